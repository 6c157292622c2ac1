// A team that lets the shared steps run on a multinomial or Cox model. It takes a product with X
// class by class, and multiplies by the loss's Hessian.
#pragma once

#include <algorithm>

#include "kernels/coupled/reference_class.hpp"
#include "kernels/coupled/scores.hpp"
#include "kernels/coupled/sweeps.hpp"

namespace fastglz::detail {

template <class Team, class Real>
class CoupledTeam : public Team {
 public:
  static constexpr bool couples_rows = true;

  FASTGLZ_HD CoupledTeam(const Team& team, const CoupledView<Real>& view,
                         const TileParts<Real>& tile, Index k)
      : Team(team), view_(view), tile_(tile), k_(k) {}

  FASTGLZ_HD Team& base() { return *this; }
  [[nodiscard]] FASTGLZ_HD const CoupledView<Real>& view() const { return view_; }
  [[nodiscard]] FASTGLZ_HD CoupledLoss<Real>& loss() const { return view_.loss.data[k_]; }
  [[nodiscard]] FASTGLZ_HD CoupledRows<Real> rows() const {
    const bool separable =
        view_.may_separate || (unpenalised(tile_.at.level[k_]) && !tile_.settings.null_fit);
    return {
        view_.links,        view_.stride,           tile_.rows.y[k_],       tile_.rows.weights[k_],
        tile_.at.slope[k_], tile_.at.curvature[k_], own(view_.probability), own(view_.by_sample),
        view_.at_risk[k_],  view_.order[k_],        own(view_.shares),      separable};
  }
  /// Columns of X itself, in place of the classes' features.
  [[nodiscard]] FASTGLZ_HD Columns<Real> plain(const Columns<Real>& columns,
                                               const std::int32_t* index) const {
    Columns<Real> result = columns.at(index);
    result.rows = view_.stride;
    return result;
  }

  /// The loss at the problem's links. Its derivatives, without what is `negligible`, go to `rows`.
  FASTGLZ_HD CoupledLoss<Real> evaluate(Real negligible) {
    return detail::apart(base(), [&] {
      return with_family_of_kind<true>(tile_.settings.family, [&](auto family) {
        return family.evaluate(base(), rows(), tile_.at.link[k_], negligible);
      });
    });
  }

  /// H in, which is valid until the next call.
  FASTGLZ_HD const Real* weigh(const Real* in) {
    Real* out = own(view_.weighed);
    detail::apart(base(), [&] {
      with_family_of_kind<true>(tile_.settings.family,
                                [&](auto family) { family.weigh(base(), rows(), in, out); });
    });
    return out;
  }

  FASTGLZ_HD void dots(const Columns<Real>& columns, int count, const Real* vector, Real* out) {
    if (view_.links == 1 || columns.index == nullptr)
      return base().dots(columns, count, vector, out);
    if constexpr (requires { Team::has_gram_products; }) {
      if (3 * count > view_.links * view_.features)
        return detail::apart(base(), [&] { dots_of_all(columns, count, vector, out); });
    }
    Real* values = own(view_.gathered);
    by_class(columns, count, [&](int c, int size, auto place, auto is_intercept) {
      const Real* part = vector + c * view_.stride;
      const Real total = this->sum(view_.stride, [&](int i) { return part[i]; });
      base().dots(plain(columns, view_.column[k_]), size, part, values);
      this->each(size, [&](int j) {
        const Real product = values[j];
        out[place(j)] = is_intercept(j) ? total : product;
      });
    });
  }

  FASTGLZ_HD void cold_dots(const Columns<Real>& columns, int count, const Real* vector,
                            Real* out) {
    dots(columns, count, vector, out);
  }

