// What the tests need compiled for the device, kept apart so that nvcc never sees GoogleTest.
#pragma once

#include <memory>
#include <variant>

#include "fastglz/model.hpp"
#include "kernels/columns/columns.hpp"

namespace device_code {

using fastglz::detail::Batch;
using fastglz::detail::Columns;
using fastglz::detail::Item;
using fastglz::detail::Table;

/// Each problem's `reals` and `integers` have room for all that ProbeTeam writes.
struct ProbeView {
  int length = 0;
  Columns<double> columns;  ///< At least `length` of them.
  Table<double> values, reals;
  Table<std::int32_t> integers;
  [[nodiscard]] FASTGLZ_HD int reals_needed() const { return 4 + 2 * length + columns.rows; }
  [[nodiscard]] FASTGLZ_HD int integers_needed() const { return 3 + 3 * length; }
};

/// Makes every collective call, each on what an earlier one wrote from other threads.
struct ProbeTeam {
  template <class Team>
  FASTGLZ_HD void operator()(Team& team, const ProbeView& v, Item item) const {
    const int n = v.length;
    const double* values = v.values[item.problem];
    double* combined = v.reals[item.position];
    double* totals = combined + v.columns.rows;
    double* mapped = totals + 3;
    double* dots = mapped + n;
    std::int32_t* counts = v.integers[item.position];
    std::int32_t* chosen = counts + 2;
    std::int32_t* offsets = chosen + n;
    std::int32_t* places = offsets + n + 1;

    team.each(n, [&](int i) { mapped[n - 1 - i] = values[i]; });
    team.exp(n, mapped);
    team.log1p(n, mapped);
    team.store(&totals[0], team.sum(n, [&](int i) { return mapped[n - 1 - i]; }));
    team.store(&totals[1], team.max(n, [&](int i) { return mapped[i]; }));
    const int kept = team.select(
        n, [&](int i) { return values[i] > 0; }, chosen);
    team.each(n - kept, [&](int i) { chosen[kept + i] = n; });
    const int total = team.scan(
        n, [&](int i) { return chosen[i] % 3; }, offsets);
    team.locate(n, offsets, kept, chosen, places);
    team.combine(v.columns, n, mapped, combined);
    Columns<double> some = v.columns;
    some.index = chosen;
    team.dots(some, kept, combined, dots);
    const double first = totals[0];
    team.once([&] {
      counts[0] = kept;
      counts[1] = total;
      totals[0] = 0;
    });
    team.store(&totals[2], team.sum(n, [&](int /*i*/) { return first; }));
  }
};

/// Runs ProbeTeam in blocks sized for vectors of `block_length`.
void run_probe(const ProbeView& view, Batch batch, int block_length);

/// The logistic loss and the L1 norm, written as a user would.
std::shared_ptr<const fastglz::CustomLoss> logistic_loss();
std::shared_ptr<const fastglz::CustomPenalty> l1_penalty();

}  // namespace device_code
