#include "src/model/penalty.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "fastglz/custom.hpp"
#include "kernels/penalty/builtin_penalty.hpp"
#include "src/base/message.hpp"

namespace fastglz::detail {
namespace {

void arrange_groups(Penalty& penalty, const std::vector<Index>& labels, Index features) {
  require(std::ssize(labels) == features, "groups has ", labels.size(), " labels, but X has ",
          features, " features");
  penalty.members.resize(features);
  std::iota(penalty.members.begin(), penalty.members.end(), 0);
  std::stable_sort(penalty.members.begin(), penalty.members.end(),
                   [&](std::int32_t a, std::int32_t b) { return labels[a] < labels[b]; });
  for (std::int32_t at = 0; at < features; ++at) {
    if (at == 0 || labels[penalty.members[at]] != labels[penalty.members[at - 1]]) {
      penalty.start.push_back(at);
    }
  }
  penalty.units = std::ssize(penalty.start);
  penalty.start.push_back(static_cast<std::int32_t>(features));
}

/// Groups of one feature each are no groups at all, once their vectors are in feature order.
void drop_single_groups(Penalty& penalty) {
  for (std::vector<double>* values : {&penalty.factor, &penalty.weight}) {
    const std::vector<double> by_group = *values;
    for (Index unit = 0; unit < penalty.units; ++unit) {
      (*values)[penalty.members[unit]] = by_group[unit];
    }
  }
  penalty.start.clear();
  penalty.members.clear();
}

std::vector<double> per_feature(const char* name, const std::vector<double>& given, Index features,
                                double sign) {
  require(given.size() <= 1 || std::ssize(given) == features, name, " has ", given.size(),
          " values; give one, or one for each of the ", features, " features");
  for (std::size_t j = 0; j < given.size(); ++j) {
    require(sign * given[j] >= 0, name, " is ", given[j], " at position ", j,
            " (counting from 0); bounds must allow a coefficient of 0");
  }
  if (std::ssize(given) == features) return given;
  std::vector<double> repeated(features, given.empty() ? sign * infinity<double> : given[0]);
  return repeated;
}

void read_bounds(Penalty& penalty, const Model& model, Index features) {
  std::vector<double> lower = per_feature("lower", model.lower, features, -1);
  std::vector<double> upper = per_feature("upper", model.upper, features, 1);
  const auto open = [](double bound) { return std::isinf(bound); };
  if (std::all_of(lower.begin(), lower.end(), open) &&
      std::all_of(upper.begin(), upper.end(), open)) {
    return;
  }
  require(!model.penalty, "bounds cannot be combined with a custom penalty; put them in its prox");
  for (Index unit = 0; unit < penalty.units; ++unit) {
    for (int member = 0; penalty.size(unit) > 1 && member < penalty.size(unit); ++member) {
      const Index j = penalty.member(unit, member);
      require((lower[j] == 0 || open(lower[j])) && (upper[j] == 0 || open(upper[j])), "feature ", j,
              " (counting from 0) is in a group, where a bound must be 0 or infinite");
    }
  }
  penalty.lower = std::move(lower);
  penalty.upper = std::move(upper);
}

void find_scales(Penalty& penalty, const Model& model, const FeatureMatrix& design) {
  const bool standardised = design.options.standardize != Standardize::none;
  if (!standardised && !model.penalty) {
    double logs = 0;
    double count = 0;
    for (const double spread : design.spread) {
      logs += spread > 0 ? std::log(spread) : 0;
      count += spread > 0 ? 1 : 0;
    }
    penalty.typical_spread = std::exp(logs / std::max(count, 1.0));
  }
  penalty.inverse_scale.assign(design.features, 0);
  for (const std::int32_t unit : penalty.usable) {
    for (int member = 0; member < penalty.size(unit); ++member) {
      const Index j = penalty.member(unit, member);
      if (design.spread[j] == 0) continue;
      penalty.inverse_scale[j] =
          design.spread[j] / (standardised ? design.deviation[j] : penalty.typical_spread);
    }
  }
}

}  // namespace

Penalty::Penalty(const Model& model, const FeatureMatrix& design) : units(design.features) {
  if (!model.groups.empty()) arrange_groups(*this, model.groups, design.features);
  const char* noun = grouped() ? " groups" : " features";
  require(model.l1_share == 0 || !model.penalty, "l1_share has no meaning for a custom penalty");
  require(model.group_weights.empty() || grouped(), "group_weights needs groups");

  factor = model.penalty_factors.empty() ? std::vector<double>(units, 1) : model.penalty_factors;
  require(std::ssize(factor) == units, "penalty_factors has ", factor.size(),
          " values, but there are ", units, noun);
  weight = model.group_weights.empty() ? std::vector<double>(units, 1) : model.group_weights;
  for (Index unit = 0; grouped() && model.group_weights.empty() && unit < units; ++unit) {
    weight[unit] = std::sqrt(size(unit));
  }
  require(std::ssize(weight) == units, "group_weights has ", weight.size(),
          " values, but there are ", units, noun);
  const bool given = !model.penalty_factors.empty() || !model.group_weights.empty();
  for (Index unit = 0; given && unit < units; ++unit) {
    require(factor[unit] >= 0, "penalty_factors is ", factor[unit], " at position ", unit,
            " (counting from 0); a factor must be 0, positive or infinite");
    require(weight[unit] > 0 && std::isfinite(weight[unit]), "group_weights is ", weight[unit],
            " at position ", unit, " (counting from 0); a group weight must be positive and ",
            "finite. To leave a group unpenalised, give it a penalty factor of 0");
  }
  if (grouped() && units == design.features) drop_single_groups(*this);

  gain.assign(units, 0);
  usable.reserve(units);
  for (std::int32_t unit = 0; unit < units; ++unit) {
    largest_group = std::max(largest_group, size(unit));
    if (std::isinf(factor[unit])) continue;
    usable.push_back(unit);
    if (factor[unit] == 0) {
      free.push_back(unit);
      continue;
    }
    const double radius = model.penalty
                              ? model.penalty->radius(size(unit), weight[unit])
                              : SparseGroupNorm(model.l1_share).radius(size(unit), weight[unit]);
    screenable = screenable && radius > 0;
    gain[unit] = 1 / (factor[unit] * (radius > 0 ? radius : 1));
  }
  read_bounds(*this, model, design.features);
  find_scales(*this, model, design);
}

void Penalty::repeat_for_classes(Index classes, Index block, bool together, bool intercepts) {
  Penalty one = *this;
  const auto features = static_cast<std::int32_t>(inverse_scale.size());
  // An intercept is one more unit. Without groups, units are features, so the padding has some too.
  const Index each = together || grouped() ? units + 1 : block;
  one.factor.resize(each, infinity<double>);
  one.factor[units] = intercepts ? 0 : infinity<double>;
  one.weight.resize(each, 1);
  one.gain.resize(each, 0);
  const bool listed = together || grouped();
  for (auto* values : {&factor, &weight, &gain}) values->clear();
  for (auto* values : {&start, &members, &free, &usable}) values->clear();
  units = together ? each : classes * each;
  for (std::int32_t unit = 0; unit < units; ++unit) {
    const Index from = unit % each;
    factor.push_back(one.factor[from]);
    weight.push_back(one.weight[from]);
    gain.push_back(one.gain[from]);
    if (!std::isinf(factor.back())) usable.push_back(unit);
    if (factor.back() == 0) free.push_back(unit);
    if (!listed) continue;
    start.push_back(static_cast<std::int32_t>(members.size()));
    for (Index c = unit / each; c < (together ? classes : unit / each + 1); ++c) {
      const auto first = static_cast<std::int32_t>(c * block);
      if (from == one.units) members.push_back(first + features);
      for (int j = 0; from < one.units && j < one.size(from); ++j)
        members.push_back(first + one.member(from, j));
    }
  }
  if (listed) start.push_back(static_cast<std::int32_t>(members.size()));
  spans_classes = together;
  if (together) largest_group *= static_cast<int>(classes);
}

std::vector<Index> Penalty::features_of(const std::vector<std::int32_t>& chosen) const {
  std::vector<Index> features;
  for (const std::int32_t unit : chosen) {
    for (int j = 0; j < size(unit); ++j) {
      if (member(unit, j) < std::ssize(inverse_scale)) features.push_back(member(unit, j));
    }
  }
  return features;
}

Index Penalty::features_in(const std::vector<std::int32_t>& chosen) const {
  Index total = 0;
  for (const std::int32_t unit : chosen) total += size(unit);
  return total;
}

}  // namespace fastglz::detail