  FASTGLZ_HD void combine(const Columns<Real>& columns, int count, const Real* coefficients,
                          Real* out) {
    if (view_.links == 1 || columns.index == nullptr)
      return base().combine(columns, count, coefficients, out);
    Real* values = own(view_.gathered);
    by_class(columns, count, [&](int c, int size, auto place, auto is_intercept) {
      Real* part = out + c * view_.stride;
      const Real intercept = this->sum(size, [&](int j) {
        const Real value = coefficients[place(j)];
        values[j] = is_intercept(j) ? 0 : value;
        return value - values[j];
      });
      base().combine(plain(columns, view_.column[k_]), size, values, part);
      if (intercept != 0)
        this->each(view_.stride, [&](int i) { part[i] += intercept * view_.ones[i]; });
    });
  }

  FASTGLZ_HD Real sweep(QuadraticModel<Real>& model, bool grouped, bool first_pass, unsigned seed,
                        Workspace<Real> work) {
    return detail::apart(base(), [&] {
      if (view_.by_feature) return sweep_features(*this, model, first_pass, seed, work, k_);
      return grouped ? sweep_groups(*this, model, first_pass, seed, work, k_)
                     : sweep_links(*this, model, first_pass, seed, work, k_);
    });
  }

  /// Takes the directions that the softmax ignores out of the support.
  FASTGLZ_HD void choose_reference_classes(QuadraticModel<Real>& model, Workspace<Real> work) {
    if (view_.links == 1) return;
    const ClassPositions positions{
        tile_.sets.unit[k_], model.set.start, model.set.level.groups, view_.links,
        view_.spans_classes ? 0 : tile_.settings.penalty.units / view_.links};
    detail::apart(base(), [&] { zero_median_classes(base(), rows(), positions, model, work, k_); });
  }

  FASTGLZ_HD void score(const ExportView& out, Index fit, const Real* fitted) {
    score_coupled(base(), view_, tile_.settings.family, tile_.rows.samples, out, k_, fit, fitted);
  }

  FASTGLZ_HD void discount_intercepts(const ExportView& out, Index fit) {
    if (!view_.intercepts) return;
    const Real* coefficient = tile_.path.coefficients[slot_of(k_, out.fits[fit].slot)];
    const std::int32_t* feature = tile_.sets.feature[k_];
    const int count = this->sum(tile_.sets.size[k_], [&](int j) {
      return static_cast<int>(coefficient[j] != 0 && feature[j] % view_.block == view_.features);
    });
    this->once([&] { out.summaries[fit].nonzeros -= count; });
  }

 private:
  template <class T>
  [[nodiscard]] FASTGLZ_HD T* own(Vectors<T> vectors) const {
    return vectors[k_];
  }

  /// For many of the features it is quicker to take all classes in one pass over each column.
  void dots_of_all(const Columns<Real>& columns, int count, const Real* vector, Real* out) {
    const Table<Real> products{view_.products, view_.block};
    const Table<const Real> parts{vector, view_.stride};
    base().cross(plain(columns, nullptr), view_.features, parts, view_.links, products);
    for (int c = 0; c < view_.links; ++c)
      products[c][view_.features] = this->sum(view_.stride, [&](int i) { return parts[c][i]; });
    this->each(count, [&](int j) { out[j] = products.data[columns.index[j]]; });
  }

  /// Lists the columns of X that some of `columns` stand for, a class at a time.
  FASTGLZ_HD void by_class(const Columns<Real>& columns, int count, auto visit) {
    detail::apart(base(), [&] { list_by_class(columns, count, visit); });
  }

  /// The same without a search, if the columns ascend. Returns whether they do.
  bool list_in_order(const Columns<Real>& columns, int count, auto visit) {
    const std::int32_t* index = columns.index;
    if (this->sum(count - 1, [=](int j) { return static_cast<int>(index[j] > index[j + 1]); }) > 0)
      return false;
    std::int32_t* column = own(view_.column);
    const int features = view_.features;
    for (int from = 0, size = 0; from < count; from += size) {
      const int c = index[from] / view_.block;
      const int first = c * view_.block;
      const std::int32_t* some = index + from;
      size = static_cast<int>(
          std::lower_bound(some, some + smaller(gather_length, count - from), first + view_.block) -
          some);
      this->each(size, [=](int j) { column[j] = smaller(some[j] - first, features - 1); });
      visit(
          c, size, [=](int j) { return from + j; },
          [=](int j) { return some[j] - first == features; });
    }
    return true;
  }

