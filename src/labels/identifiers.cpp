#include "src/labels/identifiers.hpp"

#include <algorithm>
#include <set>

#include "src/base/message.hpp"
#include "src/labels/numerals.hpp"

namespace fastglz::detail {
namespace {

/// Distinct whole numbers that rise, or lie so close that measurements would often be equal.
bool numbers_the_rows(const Input& input, Index col) {
  std::set<double> seen;
  bool rising = true;
  for (Index row = 0; row < input.rows(); ++row) {
    const double value = input.number(row, col);
    if (!is_whole(value) || value < 0 || !seen.insert(value).second) return false;
    rising = rising && value == *seen.rbegin();
  }
  const auto rows = static_cast<double>(seen.size());
  const double range = *seen.rbegin() - *seen.begin() + 1;
  return (rows >= 10 && rising) || (rows >= 16 && (range == rows || rows * rows > 24 * range));
}

}  // namespace

bool names_identifiers(std::string_view heading) {
  static const std::set<std::string_view> plain = {
      "id",       "eid",    "feid",  "iid",  "pid",     "ptid",       "rid",   "uid", "idx",
      "unnamed0", "idref",  "index", "name", "barcode", "accession",  "seqn",  "mrn", "rownames",
      "sub",      "person", "ppt",   "code", "symbol",  "genesymbol", "mirna", "otu"};
  static const std::set<std::string_view> things = {
      "sample", "subject", "subj",  "patient",  "participant", "individual",
      "row",    "gene",    "probe", "probeset", "feature",     "transcript"};
  // Alone, these could head a category.
  static const std::set<std::string_view> kinds = {"animal", "case",  "donor", "entrez", "person",
                                                   "record", "study", "sub",   "usubj"};
  const std::string key = name_key(heading);
  for (const std::string_view ending : {"id", "name", "no", "nr", "num", "number", "key", "code"}) {
    if (!key.ends_with(ending)) continue;
    const std::string stem = key.substr(0, key.size() - ending.size());
    if (things.contains(stem) || kinds.contains(stem)) return true;
  }
  // The letters "id" are a word of their own in "site_id" and "siteID", but not in "lipid".
  const std::size_t size = heading.size();
  const bool ends_in_id =
      size > 3 && folded(heading).ends_with("id") &&
      (std::string_view("_-./ ").find(heading[size - 3]) != std::string_view::npos ||
       (heading[size - 2] == 'I' && heading[size - 3] >= 'a'));
  return heading.empty() || heading == "...1" || heading == "No." || ends_in_id ||
         plain.contains(key) || things.contains(key);
}

bool names_own_identifiers(std::string_view heading) {
  static const std::set<std::string_view> counts = {"",      "1",   "no",       "idx",
                                                    "index", "row", "rownames", "unnamed0"};
  return names_identifiers(heading) && !counts.contains(name_key(heading));
}

bool is_headed_as_identifiers(const Input& input, Index col) {
  const std::string heading = input.heading(col);
  bool indicator = true;
  for (Index row = 0; row < input.rows(); ++row) {
    const double value = input.number(row, col);
    if (value < 0 || !is_whole(value)) return false;
    indicator = indicator && value <= 1;
  }
  return !indicator && !heading.empty() && names_identifiers(heading);
}

Names first_column_as_names(const Input& input) {
  if (!input.holds_numbers(0)) return {};
  std::set<double> seen;
  Names result;
  for (Index row = 0; row < input.rows(); ++row) {
    const double value = input.number(row, 0);
    if (!is_whole(value) || !seen.insert(value).second) return {};
    result.push_back(format_label(value));
  }
  return result;
}

void refuse_identifiers(const Input& input, const Reading& reading) {
  constexpr Index searched = 64;
  const Index cols = input.cols();
  if (cols < 2 || input.rows() == 0 || input.chosen || !reading.doubts(input)) return;
  const bool named = !input.column_names.empty() && !are_row_numbers(input.column_names);
  std::vector<Index> suspects;
  bool headed = false;
  for (Index col = 0; col < (named ? cols : 2) && !headed; ++col) {
    if (col == searched) col = std::max(col, cols - searched);
    headed = is_headed_as_identifiers(input, col);
    if (headed) suspects.clear();
    if (headed || numbers_the_rows(input, col)) suspects.push_back(col);
  }
  // Where most columns are like that, as powers of time are, they are the data.
  const auto most = static_cast<std::size_t>(named && cols > 3 ? 2 : 1);
  if (suspects.empty() || suspects.size() > most || (!named && suspects[0] > 0)) return;
  const Index col = suspects[0];
  const bool program = reading.interface == Interface::program;
  throw InputError(message(named ? "the column " + excerpt(input.heading(col)) : "the first column",
                           " of ", input.subject, " looks like identifiers (", input.label(0, col),
                           ", ", input.label(input.rows() > 1 ? 1 : 0, col),
                           ", ...), which would be fitted as values; leave it out",
                           !program            ? ""
                           : input.role != "x" ? " with FILE:NAME"
                           : named             ? " with --drop"
                                               : " with --row-names yes",
                           reading.unless_meant(input)));
}

}  // namespace fastglz::detail
