// From a multinomial fit as the solver lays it out to one as sinks get it.
#pragma once

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "src/model/problem.hpp"

namespace fastglz::detail {

class ClassSplitter {
 public:
  /// Points a sorted fit at a copy that lasts until the next call. A constant can be added to every
  /// class's intercept, or unpenalised coefficient, so those are made to sum to zero.
  void split(Fit& fit, const Job& plan, const Problem& problem) {
    const Index p = plan.design.features;
    const Index classes = plan.links;
    const auto level = std::ranges::find(plan.order, fit.lambda_index) - plan.order.begin();
    const bool plain = plan.l1[level] == 0 && plan.l2[level] == 0;
    const Penalty& penalty = plan.penalty;
    entries_.clear();
    for (std::size_t at = 0; at < fit.indices.size(); ++at)
      entries_.emplace_back(fit.indices[at], fit.coefficients[at]);
    for (const std::int32_t unit : plain ? penalty.usable : penalty.free) {
      for (int j = 0; j < penalty.size(unit); ++j) {
        if (penalty.member(unit, j) < p) centre(fit, plan, penalty.member(unit, j));
      }
    }
    if (entries_.size() > fit.indices.size()) std::ranges::stable_sort(entries_, {}, &Entry::first);

    intercepts_ = problem.class_starts;
    indices_.clear();
    values_.clear();
    for (const auto& [index, value] : entries_) {
      const Index c = index / plan.block();
      const Index j = index - c * plan.block();
      intercepts_[c] += j == p ? value : -plan.design.centre[j] * value;
      if (j == p) continue;
      if (indices_.empty() || indices_.back() != c * p + j) {
        indices_.push_back(static_cast<std::int32_t>(c * p + j));
        values_.push_back(0);
      }
      values_.back() += value;
    }
    const double total = std::accumulate(intercepts_.begin(), intercepts_.end(), 0.0);
    for (double& intercept : intercepts_) intercept -= total / static_cast<double>(classes);
    fit.indices = indices_;
    fit.coefficients = values_;
    fit.class_intercepts = intercepts_;
    fit.nonzeros = static_cast<std::int32_t>(indices_.size());
  }

 private:
  using Entry = std::pair<Index, double>;

  void centre(const Fit& fit, const Job& plan, Index feature) {
    double total = 0;
    for (Index at = feature; at < plan.features(); at += plan.block()) {
      const auto found = std::ranges::lower_bound(fit.indices, at);
      if (found != fit.indices.end() && *found == at)
        total += fit.coefficients[found - fit.indices.begin()];
    }
    for (Index at = feature; total != 0 && at < plan.features(); at += plan.block()) {
      entries_.emplace_back(at, -total / static_cast<double>(plan.links));
    }
  }

  std::vector<Entry> entries_;
  std::vector<std::int32_t> indices_;
  std::vector<double> values_, intercepts_;
};

}  // namespace fastglz::detail
