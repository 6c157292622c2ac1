#include "tests/sweep/options.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <stdexcept>

namespace fastglz::sweep {
namespace {

std::vector<std::string_view> words_of(std::string_view list) {
  std::vector<std::string_view> words;
  while (!list.empty()) {
    words.push_back(list.substr(0, list.find(' ')));
    list.remove_prefix(std::min(words.back().size() + 1, list.size()));
  }
  return words;
}

bool lists(std::string_view list, std::string_view word) {
  return std::ranges::count(words_of(list), word) > 0;
}

/// An option whose values all have the same needs, and then any that have their own.
Option option_of(std::string_view name, const Value& common, std::vector<Value> others = {}) {
  Option option{name, {}};
  for (const std::string_view word : words_of(common.name))
    option.values.push_back({word, common.families, common.analyses});
  option.values.insert(option.values.end(), others.begin(), others.end());
  return option;
}

struct Conflict {
  std::string_view option, values, other, other_values;
};

constexpr Conflict conflicts[] = {
    {"lambdas", "zero", "shape", "square wide very-wide"},
    {"lambdas", "raw", "scale_y", "yes"},
    {"bounds", "box per-feature", "groups", "small weighted sparse large"},
    {"shape", "tiny", "folds", "repeated"},
    {"shape", "tiny", "units", "blocks trials"},
    {"shape", "long", "folds", "leave-one-out"},
};

bool excludes(Setting a, Setting b) {
  const Option& option = options()[a.option];
  const Option& other = options()[b.option];
  const Value& value = option.values[a.value];
  const std::string_view name = other.values[b.value].name;
  if (b.option == 0 && !value.families.empty() && !lists(value.families, name)) return true;
  if (b.option == 1 && !value.analyses.empty() && !lists(value.analyses, name)) return true;
  return std::ranges::any_of(conflicts, [&](const Conflict& conflict) {
    return conflict.option == option.name && conflict.other == other.name &&
           lists(conflict.values, value.name) && lists(conflict.other_values, name);
  });
}

Index position_of(std::string_view option) {
  const auto found = std::ranges::find(options(), option, &Option::name);
  if (found == options().end()) throw std::logic_error("no option " + std::string(option));
  return found - options().begin();
}

}  // namespace

const std::vector<Option>& options() {
  constexpr std::string_view fits = "fit fit-many";
  constexpr std::string_view validated = "cv cv-each permute scan";
  constexpr std::string_view resampled = "cv cv-each permute scan bootstrap";
  constexpr std::string_view classes = "binomial multinomial";
  static const std::vector<Option> all = {
      option_of("family", {"gaussian binomial poisson multinomial cox"}),
      option_of("analysis", {"fit fit-many cv cv-each permute scan bootstrap"}),
      option_of("shape", {"tall long square wide very-wide tiny one-feature"}),
      option_of("columns", {"plain constant duplicated offset badly-scaled indicators"}),
      option_of("layout", {"rows columns strided reversed"}),
      option_of("scalar", {"float64 float32"}),
      option_of("response", {"plain lopsided variant"}),
      option_of("alpha", {"lasso net ridge"}, {{"several", "", validated}}),
      option_of("groups", {"none small weighted sparse large"}),
      option_of("group_classes", {"no yes", "multinomial"}),
      option_of("factors", {"none unequal zero infinite zero-and-infinite"}),
      option_of("bounds", {"none"},
                {{"nonnegative", "gaussian binomial poisson cox"},
                 {"signs", "gaussian binomial poisson cox"},
                 {"box", "gaussian binomial poisson cox"},
                 {"per-feature", "gaussian binomial poisson cox"}}),
      option_of("weights", {"none unequal zeros counts"}),
      option_of("offsets", {"no yes"}),
      option_of("covariates", {"none one two"}),
      option_of("standardize", {"per-problem global none"}),
      option_of("intercept", {"yes no"}),
      option_of("scale_y", {"default no yes", "gaussian"}),
      option_of("ties", {"breslow efron", "cox"}),
      option_of("strata", {"no yes", "cox"}),
      option_of("lambdas", {"automatic ratio fine given unsorted one zero"}, {{"raw", "", fits}}),
      option_of("tol", {"1e-3 1e-4 1e-6 1e-10"}),
      option_of("max_features", {"none capped", "", fits}),
      option_of("precision", {"auto float64"}),
      option_of("solver", {"auto admm cd gram"}),
      option_of("correction", {"cg stationary"}),
      option_of("backend", {"cpu reference cuda"}),
      option_of("threads", {"2 3"}),
      option_of("tile", {"auto 1 3 budget"}),
      option_of("folds",
                {"three unstratified repeated leave-one-out labels splits", "", validated}),
      option_of("units", {"rows independent blocks trials", "", resampled}),
      option_of("metric", {"default deviance", "", validated},
                {{"mse", "gaussian binomial poisson", validated},
                 {"r2", "gaussian binomial poisson", validated},
                 {"auc", classes, validated},
                 {"accuracy", classes, validated},
                 {"balanced-accuracy", classes, validated},
                 {"concordance", "cox", validated}}),
      option_of("choice", {"best 1se", "", resampled}),
      option_of("nested", {"yes no", "", validated}),
      option_of("balance_classes", {"no yes", classes, resampled}),
      option_of("permutations", {"drawn given", "", "permute scan"}),
      option_of("feature_map", {"yes no", "", "permute"}),
      option_of("tests", {"sets times searchlights responses", "", "scan"}),
      option_of("draws", {"given bootstrap half", "", "bootstrap"}),
      option_of("at_lambda", {"given chosen", "", "bootstrap"}),
  };
  return all;
}

bool compatible(Setting a, Setting b) { return !excludes(a, b) && !excludes(b, a); }

std::string_view Case::operator[](std::string_view option) const {
  const Index at = position_of(option);
  return values[at] < 0 ? "" : options()[at].values[values[at]].name;
}

bool Case::is(std::string_view option, std::string_view names) const {
  for (const std::string_view name : words_of(names)) {
    if (std::ranges::count(options()[position_of(option)].values, name, &Value::name) == 0)
      throw std::logic_error("no value " + std::string(name));
  }
  return lists(names, (*this)[option]);
}

std::string Case::text() const {
  std::string text = "case " + std::to_string(number) + ":";
  for (const Option& option : options()) {
    const std::string_view value = (*this)[option.name];
    if (!value.empty()) text.append(" ").append(option.name).append("=").append(value);
  }
  return text;
}

std::uint64_t Random::bits() {
  std::uint64_t mixed = state_ += 0x9e3779b97f4a7c15U;
  mixed = (mixed ^ (mixed >> 30U)) * 0xbf58476d1ce4e5b9U;
  mixed = (mixed ^ (mixed >> 27U)) * 0x94d049bb133111ebU;
  return mixed ^ (mixed >> 31U);
}

double Random::uniform() { return (static_cast<double>(bits() >> 12U) + 0.5) * 0x1p-52; }

double Random::normal() {
  const double radius = std::sqrt(-2 * std::log(uniform()));
  return radius * std::cos(2 * std::numbers::pi * uniform());
}

std::vector<Index> Random::order(Index count) {
  std::vector<Index> result(count);
  std::iota(result.begin(), result.end(), 0);
  for (Index i = count; i > 1; --i) std::swap(result[i - 1], result[below(i)]);
  return result;
}

}  // namespace fastglz::sweep
