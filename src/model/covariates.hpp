// Unpenalised columns beside X. The solver sees them as X's last features, and sinks do not.
#pragma once

#include <span>
#include <string>
#include <utility>
#include <vector>

#include "fastglz/fit.hpp"

namespace fastglz::detail {

/// An orthonormal basis under some weights of the rows, grown one column at a time.
class Span {
 public:
  explicit Span(std::vector<double> weights) : weights_(std::move(weights)) {}

  /// False, and no change, if the column is in the span already to within rounding.
  bool add(std::vector<double> column);
  /// Takes away the column's projection on the span.
  void remove_from(std::span<double> column) const;
  [[nodiscard]] double dot(std::span<const double> a, std::span<const double> b) const;

 private:
  std::vector<double> weights_;
  std::vector<std::vector<double>> basis_;
};

/// A checked copy of the caller's covariates.
class Covariates {
 public:
  Covariates() = default;
  /// `given` may be absent. Throws InputError unless it suits the design.
  Covariates(const MatrixView& given, std::vector<std::string> names, const Design& design,
             const Model& model, const Execution& execution);

  [[nodiscard]] Index count() const { return samples_ > 0 ? std::ssize(values_) / samples_ : 0; }
  [[nodiscard]] bool empty() const { return values_.empty(); }
  /// A covariate that the earlier ones determine is zero here, so it gets no coefficient.
  [[nodiscard]] MatrixView view() const { return column_major(values_.data(), samples_, count()); }
  [[nodiscard]] std::vector<double> column(Index covariate) const;
  /// Adds a column of n that the others do not determine.
  void append(std::span<const double> values, const std::string& name);
  /// Empty if the caller's own have none.
  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }
  /// For messages.
  [[nodiscard]] std::string label(Index covariate) const;
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }

  /// X followed by the covariates.
  [[nodiscard]] Design joined(const Design& design) const;
  /// The model of `joined`, from one of X alone.
  [[nodiscard]] Model extend(Model model, Index features) const;
  [[nodiscard]] FitOptions extend(FitOptions options, const Model& model) const;

 private:
  friend class CovariateSink;

  Index samples_ = 0;
  Index redundant_ = 0;
  std::vector<double> values_;
  std::vector<std::string> names_;
  std::vector<std::string> warnings_;
};

/// Passes on the fits of a joined design, with the covariates' coefficients set apart.
class CovariateSink : public Sink {
 public:
  CovariateSink(const Covariates& covariates, Sink& sink) : covariates_(covariates), sink_(sink) {}

  [[nodiscard]] Needs needs() const override;
  void begin(const RunInfo& info) override;
  void accept(const Fit& fit) override;
  /// A joined design's run, as one of X.
  [[nodiscard]] RunInfo described(RunInfo info) const;

 private:
  const Covariates& covariates_;
  Sink& sink_;
  RunInfo info_;
  bool coefficients_ = true;
  bool sifted_ = false;  ///< Only some coefficients may come; see Needs::watched.
};

}  // namespace fastglz::detail
