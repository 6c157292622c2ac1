// A preconditioner for Newton's method on a multinomial or Cox model: each class's own block of the
// Hessian, which is X' R X for that class's diagonal R. The blocks of C classes cost a C-th of the
// whole, and are kept for a segment, however R moves. Only the cpu backend has it.
#pragma once

#include <algorithm>

#include "kernels/descent/quadratic_model.hpp"
#include "kernels/gram/inverse_factor.hpp"
#include "kernels/gram/products.hpp"

namespace fastglz::detail {

/// `Team` is a CoupledTeam. A face is a list of positions, class by class.
template <class Team, class Real>
class ClassFactors {
 public:
  ClassFactors(Team& team, const ClassFactorsView<Real>& view, const QuadraticModel<Real>& model,
               const Columns<Real>& all, int size)
      : team_(team), v_(view), m_(model), all_(all), size_(size) {}

  /// Makes the face the factors' members. Returns false if it has too many.
  bool follow(const std::int32_t* face, int count) {
    team_.each(size_, [&](int j) { v_.places[j] = -1; });
    team_.each(count, [&](int i) { v_.places[face[i]] = i; });
    bool fits = true;
    for_each_class(face, count, [&](int c, int from, int to, bool intercept) {
      fits = fits && to - from <= v_.most;
      if (fits) update(c, face + from, to - from, intercept);
    });
    return fits;
  }

  /// out = H^-1 in, for the blocks H. An intercept is eliminated by centring its class's columns.
  void solve(const std::int32_t* face, int count, const Real* in, Real* out) {
    for_each_class(face, count, [&](int c, int from, int to, bool intercept) {
      const std::int32_t* members = v_.members[c];
      Real* residual = v_.spare[0];
      Real* solved = v_.spare[1];
      const Real own = intercept ? in[to] : 0;
      team_.each(to - from, [&](int i) {
        residual[i] = in[v_.places[members[i]]] - own * v_.means[members[i]];
      });
      factor_of(c).solve(residual, solved);
      const Real moved = team_.sum(to - from, [&](int i) {
        out[v_.places[members[i]]] = solved[i];
        return solved[i] * v_.means[members[i]];
      });
      if (intercept) out[to] = own * v_.inverse_totals[c] - moved;
    });
  }

 private:
  [[nodiscard]] auto factor_of(int c) {
    return InverseFactor(team_.base(), v_.factors[c], v_.members[c], v_.sizes[c], v_.spare[2]);
  }

  /// Calls `visit(class, first feature, end of its features, whether its intercept follows)`.
  void for_each_class(const std::int32_t* face, int count, auto visit) {
    const auto& view = team_.view();
    const auto feature = [&](std::int32_t position) { return all_.index[position]; };
    for (int c = 0, from = 0; c < view.links; ++c) {
      const int ones = c * view.block + view.features;
      const auto to = static_cast<int>(
          std::ranges::lower_bound(face + from, face + count, ones, {}, feature) - face);
      const bool intercept = view.links > 1 && to < count && feature(face[to]) == ones;
      visit(c, from, to, intercept);
      from = to + static_cast<int>(intercept);
    }
  }

  void update(int c, const std::int32_t* face, int count, bool intercept) {
    const auto& view = team_.view();
    std::int32_t* members = v_.members[c];
    auto factor = factor_of(c);
    factor.remove_if([&](int i) { return v_.places[members[i]] < 0; }, v_.lists[0], v_.spare[0]);
    Real* curvature = v_.curvature[c];
    if (factor.size() == 0) {
      copy(team_, view.stride, m_.curvature + c * view.stride, curvature);
      const Real total = team_.sum(view.stride, [&](int i) { return curvature[i]; });
      v_.inverse_totals[c] = (intercept || view.links == 1) && total > 0 ? 1 / total : 0;
    }
    std::int32_t* known = v_.lists[0];
    const int start = count > 0 ? v_.places[face[0]] : 0;
    team_.each(count, [&](int i) { known[i] = 0; });
    team_.each(factor.size(), [&](int i) { known[v_.places[members[i]] - start] = 1; });
    for (int i = 0, size = factor.size(); i < count; ++i) {
      if (known[i] == 0) members[size++] = face[i];
    }
    std::int32_t* index = v_.lists[1];
    team_.each(count, [&](int i) { index[i] = all_.index[members[i]] - c * view.block; });

    while (factor.size() < count) {
      const int first = factor.size();
      const int width = smaller(strip_width, count - first);
      hessian_strip(team_.base(), team_.plain(all_, index), first + width, width, curvature,
                    v_.inverse_totals[c], v_.weighted, v_.crossed, v_.spare[3]);
      for (int b = 0; b < width; ++b) {
        const int j = members[first + b];
        v_.means[j] = v_.spare[3][b];
        const Real own = larger(v_.crossed[b][first + b] + m_.l2(j), tiny<Real>);
        const Real left = own - factor.solve(v_.crossed[b], v_.spare[1]);
        factor.append(v_.spare[1], larger(left, own / 4096));
      }
    }
    v_.sizes[c] = count;
  }

  Team& team_;
  const ClassFactorsView<Real>& v_;
  const QuadraticModel<Real>& m_;
  Columns<Real> all_;
  int size_;
};

}  // namespace fastglz::detail
