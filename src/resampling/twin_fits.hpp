// One fit for two problems that train on the same rows, and are scored on different ones.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "src/resampling/study.hpp"

namespace fastglz::detail {

/// The solver scores a problem on one set of rows, so these are scored from their predictions.
class TwinFits : public ProblemSource, public Sink {
 public:
  /// Takes the fit of each original problem, and whether it is the first to be served by that fit.
  using Taker = std::function<void(const Fit&, bool)>;

  /// `twins` has each problem's twin, or else the problem itself.
  TwinFits(const Study& study, const ProblemSource& problems, const std::vector<Index>& twins,
           const std::vector<Metric>& metrics, Index lambdas, Taker take);
  ~TwinFits() override;

  [[nodiscard]] Index count() const override { return std::ssize(leaders_); }
  void fill(Index problem, ProblemData& data) const override;

  [[nodiscard]] Needs needs() const override;
  void accept(const Fit& fit) override;

 private:
  class Served;

  const Study& study_;
  const ProblemSource& problems_;
  const std::vector<Index>& twins_;
  const std::vector<Metric>& metrics_;
  Index lambdas_;
  Taker take_;
  std::vector<Index> leaders_;  ///< The earlier problem of each pair.
  /// By leader, while its fits are arriving.
  std::vector<std::vector<std::unique_ptr<Served>>> open_;
  std::vector<Index> received_;
};

}  // namespace fastglz::detail
