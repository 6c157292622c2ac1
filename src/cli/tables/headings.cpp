#include "src/cli/tables/headings.hpp"

#include <algorithm>
#include <tuple>

#include "src/base/message.hpp"
#include "src/cli/tables/evidence.hpp"

namespace fastglz::detail {
namespace {

constexpr std::size_t most_headings = 16;

bool has_digit(std::string_view text) { return text.find_first_of("0123456789") != text.npos; }

/// Text such as 3a, 5% or (2.5) is a label or a faulty value, and no name.
bool starts_as_number(std::string_view text) {
  return has_digit(text) && text.find_first_not_of("0123456789+-.,$(<> ") > 0 &&
         text.find_first_of("_ ") == std::string_view::npos;
}

/// A line is a heading if it is of another kind than the rows below it.
class HeadingFinder {
 public:
  HeadingFinder(const Sheet& sheet, std::size_t end, const ReadOptions& options, Content content)
      : sheet_(sheet), end_(end), options_(options), content_(content), lean_(sheet.width()) {
    for (const std::size_t row : sheet.typical_rows()) {
      const Cells cells = sheet.cells(row, sheet.width());
      for (std::size_t col = 0; col < cells.size(); ++col) {
        lean_[col] += is_number(cells[col].text) ? 3 : is_missing(cells[col].text) ? 0 : -2;
      }
    }
  }

  SheetLayout find(Detect header) {
    const bool wanted = options_.header != Detect::no && header != Detect::no;
    while (header == Detect::automatic && top_ + 1 < end_ && !is_full(sheet_.cells(top_))) ++top_;
    std::size_t titles = top_;
    std::size_t first = top_;
    Cells names;
    const bool cornerless = wanted && top_ > 0 && lacks_corner(sheet_.cells(top_ - 1));
    if (header == Detect::yes || (wanted && is_first_heading())) {
      const std::size_t limit = std::min(end_, top_ + most_headings);
      for (++first; first < limit && is_later_heading(first);) ++first;
      // Many rows of text are a table that is not numeric: its first value gets the blame.
      if (first == limit) first = top_ + 1;
      const std::size_t named = header == Detect::yes ? top_ : row_of_names(first);
      names = sheet_.cells(named);
      if (!names_identifiers(names[0].name())) check_corners(named, first);
    } else if (cornerless) {
      names = sheet_.cells(--titles);
    } else if (options_.header == Detect::yes && wanted) {
      names = sheet_.cells(first++);
    } else if (sheet_.comment().size() == sheet_.width() && sheet_.width() > 1 &&
               sheet_.delimiter() != ' ') {
      names = sheet_.comment();
    }
    require(first < end_, "it has a header but no values");
    for (std::size_t row = 0; row < titles; ++row) check_title(row, !names.empty());

    if (!names.empty() && names.size() + 1 == sheet_.width()) names.emplace(names.begin());
    const std::size_t width = std::max(sheet_.width(), names.size());
    SheetLayout layout{width, positions(first, end_), positions(0, width)};
    for (const Cell& cell : names) layout.headings.push_back(cell.name());
    if (!names.empty()) layout.headings.resize(width);
    return layout;
  }

 private:
  /// The cells of a column from a row on, up to some thousands.
  [[nodiscard]] Cells below(std::size_t row, std::size_t col = 0) const {
    Cells cells;
    for (; row < end_ && cells.size() < 4096; ++row) cells.push_back(sheet_.cell(row, col));
    return cells;
  }

  /// How many rows there would be too many, if the values began here. 0 if that is not known.
  [[nodiscard]] Index surplus(std::size_t row) const {
    return options_.expected_rows > 0 ? static_cast<Index>(end_ - row) - options_.expected_rows : 0;
  }
  [[nodiscard]] bool fits(std::size_t row) const {
    return options_.expected_rows > 0 && surplus(row) == 0;
  }

  /// A header is wider than its rows if their last column is empty.
  [[nodiscard]] bool is_full(const Cells& cells) const {
    return cells.size() >= sheet_.width() &&
           cells.size() <= std::max(sheet_.width(), sheet_.padded_width());
  }

  /// The cells of a row that stand in columns of numbers.
  [[nodiscard]] Cells over_numbers(std::size_t row) const {
    const Cells all = sheet_.cells(row, lean_.size());
    Cells cells;
    for (std::size_t col = 0; col < all.size(); ++col) {
      if (lean_[col] > 0) cells.push_back(all[col]);
    }
    return cells;
  }

