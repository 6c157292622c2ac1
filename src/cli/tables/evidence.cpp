#include "src/cli/tables/evidence.hpp"

#include <algorithm>
#include <cmath>
#include <set>

namespace fastglz::detail {

std::size_t count_cells(const Cells& cells, bool (*test)(std::string_view), std::size_t from) {
  std::size_t count = 0;
  for (std::size_t at = from; at < cells.size(); ++at) count += test(cells[at].text) ? 1 : 0;
  return count;
}

bool only_words(const Cells& cells) {
  return count_cells(cells, is_number) == 0 && count_cells(cells, is_word) > 0;
}

bool counts_from(const Cells& cells, std::size_t start) {
  return std::all_of(cells.begin(), cells.end(),
                     [&](const Cell& cell) { return cell.text == std::to_string(start++); });
}

std::size_t count_distinct(const Cells& cells) {
  std::set<std::string_view> distinct;
  for (const Cell& cell : cells) distinct.insert(cell.text);
  return distinct.size();
}

bool mostly_words(const Cells& cells) { return 2 * count_cells(cells, is_word) > cells.size(); }

bool are_distinct_integers(const Cells& cells) {
  // pandas writes integers as 7.0 once their column has had a gap.
  const auto whole = [](std::string_view text) {
    const std::size_t mark = std::min(text.find_first_of(".,"), text.size());
    return is_digits(text.substr(0, mark)) && text.size() < mark + 4 &&
           text.find_first_not_of('0', mark + 1) == std::string_view::npos;
  };
  return count_cells(cells, whole) == cells.size() && count_distinct(cells) == cells.size();
}

bool are_identifiers(const Cells& cells) {
  return mostly_words(cells) || are_distinct_integers(cells);
}

bool are_headed_identifiers(std::string_view heading, const Cells& cells) {
  // A spreadsheet may have grouped their thousands.
  const auto grouped = [](std::string_view text) {
    const auto whole = [&](Decimal mark) {
      const double value = parse_number(text, mark).value_or(-1);
      return value >= 0 && value == std::floor(value);
    };
    return whole(Decimal::point) || whole(Decimal::comma);
  };
  return names_identifiers(heading) &&
         (are_identifiers(cells) ||
          (count_cells(cells, grouped) == cells.size() && count_distinct(cells) == cells.size()));
}

bool is_row_counter(std::string_view heading, const Cells& cells) {
  return (heading.empty() || heading == "...1" || heading == "index" ||
          name_key(heading).starts_with("unnamed0")) &&
         are_distinct_integers(cells);
}

bool numbers_rise(const Cells& cells) {
  double last = -1;
  for (const Cell& cell : cells) {
    if (!is_number(cell.text)) continue;
    const double value = parse_number(cell.text).value_or(-1);
    if (!is_digits(cell.text) || value <= last) return false;
    last = value;
  }
  return true;
}

NameSet::NameSet(const Names& names) {
  for (const std::string& name : names) hashes_.push_back(std::hash<std::string>()(name_key(name)));
  std::ranges::sort(hashes_);
  hashes_.erase(std::unique(hashes_.begin(), hashes_.end()), hashes_.end());
}

bool NameSet::has(const Cell& cell) const {
  return std::ranges::binary_search(hashes_, std::hash<std::string>()(cell.key()));
}

std::size_t NameSet::found_in(const Cells& cells) const {
  std::set<std::string> found;
  for (std::size_t at = 0; at < cells.size() && !hashes_.empty(); ++at) {
    if (has(cells[at])) found.insert(cells[at].key());
  }
  return found.size();
}

bool NameSet::fill(const Cells& column) const {
  if (hashes_.empty()) return false;
  const auto large = [&](const Cell& cell) {
    return parse_number(cell.text).value_or(0) > static_cast<double>(column.size());
  };
  return (mostly_words(column) ||
          (are_distinct_integers(column) && std::ranges::any_of(column, large))) &&
         2 * found_in(column) > std::min(size(), column.size());
}

}  // namespace fastglz::detail
