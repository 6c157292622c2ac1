#include "src/cli/tables/formats.hpp"

#include <fnmatch.h>

#include <algorithm>
#include <set>
#include <utility>

#include "src/base/message.hpp"
#include "src/cli/tables/evidence.hpp"

namespace fastglz::detail {
namespace {

constexpr std::string_view word_breaks = " \t,;|\"";
constexpr std::size_t most_title_rows = 16;
constexpr const char* geo_field = "!@(series|sample)_*";
constexpr const char* geo_end = "!series_matrix_table_end";
constexpr const char* gct_version = "#1.[23]";

/// `pattern` is as the shell's extended ones, and letter case is ignored.
bool matches(const char* pattern, std::string_view word) {
  return word.size() <= 80 &&
         ::fnmatch(pattern, std::string(word).c_str(), FNM_EXTMATCH | FNM_CASEFOLD) == 0;
}

bool starts_with_word(std::string_view text, const char* pattern) {
  return matches(pattern, next_word(text));
}

/// The first `most` words of a row.
Names words_of(std::string_view text, std::size_t most) {
  Names words;
  for (auto word = next_word(text); !word.empty() && words.size() < most; word = next_word(text)) {
    words.emplace_back(word);
  }
  return words;
}

/// The next word as a count, or -1.
Index next_count(std::string_view& text) {
  const std::string_view word = next_word(text);
  return is_digits(word) && word.size() < 10 ? std::stol(std::string(word)) : -1;
}

/// The first of the top `most` rows whose first word fits `pattern`.
std::optional<std::size_t> find_row(const Sheet& sheet, const char* pattern, std::size_t most) {
  for (std::size_t row = 0; row < std::min(most, sheet.size()); ++row) {
    if (starts_with_word(sheet.text(row), pattern)) return row;
  }
  return std::nullopt;
}

void keep_rows(Sheet& sheet, std::size_t first, std::size_t end) {
  sheet.remove_rows([&](std::size_t row, std::string_view) { return row < first || row >= end; });
}

void remove_marked_rows(Sheet& sheet, const char* pattern) {
  sheet.remove_rows(
      [&](std::size_t, std::string_view text) { return starts_with_word(text, pattern); });
}

/// The first row that is wide enough is the header.
bool start_at_first_full_row(Sheet& sheet) {
  sheet.start_at_header([](const Cells&, char) { return true; });
  return true;
}

bool geo_series(Sheet& sheet, Format& /*format*/, const ReadOptions& /*options*/) {
  if (!is_geo_series(sheet)) return false;
  const auto begin = find_row(sheet, "!series_matrix_table_begin", sheet.size());
  const auto end = find_row(sheet, geo_end, sheet.size());
  require(end || !begin, "it is cut short: a GEO series matrix ends with ", geo_end);
  keep_rows(sheet, begin ? *begin + 1 : 0, end.value_or(sheet.size()));
  remove_marked_rows(sheet, geo_field);
  require(sheet.size() > 1, "this GEO series matrix has no values; those of a sequencing study ",
          "are in its supplementary files");
  return start_at_first_full_row(sheet);
}

bool gct(Sheet& sheet, Format& format, const ReadOptions& /*options*/) {
  const std::size_t version = find_row(sheet, gct_version, sheet.size()).value_or(0);
  const std::size_t header = version + 2;
  require(header < sheet.size(), "it has a GCT header but no values");
  std::string_view sizes = sheet.text(version + 1);
  format.rows = next_count(sizes);
  format.columns = next_count(sizes);
  require(format.rows >= 0 && format.columns >= 0, "line ", sheet.line(version + 1),
          " of a GCT file must give the numbers of rows and columns");
  std::size_t sample_annotations = 0;
  if (starts_with_word(sheet.text(version), "#1.3")) {
    format.annotations = static_cast<std::size_t>(1 + std::max<Index>(next_count(sizes), 0));
    sample_annotations = static_cast<std::size_t>(std::max<Index>(next_count(sizes), 0));
  }
  sheet.remove_rows([&](std::size_t row, std::string_view) {
    return row != header && row <= header + sample_annotations;
  });
  return start_at_first_full_row(sheet);
}

bool fsl(Sheet& sheet, Format& format, const ReadOptions& /*options*/) {
  const auto matrix = find_row(sheet, "/matrix", sheet.size());
  require(matrix.has_value(), "it has an FSL header but no /Matrix line");
  for (std::size_t row = 0; row < *matrix; ++row) {
    std::string_view rest = sheet.text(row);
    const std::string field = ascii_lower(next_word(rest));
    if (field == "/numwaves") format.columns = next_count(rest);
    if (field == "/numpoints" || field == "/numcontrasts") format.rows = next_count(rest);
    if (field.starts_with("/contrastname")) {
      rest = rest.substr(0, rest.find_last_not_of(word_breaks) + 1);
      rest.remove_prefix(std::min(rest.find_first_not_of(word_breaks), rest.size()));
      format.row_names.push_back(Cell{rest}.name());
    }
  }
  keep_rows(sheet, *matrix + 1, sheet.size());
  return true;
}

/// GenePattern's classes: a line of sizes, one of names, and one of labels.
bool cls(Sheet& sheet, Format& /*format*/, const ReadOptions& /*options*/) {
  if (sheet.size() < 2 || sheet.size() > 3) return false;
  const Names sizes = words_of(sheet.text(0), 4);
  const std::size_t last = sheet.size() - 1;
  if (sizes.size() != 3 || sizes[2] != "1" || sizes[0] == "3" ||
      (last == 2 && !sheet.text(1).starts_with('#')) || sheet.line(last) < sheet.line(0) + 2 ||
      sizes[0] != std::to_string(words_of(sheet.text(last), most_lines_or_cells).size())) {
    return false;
  }
  keep_rows(sheet, last, sheet.size());
  return true;
}

/// Lines that start with # describe the columns.
bool clinical(Sheet& sheet, Format& /*format*/, const ReadOptions& /*options*/) {
  remove_marked_rows(sheet, "#*");
  return start_at_first_full_row(sheet);
}

/// The counters come last, or first once the genes have been sorted.
bool htseq(Sheet& sheet, Format& /*format*/, const ReadOptions& /*options*/) {
  for (std::size_t at = 0; at < std::min(most_title_rows, sheet.size()); ++at) {
    for (std::string_view text : {sheet.text(at), sheet.text(sheet.size() - 1 - at)}) {
      const std::string_view word = next_word(text);
      // Early versions wrote them with no underscores in front.
      if (is_read_counter(word) || matches("@(alignment_not_unique|too_low_aqual)", word)) {
        return true;
      }
    }
  }
  return false;
}

/// A table of PLINK 1 with no header: a pedigree, one in which each person is a family, or one
/// whose second column has the samples of X.
bool headless_plink(Sheet& sheet, Format& format, const ReadOptions& options) {
  if (options.row_names != Detect::automatic || sheet.size() < 8) return false;
  // The last rows are clear of any title.
  const std::size_t count = std::clamp<std::size_t>(sheet.size() / 2, 7, 64);
  std::vector<Names> rows;
  std::set<std::pair<std::string, std::string>> people;
  for (std::size_t row = sheet.size() - count; row < sheet.size(); ++row) {
    const Names& words = rows.emplace_back(words_of(sheet.text(row), 7));
    if (words.size() < 3 || !(is_digits(words[1]) || is_word(words[1]))) return false;
    if (!people.emplace(words[0], words[1]).second) return false;
  }
  const auto is_founder = [](const Names& words) { return words[2] == "0" && words[3] == "0"; };
  // A short number could be any measurement, unless it names one of the family.
  const auto has_parents = [&](const Names& words) {
    const auto is_parent = [&](const std::string& name) {
      return name == "0" || people.contains({words[0], name}) || words[0] == rows[0][0] ||
             is_word(name) || (name.size() > 2 && is_digits(name));
    };
    return words.size() >= 6 && matches("[012]", words[4]) && is_parent(words[2]) &&
           is_parent(words[3]) && (words[2] != words[3] || words[2] == "0");
  };
  const bool pedigree = std::ranges::all_of(rows, has_parents) &&
                        (std::ranges::any_of(rows, is_founder) || is_word(rows[0][2]));
  const bool fam = pedigree && rows[0].size() == 6;
  const bool alone = std::ranges::all_of(rows, [](const Names& all) { return all[0] == all[1]; });
  const std::set<std::string> samples(options.known_rows.begin(), options.known_rows.end());
  const auto is_sample = [&](const Names& words) { return samples.contains(words[1]); };
  const bool known = !are_row_numbers(options.known_rows) && std::ranges::all_of(rows, is_sample) &&
                     words_of(sheet.text(0), 7).size() == rows[0].size() &&
                     !is_word(words_of(sheet.text(0), 7).back());
  char tried = 0;
  const auto starts = [&](const Cells& cells, char delimiter) {
    return std::exchange(tried, delimiter) != delimiter && !is_word(cells.back().text) &&
           (fam ? cells.size() == 6 : known || cells[0].text == cells[1].text);
  };
  if (!(fam || alone || known) || !sheet.start_at_header(starts)) return false;
  if (pedigree) format.annotations = fam ? 5 : 6;
  if (fam) format.headings = {"FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"};
  return true;
}

/// Each row has its number, from 0, and then genotypes.
bool vcftools(Sheet& sheet, Format& /*format*/, const ReadOptions& options) {
  if (options.row_names == Detect::no || sheet.size() < 4) return false;
  std::set<std::string> calls;
  for (std::size_t row = 0; row < std::min<std::size_t>(sheet.size(), 64); ++row) {
    const Names words = words_of(sheet.text(row), 64);
    if (words.size() < 4 || words[0] != std::to_string(row)) return false;
    calls.insert(words.begin() + 1, words.end());
  }
  const auto is_call = [](const std::string& call) { return matches("@(-1|0|1|2)", call); };
  return calls.contains("2") && std::ranges::all_of(calls, is_call);
}

/// A label, and then pairs such as 3:0.5.
bool libsvm(Sheet& sheet, Format& /*format*/, const ReadOptions& /*options*/) {
  return std::ranges::any_of(sheet.typical_rows(), [&](std::size_t row) {
    return matches("[-+0-9]*([-0-9.]) [1-9]*([0-9]):+([-+0-9.e]) +([0-9]):[-0-9]*",
                   sheet.text(row).substr(0, 64));
  });
}

/// The first that fits is the file's.
const std::vector<Format>& known_formats() {
  constexpr Detect yes = Detect::yes;
  constexpr Detect no = Detect::no;
  const auto plink = [](Format format) {
    format.name = "PLINK";
    format.missing_number = -9;
    format.plink = true;
    return format;
  };
  // clang-format off
  static const std::vector<Format> formats = {
      {.name = "GEO", .headed = {"idref"}, .prepare = geo_series, .header = yes},
      {.name = "GCT", .marker = gct_version, .prepare = gct, .header = yes, .annotations = 2,
       .name_column = 0},
      {.name = "CLS", .prepare = cls, .header = no},
      {.name = "FSL", .marker = "/@(numwaves|matrix|contrastname*)", .prepare = fsl, .header = no},
      {.name = "cBioPortal", .marker = "#string", .headed = {"sampleid", "patientid"},
       .prepare = clinical, .header = yes},
      {.name = "cBioPortal", .headed = {"hugosymbol", "entrezgeneid", "cytoband", "locusid"},
       .needed = 1},
      {.name = "GISTIC", .headed = {"genesymbol", "cytoband", "locusid", "geneid"}, .needed = 2},
      {.name = "FreeSurfer",
       .marker = "@(measure[:.]@(volume|mean|std|max|min|nvoxels|area*)|"
                 "[lr]h.@(aparc|aparc.a2009s|aparc.dktatlas*([0-9])|aparc.pial|ba_exvivo?(.thresh))"
                 ".@(area|volume|thickness|thicknessstd|meancurv|gauscurv|foldind|curvind))",
       .annotations = 1, .name_column = 0},
      {.name = "featureCounts", .headed = {"geneid", "chr", "start", "end", "strand", "length"},
       .needed = 6, .more_annotations = true},
      // .raw and .psam with parents; other tables of FID and IID; those of IID alone.
      plink({.headed = {"iid", "pat", "mat", "fid", "sid", "sex", "phenotype"}, .needed = 3}),
      plink({.headed = {"iid", "fid", "sid"}, .needed = 2}),
      plink({.marker = "#iid", .headed = {"iid", "sid"}}),
      {.name = "PLINK", .headed = {"snp", "chr", "cm", "pos", "counted", "alt"}, .needed = 6,
       .alleles = true},
      {.name = "HTSeq", .prepare = htseq, .annotations = 1, .more_annotations = true,
       .name_column = 0, .counters = true},
      plink({.prepare = headless_plink, .header = no, .annotations = 2, .name_column = 1}),
      {.name = "vcftools", .prepare = vcftools, .header = no, .annotations = 1,
       .missing_number = -1},
      {.name = "ARFF", .marker = "@@(relation|attribute)",
       .remedy = "save it as CSV"},
      {.name = "libsvm", .prepare = libsvm,
       .remedy = "scikit-learn's load_svmlight_file gives arrays to save as .npy"}};
  // clang-format on
  return formats;
}

bool is_header_of(const Format& format, const Cells& cells) {
  if (format.marker != nullptr) {
    return matches(format.marker, cells[0].text) &&
           (only_words(cells) || are_distinct_integers({cells.begin() + 1, cells.end()}));
  }
  const auto end = cells.begin() + std::min<Index>(std::ssize(cells), 64);
  const auto present = [&](const std::string& key) {
    return std::any_of(cells.begin(), end, [&](const Cell& cell) { return cell.key() == key; });
  };
  return std::all_of(format.headed.begin(),
                     format.headed.begin() + static_cast<Index>(format.needed), present);
}

}  // namespace

Format recognise(Sheet& sheet, const ReadOptions& options) {
  std::set<std::string> top;
  for (std::size_t row = 0; row < std::min(most_title_rows, sheet.size()); ++row) {
    const Names words = words_of(sheet.text(row), 64);
    for (std::size_t at = 0; at < words.size(); ++at) {
      top.insert(name_key(words[at]));
      if (at > 0) top.insert(name_key(words[at - 1] + words[at]));
    }
  }
  for (Format format : known_formats()) {
    if (format.marker != nullptr && !find_row(sheet, format.marker, 16 * most_title_rows)) continue;
    if (format.needed > 0 && !top.contains(format.headed[0])) continue;
    if (format.prepare != nullptr) {
      if (format.header == Detect::no && format.annotations > 0 && options.header == Detect::yes) {
        continue;
      }
      if (!format.prepare(sheet, format, options)) continue;
    } else if (format.remedy == nullptr) {
      const auto is_header = [&](const Cells& cells, char) { return is_header_of(format, cells); };
      if (options.header == Detect::no || !sheet.start_at_header(is_header)) continue;
      format.header = Detect::yes;
    }
    if (format.remedy == nullptr) return format;
    throw InputError(message("it is in the ", format.name, " format; ", format.remedy));
  }
  return {};
}

std::string_view next_word(std::string_view& text) {
  text.remove_prefix(std::min(text.find_first_not_of(word_breaks), text.size()));
  const std::string_view start = text.substr(0, 80);
  const std::string_view word = start.substr(0, start.find_first_of(word_breaks));
  text.remove_prefix(word.size());
  return word;
}

bool is_geo_series(const Sheet& sheet) {
  return find_row(sheet, geo_field, most_title_rows) ||
         starts_with_word(sheet.text(sheet.size() - 1), geo_end);
}

bool is_read_counter(std::string_view name) {
  // R puts an X before an underscore.
  return name.substr(0, 2).find('_') != std::string_view::npos &&
         matches(
             "@(?(x)__@(no_feature|ambiguous|too_low_aqual|not_aligned|alignment_not_unique)|"
             "n_@(unmapped|multimapping|nofeature|ambiguous))",
             name);
}

}  // namespace fastglz::detail
