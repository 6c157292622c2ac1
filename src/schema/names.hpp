// The one spelling of each option's values, for the command line, files and Python.
#pragma once

#include <array>
#include <string>
#include <string_view>

#include "fastglz/fit.hpp"
#include "fastglz/gls.hpp"
#include "fastglz/resampling_options.hpp"
#include "fastglz/scan.hpp"

namespace fastglz::detail {

/// Each overload lists an enumeration's names in the order of its values.
constexpr auto names(Family /*tag*/) {
  return std::array{"gaussian", "binomial", "poisson", "multinomial", "cox"};
}
constexpr auto names(Ties /*tag*/) { return std::array{"breslow", "efron"}; }
constexpr auto names(Standardize /*tag*/) { return std::array{"per-problem", "global", "none"}; }
constexpr auto names(Backend /*tag*/) { return std::array{"auto", "cpu", "cuda", "reference"}; }
constexpr auto names(Precision /*tag*/) { return std::array{"auto", "float64"}; }
constexpr auto names(Solver /*tag*/) { return std::array{"auto", "admm", "cd", "gram", "newton"}; }
constexpr auto names(Correction /*tag*/) { return std::array{"cg", "stationary"}; }
constexpr auto names(Prediction /*tag*/) { return std::array{"link", "response"}; }
constexpr auto names(Noise /*tag*/) { return std::array{"estimated-ar", "given-ar", "filters"}; }
constexpr auto names(Choice /*tag*/) { return std::array{"best", "1se"}; }
constexpr auto names(Sampling /*tag*/) { return std::array{"bootstrap", "half"}; }
constexpr auto names(Exchange /*tag*/) {
  return std::array{"auto", "free", "within-blocks", "whole-blocks", "shifts"};
}
constexpr auto names(ScanKind /*tag*/) {
  return std::array{"times", "sets", "searchlights", "responses"};
}
constexpr auto names(Certificate /*tag*/) {
  return std::array{"duality-gap", "optimality-residual"};
}
constexpr auto names(Metric /*tag*/) {
  return std::array{"deviance", "auc", "accuracy", "balanced-accuracy", "mse", "r2", "concordance"};
}
constexpr auto names(Status /*tag*/) {
  return std::array{"converged",         "iteration-limit", "feature-limit",
                    "constant-response", "no-weight",       "numerical-failure"};
}

template <class Enum>
std::string name_of(Enum value) {
  return names(value).at(static_cast<std::size_t>(value));
}

/// The value called `text`. The error names `argument` and lists the choices.
template <class Enum>
Enum parse_name(std::string_view argument, std::string_view text) {
  std::string choices;
  int value = 0;
  for (const char* name : names(Enum{})) {
    if (text == name) return static_cast<Enum>(value);
    choices += std::string(value++ == 0 ? "" : ", ") + name;
  }
  throw InputError(std::string(argument) + " is '" + std::string(text) + "'; choose from " +
                   choices);
}

}  // namespace fastglz::detail
