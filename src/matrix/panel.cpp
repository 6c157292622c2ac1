#include "src/matrix/panel.hpp"

#include "src/base/parallel.hpp"

namespace fastglz::detail {

Moments Panel::moments(std::span<const double> weights) {
  const auto used = [](double weight) { return weight > 0; };
  Moments found;
  x_.read({std::ranges::find_if(weights, used) - weights.begin(), 1}, columns_, found.origin.data(),
          width());
  for (Index j = 0; j < width(); ++j) {
    const double spread = x_.spread[first() + j];
    found.unit[j] = spread > 0 ? 1 / spread : 0;
  }
  const auto add_up = [&](PanelRow& total, auto term) {
    for_each_band([&, count = width()](Interval rows, const double* values) {
      for (const double weight : weights.subspan(rows.first, rows.count)) {
#pragma omp simd
        for (Index j = 0; j < (weight > 0 ? count : 0); ++j)
          total[j] += weight * term(j, (values[j] - found.origin[j]) * found.unit[j]);
        values += count;
      }
    });
  };
  add_up(found.mean, [](Index /*j*/, double x) { return x; });
  add_up(found.variance, [&](Index j, double x) { return squared(x - found.mean[j]); });
  return found;
}

void for_each_panel(const FeatureMatrix& x, int threads, const std::function<void(Panel&)>& visit) {
  constexpr Index run = 32 * panel_width;
  parallel_for((x.features + run - 1) / run, threads, [&](Index part, int /*worker*/) {
    Panel panel(x);
    for (Index first = part * run; first < std::min(x.features, (part + 1) * run);
         first += panel_width) {
      panel.select(first);
      visit(panel);
    }
  });
}

}  // namespace fastglz::detail
