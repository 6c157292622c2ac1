// The state of ridge paths that are solved in sample space, and the steps around each product.
//
// A problem's coefficients are w = Omega X' a, where Omega is the diagonal of inverse penalty
// weights. So its link is K a, with the kernel K = X Omega X', and the fit is optimal when the
// residual, slope + l2 a, is zero. Either a batch shares two products with X in place of each
// product with K, or K is formed. Unpenalised features, the terms, add a link of their own, and a
// is kept orthogonal to them.
#pragma once

#include "fastglz/design.hpp"
#include "kernels/path/scales.hpp"

namespace fastglz::detail {

/// What a problem wants its next product with K for. The last three end its path.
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
  Real trace = 0;             ///< Of Omega.
  Real square = 0, mass = 0;  ///< w' Omega^-1 w and |w|_1, at the last check.
  Real doubt = 0;  ///< Times the unit roundoff: what a formed kernel's rounding adds to `square`.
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

  /// Copies what a problem wants multiplied. At the beginning that is its weights.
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

template <class Real>
struct StageProduct {
  SubspaceView<Real> v;

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    v.stage(team, v.state[item.problem], item);
  }
};

/// Given the features' weighted means in `products` and mean squares in `omega`: finds Omega.
template <class Real>
struct MeasureOmega {
  SubspaceView<Real> v;
  Standardize standardize;
  Columns<Real> x;
  const Real*
      base;  ///< Omega, for a feature of unit variance if the scales are each problem's own.

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    const Index k = item.problem;
    Real* variance = v.products[item.position];
    Real* omega = v.omega[k];
    const int doubtful = team.sum(v.features, [&](int j) {
      variance[j] = omega[j] - squared(variance[j]);
      return static_cast<int>(4 * variance[j] < omega[j]);
    });
    team.each(doubtful > 0 ? v.features : 0, [&](int j) {
      if (4 * variance[j] < omega[j]) {
        variance[j] = careful_variance(x[j], v.vector(k, v.weights), v.samples);
      }
    });
    const int lossy = team.sum(sizeof(Real) == 4 ? v.features : 0, [&](int j) {
      return static_cast<int>(variance[j] > 0) &
             static_cast<int>(variance[j] < static_cast<Real>(1e-4) * omega[j]);
    });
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
    const int flat = team.sum(
        v.terms, [&](int t) { return static_cast<int>(!(variance[v.term_features[t]] > least)); });
    team.once([&] {
      v.state[k].trace = trace;
      v.state[k].absent = absent;
      if (lossy + flat > 0) v.state[k].pending = PendingProduct::needs_double;
    });
  }
};

/// Multiplies X' v by Omega, and puts in the terms' coefficients.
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
    const Real mass = team.sum(v.features, [&](int j) { return std::abs(product[j]); });
    team.once([&] {
      state.square = static_cast<Real>(square);
      state.mass = mass;
    });
  }
};

/// For each of a run of features: some of its rows, times the root of its omega.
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

/// For each of those rows: adds its column of their Gram matrix, a lower triangle, to the kernel.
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
