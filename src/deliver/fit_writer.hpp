// Hands the sink the fits of a route that does without the path loop, and has them as dense
// vectors.
#pragma once

#include <vector>

#include "src/base/loops.hpp"
#include "src/deliver/delivery.hpp"

namespace fastglz::detail {

/// The features that a fit may use, and the way from the solver's coefficients to the caller's.
struct Support {
  std::vector<std::int32_t> features;
  std::vector<double> multiplier, centre;  ///< For each of those.
};

/// A certified fit, in the solver's units.
struct DenseFit {
  double objective = 0;
  double gap = 0;
  double intercept = 0;  ///< With the features at the support's centres.
  std::int32_t iterations = 0;
};

/// A problem, and the rows that it is scored on.
struct ScoredProblem : HeldOutRows {
  explicit ScoredProblem(Problem& problem);

  Problem* problem;
  double total = 0, variation = 0;  ///< The weights' sum, and y's weighted sum of squares.
};

/// Any score of a Gaussian model, from the mean square of its errors and the variance of y.
inline double gaussian_score(Metric metric, double error, double variance) {
  return metric != Metric::r2 ? error : variance > 0 ? 1 - error / variance : NAN;
}

/// A fit's linear predictor, with no offset.
template <class T>
struct DenseLinks {
  const T* values = nullptr;
  bool of_all_rows = false;        ///< Or else of those held out.
  double constant = 0;             ///< Still to be added.
  const double* scores = nullptr;  ///< In place of the rest: those that DeviceScores has found.
};

class FitWriter {
 public:
  FitWriter(const Job& job, Delivery& delivery)
      : job_(job), delivery_(delivery), predictions_(job.design.samples) {}

  void poll() { delivery_.poll(); }

  /// Sends a problem's next fit. `coefficients` is by feature.
  template <class Real, class Link>
  void send(const ScoredProblem& to, const DenseFit& fit, const Support& support,
            const Real* coefficients, DenseLinks<Link> given) {
    const Problem& problem = *to.problem;
    const double scale = problem.units.y_scale;
    const double shift = problem.units.y_shift + scale * given.constant;
    const Link* links = given.values;
    const auto predict = [=](Index count, const double* offsets, double* out, auto link) {
      for_each_index(count, [=](Index i) { out[i] = shift + scale * link(i) + offsets[i]; });
    };
    const auto in_order = [=](Index i) { return links[i]; };
    const Index* rows = to.rows.data();
    scores_ = given.scores;
    held_out_.resize(job_.wants_links() && scores_ == nullptr ? to.rows.size() : 0);
    const Index count = std::ssize(held_out_);
    if (given.of_all_rows) {
      predict(count, to.offsets.data(), held_out_.data(), [=](Index i) { return links[rows[i]]; });
    } else {
      predict(count, to.offsets.data(), held_out_.data(), in_order);
    }
    if (job_.links_all_rows()) {
      predict(job_.design.samples, problem.given_offsets.data(), predictions_.data(), in_order);
    } else if (job_.needs.predictions) {
      for (Index at = 0; at < count; ++at) predictions_[rows[at]] = held_out_[at];
    }

    values_.resize(job_.needs.coefficients ? support.features.size() : 0);
    const auto convert = [&](auto coefficient) {
      return total_of(std::ssize(values_),
                      [=, values = values_.data(), multiplier = support.multiplier.data(),
                       centre = support.centre.data()](Index at) {
                        return (values[at] = scale * multiplier[at] * coefficient(at)) * centre[at];
                      });
    };
    const std::int32_t* features = support.features.data();
    deliver(to, fit, support,
            std::ssize(values_) == job_.design.features
                ? convert([=](Index at) { return coefficients[at]; })
                : convert([=](Index at) { return coefficients[features[at]]; }));
  }

 private:
  void deliver(const ScoredProblem& to, const DenseFit& fit, const Support& support, double moved);
  void score(const ScoredProblem& to, Fit& fit) const;

  const Job& job_;
  Delivery& delivery_;
  std::vector<double> predictions_, held_out_, values_;
  const double* scores_ = nullptr;
};

}  // namespace fastglz::detail
