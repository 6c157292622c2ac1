// One problem's rows: fetched, checked, and brought to the solver's units.
#pragma once

#include <vector>

#include "kernels/path/parts.hpp"
#include "src/matrix/host_matrix.hpp"
#include "src/model/job.hpp"

namespace fastglz::detail {

/// The time, negated if it is censored. Throws InputError unless both values are sound.
double signed_time(double time, double event, Index row, Index column);

/// Throws InputError unless events are given just when the family needs them.
void check_events(Family family, const MatrixView& events);

/// Problems given as matrices. Construction checks every value.
class MatrixSource final : public ProblemSource {
 public:
  MatrixSource(const Problems& problems, const Job& job);
  [[nodiscard]] Index count() const override { return count_; }
  void fill(Index problem, ProblemData& data) const override;
  /// y, the weights, the offsets and the events, in host memory.
  [[nodiscard]] Problems on_host() const {
    return {y_.view(), weights_.view(), offsets_.view(), events_.view()};
  }

 private:
  HostMatrix y_, weights_, offsets_, events_;
  Index links_;
  Index count_ = 1;
};

struct Problem;

/// The rows that a problem is scored on.
struct HeldOutRows {
  explicit HeldOutRows(const Problem& problem);

  std::vector<Index> rows;
  std::vector<double> y, weights, offsets;  ///< As given; the offsets of the first link.
};

struct Problem {
  /// Throws InputError if the source gives an unsound value. `fits_single` needs `float32`.
  Problem(const ProblemSource& source, Index index, const Job& job, bool float32 = false);

  /// About how much memory one takes.
  static std::size_t bytes(const Job& job) {
    return sizeof(double) * (5 + 2 * job.links) * job.design.samples;
  }

  /// The least and the greatest of `values` on the rows that have weight.
  [[nodiscard]] std::pair<double, double> range_of(const std::vector<double>& values) const;

  /// One class's part of `y`, `weights`, `offsets` or `constant`, as the solver takes it.
  [[nodiscard]] std::vector<double> of_class(std::vector<double> Problem::*member, Index c) const;

  Index index;
  Index delivered = 0;  ///< How many of its fits the sink has had.

  // As given.
  std::vector<double> given_y, given_offsets, test_weights;

  // For the solver. The weights sum to 1; `constant` is that of the family.
  std::vector<double> y, weights, offsets, constant;
  /// Multinomial only: where each class's intercept starts. One that takes no part has no share.
  std::vector<double> class_starts, class_shares;
  double total_weight = 1;  ///< As given.
  Units units;
  double intercept = 0;  ///< A starting point.
  unsigned causes = 0;
  bool uniform = true;
  bool fits_single = true;            ///< Its numbers are well inside float's range.
  Status status = Status::converged;  ///< Anything else means there is nothing to fit.
};

}  // namespace fastglz::detail
