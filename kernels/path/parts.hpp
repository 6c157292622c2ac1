// The state of a tile of problems on their lambda paths, in the parts that steps ask for.
// A step reads the parts that it takes as const, and may write the others.
//
// Each problem walks its path in segments of a few lambdas. It solves a segment on a fixed
// working set, recording each fit in a slot; one pass over all features then verifies them all.
#pragma once

#include "fastglz/detail/penalty_job.hpp"
#include "kernels/columns/columns.hpp"
#include "kernels/device/workspace.hpp"
#include "kernels/family/family.hpp"

namespace fastglz::detail {

/// Slots 0 and 1 hold the two fits before the segment, from which the next is extrapolated.
inline constexpr int first_slot = 2;
inline constexpr int longest_segment = 12;
inline constexpr int slot_count = first_slot + longest_segment;

/// A feature whose score is this share of l1 is taken along in case it enters.
inline constexpr float nearly_l1 = 0.99F;

/// Within a segment: done with it, at a point not yet assessed, or improving an assessed point.
enum class Phase : std::int32_t { idle, fresh, solving };

/// Along the path. A stopped problem repeats its last fit; one that needs double is run again.
enum class PathStatus : std::int32_t { running, stopped, needs_double };

/// Of its segment, for a device that takes no orders between segments; see kernels/rounds/.
enum class Stage : std::uint8_t { between, solving, solved };

/// Whether the team sweeps over X in half precision; see kernels/rounds/half_descent.hpp.
template <class Team>
concept ReadsFp16 = requires(Team team) {
  team.fp16;
};

/// What a problem's fits should be reported with. Each is one bit.
enum Cause : unsigned {
  separation = 1,
  exact_fit = 2,
  collinearity = 4,  ///< Of the unpenalised features.
  rounding = 8,
  unlogged_offsets = 16,
  wild_offsets = 32,
};

/// One fit, in the solver's units.
template <class Real>
struct Slot {
  Index lambda_index = -1;  ///< In descending order; -1 for a stepping stone that is not output.
  Real l1 = 0;
  Real l2 = 0;
  Real intercept = 0;
  Real loss = 0;
  Real norm = 0;    ///< sum of factor * h(u)
  Real square = 0;  ///< sum of factor * u^2
  Real gap = 0;     ///< Relative.
  Status status = Status::converged;
  std::int32_t nonzeros = 0;
  std::int32_t iterations = 0;

  [[nodiscard]] FASTGLZ_HD Real objective_at(Real at_l1, Real at_l2) const {
    return loss + at_l1 * norm + at_l2 / 2 * square;
  }
  [[nodiscard]] FASTGLZ_HD Real objective() const { return objective_at(l1, l2); }
};

/// From the caller's units to the solver's, which keep float32 in its range.
struct Units {
  double l1 = 1;
  double l2 = 1;
  double objective = 1;  ///< The caller's objective is this times the solver's.
  double y_scale = 1;    ///< The caller's link is y_shift + y_scale * the solver's.
  double y_shift = 0;
  double exact = 0;  ///< A row whose loss is below this is fitted exactly.
};

/// How far a score can move per unit of |dual vector / sqrt(weights)|.
template <class Real>
struct Reach {
  Real centred = 0;  ///< For vectors that sum to zero, if there is an intercept.
  Real any = 0;
  bool lossy = false;  ///< These weights leave a feature whose variation float cannot resolve.
};

/// The penalty's structure, shared by all problems. A unit is a group, or a feature if there
/// are no groups.
template <class Real>
struct PenaltyView {
  int units = 0;
  const std::int32_t* start = nullptr;  ///< Into `members`. Null if there are no groups.
  const std::int32_t* members = nullptr;
  const Real* factor = nullptr;
  const Real* weight = nullptr;
  const Real* gain = nullptr;     ///< 1 / (factor * radius), or 0 for a unit that is not screened.
  const double* lower = nullptr;  ///< By feature, in the caller's units. Null if unbounded.
  const double* upper = nullptr;
  Real l1_share = 0;
  bool has_free = false;  ///< Some features are unpenalised.

