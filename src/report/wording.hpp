// Words and numbers that the terminal summaries and the plots share.
#pragma once

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <string>
#include <vector>

#include "kernels/family/family.hpp"
#include "src/base/message.hpp"
#include "src/inference/statistics.hpp"

namespace fastglz::detail {

/// A metric's name within a sentence.
inline std::string metric_label(Metric metric) {
  constexpr std::array labels = {"deviance", "AUC", "accuracy",   "balanced accuracy",
                                 "MSE",      "R²",  "concordance"};
  return labels.at(static_cast<std::size_t>(metric));
}

inline std::string rounded(double value, int digits = 3) {
  return message(std::setprecision(digits), value);
}

/// Whether a result's scores and predictions come from choices that were made inside each fold.
inline bool is_nested(const Performance& result) {
  return !result.scores.empty() && result.tuned && !result.optimistic();
}

/// No permutation did as well as the data.
inline bool at_floor(const PermutationTest& result) {
  return result.p_value == 1 / static_cast<double>(result.completed() + 1);
}

/// A multinomial class's name, or else its number.
inline std::string class_name(const Analysis& result, Index c) {
  return result.class_names.empty() ? message(c) : result.class_names[c];
}

/// Where a feature's value is in a vector that may have one for each class: at the largest.
inline Index leading_entry(const Analysis& result, const std::vector<double>& values,
                           Index feature) {
  Index best = feature;
  for (Index at = feature; at < std::ssize(values); at += result.features) {
    if (std::abs(values[at]) > std::abs(values[best])) best = at;
  }
  return best;
}

/// Shortened, and on one line.
std::string short_label(const std::string& name);

/// What a permutation test compares.
std::string statistic_label(const auto& result) {
  return (result.covariates > 0 ? "gain in " : "") + metric_label(result.metric);
}

/// What a permutation test with covariates takes for granted. One with no plan fitted no curves.
inline std::string covariate_assumption(const Analysis& result) {
  const bool gaussian = traits_of(result.family).quadratic;
  const std::string scale = gaussian ? "" : " on the link scale";
  if (!result.plan.empty())
    return "the covariates act on y" + scale + " along smooth curves, alone or in pairs";
  return "the covariates' whole effect on y is linear" +
         (gaussian ? ", with residuals of equal variance" : scale) +
         "; if a square or an interaction is missing, X can stand in for it and p is too small";
}

/// Empty for a result that has no plan.
inline std::string plan_lines(const Analysis& result) {
  return result.plan.empty() ? "" : "Plan: " + result.plan + "\nWhy: " + result.plan_reason + "\n";
}

inline std::string feature_null_hypothesis(const Analysis& result) {
  return std::string("y is unrelated to every feature") +
         (result.covariates > 0 ? ", given the covariates" : "");
}

/// Such as "40 searchlights".
std::string counted_tests(const Scan& result);

/// A feature's name, shortened and on one line, or else its number.
std::string feature_label(const Analysis& result, Index feature);

/// Up to `count` features of positive rank, highest first. `rank` gives a pair, whose second
/// member breaks ties.
template <class Rank>
std::vector<Index> leading_features(const Analysis& result, Index count, Rank rank) {
  std::vector<Index> features(result.features);
  std::iota(features.begin(), features.end(), 0);
  std::erase_if(features, [&](Index feature) { return !(rank(feature).first > 0); });
  std::stable_sort(features.begin(), features.end(),
                   [&](Index a, Index b) { return rank(a) > rank(b); });
  features.resize(std::min(count, std::ssize(features)));
  return features;
}

/// The features of a bootstrap that are most worth showing.
std::vector<Index> most_stable_features(const Bootstrap& result, Index count);

}  // namespace fastglz::detail
