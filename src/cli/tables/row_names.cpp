#include "src/cli/tables/row_names.hpp"

#include <algorithm>
#include <optional>
#include <tuple>

#include "src/base/message.hpp"
#include "src/cli/tables/choice.hpp"
#include "src/cli/tables/evidence.hpp"

namespace fastglz::detail {
namespace {

class NameFinder {
 public:
  NameFinder(const Sheet& sheet, const ReadOptions& options, Content content, SheetLayout& layout)
      : sheet_(sheet),
        options_(options),
        content_(content),
        layout_(layout),
        known_(options.known_rows),
        dropped_(comma_separated(options.drop)),
        columns_(std::min(layout.width, most_name_columns)) {
    for (std::size_t at = 0; at < std::min<std::size_t>(layout.rows.size(), 4096); ++at) {
      Cells cells = sheet.cells(layout.rows[at], columns_.size());
      cells.resize(columns_.size());
      for (std::size_t col = 0; col < cells.size(); ++col) columns_[col].push_back(cells[col]);
    }
  }

  /// Leaves out the format's annotations. The names are in the one that holds another file's, or
  /// else where the format says.
  std::optional<std::size_t> by_format(const Format& format) {
    std::optional<std::size_t> named = format.name_column;
    layout_.columns = positions(format.annotations, layout_.width);
    if (!format.headed.empty() && is_counter(0)) leave_out(0);
    for (const std::string& key : format.headed) {
      for (std::size_t col = 0; col < columns_.size(); ++col) {
        if (name_key(heading(col)) != key) continue;
        leave_out(col);
        if (!named || matched(col) > matched(*named)) named = col;
      }
    }
    while (format.more_annotations && layout_.columns.size() > 1 &&
           layout_.columns[0] < columns_.size()) {
      const Cells& cells = columns_[layout_.columns[0]];
      if (count_cells(cells, is_word) <= count_cells(cells, is_number)) break;
      leave_out(layout_.columns[0]);
    }
    return named;
  }

  /// Leaves out each column of identifiers. The names are in the one that holds most of another
  /// file's, or else in the first that does more than count the rows.
  std::optional<std::size_t> by_content() {
    Positions found;
    bool leading = true;
    for (std::size_t col = 0; col < columns_.size() && layout_.width > 1; ++col) {
      if (identifies(col, leading) || matched(col) > 0) found.push_back(col);
      leading = leading && (is_counter(col) || is_dropped(col));
    }
    if (found.empty()) return repeated_names();
    const std::size_t named = std::ranges::max(found, {}, [&](std::size_t col) {
      return std::tuple(matched(col), !is_counter(col), !is_dropped(col));
    });
    leave_out(named);
    bool first = true;
    for (const std::size_t col : found) {
      const bool sure = identifies(col, col == 0) && (first || layout_.rows.size() > few_rows);
      if (sure || is_counter(col)) leave_out(col);
      first = first && is_counter(col);
    }
    return named;
  }

 private:
  [[nodiscard]] std::string_view heading(std::size_t col) const {
    return layout_.headings.empty() ? std::string_view() : layout_.headings[col];
  }
  [[nodiscard]] bool is_headed(std::size_t col) const {
    return !layout_.headings.empty() && (col == 0 || !heading(col).empty()) &&
           names_identifiers(heading(col));
  }
  [[nodiscard]] bool is_counter(std::size_t col) const {
    return !layout_.headings.empty() && (col == 0 || !heading(col).empty()) &&
           is_row_counter(heading(col), columns_[col]);
  }
  [[nodiscard]] bool is_dropped(std::size_t col) const {
    return !heading(col).empty() && dropped_.has({heading(col)});
  }
  /// How many of another file's names the column holds, if it is one of those.
  [[nodiscard]] std::size_t matched(std::size_t col) const {
    const Cells& cells = columns_[col];
    return known_.size() > 0 && (is_headed(col) || known_.fill(cells)) ? known_.found_in(cells) : 0;
  }

  /// The last column of values stays.
  void leave_out(std::size_t col) {
    if (layout_.columns.size() > 1) std::erase(layout_.columns, col);
  }