  [[nodiscard]] bool recurs(std::size_t row) const {
    const Cells cells = sheet_.cells(row, most_name_columns);
    for (std::size_t col = 0; col < cells.size(); ++col) {
      const std::string_view text = cells[col].text;
      if (is_word(text) && std::ranges::count(below(row + 1, col), text, &Cell::text) > 0) {
        return true;
      }
    }
    return false;
  }

  /// Whether a row starts with a name such as s12, or with one from another file.
  [[nodiscard]] bool is_named(std::size_t row) const {
    const Cell first = sheet_.cell(row, 0);
    if (sheet_.width() == 1 || first.text.empty()) return false;
    const Cells names = below(row + 1);
    return std::ranges::count(options_.known_rows, first.text) > 0 ||
           (has_digit(first.text) && mostly_words(names) && count_distinct(names) == names.size());
  }

  /// Whether a column of text holds several labels that come again.
  [[nodiscard]] bool has_categories(std::size_t row, std::size_t repeats = 2) const {
    for (std::size_t col = 0; col < std::min(lean_.size(), most_name_columns); ++col) {
      const Cells cells = lean_[col] < 0 ? below(row, col) : Cells();
      const std::size_t distinct = count_distinct(cells);
      if (distinct > 1 && distinct + repeats <= cells.size()) return true;
    }
    return false;
  }

  [[nodiscard]] bool is_first_heading() const {
    const Cells all = sheet_.cells(top_);
    const Cells cells = over_numbers(top_);
    const std::size_t words = count_cells(cells, is_word);
    const std::size_t numbers = count_cells(cells, is_number);
    const bool more = top_ + 1 < end_;
    if (numbers > 0) {
      return more && (heads_with_numbers(all) ||
                      (words > 0 && !fits(top_) && (words > numbers || numbers_rise(cells))));
    }
    if (!only_words(all) && words == 0) return more && heads_with_numbers(all);
    if (words > 0) {
      if (surplus(top_) == 1) return true;
      if (words == 1 && count_cells(cells, starts_as_number) == 1) return false;
      return content_ == Content::numbers || !fits(top_) || !recurs(top_);
    }
    if (content_ == Content::numbers && cells.empty() && lean_.back() <= 0) return true;
    return more && heads_text(all);
  }

  /// Above text, only a name that says so or the number of rows can show a heading.
  [[nodiscard]] bool heads_text(const Cells& cells) const {
    if (cells.size() > 1 && names_identifiers(cells[0].name())) return true;
    if (!options_.columns.empty()) return true;
    if (is_named(top_) || recurs(top_)) return false;
    if (surplus(top_) > 0) return true;
    if (!fits(top_)) return has_categories(top_ + 1, 1) || (end_ == top_ + 2 && cells.size() > 2);
    // A class with one member is a heading above too few values. So is a label, if a line is blank.
    const bool blank = sheet_.line(end_ - 1) - sheet_.line(top_) >= static_cast<Index>(end_ - top_);
    return has_categories(top_ + 1) && (content_ != Content::labels || blank);
  }

  /// Units, or the header below a title.
  [[nodiscard]] bool is_later_heading(std::size_t row) const {
    const Cells cells = over_numbers(row);
    if (fits(row) || count_cells(cells, is_number) > 0 || is_named(row)) return false;
    const auto spoilt = [](std::string_view text) {
      return starts_as_number(text) || is_number(text.substr(text.rfind(' ') + 1));
    };
    const std::size_t words = count_cells(cells, is_word);
    if (words > 0) {
      return surplus(row) == 1 ||
             (words > count_cells(cells, spoilt) && (content_ == Content::numbers || !recurs(row)));
    }
    return content_ != Content::numbers && only_words(sheet_.cells(row)) && surplus(row) >= 0 &&
           surplus(row) <= 2 && has_categories(row + 1, 1) && !recurs(row);
  }

