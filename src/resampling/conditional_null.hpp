// Permutations that keep y's dependence on the covariates.
#pragma once

#include <cstdint>
#include <vector>

#include "src/resampling/pools.hpp"

namespace fastglz::detail {

/// A Gaussian y has its residuals permuted (Freedman and Lane). Any other is itself permuted, each
/// arrangement as often as a fit on the covariates finds it likely (Berrett, Wang, Barber and
/// Samworth). Weights move with y, and offsets stay with the covariates. A series has to be
/// shifted whole, so there such a y takes its fitted links along, as offsets.
class ConditionalNull {
 public:
  ConditionalNull(const Study& study, const Response& observed, const Pools& pools,
                  const Execution& execution);

  enum class Moves { residuals, with_links, by_likelihood };
  [[nodiscard]] Moves moves() const { return moves_; }
  /// For each row, the row whose response it gets.
  [[nodiscard]] Rows sources(Random random) const;
  /// The links that the covariates and offsets give, unless y moves by likelihood.
  [[nodiscard]] const std::vector<double>& fitted() const { return places_; }
  /// If residuals are permuted: scales those of `permuted`, so that the covariates leave as much of
  /// them as of the observed ones.
  void restore_size(std::vector<double>& permuted) const;

 private:
  /// For each pool, which of its units gives its response to each.
  using Arrangement = std::vector<std::vector<std::size_t>>;

  /// Adds `of_response(source) * of_place(row)` to the log likelihood of `source` at `row`.
  void add_term(auto of_response, auto of_place);
  void add_exponential_family(const Response& response, const std::vector<double>& links);
  void add_hazard(const Response& response, const std::vector<double>& links);
  [[nodiscard]] double log_likelihood(const Rows& donor, const Rows& unit) const;
  /// The length of what the covariates leave of its residuals.
  [[nodiscard]] double left_of(const std::vector<double>& y) const;
  void walk(Arrangement& donors, Random random) const;

  const Study& study_;
  Pools pools_;
  bool one_label_;  ///< Each unit has one value of y, which is one observation.
  Moves moves_ = Moves::by_likelihood;
  Index terms_ = 0;
  std::vector<double> responses_, places_;  ///< n for each term; or else the fitted values.
  Arrangement hub_;
  Span covariates_;  ///< With the intercept, if residuals are permuted.
  double observed_size_ = 0;
};

}  // namespace fastglz::detail
