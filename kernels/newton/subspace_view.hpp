// The state of ridge paths that are solved in sample space, and the steps around each product.
//
// A problem's coefficients are w = Omega X' a, where Omega is the diagonal of inverse penalty
// weights. So its link is K a, with the kernel K = X Omega X', and the fit is optimal when the
// residual, slope + l2 a, is zero. Either a batch shares two products with X in place of each
// product with K, or K is formed. Unpenalised features, the terms, add a link of their own, and a
// is kept orthogonal to them.
#pragma once

#include "fastglz/design.hpp"
#include "kernels/columns/variance.hpp"
#include "kernels/family/family.hpp"

namespace fastglz::detail {

/// The purpose of a problem's next product with K. The last three end its path.
enum class PendingProduct : std::int32_t {
  begin,
  direction,
  check,
  finished,
  needs_double,
  too_slow
};

template <class Real>
struct SubspaceState {
  // Set by the caller.
  double unit = 1;   ///< Multiplies each l2.
  Index cursor = 0;  ///< The first lambda without a certified fit.
  Real intercept = 0;
  std::int32_t kernel = 0;  ///< Its place among the kernels, if they are formed.

  PendingProduct pending = PendingProduct::begin;
  Real l2 = 0;
  Real trace = 0;                           ///< Of Omega.
  Real square = 0, l1_norm = 0;             ///< w' Omega^-1 w and |w|_1, at the last check.
  Real square_error = 0;                    ///< From a formed kernel's rounding, in unit roundoffs.
  std::int32_t absent = 0;                  ///< Features that are constant under its weights.
  std::int32_t directions = 0, levels = 0;  ///< Along the whole path.
  std::int32_t iterations = 0, checks = 0;  ///< At this level.

  /// The fit that the last product certified, if it did.
  struct {
    bool valid = false;
    Real objective = 0, gap = 0, intercept = 0;
    std::int32_t iterations = 0;
  } fit;
};

template <class Real>
struct SubspaceView {
  /// The subspace holds the latest directions, the latest moves along the path, and the intercept.
  static constexpr int directions = 4, moves = 3, window = directions + moves;
  /// Each problem's sample vectors. The first four are the caller's, and the rest start as zeros.
  enum Vector {
    y,
    weights,
    offsets,
    constant,
    dual,
    fitted,
    last_dual,
    last_fitted,
    slope,
    curvature,
    damping,
    window_dual,
    window_fitted = window_dual + window,
    vector_count = window_fitted + window
  };
  static constexpr int scratch_count = window + 4;
  /// Each problem's sets of the terms' coefficients. The first are those of the window.
  enum Terms { terms_now = window, terms_last, terms_staged, terms_count };

  FamilySpec family = {};
  FamilyTraits traits = {};
  bool intercept = true;
  int samples = 0, stride = 0, features = 0;
  Real tolerance = 0;
  std::int32_t most_iterations = 0;  ///< At one level.
  std::int32_t most_directions = 0;  ///< Along a path.
  Index lambda_count = 0;
  const double* l2 = nullptr;

  /// The template: K is about sketch sketch' + diag(remainder). The sketch goes on with a column
  /// of ones if there is an intercept, and then with the terms.
  Columns<Real> sketch;
  int rank = 0;
  const Real* remainder = nullptr;

  int terms = 0;
  const std::int32_t* term_features = nullptr;
  /// Null, or each kernel's columns and then its diagonal.
  Table<Real> kernels;

  SubspaceState<Real>* state = nullptr;
  Table<Real> vectors, term_values, omega, factor;
  Table<Real> scratch, small;
  int scratch_step = 0;  ///< Between problems. The host runs one at a time, so there they share.
  Table<Real> staged, products, image;  ///< By position: v, Omega X' v and K v.

  [[nodiscard]] FASTGLZ_HD Real* vector(Index k, int which) const {
    return vectors[k * vector_count + which];
  }
  [[nodiscard]] FASTGLZ_HD Real* terms_of(Index k, int which) const {
    return term_values[k] + which * terms;
  }

  /// Copies the vector of the pending product. At the beginning that is the weights.
  FASTGLZ_HD void stage(auto& team, const SubspaceState<Real>& of, Item item) const {
    const int slot = of.directions % directions;
    const bool check = of.pending == PendingProduct::check;
    const int which = of.pending == PendingProduct::begin ? weights
                      : check                             ? dual
                                                          : window_dual + slot;
    copy(team, stride, vector(item.problem, which), staged[item.position]);
    copy(team, terms, terms_of(item.problem, check ? int{terms_now} : slot),
         terms_of(item.problem, terms_staged));
  }
};

/// staged = the vector v whose product K v is pending.
template <class Real>
struct StageProduct {
  SubspaceView<Real> v;

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    v.stage(team, v.state[item.problem], item);
  }
};