  FASTGLZ_HD void list_by_class(const Columns<Real>& columns, int count, auto visit) {
    std::int32_t* picked = own(view_.picked);
    std::int32_t* column = own(view_.column);
    const int features = view_.features;
    const auto block = static_cast<unsigned>(view_.block);
    if constexpr (requires { Team::block_width; }) {
      if (list_in_order(columns, count, visit)) return;
    }
    for (int from = 0; from < count; from += gather_length) {
      const std::int32_t* index = columns.index + from;
      for (int c = 0; c < view_.links; ++c) {
        const int first = c * view_.block;
        const int size = this->select(
            smaller(gather_length, count - from),
            [&](int j) { return static_cast<unsigned>(index[j] - first) < block; }, picked);
        if (size == 0) continue;
        this->each(size,
                   [&](int j) { column[j] = smaller(index[picked[j]] - first, features - 1); });
        visit(
            c, size, [&](int j) { return from + picked[j]; },
            [&](int j) { return index[picked[j]] - first == features; });
      }
    }
  }

  const CoupledView<Real>& view_;
  const TileParts<Real>& tile_;
  Index k_;
};

/// A shared step, run by that team.
template <class Real, class Step>
struct Coupled {
  static constexpr bool serial = true;
  CoupledView<Real> view;
  Step step;

  template <class Team>
  FASTGLZ_HD void operator()(Team& team, const TileParts<Real>& tile, Item item) const {
    CoupledTeam<Team, Real> coupled(team, view, tile, item.problem);
    perform(step, coupled, tile, item);
  }
};

/// FindDual, for that team. Every intercept is an unpenalised feature.
///   dual = e + H c,  c = F t,  descent = -X' dual,  energy = c' H c
/// e is the weighted `slope`, H the loss's Hessian, and F the unpenalised columns. t solves
/// F' dual = 0, and `correction` is the range of c and 0.
template <class Real>
struct FindCoupledDual {
  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const WorkingSets<Real>& sets, Iterates<Real>& at,
                             Workspace<Real> work, Item item) const {
    const Index k = item.problem;
    if (!at.due(k)) return;
    const CoupledRows<Real> r = team.rows();
    const int rows = sets.rows[k];
    CoupledLoss<Real> loss = team.evaluate(r.separable ? settings.negligible : 0);
    const Real total =
        team.sum(rows, [&](int i) { return r.curvature[i]; }) / static_cast<Real>(r.links);
    Real* dual = at.dual[k];
    copy(team, rows, r.slope, dual);
    Real correction = 0;
    if (has_free(settings, at.level[k])) {
      Real* change = work.by_row(k);
      team.each(rows, [&](int i) { change[i] = 0; });
      const bool feasible = apart(team, [&] {
        return orthogonalise_dual(team, settings, sets, at, work, k, r.curvature, total, change);
      });
      const auto largest = [&](Real sign) {
        return team.max(
            rows, [&](int i) { return r.weights[i] > 0 ? larger(sign * change[i], Real{0}) : 0; });
      };
      correction = feasible ? largest(1) + largest(-1) : infinity<Real>;
      loss.energy =
          std::abs(team.sum(rows, [&](int i) { return change[i] * (dual[i] - r.slope[i]); }));
    }
    if (!find_descent(team, settings, sets, at, k)) correction = infinity<Real>;
    if (loss.flat > 0) {
      // What is left out of the dual point keeps its curvature, or the next step could undo it.
      Real* slope = work.by_row(k);
      copy(team, rows, r.slope, slope);
      team.evaluate(0);
      copy(team, rows, slope, r.slope);
    }
    team.once([&] {
      FitState<Real>& state = at.state[k];
      team.loss() = loss;
      state.fit.loss = loss.loss;
      state.flat_loss = loss.flat;
      state.total_curvature = larger(total, tiny<Real>);
      state.correction = correction;
    });
  }
};

}  // namespace fastglz::detail
