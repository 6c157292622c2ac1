#include "src/resampling/pools.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <utility>

namespace fastglz::detail {
namespace {

/// Adds a pool for each value of `key(unit)`, in ascending order.
void add_pools(std::vector<std::vector<Rows>>& pools, std::vector<Rows> units, auto key) {
  std::map<decltype(key(Rows())), std::vector<Rows>> by_key;
  for (Rows& unit : units) {
    auto& pool = by_key[key(unit)];
    pool.push_back(std::move(unit));
  }
  for (auto& entry : by_key) pools.push_back(std::move(entry.second));
}

/// A unit's size, and where each row's trial starts within it.
std::pair<std::size_t, Rows> shape_of(const Study& study, const Rows& unit) {
  Rows starts;
  for (std::size_t at = 0; !study.trials.empty() && at < unit.size(); ++at) {
    starts.push_back(std::ranges::lower_bound(unit, study.unit_of[unit[at]]) - unit.begin());
  }
  return {unit.size(), starts};
}

/// The least shift that leaves y as it is, but for rounding.
std::size_t period_of(const std::vector<Rows>& ring, const Response& response) {
  const double slack = response.rounding();
  for (std::size_t period = 1; period < ring.size(); ++period) {
    std::size_t at = period;
    while (ring.size() % period == 0 && at < ring.size() &&
           std::abs(response.y[ring[at][0]] - response.y[ring[at - period][0]]) <= slack) {
      ++at;
    }
    if (at == ring.size()) return period;
  }
  return ring.size();
}

}  // namespace

bool constant_in_each(const std::vector<Rows>& units, const Response& response) {
  return std::ranges::all_of(units, [&](const Rows& rows) { return response.constant_on(rows); });
}

Pools::Pools(const Study& study, const Response& response)
    : shifts_(study.plan.exchange == Exchange::shifts), reverses_(study.plan.reverses) {
  const std::vector<std::vector<Rows>>& groups = study.plan.groups;
  if (shifts_) {
    pools_ = groups;
    labels_only_ = !std::ranges::all_of(pools_, of_one_size);
    return;
  }
  const auto shape = [&](const Rows& unit) { return shape_of(study, unit); };
  for (const std::vector<Rows>& units : groups) add_pools(pools_, units, shape);
  labels_only_ = pools_.size() > groups.size() &&
                 std::ranges::all_of(
                     groups, [&](const auto& units) { return constant_in_each(units, response); });
  if (labels_only_) pools_ = groups;
}

Pools Pools::confined_to(const std::vector<Index>& cells) const {
  Pools confined;
  confined.labels_only_ = labels_only_;
  confined.shifts_ = shifts_;
  confined.reverses_ = reverses_;
  for (const std::vector<Rows>& pool : pools_) {
    add_pools(confined.pools_, pool, [&](const Rows& unit) {
      Rows own;
      for (const Index row : unit) own.push_back(cells[row]);
      if (labels_only_) {
        std::ranges::sort(own);
        own.erase(std::unique(own.begin(), own.end()), own.end());
      }
      return own;
    });
  }
  return confined;
}

Index Pools::freedom() const {
  Index units = 0;
  for (const std::vector<Rows>& pool : pools_) units += std::ssize(pool) - 1;
  return units;
}

Rows Pools::shuffle(Index samples, Random random) const {
  std::vector<std::vector<std::size_t>> donors;
  for (const std::vector<Rows>& pool : pools_) {
    std::vector<std::size_t>& order = donors.emplace_back(pool.size());
    std::iota(order.begin(), order.end(), 0);
    if (!shifts_) {
      random.shuffle(order);
      continue;
    }
    std::rotate(order.begin(), order.begin() + static_cast<Index>(random.below(pool.size())),
                order.end());
    if (reverses_ && random.below(2) == 1) std::reverse(order.begin(), order.end());
  }
  return sources(samples, donors);
}

Rows Pools::sources(Index samples, const std::vector<std::vector<std::size_t>>& donors) const {
  Rows sources(samples);
  std::iota(sources.begin(), sources.end(), 0);
  for (std::size_t index = 0; index < pools_.size(); ++index) {
    const std::vector<Rows>& pool = pools_[index];
    for (std::size_t unit = 0; unit < pool.size(); ++unit) {
      const Rows& donor = pool[donors[index][unit]];
      for (std::size_t at = 0; at < pool[unit].size(); ++at) {
        sources[pool[unit][at]] = donor[labels_only_ ? 0 : at];
      }
    }
  }
  return sources;
}

bool Pools::can_change(const Response& response) const {
  for (const std::vector<Rows>& pool : pools_) {
    for (const Rows& unit : pool) {
      for (std::size_t at = 0; at < std::min(unit.size(), pool[0].size()); ++at) {
        if (response.y[unit[at]] != response.y[pool[0][at]]) return true;
      }
    }
  }
  return false;
}

// Each pool contributes a multinomial coefficient, built up one unit at a time.
Labellings Pools::labellings(const Response& response) const {
  const auto content = [&](const Rows& unit, bool mirror) {
    std::vector<double> values;
    for (const Index row : unit) {
      values.push_back(mirror ? 1 - response.y[row] : response.y[row]);
      if (labels_only_) break;
      values.insert(values.end(), {response.weights[row], response.offsets[row]});
    }
    return values;
  };
  Labellings found = {1};
  if (shifts_) {
    for (const std::vector<Rows>& ring : pools_) {
      const std::size_t period = period_of(ring, response);
      found.count *=
          static_cast<double>(period * (reverses_ && period == ring.size() && period > 2 ? 2 : 1));
    }
    return found;
  }
  bool mirrored = true;
  for (const std::vector<Rows>& pool : pools_) {
    std::map<std::vector<double>, double> alike;
    double placed = 0;
    for (const Rows& unit : pool) {
      found.count = std::round(found.count * ++placed / ++alike[content(unit, false)]);
      if (std::isinf(found.count)) return found;
    }
    for (const Rows& unit : pool) mirrored &= --alike[content(unit, true)] >= 0;
  }
  return {found.count, mirrored ? 2.0 : 1.0};
}

double Pools::renamings(const Response& response) const {
  if (shifts_) return 1;
  std::map<double, std::vector<Index>> units_of_class;
  for (std::size_t pool = 0; pool < pools_.size(); ++pool) {
    if (!constant_in_each(pools_[pool], response)) return 1;
    for (const Rows& unit : pools_[pool])
      units_of_class[response.y[unit[0]]].push_back(static_cast<Index>(pool));
  }
  std::map<std::vector<Index>, double> twins;
  double ways = 1;
  for (const auto& entry : units_of_class) ways *= ++twins[entry.second];
  return ways;
}

}  // namespace fastglz::detail
