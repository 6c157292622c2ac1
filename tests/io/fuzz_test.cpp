// Damaged files are read or refused, and never crash. FASTGLZ_FUZZ_TRIALS asks for a longer run.
#include <algorithm>
#include <cstdlib>
#include <random>

#include "src/cli/tables/table.hpp"
#include "src/store/npy.hpp"
#include "tests/io/gzipped.hpp"
#include "tests/io/scratch.hpp"

namespace fastglz::detail {
namespace {

class Mutator {
 public:
  std::size_t below(std::size_t count) { return random_() % count; }
  std::string one_of(const Names& texts) { return texts[below(texts.size())]; }

  std::string damaged(std::string text) {
    static const Names pieces = {"1",  "0",    "2.5",   "-",     ",",        ";",
                                 "\t", " ",    "\n",    "\r",    "\"",       "a",
                                 "id", "NA",   "# ",    "sep=",  "=",        "|",
                                 "-9", "1e99", "1,2\n", "a,b\n", "\xC2\xA0", "999999999"};
    for (std::size_t edits = below(4); edits > 0; --edits) {
      const std::size_t at = below(text.size() + 1);
      const std::size_t kind = below(12);
      if (kind < 5) {
        text.insert(at, one_of(pieces));
      } else if (kind < 8) {
        text.erase(at, 1 + below(kind == 7 ? 40 : 3));
      } else if (kind == 8) {
        text.insert(below(text.size() + 1), text.substr(at, below(40)));
      } else if (kind == 9) {
        text.resize(at);
      } else if (kind == 10) {
        std::ranges::replace(text, "\t, "[below(3)], "\t,;| "[below(5)]);
      } else if (at < text.size()) {
        text[at] = static_cast<char>(below(256));
      }
    }
    return text;
  }

  ReadOptions options() {
    static const Names lists = {"", "", "", "", "a", "b,a", "s", "id", "a,", "state"};
    const auto detect = [&] { return static_cast<Detect>(below(4) == 0 ? below(3) : 0); };
    ReadOptions result = {.header = detect(),
                          .row_names = detect(),
                          .expected_rows = static_cast<Index>(below(4)),
                          .classes = below(3) == 0,
                          .note = [](const std::string&) {},
                          .columns = one_of(lists),
                          .drop = below(3) == 0 ? one_of(lists) : "",
                          .transposed = below(4) == 0};
    if (below(6) == 0) result.known_columns = {"b", "a"};
    if (below(4) == 0) {
      result.known_rows = {"s", "r"};
      result.arrange = [](const Names& names) {
        std::vector<Index> order = find_names({"s", "r"}, names);
        return std::ranges::min(order) < 0 ? std::vector<Index>() : order;
      };
    }
    return result;
  }

 private:
  std::mt19937 random_{3};
};

using Fuzz = Scratch;

TEST_F(Fuzz, DamagedFilesAreReadOrRefused) {
  const Names samples = {
      "",
      "1\n2\n",
      "id,a,b\nr,1,2.5\ns,3,4\n",
      "Title\n\n;a;b;state\nr;1,5;2;ill\ns;3;4;well\nTotal;4,5;6;\n\nA footnote here\n",
      "\"a\" \"b\"\n\"1\" 1 2\n\"2\" 3 4\n",
      "face 0\nhouse 0\nface 1\n",
      ("!Series_title\t\"t\"\n!Sample_geo_accession\t\"a\"\t\"b\"\n"
       "!Sample_characteristics_ch1\t\"state: ill\"\t\"state: well\"\n!series_matrix_table_begin\n"
       "\"ID_REF\"\t\"a\"\t\"b\"\n\"r\"\t1\t2\n\"s\"\t3\t4\n!series_matrix_table_end\n"),
      "#1.2\n2\t2\nName\tDescription\ta\tb\nr\tna\t1\t2\ns\t\t3\t4\n",
      "#1.3\n1\t2\t1\t1\nid\tm\ta\tb\nk\tna\tu\tv\nr\tx\t1\t2\n",
      ("# featureCounts\nGeneid\tChr\tStart\tEnd\tStrand\tLength\ta\tb\n"
       "r\t1;1\t1;5\t3;9\t+;+\t8\t1\t2\n"),
      "r\tP\t1\ns\tQ\t2\n__no_feature\t\t3\n",
      "FID IID PAT MAT SEX PHENOTYPE a b\n1 r 0 0 1 2 0 1\n2 s 0 0 2 -9 2 0\n",
      "CHR SNP (C)M POS COUNTED ALT a_a 0_b\n1 r 0 9 A C 1 2\n",
      ",a,id,b\n0,1,r,2\n1,3,s,4\n",
      "0 2 0 1\n1 0 0 1\n2 1 2 0\n3 0 1 1\n",
      "#A,B\n#STRING,NUMBER\nPATIENT_ID,a\nr,1\ns,2\n",
      "Hugo_Symbol,Entrez_Gene_Id,a\nr,7,1\ns,,2\n",
      "Who,What,\nid,a,state\n-,kg,-\nr,1,\"i\\\"ll\"\ns,2,well\n",
      "4 2 1\n# a b\n0 0 1 0\n",
      "a a 1\nb b 2\nc c 1\nd d 2\ne e 1\nf f 2\ng g 1\nr r 2\ns s 1\nt t 2\n",
      "/ContrastName1 up\n/NumWaves 2\n/NumContrasts 1\n/Matrix\n1 -1\n",
      npy_header('i', 2, {2, 2}) + "abcdefgh",
      npy_header('f', 8, {2}) + "abcdefghijklmnop",
      npy_header('S', 2, {3}) + "abcdab"};
  const char* asked = std::getenv("FASTGLZ_FUZZ_TRIALS");
  const long trials = asked == nullptr ? 10'000 : std::atol(asked);
  const auto path = root / "damaged";
  Mutator mutator;
  long accepted = 0;
  for (long trial = 0; trial < trials && !HasFailure(); ++trial) {
    std::string text = mutator.damaged(mutator.one_of(samples));
    if (trial % 16 == 0) text = mutator.damaged(gzipped(text));
    const ReadOptions options = mutator.options();
    std::filesystem::remove(path);
    write_file(path, text);
    try {
      if (trial % 3 == 0) {
        const DataTable labels = read_labels(path, options);
        EXPECT_EQ(labels.view.cols, 1) << text;
        EXPECT_TRUE(labels.row_names.empty() || std::ssize(labels.row_names) == labels.view.rows)
            << text;
        continue;
      }
      const DataTable table = read_table(path, options);
      EXPECT_FALSE(table.columns.empty() && table.values().empty()) << text;
      EXPECT_TRUE(table.column_names.empty() || std::ssize(table.column_names) == table.view.cols)
          << text;
      EXPECT_TRUE(table.row_names.empty() || std::ssize(table.row_names) == table.view.rows)
          << text;
      ++accepted;
    } catch (const InputError& error) {
      EXPECT_TRUE(std::string(error.what()).starts_with(path.string()));
    }
  }
  EXPECT_GT(accepted, trials / 20);
}

}  // namespace
}  // namespace fastglz::detail
