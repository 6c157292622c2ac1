// The tables that the field's own programs write.
#pragma once

#include <cstddef>
#include <optional>
#include <string>

#include "src/cli/tables/sheet.hpp"

namespace fastglz::detail {

/// How a format is known, and what it says about its table.
struct Format {
  std::string name = {};  ///< Empty for a table of no known format.

  /// A pattern for the first word of a line near the top, or of the header if there is no
  /// `prepare`.
  const char* marker = nullptr;
  /// The keys of the headings of annotations, wherever they stand. The first that the header has
  /// names the rows. The last stays if the table has no other values.
  Names headed = {};
  std::size_t needed = 0;  ///< How many of those, from the first, the header must have.
  /// Tests the sheet further, and removes the rows that are no part of its table.
  bool (*prepare)(Sheet&, Format&, const ReadOptions&) = nullptr;

  Detect header = Detect::automatic;  ///< Whether the sheet's first row is one.
  std::size_t annotations = 0;        ///< The columns before the values.
  bool more_annotations = false;      ///< Columns of text may follow those.
  std::optional<std::size_t> name_column = {};
  std::optional<double> missing_number = {};
  bool plink = false;     ///< Names are unique only within a family, and NONE and 0 may be missing.
  bool alleles = false;   ///< Each row counts an allele, and the columns are headed FID_IID.
  bool counters = false;  ///< Some rows count unassigned reads.
  const char* remedy = nullptr;  ///< For a format that is known, but not read.

  // What the file declares, if it does.
  Index rows = -1;
  Index columns = -1;
  Names row_names = {};
  Names headings = {};

  [[nodiscard]] bool known() const { return !name.empty(); }
};

/// Tells a format by its content, and removes the rows that are no part of its table.
Format recognise(Sheet& sheet, const ReadOptions& options);

/// Removes the first word of `text`. Formats are told by words alone, so that they survive being
/// saved with another delimiter.
std::string_view next_word(std::string_view& text);
bool is_geo_series(const Sheet& sheet);
/// Whether this names one of the tallies of unassigned reads that HTSeq and STAR list as genes.
bool is_read_counter(std::string_view name);

}  // namespace fastglz::detail
