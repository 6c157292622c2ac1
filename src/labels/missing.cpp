#include "src/labels/missing.hpp"

#include <algorithm>
#include <array>

#include "src/base/message.hpp"
#include "src/labels/numerals.hpp"

namespace fastglz::detail {

bool is_missing(std::string_view text) {
  static constexpr auto signs = std::to_array<std::string_view>(
      {"",        "na",    "nan",    "-nan",   "n/a",     "n.a.",          "#n/a",        "<na>",
       ".",       "?",     "--",     "'--",    "null",    "#nv",           "#num!",       "#div/0!",
       "#value!", "#ref!", "#null!", "#name?", "missing", "not available", "not reported"});
  // TCGA's and cBioPortal's.
  static constexpr auto bracketed = std::to_array<std::string_view>(
      {"[not ", "[unknown]", "[discrepancy]", "[pending]", "[completed]", "[missing]"});
  if (text.size() > 24) return false;
  const std::string lower = ascii_lower(text);
  return std::ranges::count(signs, lower) > 0 ||
         std::ranges::any_of(bracketed, [&](auto start) { return lower.starts_with(start); });
}

void refuse_if_missing(const Input& input, Index row, Index col, const Reading& reading) {
  const std::string label = composed(input.label(row, col));
  if (!label.empty() && !(is_missing(label) && reading.doubts(input))) return;
  throw InputError(message(input.subject, " has a missing value",
                           label.empty() ? "" : ", " + excerpt(label) + ",", " at ",
                           reading.place(input, row, col), "; fill it in or remove the sample",
                           label.empty() ? "" : reading.unless_meant(input)));
}

}  // namespace fastglz::detail
