#include "src/resampling/unit_sizes.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "src/base/message.hpp"
#include "src/report/wording.hpp"
#include "src/resampling/baseline.hpp"

namespace fastglz::detail {
namespace {

/// The share of X's variance that lies between the rows of one unit.
double share_within(const Study& study, const std::vector<Rows>& units) {
  std::vector<Index> unit_of(study.samples());
  for (const Rows& unit : units) {
    for (const Index row : unit) unit_of[row] = unit[0];
  }
  // The products number the rows in use from 0.
  Rows places(study.rows.size());
  std::vector<Index> labels;
  for (const Index row : study.rows) labels.push_back(unit_of[row]);
  std::iota(places.begin(), places.end(), 0);
  const std::vector<Column> x = Residualiser(study).features(study);
  if (x.empty()) return 0;
  const RowProducts products(x, false);
  double within = 0;
  double freedom = 0;
  for (const Rows& rows : group_rows(places, labels)) {
    const auto size = static_cast<double>(rows.size());
    for (const Index row : rows) within += products(row, row) * (size - 1) / size;
    within -= products.mean(rows) * (size - 1);
    freedom += size - 1;
  }
  return std::clamp(within / freedom, 0.0, 1.0);
}

/// The mean of m rows has the variance 1 - within + within / m. This is the largest size whose mean
/// is about as noisy as that of the smallest fifth of the units.
Index most_rows(const Study& study, const std::vector<Rows>& units, Column sizes) {
  const double within = share_within(study, units);
  const auto variance = [&](double size) { return 1 - within + within / size; };
  std::ranges::sort(sizes);
  const double small = sizes[(sizes.size() - 1) / 5];
  double most = small;
  while (most < sizes.back() && 1.2 * variance(most + 1) > variance(small)) ++most;
  return static_cast<Index>(most);
}

}  // namespace

void offset_unit_sizes(Study& study, const Residualiser& observations) {
  const std::vector<Rows>& units = observations.units();
  if (units.size() == study.rows.size()) return;
  Column sizes;
  for (const Rows& unit : units) sizes.push_back(static_cast<double>(unit.size()));
  const std::vector<Column> responses = response_columns(study);
  double z = 0;
  for (const Column& y : responses)
    z = std::max(z,
                 std::abs(associate(sizes, observations.mean_by_unit(y), observations.groups()).z));
  z -= std::sqrt(2 * std::log(responses.size())) / 2;

  // Other metrics are decided by how y is spread over the rows, so less evidence will do for them.
  const Metric metric = test_metric(study);
  const bool relative = metric == Metric::auc || metric == Metric::balanced_accuracy ||
                        metric == Metric::concordance || (metric == Metric::r2 && !study.classes());
  if (z <= (relative ? 2 : 1)) return;
  const Index most = z > 2 ? most_rows(study, units, sizes) : study.samples();
  std::vector<double> uses(study.samples());
  study.plan.unit_sizes.assign(study.samples(), static_cast<double>(most));
  for (const Rows& unit : units) {
    const Index kept = std::min(std::ssize(unit), most);
    for (Index at = 0; at < kept; ++at) {
      const Index row = unit[at * std::ssize(unit) / kept];
      study.plan.unit_sizes[row] = static_cast<double>(kept);
      uses[row] = 1 / static_cast<double>(kept);
    }
  }
  const std::size_t before = study.rows.size();
  study.reweigh(uses);
  study.plan.reasons.push_back(
      study.rows.size() == before
          ? "The sizes of the units that move follow y."
          : message("The sizes of the units that move follow y, and decide how noisy they are, so "
                    "the test uses at most ",
                    counted(most, "evenly spaced row"), " of each, and ", study.rows.size(), " of ",
                    before, " in all."));
}

}  // namespace fastglz::detail