/// Given the features' weighted means in `products` and mean squares in `omega`, finds
///   Omega_j = base_j / variance_j, or base_j if scales are shared; 0 if the feature is constant
template <class Real>
struct MeasureOmega {
  SubspaceView<Real> v;
  Standardize standardize;
  Columns<Real> x;
  const Real* base;

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    const Index k = item.problem;
    Real* variance = v.products[item.position];
    Real* omega = v.omega[k];
    means_to_variances(team, x, v.features, v.vector(k, v.weights), v.samples, omega, variance);
    const bool lossy = sizeof(Real) == 4 && is_lossy(team, v.features, omega, variance);
    const Real own = standardize == Standardize::per_problem ? 1 : 0;
    const Real least = v.intercept || standardize != Standardize::none ? 0 : -1;
    const Real trace = team.sum(v.features, [&](int j) {
      const Real value = base[j] / larger(own * variance[j] + (1 - own), tiny<Real>);
      omega[j] = variance[j] > least ? value : 0;
      return omega[j];
    });
    const int absent = team.sum(v.features, [&](int j) {
      return static_cast<int>(base[j] > 0) & static_cast<int>(!(omega[j] > 0));
    });
    const int constant_terms = team.sum(
        v.terms, [&](int t) { return static_cast<int>(!(variance[v.term_features[t]] > least)); });
    team.once([&] {
      v.state[k].trace = trace;
      v.state[k].absent = absent;
      if (lossy || constant_terms > 0) v.state[k].pending = PendingProduct::needs_double;
    });
  }
};

/// products = Omega X' v, given X' v, with the terms' coefficients put in. At a check these are the
/// coefficients w, and it also finds `square` and `l1_norm`.
template <class Real>
struct WeighProducts {
  SubspaceView<Real> v;

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    SubspaceState<Real>& state = v.state[item.problem];
    const Real* omega = v.omega[item.problem];
    Real* product = v.products[item.position];
    const Real* values = v.terms_of(item.problem, v.terms_staged);
    const auto add_terms = [&] {
      team.each(v.terms, [&](int t) { product[v.term_features[t]] = values[t]; });
    };
    if (state.pending != PendingProduct::check || v.kernels.data != nullptr) {
      team.each(v.features, [&](int j) { product[j] *= omega[j]; });
      return add_terms();
    }
    // Short sums keep their digits.
    constexpr int run = 2048;
    double square = 0;
    for (int first = 0; first < v.features; first += run) {
      square += team.sum(smaller(run, v.features - first), [&](int j) {
        const Real before = product[first + j];
        product[first + j] = before * omega[first + j];
        return before * product[first + j];
      });
    }
    add_terms();
    const Real l1_norm = team.sum(v.features, [&](int j) { return std::abs(product[j]); });
    team.once([&] {
      state.square = static_cast<Real>(square);
      state.l1_norm = l1_norm;
    });
  }
};

/// out_j = sqrt(omega_j) x_j on some of the rows, for each feature j of a run.
template <class Real>
struct GatherRows {
  Columns<Real> x;
  const Real* omega;
  int count;  ///< Padded.
  const std::int32_t* rows;
  const Real* weights;  ///< Positive on those rows alone; null if they are all the rows.
  Table<Real> out;

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    const Real root = std::sqrt(omega[item.problem]);
    const Real* from = x[static_cast<int>(item.problem)];
    Real* to = out[item.problem];
    if (weights == nullptr) return team.each(x.rows, [&](int i) { to[i] = root * from[i]; });
    keep_rows(team, x.from(static_cast<int>(item.problem)), 1, weights, rows, count, to);
    team.each(count, [&](int i) { to[i] *= root; });
  }
};

/// K[rows, rows] += gram, a column at a time. `gram` is the lower triangle of out out'.
template <class Real>
struct AddToKernel {
  int count, samples;
  const std::int32_t* rows;
  Table<Real> gram, kernel;

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    const auto j = static_cast<int>(item.problem);
    Real* column = kernel[rows[j]];
    team.each(j, [&](int i) { column[rows[i]] += gram[i][j]; });
    team.each(count - j, [&](int i) { column[rows[j + i]] += gram[j][j + i]; });
    team.once([&] { kernel[samples][rows[j]] = column[rows[j]]; });
  }
};

}  // namespace fastglz::detail