  /// With `leading`, nothing but counters and dropped columns stand before this one.
  [[nodiscard]] bool identifies(std::size_t col, bool leading) const {
    const bool headed = is_headed(col);
    if (!headed && !leading) return false;
    const Cells& cells = columns_[col];
    const std::size_t distinct = count_distinct(cells);
    if (headed && heading(col).empty()) {
      require(cells[0].quoted || count_cells(cells, is_number) < cells.size() ||
                  count_cells(cells, is_digits) == cells.size() || are_distinct_integers(cells) ||
                  !options_.columns.empty() || matched(col) > 0,
              "its first column has no heading, so it could be values or name the rows; give it ",
              "one, choose columns with FILE:NAME or, for --x, give --row-names yes or no");
      return true;
    }
    if (headed && distinct == cells.size()) return are_headed_identifiers(heading(col), cells);
    if (!leading) return false;
    const bool text_follows = mostly_words(columns_.back());
    if (mostly_words(cells)) {
      // A gene may have several probes.
      if (content_ == Content::numbers) return 2 * distinct > cells.size();
      if (content_ == Content::mixed && !layout_.headings.empty() && cells.size() <= few_rows) {
        return false;
      }
      return distinct == cells.size() && (cells.size() > 1 || !text_follows);
    }
    if (col > 0 || cells.size() < 2 || !are_distinct_integers(cells)) return false;
    // R quotes the numbers of its rows, but not its values.
    if (cells[0].quoted && !columns_[1][0].quoted) return true;
    return layout_.width == 2 && options_.columns.empty() &&
           (content_ == Content::labels || (content_ == Content::classes && text_follows));
  }

  /// Names that repeat, such as the subject of each visit, serve if there are no others.
  std::optional<std::size_t> repeated_names() {
    const bool words = mostly_words(columns_[0]);
    if (layout_.width == 1 || !(words || (content_ == Content::labels && layout_.width == 2))) {
      return std::nullopt;
    }
    const bool chosen = !options_.columns.empty() || is_dropped(0);
    if (!is_headed(0)) {
      require(chosen || content_ != Content::numbers || !options_.known_columns.empty(),
              sheet_.place(layout_.rows[0], 0), ": ", excerpt(columns_[0][0].text),
              " is not a number. Code categories as numbers; or, if the column names the rows, ",
              "head it 'id' or give --row-names yes; or leave it out with FILE:NAME or --drop");
      return std::nullopt;
    }
    require(chosen || content_ != Content::mixed, "its column ", excerpt(heading(0)),
            " repeats, so it could name the rows or be a category; choose the columns with ",
            "FILE:NAME: ", listed(layout_.headings, 20));
    leave_out(0);
    return 0;
  }

  const Sheet& sheet_;
  const ReadOptions& options_;
  Content content_;
  SheetLayout& layout_;
  NameSet known_;
  NameSet dropped_;
  std::vector<Cells> columns_;  ///< The top of each of the first.
};

}  // namespace

void set_names_apart(const Sheet& sheet, const ReadOptions& options, Content content,
                     const Format& format, SheetLayout& layout) {
  std::optional<std::size_t> named;
  if (format.known()) {
    named = NameFinder(sheet, options, content, layout).by_format(format);
  } else if (options.row_names == Detect::yes) {
    require(layout.width > 1, "it has row names but no values");
    std::erase(layout.columns, *(named = 0));
  } else if (options.row_names == Detect::automatic) {
    named = NameFinder(sheet, options, content, layout).by_content();
  }
  if (format.row_names.size() == layout.rows.size()) layout.row_names = format.row_names;
  if (!named || options.row_names == Detect::no) return;

  // pandas leaves each level of an index without a heading.
  Positions levels;
  for (std::size_t col = 1; !format.known() && *named == 0 && col + 1 < layout.headings.size() &&
                            layout.headings[0].empty() && layout.headings[col].empty();
       ++col) {
    levels.push_back(col);
    std::erase(layout.columns, col);
  }
  if (*named < layout.headings.size()) layout.row_heading = layout.headings[*named];
  Cells cells;
  for (const std::size_t row : layout.rows) cells.push_back(sheet.cell(row, *named));
  // In PLINK's files, the family stands before a name.
  const bool families = format.plink && *named > 0 && count_distinct(cells) < cells.size();
  for (std::size_t at = 0; at < cells.size(); ++at) {
    const std::string family = families ? sheet.cell(layout.rows[at], *named - 1).name() + "_" : "";
    std::string& name = layout.row_names.emplace_back(family + cells[at].name());
    for (const std::size_t col : levels) name += "_" + sheet.cell(layout.rows[at], col).name();
  }
}

}  // namespace fastglz::detail