  /// pandas names columns 0, 1, 2 and so on, R quotes its names, and samples may have numbers.
  [[nodiscard]] bool heads_with_numbers(const Cells& cells) const {
    const Cells next = sheet_.cells(top_ + 1);
    const Cells names = below(top_ + 1);
    const Cells rest(cells.begin() + 1, cells.end());
    if (!rest.empty() && names_identifiers(cells[0].name()) && are_identifiers(names)) {
      return !cells[0].text.empty() || mostly_words(names) || counts_from(rest, 0) ||
             fits(top_ + 1);
    }
    if (options_.expected_rows > 0 && !fits(top_ + 1)) return false;
    const auto quoted = [](const Cell& cell) { return cell.quoted && is_digits(cell.text); };
    if (std::ranges::all_of(cells, quoted) && !next.back().quoted) return true;

    if (is_word(cells[0].text)) {
      if (rest.size() < 6 || !is_word(next[0].text) || !are_distinct_integers(rest)) return false;
      const auto as_long = [&](const Cell& one) { return one.text.size() == rest[0].text.size(); };
      if (2 * count_cells(next, is_digits) < next.size()) {
        return count_cells(rest, is_digits) == rest.size() &&
               (numbers_rise(rest) || std::ranges::all_of(rest, as_long));
      }
      return rest.size() > 8 && numbers_rise(rest) && !numbers_rise(next);
    }
    if (!counts_from(cells, 0) ||
        (cells.size() > 1 && count_cells(next, is_digits) == next.size() && numbers_rise(next))) {
      return false;
    }
    // The longer the count, and the less like the rest, the less it can be chance.
    const bool unlike = count_cells(next, is_digits) + count_cells(names, is_digits) == 0;
    const std::size_t weight = cells.size() + (unlike ? 2 : 0) + (fits(top_ + 1) ? 2 : 0);
    require(weight != 4 || fits(top_ + 1) || options_.header == Detect::yes, "line ",
            sheet_.line(top_), " counts from 0, so it could be a header or values; give the ",
            "columns names or, for --x, give --header yes or --header no");
    return weight >= 4;
  }

  /// The one of the headings that names the rows too, or else the fullest. Titles stand apart, and
  /// come above a narrow table as units come below the header of a wide one.
  [[nodiscard]] std::size_t row_of_names(std::size_t first) const {
    const auto merit = [&](std::size_t row) {
      Cells cells = sheet_.cells(row);
      const bool corner =
          cells[0].text.empty() ? counts_from(below(first), 0) : names_identifiers(cells[0].name());
      std::erase_if(cells, [](const Cell& cell) { return cell.text.empty(); });
      const bool joined =
          sheet_.line(first - 1) - sheet_.line(row) < static_cast<Index>(first - row);
      const auto order = static_cast<Index>(row);
      return std::tuple(corner, count_distinct(cells), joined, cells.size() > 2 ? -order : order);
    };
    return std::ranges::max(positions(top_, first), {}, merit);
  }

  /// An empty corner below the names may head pandas's index, or be the unit of a count.
  void check_corners(std::size_t named, std::size_t first) const {
    if (options_.row_names != Detect::automatic || !options_.columns.empty()) return;
    if (sheet_.width() == 1 || first == named + 1) return;
    const Cells column = below(first);
    if (column.size() <= few_rows || !are_distinct_integers(column) || is_named(first)) return;
    for (std::size_t row = named + 1; row < first; ++row) {
      require(!sheet_.cell(row, 0).text.empty(), "its first column has no heading in line ",
              sheet_.line(row), ", so it could be values or name the rows; keep one line of ",
              "headings, choose columns with FILE:NAME or, for --x, give --row-names yes or no");
    }
  }

  /// R leaves out the heading of the row names.
  [[nodiscard]] bool lacks_corner(const Cells& cells) const {
    if (cells.size() + 1 != sheet_.width()) return false;
    const Cells names = below(top_);
    if (!only_words(cells) && !cells[0].quoted) {
      return mostly_words(names) && are_distinct_integers(cells);
    }
    return (mostly_words(names) && 2 * count_distinct(names) > names.size()) || names[0].quoted ||
           counts_from(names, 1) || (cells.size() > 1 && are_identifiers(names));
  }

  /// A row of another width above the table is skipped only if it cannot be data or a header.
  void check_title(std::size_t row, bool header_follows) const {
    const Cells cells = sheet_.cells(row);
    const std::size_t width = sheet_.width();
    const bool prose = sheet_.delimiter() == ' ' || header_follows;
    const bool title = prose ? (is_word(cells[0].text) || only_words(cells)) &&
                                   (header_follows || 2 * count_cells(cells, is_number) < width)
                             : only_words(cells) && (cells.size() == 1 || 2 * cells.size() < width);
    require(title, "line ", sheet_.line(row), " has ", cells.size(), " cells, but line ",
            sheet_.line(top_), " has ", width);
  }

  const Sheet& sheet_;
  std::size_t top_ = 0;  ///< The first row that is as wide as the table.
  std::size_t end_;
  const ReadOptions& options_;
  Content content_;
  std::vector<int> lean_;  ///< Above 0 for a column of numbers, and below for one of text.
};

}  // namespace

SheetLayout layout_below_headings(const Sheet& sheet, std::size_t end, const ReadOptions& options,
                                  Content content, Detect header) {
  return HeadingFinder(sheet, end, options, content).find(header);
}

}  // namespace fastglz::detail
