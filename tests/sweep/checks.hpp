// Holding each analysis against the oracle.
#pragma once

#include <sstream>

#include "tests/sweep/scores.hpp"

namespace fastglz::sweep {

/// How much a range of cases could check.
struct Tally {
  Index fits = 0;
  Index scores = 0;
  Index sharp_scores = 0;  ///< Those whose bracket is under 1% of their size.
  Index declined = 0;      ///< Analyses that the data were too few for.
};

/// What is wrong with one case.
class Report {
 public:
  explicit Report(Tally& tally) : tally(tally) {}

  template <class... Parts>
  bool expect(bool sound, const Parts&... parts) {
    if (sound) return true;
    std::ostringstream line;
    line.precision(12);
    (line << ... << parts);
    faults.push_back(line.str());
    return false;
  }
  void expect_in(double value, Bracket range, const std::string& what);
  void expect_near(double value, double expected, const std::string& what);
  /// No fit of an analysis may end uncertified.
  void expect_certified(const Analysis& result);

  Tally& tally;
  std::vector<std::string> faults;
};

/// The default of Model::scale_y, by docs/models.md.
bool expected_scale_y(const Inputs& inputs);

/// One of `paths`, which must be the fit to `sample` at that level.
void check_fit(const Inputs& inputs, const Sample& sample, const Paths& paths, Index problem,
               Index lambda_index, Level level, Report& report);

/// For results that have no intercept: the features' coefficients are optimal with the best one.
void check_coefficients(const Inputs& inputs, const Sample& sample, const Vector& features,
                        Level level, bool scale_y, const std::string& what, Report& report);

/// The folds are those asked for, and the predictions and scores are those of `points`.
void check_performance(const Inputs& inputs, FoldOracle& oracle, const Performance& result,
                       const std::vector<GridPoint>& points, Report& report);

// Each runs its analysis with one thread and with several, and checks the result.
void check_paths(const Inputs& inputs, Report& report);
void check_cross_validation(const Inputs& inputs, Report& report);
void check_permutation_test(const Inputs& inputs, Report& report);
void check_scan(const Inputs& inputs, Report& report);
void check_bootstrap(const Inputs& inputs, Report& report);

/// Spoils the inputs in one way that the documents say is refused, and expects an InputError.
void check_refusal(Inputs inputs, Report& report);

/// Everything above that applies.
std::vector<std::string> faults_of(const Case& options, Tally& tally);

inline int more_threads(const Inputs& inputs) { return inputs.options.is("threads", "2") ? 2 : 3; }

/// Whether a shown score may first move each fold's links, which the oracle does not do.
inline bool levels_links(const FoldOracle& oracle, Metric metric) {
  return (metric == Metric::auc || metric == Metric::balanced_accuracy) && oracle.pools(metric);
}

/// Beyond this many folds, only some are fitted, and no score that needs them all is checked.
inline constexpr Index most_folds = 12;

}  // namespace fastglz::sweep
