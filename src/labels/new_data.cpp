#include "src/labels/new_data.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "src/base/message.hpp"
#include "src/labels/categories.hpp"
#include "src/labels/missing_codes.hpp"
#include "src/labels/numerals.hpp"

namespace fastglz::detail {
namespace {

/// PLINK heads a variant with its counted allele, as rs12_A.
std::string other_allele(const std::string& name, const Names& given) {
  const std::size_t end = name.rfind('_') + 1;
  const auto is_allele = [end](const std::string& text) {
    return text.size() > end && text.find_first_not_of("ACGT(/)", end) == std::string::npos;
  };
  const auto found = std::ranges::find_if(given, [&](const std::string& other) {
    return other.starts_with(name.substr(0, end)) && is_allele(other);
  });
  if (end == 0 || !is_allele(name) || found == given.end()) return "";
  return message(", which counts another allele as ", excerpt(*found),
                 "; export both cohorts with the same counted alleles");
}

/// Where each used feature is in x.
std::vector<Index> used_places(const Input& x, const FittedModel& model, const Reading& reading) {
  Names wanted = model.data.feature_names;
  // A model without names knows its features by number.
  for (Index at = std::ssize(wanted); at < model.features; ++at) {
    wanted.push_back(message(at + reading.origin()));
  }
  if (reading.by_position || say_nothing(wanted, x.column_names)) {
    require(x.cols() == model.features, x.subject, " has ", x.cols(),
            " columns, but the model has ", model.features, " features",
            x.rows() == model.features ? "; " + x.subject + " looks transposed" : "");
    return model.used;
  }
  const std::vector<Index> found = find_names(wanted, x.column_names);
  std::vector<int> takers(x.cols());
  for (const Index place : found) {
    if (place >= 0) ++takers[place];
  }
  std::vector<Index> places;
  for (const Index feature : model.used) {
    const Index place = found[feature];
    if (place < 0) {
      const std::string allele = other_allele(wanted[feature], x.column_names);
      throw InputError(
          message("the feature ", not_found(wanted[feature], "the model", place, x.subject),
                  allele.empty() && x.cols() == model.features && reading.name_remedy.empty()
                      ? reading.unless_by_position()
                      : allele));
    }
    require(takers[place] == 1, "the model has several features named ", excerpt(wanted[feature]),
            ", so ", x.subject, " must have all its columns, in its order");
    places.push_back(place);
  }
  return places;
}

/// Whether `given`, such as "G/A", counts the allele that `fitted` does not.
bool counts_other_allele(const std::string& fitted, const std::string& given,
                         const std::string& name, const Input& x, const Reading& reading) {
  if (fitted == given) return false;
  const auto parts = [](const std::string& both) {
    return std::pair(both.substr(0, both.find('/')), both.substr(both.find('/') + 1));
  };
  const auto [counted, other] = parts(fitted);
  const auto [now_counted, now_other] = parts(given);
  // PLINK writes 0 or a point for an allele that a cohort never showed.
  const auto agree = [](const std::string& a, const std::string& b) {
    return a == b || a == "0" || a == "." || b == "0" || b == ".";
  };
  if (agree(counted, now_counted) && agree(other, now_other)) return false;
  const std::string which = message("the variant ", excerpt(name), " has the alleles ", fitted,
                                    " in the model and ", given, " in ", x.subject);
  require(agree(counted, now_other) && agree(other, now_counted), which,
          "; put both cohorts on one strand and one build");
  static const std::set<std::string> palindromes = {"A/T", "T/A", "C/G", "G/C"};
  require(!palindromes.contains(fitted) || !reading.doubts(x), which,
          ", which could be the other allele or the other strand; export both cohorts with the ",
          "same counted alleles. If they are on one strand, give ", reading.option("as_is", "x"));
  return true;
}

}  // namespace

Coded model_columns(const Input& x, const FittedModel& model, const Reading& reading) {
  const std::vector<Index> places = used_places(x, model, reading);
  const bool same = x.columns.empty() && std::ssize(places) == x.cols() && places == model.used &&
                    (x.alleles.empty() || x.alleles == model.data.alleles);
  if (places.empty()) return {std::vector<double>(x.rows()), x.rows()};
  if (same) {
    refuse_missing_codes(x.view, x, reading, true);
    return {.rows = x.rows()};
  }
  Input used = x.with_columns(places);
  // A factor of two numbers was fitted as those numbers.
  for (InputColumn& column : used.columns) {
    if (column.levels.size() <= 2) column.levels.clear();
  }
  Coded coded = {numbers_of(used, reading), x.rows()};
  refuse_missing_codes(coded.view(), used, reading, true);
  for (Index col = 0; col < used.cols(); ++col) {
    const bool flipped = !x.alleles.empty() && !model.data.alleles.empty() &&
                         counts_other_allele(model.data.alleles[model.used[col]], used.alleles[col],
                                             used.heading(col), x, reading);
    for (Index row = 0; row < coded.rows && flipped; ++row) {
      double& value = coded.values[col * coded.rows + row];
      value = 2 - value;
    }
  }
  return coded;
}

Coded model_strata(const Input& strata, const Names& fitted, const Reading& reading) {
  Coded coded = code_categories(strata, reading);
  const std::vector<Index> places = find_names(coded.levels, fitted);
  std::vector<double> numbers;
  for (std::size_t at = 0; at < places.size(); ++at) {
    const double own = parse_number(coded.levels[at]).value_or(0.5);
    const auto row = std::ranges::find(coded.values, at) - coded.values.begin();
    require(fitted.empty() ? own == std::floor(own) : places[at] >= 0, "the stratum of row ",
            row + reading.origin(), ", ", excerpt(coded.levels[at]),
            ", is not one that the model was fitted with");
    numbers.push_back(fitted.empty() ? own : static_cast<double>(places[at]));
  }
  for (double& value : coded.values) value = numbers[static_cast<std::size_t>(value)];
  coded.levels.clear();
  return coded;
}

}  // namespace fastglz::detail
