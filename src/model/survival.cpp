#include "src/model/survival.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <tuple>

#include "kernels/family/family.hpp"
#include "src/base/message.hpp"
#include "src/base/parallel.hpp"
#include "src/matrix/views.hpp"

namespace fastglz::detail {

Design design_for(const Model& model, const Design& design, const Execution& execution) {
  if (design.options().intercept || !traits_of(model.family).censored) return design;
  return with_options(design, {design.options().standardize, true}, thread_count(execution));
}

bool keeps_baselines(const Problems& problems) {
  return !problems.events.absent() &&
         std::max({problems.y.cols, problems.weights.cols, problems.offsets.cols,
                   problems.events.cols}) <= most_problems_with_baselines;
}

// The rule of R's coxph, but free of units, and scaled by the median time, as a few long times
// would take the mean far above the short ones.
void restore_ties(std::span<double> times) {
  std::vector<std::pair<double, double*>> sorted;
  for (double& time : times) sorted.emplace_back(std::abs(time), &time);
  std::ranges::sort(sorted);
  const auto positive = std::ranges::partition_point(
      sorted, [](const auto& one) { return one.first <= std::numeric_limits<double>::min(); });
  if (positive == sorted.end()) return;
  const double slack = std::sqrt(std::numeric_limits<double>::epsilon()) *
                       positive[(sorted.end() - positive) / 2].first;
  double least = sorted[0].first;
  for (std::size_t at = 1; at < sorted.size(); ++at) {
    const auto [size, time] = sorted[at];
    if (size - sorted[at - 1].first > slack) least = size;
    *time = signed_time(least, std::signbit(*time) ? 0 : 1, 0, 0);
  }
}

std::int32_t sort_risk_sets(const Problem& problem, const std::vector<Index>& strata,
                            RiskRow* order) {
  return sort_risk_sets(problem.given_y, problem.weights, problem.test_weights, strata, order);
}

std::int32_t sort_risk_sets(std::span<const double> y, std::span<const double> weights,
                            std::span<const double> test_weights, const std::vector<Index>& strata,
                            RiskRow* order) {
  std::int32_t count = 0;
  for (std::int32_t i = 0; i < std::ssize(weights); ++i) {
    if (weights[i] > 0 || test_weights[i] > 0)
      order[count++] = {.row = i, .event = !std::signbit(y[i])};
  }
  const auto key = [&](const RiskRow& at) {
    return std::tuple(strata.empty() ? 0 : strata[at.row], -std::abs(y[at.row]), at.event);
  };
  std::stable_sort(order, order + count,
                   [&](const RiskRow& a, const RiskRow& b) { return key(a) < key(b); });
  for (RiskRow* at = order; at != order + count; ++at) {
    at->opens = at == order || std::get<0>(key(at[-1])) != std::get<0>(key(*at));
    at->closes = at->event && (at + 1 == order + count || key(at[1]) != key(*at));
  }
  return count;
}

std::vector<double> baseline_of(const Problem& problem, const Model& model,
                                std::span<const double> links, double shift) {
  std::vector<RiskRow> order(links.size());
  order.resize(sort_risk_sets(problem, model.strata, order.data()));
  const double top = std::ranges::max(links);
  std::vector<std::array<double, baseline_width>> steps;
  double at_risk = 0;
  double tied = 0;
  double tied_weight = 0;
  int events = 0;
  for (const RiskRow& at : order) {
    const double stratum = model.strata.empty() ? 0 : static_cast<double>(model.strata[at.row]);
    // Every stratum has a step, so that one with no event is known too.
    if (at.opens) steps.push_back({stratum, 0, 0});
    const double weight = problem.weights[at.row];
    const double risk = weight * std::exp(links[at.row] - top);
    at_risk = (at.opens ? 0 : at_risk) + risk;
    if (at.event && weight > 0) {
      tied += risk;
      tied_weight += weight;
      ++events;
    }
    if (!at.closes || events == 0) continue;
    const int terms = model.ties == Ties::efron ? events : 1;
    double hazard = 0;
    for (int term = 0; term < terms; ++term) {
      hazard += tied_weight / (terms * at_risk - term * tied);
    }
    steps.push_back({stratum, problem.given_y[at.row], hazard});
    tied = tied_weight = events = 0;
  }
  std::ranges::sort(steps);
  std::vector<double> baseline;
  double total = 0;
  for (const auto& [stratum, time, hazard] : steps) {
    total = hazard == 0 ? 0 : total + hazard;
    baseline.insert(baseline.end(), {stratum, time, std::log(total) - top - shift});
  }
  return baseline;
}

std::vector<double> survival_curves(std::span<const double> baseline,
                                    const std::vector<double>& links,
                                    const std::vector<double>& times,
                                    const std::vector<Index>& strata) {
  require(strata.empty() || strata.size() == links.size(), "strata has ", strata.size(),
          " labels, but X has ", links.size(), " rows");
  for (const double time : times) require(time >= 0, "times holds ", time, "; none may be below 0");
  const Index steps = std::ssize(baseline) / baseline_width;
  require(steps > 0, "this fit had no rows, so it has no survival curve");
  const auto step_at = [&](Index step) { return &baseline[step * baseline_width]; };
  require(!strata.empty() || baseline[0] == step_at(steps - 1)[0],
          "the model has strata, so the new rows need them");
  // The steps are sorted by stratum, and then by time. Null if the stratum has none so early.
  const auto last_step = [&](double stratum, double time) -> const double* {
    Index low = 0;
    for (Index high = steps; low < high;) {
      const Index middle = std::midpoint(low, high);
      if (std::pair(step_at(middle)[0], step_at(middle)[1]) <= std::pair(stratum, time)) {
        low = middle + 1;
      } else {
        high = middle;
      }
    }
    return low > 0 && step_at(low - 1)[0] == stratum ? step_at(low - 1) : nullptr;
  };
  std::vector<double> chances;
  chances.reserve(links.size() * times.size());
  for (std::size_t row = 0; row < links.size(); ++row) {
    const double stratum = strata.empty() ? baseline[0] : static_cast<double>(strata[row]);
    require(last_step(stratum, std::numeric_limits<double>::infinity()) != nullptr,
            "the model does not know the stratum of row ", row);
    for (const double time : times) {
      const double* step = last_step(stratum, time);
      chances.push_back(step == nullptr ? 1 : std::exp(-std::exp(step[2] + links[row])));
    }
  }
  return chances;
}

}  // namespace fastglz::detail
