#include "src/deliver/quadratic_scores.hpp"

#include <cmath>

namespace fastglz::detail {

template <class Real>
bool QuadraticScores<Real>::suits(const Plan& plan) {
  return plan.backend == Backend::cpu && plan.gram_if_weighted && !plan.needs.predictions &&
         !plan.needs.metrics.empty() && plan.execution.memory_budget == 0 &&
         plan.design.samples >= std::max<Index>(8 * plan.design.features, 1000);
}

template <class Real>
auto QuadraticScores<Real>::gather(const ScoredProblem& held_out) -> const Gathered& {
  const std::vector<double>& key = held_out.problem->test_weights;
  if (const auto* known = recent_.find(key)) return *known;
  const Index count = std::ssize(held_out.rows);
  const Index p = tile_.plan.design.features;
  Gathered& made = recent_.add(key, std::clamp<Index>(2 * std::ssize(key) / count, 1, 20));
  made.centred = {tile_.device, round_up(count, row_multiple), p};
  const auto rows = std::make_shared<Rows>(
      Rows{{tile_.device, round_up(p, row_multiple), p}, std::vector<double>(p)});
  std::vector<double> roots(count);
  for (Index at = 0; at < count; ++at) roots[at] = std::sqrt(held_out.weights[at] / held_out.total);
  const Table<Real> centred = made.centred.table();
  for (int j = 0; j < p; ++j) {
    const auto entry = [column = tile_.x.columns()[j], row = held_out.rows.data()](Index at) {
      return column[row[at]];
    };
    const double mean = rows->means[j] =
        total_of(count, [&](Index at) { return squared(roots[at]) * entry(at); });
    for (Index at = 0; at < count; ++at)
      centred[j][at] = static_cast<Real>(roots[at] * (entry(at) - mean));
  }
  const auto size = static_cast<int>(p);
  run_on_cpu(
      TallProduct<Real>{{centred.data, centred.stride, nullptr, static_cast<int>(centred.stride)},
                        size,
                        size,
                        true,
                        centred,
                        rows->gram.table()});
  made.rows = rows;
  return made;
}

template <class Real>
void QuadraticScores<Real>::load(ProblemSpan problems) {
  const Index p = tile_.plan.design.features;
  moments_.assign(problems.size(), {});
  for (std::size_t k = 0; k < problems.size(); ++k) {
    const ScoredProblem held_out(*problems[k]);
    const Index count = std::ssize(held_out.rows);
    if (count == 0) continue;
    const Units& units = problems[k]->units;
    Moments& own = moments_[k];
    const Gathered& gathered = gather(held_out);
    own.rows = gathered.rows;
    own.variation = held_out.variation / held_out.total;
    const auto target = [&](Index at) {
      return (held_out.y[at] - held_out.offsets[at] - units.y_shift) / units.y_scale;
    };
    const auto share = [&](Index at) { return held_out.weights[at] / held_out.total; };
    own.mean = total_of(count, [&](Index at) { return share(at) * target(at); });
    const Table<Real> centred = gathered.centred.table();
    std::vector<Real> y(centred.stride);
    own.variance = total_of(count, [&](Index at) {
      const double value = std::sqrt(share(at)) * (target(at) - own.mean);
      y[at] = static_cast<Real>(value);
      return squared(value);
    });
    own.products.resize(p);
    run_on_cpu(
        TallProduct<Real>{{centred.data, centred.stride, nullptr, static_cast<int>(centred.stride)},
                          static_cast<int>(p),
                          1,
                          true,
                          {y.data(), 0},
                          {own.products.data(), 0}});
  }
}

template <class Real>
void QuadraticScores<Real>::score(std::int32_t k, int slot, FitSummary& summary) {
  const Moments& own = moments_[k];
  if (!own.rows) return;
  const Index p = tile_.plan.design.features;
  const Table<Real> gram = own.rows->gram.table();
  coefficients_.assign(p, 0);
  image_.resize(gram.stride);
  const Real* solved = tile_.path.coefficients[slot_of(k, slot)];
  for (int j = 0; j < tile_.sets.size[k]; ++j) coefficients_[tile_.sets.feature[k][j]] = solved[j];
  run_on_cpu(TallProduct<Real>{{gram.data, gram.stride, nullptr, static_cast<int>(gram.stride)},
                               static_cast<int>(p),
                               1,
                               false,
                               {coefficients_.data(), 0},
                               {image_.data(), 0}});
  const auto along = [&](auto term) {
    return total_of(p, [&](Index j) { return coefficients_[j] * term(j); });
  };
  const double spread =
      own.variance + along([&](Index j) { return double{image_[j]} - 2.0 * own.products[j]; });
  const double bias = own.mean - tile_.path.slots[k][slot].intercept -
                      along([&](Index j) { return own.rows->means[j]; });
  const double error =
      squared(tile_.path.state[k].units.y_scale) * (std::max(spread, 0.0) + squared(bias));
  for (const Metric metric : tile_.plan.needs.metrics)
    summary.scores[static_cast<int>(metric)] = gaussian_score(metric, error, own.variation);
}

template class QuadraticScores<float>;
template class QuadraticScores<double>;

}  // namespace fastglz::detail
