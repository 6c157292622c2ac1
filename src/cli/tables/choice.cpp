#include "src/cli/tables/choice.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "src/base/message.hpp"
#include "src/cli/tables/evidence.hpp"

namespace fastglz::detail {
namespace {

/// Looks up what the user typed among a table's headings and, if it is transposed, its row names.
class NameIndex {
 public:
  struct Found {
    Positions columns;
    Positions rows;  ///< Positions in the layout's rows.
  };

  NameIndex(const SheetLayout& layout, const ReadOptions& options)
      : options_(options), names_(layout.headings), headings_(names_.size()) {
    if (options.transposed) {
      names_.insert(names_.end(), layout.row_names.begin(), layout.row_names.end());
    }
    require(!names_.empty(), "its columns have no names to choose by; give it a header");
    for (std::size_t at = 0; at < names_.size(); ++at) exact_.emplace(names_[at], at);
  }

  /// With `unique`, a name may be in the table and in the list only once.
  [[nodiscard]] Found find(const std::string& list, bool unique) const {
    const Names pieces = comma_separated(list);
    Found found;
    std::set<std::size_t> seen;
    for (std::size_t next = 0; next < pieces.size();) {
      const std::string name = take_name(pieces, next);
      const Positions places = places_of(name);
      require(!unique || places.size() == 1, "it has ", places.size(), " columns named ",
              excerpt(name));
      for (const std::size_t at : places) {
        require(seen.insert(at).second || !unique, excerpt(name), " is chosen twice");
        at < headings_ ? found.columns.push_back(at) : found.rows.push_back(at - headings_);
      }
    }
    return found;
  }

 private:
  /// The longest name at `next`, as a name may itself hold a few commas.
  std::string take_name(const Names& pieces, std::size_t& next) const {
    const std::size_t first = next++;
    std::string name = pieces[first];
    std::string longer = name;
    for (std::size_t at = next; at < std::min(pieces.size(), first + 8); ++at) {
      longer += "," + pieces[at];
      if (!exact_.contains(trim(longer))) continue;
      name = longer;
      next = at + 1;
    }
    return std::string(trim(name));
  }

  [[nodiscard]] Positions places_of(const std::string& name) const {
    Positions places;
    for (auto [at, end] = exact_.equal_range(name); at != end; ++at) places.push_back(at->second);
    if (!places.empty()) return places;
    const std::string key = name_key(name);
    for (std::size_t at = 0; at < names_.size(); ++at) {
      if (name_key(names_[at]) == key) places.push_back(at);
    }
    Names shown = names_;
    std::erase(shown, "");
    require(places.size() == 1, "it has no column ", options_.transposed ? "or row " : "",
            excerpt(name), "; it has ", listed(shown, 20));
    return places;
  }

  const ReadOptions& options_;
  Names names_;
  std::size_t headings_;
  std::multimap<std::string_view, std::size_t> exact_;
};

template <class T, class Order>
void rearrange(std::vector<T>& items, const Order& order) {
  std::vector<T> result;
  for (const auto at : order) result.push_back(items[static_cast<std::size_t>(at)]);
  items = std::move(result);
}

template <class Order>
void rearrange_rows(SheetLayout& layout, const Order& order) {
  rearrange(layout.rows, order);
  rearrange(layout.row_names, order);
}

void remove_positions(Positions& from, const Positions& unwanted) {
  const std::set<std::size_t> set(unwanted.begin(), unwanted.end());
  std::erase_if(from, [&](std::size_t at) { return set.contains(at); });
}

void choose_and_drop(SheetLayout& layout, const ReadOptions& options) {
  const NameIndex index(layout, options);
  auto [columns, rows] = index.find(options.columns, true);
  if (!columns.empty()) layout.columns = columns;
  if (rows.empty()) rows = positions(0, layout.rows.size());
  const NameIndex::Found dropped = index.find(options.drop, false);
  remove_positions(layout.columns, dropped.columns);
  remove_positions(rows, dropped.rows);
  if (!layout.row_names.empty()) rearrange_rows(layout, rows);
}

/// Keeps the columns that another file names, if they are all there.
void keep_known_columns(SheetLayout& layout, const Names& known) {
  const NameSet wanted(known);
  Positions kept;
  Cells headings;
  for (std::size_t col = 0; col < layout.headings.size(); ++col) {
    if (!wanted.has({layout.headings[col]})) continue;
    kept.push_back(col);
    headings.push_back({layout.headings[col]});
  }
  if (wanted.found_in(headings) == wanted.size()) layout.columns = kept;
}

void drop_read_counters(SheetLayout& layout, const ReadOptions& options) {
  const auto counter = [&](std::size_t col) { return is_read_counter(layout.headings[col]); };
  if (!layout.headings.empty() && std::erase_if(layout.columns, counter) > 0) {
    options.tell("the counts of unassigned reads are left out");
  }
}

}  // namespace

Names comma_separated(const std::string& list) {
  Names pieces;
  for (std::size_t start = 0; start < list.size();) {
    const std::size_t end = std::min(list.find(',', start), list.size());
    pieces.push_back(list.substr(start, end - start));
    start = end + 1;
  }
  return pieces;
}

bool start_at_named_header(Sheet& sheet, const ReadOptions& options) {
  if (options.header == Detect::no) return false;
  if (options.columns.empty() && options.drop.empty()) {
    // Numbers from 0 or 1 could as well be a row of values.
    if (are_row_numbers(options.known_columns)) return false;
    const NameSet known(options.known_columns);
    return sheet.start_at_header(
        [&](const Cells& cells, char) { return known.found_in(cells) == known.size(); });
  }
  const std::string list = "," + options.columns + "," + options.drop + ",";
  const NameSet typed(comma_separated(list));
  const auto is_typed = [&](const Cell& cell) {
    const bool has_comma = cell.text.find(',') != std::string_view::npos;
    return !cell.text.empty() &&
           (typed.has(cell) || (has_comma && list.find("," + cell.name() + ",") != list.npos));
  };
  const auto names_one = [&](const Cells& cells, char) {
    return options.transposed
               ? mostly_words(cells) && std::any_of(cells.begin() + 1, cells.end(), is_typed)
               : std::ranges::any_of(cells, is_typed);
  };
  // A mistyped name is best answered with the header's own.
  const auto could_be = [&](const Cells& cells, char delimiter) {
    return !options.transposed && delimiter != ' ' && only_words(cells);
  };
  return sheet.start_at_header(names_one) || sheet.start_at_header(could_be);
}

void apply_choice(SheetLayout& layout, const ReadOptions& options) {
  if (options.columns.empty()) {
    drop_read_counters(layout, options);
    if (!options.known_columns.empty()) keep_known_columns(layout, options.known_columns);
  }
  if (!options.columns.empty() || !options.drop.empty()) choose_and_drop(layout, options);
  require(!layout.rows.empty() && !layout.columns.empty(), "it has no column of values left");
  if (!options.arrange) return;
  if (layout.rows.size() == 1 && layout.columns.size() > 1 && options.expected_rows > 1) {
    Names names = layout.headings;
    if (!names.empty()) rearrange(names, layout.columns);
    if (const auto order = options.arrange(names); !order.empty()) rearrange(layout.columns, order);
  } else if (const auto order = options.arrange(layout.row_names); !order.empty()) {
    rearrange_rows(layout, order);
  }
}

}  // namespace fastglz::detail