  [[nodiscard]] FASTGLZ_HD int size(int unit) const {
    return start != nullptr ? start[unit + 1] - start[unit] : 1;
  }
  [[nodiscard]] FASTGLZ_HD int member(int unit, int j) const {
    return start != nullptr ? members[start[unit] + j] : unit;
  }
};

/// The model and the options.
template <class Real>
struct FitSettings {
  FamilySpec family = {};
  FamilyTraits traits = {};  ///< A custom loss is not quadratic.
  bool intercept = true;
  bool custom_loss = false;
  bool by_residual = false;  ///< There is no duality gap.
  bool screened = true;      ///< If not, the working set holds every feature.
  bool null_fit = false;     ///< Only the unpenalised terms are being fitted.
  bool monotone = true;      ///< The method never raises the objective, given a short enough step.
  int patience = 0;  ///< Iterations of one fit before another method takes over; 0 for never.
  int longest = longest_segment;  ///< Of a segment, until then.
  int ample_set = 0;  ///< Units. A segment that would bring in more is shortened; 0 for never.
  Real tolerance = 0;
  Real negligible = 0;  ///< The share of the loss that rows may have and yet be left out.
  Index max_iterations = 0;
  Index max_features = 0;
  Index lambda_count = 0;
  const double* l1 = nullptr;  ///< Descending, in the caller's units.
  const double* l2 = nullptr;
  PenaltyView<Real> penalty;
  bool unattended = false;  ///< Batches hold problems at any Stage, and the steps must choose.
  bool penalised = false;   ///< It is known that l1 is positive.
};

/// Every feature's scale. Problems with the same weights share a row of the tables.
template <class Real>
struct Scales {
  int features = 0;
  const double* centre = nullptr;
  const double* spread = nullptr;
  Vectors<Real> inverse;  ///< 0 for a feature that must stay at zero.
  Each<Reach<Real>> reach;
  const std::int32_t* row = nullptr;  ///< By problem.

  [[nodiscard]] FASTGLZ_HD const Real* inverse_of(Index k) const { return inverse[row[k]]; }
  [[nodiscard]] FASTGLZ_HD const Reach<Real>& reach_of(Index k) const { return reach[row[k]]; }
};

/// The problems' data.
template <class Real>
struct RowData {
  int samples = 0;
  int stride = 0;
  Each<std::int32_t> count;  ///< Padded. Below the stride if rows of no weight were dropped.
  Vectors<std::int32_t> order;
  Vectors<Real> y, weights, offsets, constant;  ///< In that order.
  Vectors<Real> inverse_weights;                ///< In the design's order.

  [[nodiscard]] FASTGLZ_HD bool dropped(Index k) const { return count[k] < stride; }
};

/// The columns that each problem is solved on. PenaltyArrays describes the tables.
template <class Real>
struct WorkingSets {
  Columns<Real> all;      ///< The design's features, or a basis for them.
  int spanned = 0;        ///< By a basis: the features of each fit.
  Real conditioning = 0;  ///< Of a basis: its largest eigenvalue per sample.
  Real hidden = 0;        ///< The same, of the directions that it has dropped.
  int capacity = 0;
  Each<std::int32_t> rows, size, groups;
  Vectors<std::int32_t> start, feature;
  Vectors<std::int32_t> unit;  ///< The same as `feature` if there are no groups.
  Vectors<Real> scale, inverse, factor, weight, lower, upper;
  Vectors<Real> packed;  ///< The one set that is being solved, if its problem dropped rows.

  [[nodiscard]] FASTGLZ_HD Columns<Real> columns(Index k) const {
    return rows[k] < all.rows ? Columns<Real>{packed.data, rows[k], nullptr, rows[k]}
                              : all.at(feature[k]);
  }
};

template <class Real>
struct FitState {
  std::int32_t slot = 0;
  Slot<Real> fit;
  Real base_objective = 0;  ///< Of the point to fall back on.
  Real base_intercept = 0;
  std::int32_t backtracks = 0;
  std::int32_t stalls = 0;
  Real best_gap = 0;
  Real progress_needed = 0;  ///< The share of the error's energy that may remain.

  // Its certificate.
  Real total_curvature = 0;
  Real shift = 0;       ///< The intercept's Newton step.
  Real correction = 0;  ///< The largest change of link that the dual point implies.
  Real dual_scale = 0;
  Real penalty_gap = 0;
  Real flat_loss = 0;  ///< Of the rows that the dual point leaves out.
};

/// The fits in progress, as they were last assessed.
template <class Real>
struct Iterates {
  /// The method finds the links and the descent itself, by products that its batch shares.
  bool shares_products = false;
  bool fresh_only = false;  ///< Assess only the problems that have just moved on.
  Each<Phase> phase;
  Each<FitState<Real>> state;
  Each<PenaltyLevel<Real>> level;
  Vectors<Real> link, value, slope, curvature, dual;
  Vectors<Real> dual_link;  ///< Where the dual point is taken, if a method keeps that apart.
  Vectors<Real> mismatch;   ///< A custom loss's; see LossTask.
  Vectors<Real> coefficient, base, descent;
  Vectors<Real> target, trial, spare, norm, slack, shrink, conjugate;  ///< See PenaltyArrays.

  [[nodiscard]] FASTGLZ_HD bool due(Index k) const {
    return phase[k] == Phase::fresh || (phase[k] == Phase::solving && !fresh_only);
  }
};

struct PathState {
  Units units;
  double null_loss = 0;  ///< With the unpenalised terms alone.
  PathStatus status = PathStatus::running;
  Status stop_status = Status::converged;
  Index cursor = 0;               ///< The first lambda not yet verified.
  std::int32_t wanted = 0;        ///< If not 0, the working set needs this much room.
  std::int32_t end = 0;           ///< The segment is slots first_slot to end.
  std::int32_t verified = 0;      ///< The end of its verified part.
  std::int32_t length = 0;        ///< Of the next segment.
  std::int32_t usual_length = 0;  ///< The same, but for a retry.
  std::int32_t retries = 0;       ///< Segments in a row that failed verification.
  bool needs_screening = false;
  bool handed_over = false;  ///< The method lost patience, and descent solves the rest.
  Stage stage = Stage::between;
  unsigned causes = 0;
};

template <class Real>
FASTGLZ_HD bool has_path_left(const FitSettings<Real>& settings, const PathState& state) {
  return state.status == PathStatus::running && state.cursor < settings.lambda_count;
}

/// Whether a step that is meant for problems at `stage` must leave this one alone.
template <class Real>
FASTGLZ_HD bool sits_out(const FitSettings<Real>& settings, const PathState& state, Stage stage) {
  return settings.unattended && (state.stage != stage || !has_path_left(settings, state));
}

/// Each problem's place on its path, and its segment's fits.
template <class Real>
struct Segments {
  Each<PathState> state;
  Vectors<Slot<Real>> slots;
  Vectors<Real> coefficients, dual_links;  ///< Indexed by `slot_of`.
  Vectors<Real> links;                     ///< The same, if the method keeps them.
  Vectors<Real> duals;                     ///< Indexed by `dual_of`, in the design's row order.
};

FASTGLZ_HD inline Index slot_of(Index k, int slot) { return k * slot_count + slot; }
FASTGLZ_HD inline Index dual_of(Index k, int slot) {
  return k * longest_segment + slot - first_slot;
}

/// All that the methods share. A method's own state travels in its steps.
template <class Real>
struct TileParts {
  FitSettings<Real> settings;
  RowData<Real> rows;
  Workspace<Real> work;
  mutable Scales<Real> scales;  // Steps write through these, never to them.
  mutable WorkingSets<Real> sets;
  mutable Iterates<Real> at;
  mutable Segments<Real> path;

  FASTGLZ_HD operator const FitSettings<Real>&() const { return settings; }
  FASTGLZ_HD operator const RowData<Real>&() const { return rows; }
  FASTGLZ_HD operator Workspace<Real>() const { return work; }
  FASTGLZ_HD operator Scales<Real>&() const { return scales; }
  FASTGLZ_HD operator WorkingSets<Real>&() const { return sets; }
  FASTGLZ_HD operator Iterates<Real>&() const { return at; }
  FASTGLZ_HD operator Segments<Real>&() const { return path; }
};

template <class Real>
FASTGLZ_HD bool unpenalised(const PenaltyLevel<Real>& level) {
  return level.l1 == 0 && level.l2 == 0;
}

/// Whether the fit in progress has features that nothing penalises.
template <class Real>
FASTGLZ_HD bool has_free(const FitSettings<Real>& settings, const PenaltyLevel<Real>& level) {
  return settings.penalty.has_free ||
         (!settings.penalised && unpenalised(level) && !settings.null_fit);
}

/// What a penalty is applied to. Index it by the problem.
template <class Real>
FASTGLZ_HD PenaltyJob<Real> penalty_job(const WorkingSets<Real>& sets, Iterates<Real>& at) {
  return {{},           {},         sets.capacity,  at.level.data, sets.start,
          sets.feature, sets.scale, sets.inverse,   sets.factor,   sets.weight,
          sets.lower,   sets.upper, at.coefficient, at.descent,    at.target,
          at.trial,     at.spare,   at.norm,        at.slack,      at.shrink,
          at.conjugate};
}

/// Copies a slot's coefficients, and the links that it has.
template <class Real>
FASTGLZ_HD void copy_slot(auto& team, const WorkingSets<Real>& sets, Segments<Real>& path, Index k,
                          int from_slot, int to_slot) {
  const Index from = slot_of(k, from_slot);
  const Index to = slot_of(k, to_slot);
  copy(team, sets.size[k], path.coefficients[from], path.coefficients[to]);
  if (path.dual_links.data != nullptr)
    copy(team, sets.all.rows, path.dual_links[from], path.dual_links[to]);
  if (path.links.data != nullptr) copy(team, sets.all.rows, path.links[from], path.links[to]);
}

/// link = offsets + intercept + X w, for the working set's coefficients.
template <class Real>
FASTGLZ_HD void refresh_link(auto& team, const RowData<Real>& rows, const WorkingSets<Real>& sets,
                             Iterates<Real>& at, Index k, Real intercept) {
  if (at.shares_products) return;
  const Real* offsets = rows.offsets[k];
  Real* link = at.link[k];
  team.each(rows.count[k], [&](int i) { link[i] = 0; });
  team.combine(sets.columns(k), sets.size[k], at.coefficient[k], link);
  team.each(rows.count[k], [&](int i) { link[i] += offsets[i] + intercept; });
}

}  // namespace fastglz::detail
