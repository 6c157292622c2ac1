// CSV and TSV files as people save them.
#include <algorithm>
#include <cmath>
#include <random>

#include "src/cli/tables/gzip.hpp"
#include "src/cli/tables/table.hpp"
#include "src/store/csv_writer.hpp"
#include "tests/io/gzipped.hpp"
#include "tests/io/scratch.hpp"

namespace fastglz::detail {
namespace {

using Numbers = std::vector<double>;
using Words = std::vector<std::string>;
using namespace std::string_literals;

class Text : public Scratch {
 protected:
  DataTable read(std::string_view text, const ReadOptions& options = {}) {
    return read_table(saved(text), options);
  }
  void expect_table(std::string_view text, Index cols, const Numbers& values,
                    const ReadOptions& options = {}) {
    SCOPED_TRACE(text);
    DataTable table;
    EXPECT_NO_THROW(table = read(text, options));
    EXPECT_EQ(table.view.cols, cols);
    EXPECT_EQ(table.values(), values);
  }
  void expect_classes(std::string_view text, const std::vector<Words>& columns, Index rows = 0) {
    std::vector<Words> found;
    for (const InputColumn& column : read(text, {.expected_rows = rows, .classes = true}).columns) {
      found.push_back(column.labels);
    }
    EXPECT_EQ(found, columns) << text;
  }
  void expect_refused(std::string_view text, const std::string& words,
                      const ReadOptions& options = {}) {
    SCOPED_TRACE(text);
    expect_error([&] { read(text, options); }, words);
  }
};

TEST_F(Text, EveryDialectGivesTheSameNumbers) {
  for (const char* text : {
           "1.5,-2,3\n4,0.25,6000\n7,8,9\n",
           "1.5,-2,3\r\n4,0.25,6000\r\n7,8,9",
           "1.5,-2,3\r4,0.25,6000\r7,8,9\r\x1A",
           "\uFEFF1.5,-2,3\n4,0.25,6000\n7,8,9\n",
           "1.5\t-2\t3\n4\t0.25\t6,000\n7\t8\t9\n",
           "1,5;-2;3\n4;0,25;6.000\n7;8;9\n",
           "1,5 -2 3\n4 0,25 6000\n7 8 9\n",
           "\"1,5\",-2,3\n4,\"0,25\",\"6 000\"\n7,8,9\n",
           "  1.5   -2   3\n  4  2.5D-1  6E+03\n +7 8. 9\n",
           "1.5, \u22122, 3\xC2\xA0\n4, .25, 6000\n7, 8, 9\n",
           "\uFF11\uFF0E\uFF15,\uFF0D\uFF12,3\n4,0.25,6000\n7,8,\uFF19\n",
           "sep=|\n1.5|-2|3\n4|0.25|6000\n7|8|9\n",
           "\n,,\na,b,c\n\n1.5,-2,3\n,,\n4,0.25,6000\n7,8,9\n,,\n",
           "My study\na,b,c\n1.5,-2,3\n4,0.25,6000\n7,8,9\n\nSource: the lab\n",
           "Study A; 2024;;\n\na;b;c\nkg;m;s\n1,5;-2;3\n4;0,25;6000\n7;8;9\n",
           "# it's \"raw\n# a,b,c\n1.5,-2,3\n4,0.25,6000\n7,8,9\n# end\n",
           ",a,b,c,\n,1.5,-2,3,\n,4,0.25,6000,\n,7,8,9,\n",
           ",0,1,2\n0,1.5,-2,3\n1,4,0.25,6000\n2,7,8,9\n",
           "\"a\" \"b\" \"c\"\n\"1\" 1.5 -2 3\n\"2\" 4 0.25 6000\n\"3\" 7 8 9\n",
           "id,400,410,420\ns1,1.5,-2,3\ns2,4,0.25,6000\ns3,7,8,9\n",
           "subject_id,a,b,c\n17,1.5,-2,3\n12,4,0.25,6000\n30,7,8,9\n",
           "s 1,1.5,-2,3\ns 2,4,0.25,6000\ns 3,7,8,9\n",
           "id,a,b,c\nr,1.5,-2,3\ns,4,0.25,6000\nt,7,8,9\nTotal,12.5,6.25,6012\n",
           "a,b,eid,c\n1.5,-2,17,3\n4,0.25,12,6000\n7,8,30,9\n",
           "a,b,c,sample\n1.5,-2,3,r\n4,0.25,6000,s\n7,8,9,t\n",
           "SubjectID,a,b,c\n17.0,1.5,-2,3\n12.0,4,0.25,6000\n30.0,7,8,9\n",
           ",eid,a,b,c\n0,17,1.5,-2,3\n1,12,4,0.25,6000\n2,30,7,8,9\n",
           "eid;a;b;c\n1.017;1,5;-2;3\n1.012;4;0,25;6000\n1.030;7;8;9\n",
           "eid,a,b,c\n1 017,1.5,-2,3\n1\u00A0012,4,0.25,6000\n1 030,7,8,9\n",
           "```csv\na,b,c\n1.5,-2,3\n4,0.25,6000\n7,8,9\n```\n",
           "\"400\",\"410\",\"420\"\n1.5,-2,3\n4,0.25,6000\n7,8,9\n",
           "age,2019,2020\n1.5,-2,3\n4,0.25,6000\n7,8,9\n",
           "1000_at,1001_at,1002_f_at\n1.5,-2,3\n4,0.25,6000\n7,8,9\n",
       }) {
    expect_table(text, 3, {1.5, -2, 3, 4, 0.25, 6000, 7, 8, 9});
  }
}

TEST_F(Text, OneColumn) {
  for (const char* text : {"1.5\n-2\n0.05\n", "y\n1.5\n-2\n0.05", "1,5\n-2\n0,05\n",
                           "Wave 2, final\n\nlog rate\n1.5\n-2\n0.05\n", "y;\n1,5;\n-2;\n0,05;\n",
                           "\"\",\"x\"\n\"1\",1.5\n\"2\",-2\n\"3\",0.05\n"}) {
    expect_table(text, 1, {1.5, -2, 0.05});
  }
  expect_table("TRUE\nfalse\nTrue\n", 1, {1, 0, 1});
  expect_table("7", 1, {7});
}

TEST_F(Text, ACommaInOneColumnIsSettledByTheEvidence) {
  expect_refused("1,5\n2,25\n", "line 1, '1,5', could be one number or two; give --decimal");
  expect_refused("12,5\n7,5\n", "--decimal", {.expected_rows = 2});
  expect_table("1,5\n2,25\n", 2, {1, 5, 2, 25}, {.decimal = Decimal::point});
  expect_table("7,5\n2,20\n", 2, {7, 5, 2, 20}, {.expected_rows = 2});
  expect_table("1,0\n1,1\n", 2, {1, 0, 1, 1}, {.expected_rows = 2});
  expect_table("1,5\n2,25\n", 1, {1.5, 2.25}, {.decimal = Decimal::comma});
  expect_table("1,5\n2,25\n", 1, {1.5, 2.25}, {.likely_decimal = Decimal::comma});
  expect_table("y\n3,5\n2,25\n", 1, {3.5, 2.25});
  expect_table("x\n1,5\n2,25\n", 1, {5, 25});  // R's row names.
  expect_table("a,b\n1,5\n2,25\n", 2, {1, 5, 2, 25}, {.likely_decimal = Decimal::comma});
  expect_refused("1,234\t2\n3\t4\n", "--decimal");
  expect_table("1,234\t2\n3\t4\n", 2, {1234, 2, 3, 4}, {.decimal = Decimal::point});
  expect_refused("a;b\n987;1.234\n", "line 2, column 2: '1.234' could have a decimal mark");
  expect_refused("987\n1.234\n", "--decimal", {.likely_decimal = Decimal::comma});
  expect_table("a;b\n987;1.234\n", 2, {987, 1234}, {.decimal = Decimal::comma});
  expect_table("a;b\n987;1.234\n", 2, {987, 1.234}, {.likely_decimal = Decimal::point});
}

TEST_F(Text, AHeaderOfNumbersNeedsEvidence) {
  expect_table("0,1,2\n0,0,1\n", 3, {0, 1, 2, 0, 0, 1});
  expect_table("0,1,2\n0.5,1.5,2.5\n", 3, {0.5, 1.5, 2.5});
  expect_table("0,1,2,3,4\n2,0,1,1,0\n", 5, {2, 0, 1, 1, 0});
  expect_table("0,1,2,3,4\n5,6,7,8,9\n", 5, {0, 1, 2, 3, 4, 5, 6, 7, 8, 9});
  // A sine and a cosine start as the header of pandas does.
  expect_refused("0,1\n0.6,0.8\n", "--header yes or --header no");
  expect_table("0,1\n0.6,0.8\n", 2, {0, 1, 0.6, 0.8}, {.header = Detect::no});
  expect_table("0,1\n0.6,0.8\n", 2, {0.6, 0.8}, {.header = Detect::yes});
  expect_table("0,1\n0.6,0.8\n", 2, {0.6, 0.8}, {.expected_rows = 1});
  expect_table("Spectra\n\n5,6\n1,2\n", 2, {1, 2}, {.header = Detect::yes});
  expect_table("0\n0.5\n1.5\n", 1, {0, 0.5, 1.5});
  expect_table("0\n0.5\n1.5\n", 1, {0.5, 1.5}, {.expected_rows = 2});
  expect_table("0\n1\n0\n", 1, {0, 1, 0}, {.expected_rows = 2});
  expect_table("5,6\n1,2\n", 2, {1, 2}, {.header = Detect::yes});
  expect_table("5,6\n1,2\n", 1, {6, 2}, {.row_names = Detect::yes});
  expect_table("id,a\n5,6\n1,2\n", 2, {5, 6, 1, 2}, {.row_names = Detect::no});
}

TEST_F(Text, NamesSurviveQuotesAndEncodings) {
  const DataTable quoted = read("id,\"a, \"\"b\"\"\",\"two\nlines\"\n\"r;1\",1,2\nr2,3,4\n");
  EXPECT_EQ(quoted.column_names, (Words{"a, \"b\"", "two\nlines"}));
  EXPECT_EQ(quoted.row_names, (Words{"r;1", "r2"}));
  EXPECT_EQ(quoted.transposed().column_names, quoted.row_names);
  EXPECT_EQ(quoted.transposed().values(), (Numbers{1, 3, 2, 4}));

  EXPECT_EQ(read("\"a\" \"5\\\" tube\" \"\\\"b\\\"\"\n\"r\" 1 2 3\n").column_names,
            (Words{"a", "5\" tube", "\"b\""}));
  EXPECT_EQ(read("\"C:\\a\\\",\"b\"\n1,2\n").column_names, (Words{"C:\\a\\", "b"}));

  for (const std::string& text :
       {"\xC3\xA9\n1"s, "\xFF\xFE\xE9\0\n\0\x31\0"s, "\xFE\xFF\0\xE9\0\n\0\x31"s}) {
    EXPECT_EQ(read(text).column_names, Words{"\xC3\xA9"});
  }
  EXPECT_EQ(read("\xE9\n1", {.encoding = "CP1251"}).column_names, Words{"\xD0\xB9"});
  EXPECT_EQ(read("\xE9\0\n\0\x31\0"s, {.encoding = "UTF-16LE"}).column_names, Words{"\xC3\xA9"});
  expect_refused("id,a\nr\xE9,1\n", "line 2 is not valid UTF-8; save it as UTF-8");
  expect_refused("\xE9\0\n\0\x31\0"s, "--encoding UTF-16LE");
  expect_refused("\xF4\x90\x80\x80\n1", "not valid UTF-8", {.encoding = "UTF-8"});
  expect_refused("\x81\n1", "not valid WINDOWS-1252", {.encoding = "WINDOWS-1252"});
}

TEST_F(Text, ANameHasALimit) {
  const std::string longest(10'000, 'n');
  EXPECT_EQ(read("a," + longest + "\n1,2\n").column_names.back(), longest);
  expect_refused("a,n" + longest + "\n1,2\n", "limit of 10000 bytes");
  expect_refused("id,a\nr,1\nn" + longest + ",2\n", "limit of 10000 bytes");
  expect_table("a,note\n1,n" + longest + "\n", 1, {1}, {.columns = "a"});
}

TEST_F(Text, FaultsAreLocated) {
  expect_refused("a,b,c\n1,2,3\n\n4,NA,6\n", "line 4, column 2 ('b'): the value is missing");
  expect_refused("1,2,3\n4,,6\n7,8,9\n", "line 2, column 2");
  expect_refused("NaN,2,3\n4,5,6\n7,8,9\n", "line 1, column 1");
  expect_refused(",0.5,3\n4,5,6\n7,8,9\n", "line 1, column 1");
  expect_refused("#N/A,2,3\n4,5,6\n7,8,9\n", "line 1, column 1");
  expect_refused("1.2x,0.5,3\n4,5,6\n7,8,9\n", "'1.2x' is not a number");
  expect_refused("1.2x\n4\n7\n", "'1.2x' is not a number");
  expect_refused("1,2,3\n4,5,6\n7,8,9\n1,2", "line 4 has 2 cells");
  expect_refused("1,2\n4,5,6\n7,8,9\n", "line 1 has 2 cells");
  expect_refused("s1,2\ns2,5,6\ns3,8,9\n", "line 1 has 2 cells");
  expect_refused("a,b,c\n1.5,2,\n4,5,\n", "line 2, column 3 ('c'): the value is missing");
  expect_refused("a\tb\n1.5\t\n4\t\n", "line 2, column 2 ('b'): the value is missing");
  expect_refused("y\nabout 3\n4\n5\n", "'about 3' is not a number");
  expect_refused("id,a,b\ns1,low,low\ns2,1,2\ns3,3,4\n", "'low' is not a number");
  expect_refused("y\nabout 3\n4\n5\n", "'about 3' is not a number", {.expected_rows = 3});
  expect_refused("1,2\n3,inf\n", "'inf' is infinite");
  expect_refused("1\t2\n3\t1e999\n", "is infinite");
  expect_refused("1.5;2\n3;4,5\n", "decimal mark");
  expect_refused("sex,age\nM,1\nF,2\nF,3\nM,4\n", "Code categories");
  expect_refused("a,b\n1,\"2\n", "line 2 opens a quote");
  expect_refused("a,b\n", "no values");
  expect_refused("", "empty");
  expect_refused(" \n,,\n", "empty");
  expect_refused("PK\x03\x04", ".xlsx");
  expect_refused("1,2\n\0\x01\x02xyzxyzxyzxyzxyzxyz"s, "nor text");
  expect_refused("1", "unknown", {.encoding = "no-such"});
  expect_error([&] { read_table(root / "absent.csv"); }, "absent.csv");
  expect_error([&] { read_table(root); }, "directory");
  expect_table("Inf\n1e-999\n", 1, {HUGE_VAL, 0}, {.infinity = true});
}

TEST_F(Text, TwoLabelsAreClasses) {
  for (const char* text :
       {"ill\nwell\nwell\nill\n", "state\nill\nwell\nwell\nill\n",
        "Trial 3\n\nstate\n ill\nwell \n\"well\"\nill\n", "a,ill\nb,well\nc,well\nd,ill\n",
        ",0\n0,ill\n1,well\n2,well\n3,ill\n", "id;state\n1;ill\n2;well\n3;well\n4;ill\n"}) {
    expect_classes(text, {{"ill", "well", "well", "ill"}});
  }
  expect_classes("rare\nusual\nusual\n", {{"rare", "usual", "usual"}});
  expect_classes("type 1\ntype 2\ntype 1\n", {{"type 1", "type 2", "type 1"}});
  expect_classes("k1,k2\nb,a\na,a\nb,b\n", {{"b", "a", "b"}, {"a", "a", "b"}});
  expect_classes("id,y\nr,1\ns,0\nt,1\nTotal,2\n", {{"1", "0", "1"}}, 3);
  expect_classes("b\na\nc\nb\n", {{"b", "a", "c", "b"}}, 4);
  expect_refused("a\nNA\nb\na\n", "line 2, column 1", {.classes = true});
  expect_refused("a\nb\nb\na\n", "'b' is not a number");
}

TEST_F(Text, RowsAreNotLostToTheirNames) {
  expect_table("name,a,b\nx,1,0\ny,2,0\nmean,5,0\n", 2, {1, 0, 2, 0, 5, 0});
  expect_table("name,a,b\nx,1,2\ny,2,4\nmean,0,9\n", 2, {1, 2, 2, 4, 0, 9});
  expect_table("name,a,b\nx,1,2\ny,2,4\nmean,1.5,3\n", 2, {1, 2, 2, 4});
  expect_refused("name,a\nx,1\ny,2\nTotal,9\n", "line 4 is named as a total");
  expect_table("name,a\nx,1\ny,2\nTotal,9\n", 1, {1, 2, 9}, {.row_names = Detect::yes});
  expect_table("g,1\nh,2\n__no_feature,4\nTotal,7\n", 1, {1, 2});
  expect_refused("name,a,b\nx,1,2\n# reads,7,8\ny,2,4\n", "line 3 starts like a comment");
  expect_table("name,a\nx,1\n\"# reads\",7\n## old,5\n# a remark\ny,2\n", 1, {1, 7, 2});
}

TEST_F(Text, Labels) {
  const auto column = [&](const char* text) {
    return read_labels(saved(text), {.expected_rows = 3}).columns.at(0);
  };
  for (const char* text : {"7\n-2\n7\n", "7,-2,7", "run\n7\n-2\n7\n", "7.0e0\n-2.0\n7.00\n",
                           "gene,set\na,7\nb,-2\nc,7\n"}) {
    EXPECT_EQ(column(text).numbers, (Numbers{7, -2, 7})) << text;
  }
  for (const char* text :
       {"run 2\nrun 1\nrun 2\n", "block\nrun 2\nrun 1\nrun 2\n", "a\trun 2\nb\trun 1\nc\trun 2\n",
        "id,block\na,run 2\nb,run 1\nc,run\xC2\xA0"
        "2\n"}) {
    EXPECT_EQ(column(text).labels, (Words{"run 2", "run 1", "run 2"})) << text;
  }
  EXPECT_EQ(column("9007199254740993\n1\n1\n").labels[0], "9007199254740993");
  expect_error([&] { read_labels(saved("1,2,3\n4,5,6\n")); }, "one row or one column");
  expect_error([&] { read_labels(saved("1,2\n1,5\n2,6\n")); }, "one row or one column");
}

TEST_F(Text, TheFieldsFormatsSurviveResaving) {
  for (const std::string original : {
           ("!Series_title\t\"a \"5\" disc \"\n\n!Sample_title\t\"u\"\t\"v\"\n"
            "!series_matrix_table_begin\n\"ID_REF\"\t\"a\"\t\"b\"\n7\t1\t2\n8\t3\t4\n"
            "!series_matrix_table_end\n"),
           "#1.2\t\t\t\n2\t2\t\t\nName\tDescription\ta\tb\n7\tthe \"x\t1\t2\n8\t\t3\t4\n",
           "#1.3\n2\t2\t2\t1\nid\tm\tn\ta\tb\ndose\tNA\tNA\t5\t6\n7\t0\tx\t1\t2\n8\t0\ty\t3\t4\n",
           ("# Program:featureCounts\nGeneid\tChr\tStart\tEnd\tStrand\tLength\tgene_name\ta\tb\n"
            "7\t1\t1\t3\t+\t8\tP\t1\t2\n8\tX\t1\t3\t.\t8\tQ\t3\t4\n"),
           "\ta\tb\n7\t1\t2\n8\t3\t4\n__no_feature\t5\t6\n__ambiguous\t0\t0\n",
           "\t\ta\tb\n__no_feature\t\t5\t6\n7\tP\t1\t2\n8\tQ\t3\t4\n",
           ("#FID\tIID\tPAT\tMAT\tSEX\tPHENOTYPE\ta\tb\nf\t7\t0\t0\tNA\t-"
            "9\t1\t2\nf\t8\t0\t0\t1\t2\t3\t4\n"),
           ("\tFID\tIID\tPAT\tMAT\tSEX\tPHENOTYPE\ta\tb\n"
            "1\t5\t7\t0\t0\t1\t1\t1\t2\n2\t6\t8\t0\t0\t1\t2\t3\t4\n"),
           ("IID\tSID\ta\tb\tPAT\tMAT\tPHENOTYPE\n"
            "7\t0\t1\t2\t0\t0\t1\n8\t0\t3\t4\t0\t0\t2\n"),
           ("CHR\tSNP\t(C)M\tPOS\tCOUNTED\tALT\ta_a\t0_b\n"
            "1\t7\t0\t9\tA\tC\t1\t2\n1\t8\t0\t9\tG\tT\t3\t4\n"),
           "\ta\tb\n7\t1\t2\n8\t3\t4\nambiguous\t5\t6\nalignment_not_unique\t0\t0\n",
           ("CHR\tSNP\t(C)"
            "M\tPOS\tCOUNTED\tALT\ta\tb\n1\t7\t0\t9\tA\tC\t1\t2\n1\t8\t0\t9\tG\tT\t3\t4\n"),
       }) {
    for (const char delimiter : {'\t', ',', ';'}) {
      std::string text = original;
      std::ranges::replace(text, '\t', delimiter);
      for (const std::string& form :
           {text, ascii_lower(text), "My study\n\n" + text, gzipped(text)}) {
        if (form.starts_with("!series_title")) continue;  // Only GEO's own lines hold stray quotes.
        expect_table(form, 2, {1, 2, 3, 4});
        EXPECT_EQ(read(form).column_names, (Words{"a", "b"})) << form;
        EXPECT_EQ(read(form).row_names, (Words{"7", "8"})) << form;
      }
    }
  }
  expect_table("g1\tP\t1\ng2\tQ\t3\n__no_feature\t\t5\n", 1, {1, 3});
  expect_table("id,a,X__no_feature\nr,1,5\ns,3,5\n", 1, {1, 3});
  const char* contrasts =
      "/ContrastName1\tup \n/ContrastName2\t\"a > b\"\n/NumWaves\t2\n/NumContrasts\t2\n"
      "/PPheights\t\t1 1\n\n/Matrix\n0 1 \n1 -1 \n";
  expect_table(contrasts, 2, {0, 1, 1, -1});
  EXPECT_EQ(read(contrasts).row_names, (Words{"up", "a > b"}));
  EXPECT_EQ(read("FID IID y\nf 1 0\ng 1 1\n").row_names, (Words{"f_1", "g_1"}));
}

TEST_F(Text, PhenotypesWithoutAHeader) {
  std::string fam;
  std::string pheno;
  std::string raw;
  Numbers values;
  for (int person = 100; person < 110; ++person) {
    fam += message(person / 2, " ", person, " 0 0 2 ", 1 + person % 2, "\n");
    pheno += message(person, "\t", person, "\t", 1 + person % 2, "\n");
    raw += message(person, " ", person, " 0 0 2 -9 ", 1 + person % 2, "\n");
    values.push_back(1 + person % 2);
  }
  for (const std::string& text : {fam, pheno, raw, "My study\n" + pheno}) {
    expect_table(text, 1, values);
    EXPECT_EQ(read(text).row_names.at(1), "101");
  }
  EXPECT_EQ(read(pheno, {.row_names = Detect::no}).view.cols, 3);
  EXPECT_EQ(read("family\tcode\ty\n" + pheno).column_names.back(), "y");
  expect_table("4 2 1\n# ALL AML\n0 0 1 0\n", 4, {0, 0, 1, 0});
  expect_classes("4 2 1\n#u v\nu v v u\n", {{"u"}, {"v"}, {"v"}, {"u"}});
}

TEST_F(Text, IdentifiersOutrankTheRowNumbersOfPandas) {
  const char* text = ",a,sample,b\n0,1,s,2\n1,3,r,4\n";
  for (const ReadOptions& options : {ReadOptions{},
                                     {.columns = "a,b"},
                                     {.drop = "sample"},
                                     {.drop = "sample", .known_rows = {"r", "s"}}}) {
    expect_table(text, 2, {1, 2, 3, 4}, options);
    EXPECT_EQ(read(text, options).row_names, (Words{"s", "r"}));
  }
  EXPECT_EQ(read(text, {.known_rows = {"1", "0"}}).row_names, (Words{"0", "1"}));
}

TEST_F(Text, AFormatIsHeldToItsWord) {
  expect_refused("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 5\n", "Matrix Market");
  expect_refused("#IID\tPHENO1\n1\t2.5\n2\t-9\n", "missing ('-9')");
  expect_refused("#1.2\n3\t1\nName\tDescription\ta\nr\tx\t1\n", "declares 3 rows");
  expect_refused("/NumWaves 3\n/Matrix\n1 2\n", "declares 3 columns");
  expect_refused("!Series_title\tt\n!series_matrix_table_begin\nID_REF\ta\nr\t1\n", "cut short");
  expect_refused(
      "!Series_title\tt\n!series_matrix_table_begin\nID_REF\ta\n!series_matrix_table_end",
      "supplementary");
  expect_refused("FID IID y\n1 1 2.5\n2 2 -9\n", "missing ('-9')");
}

TEST_F(Text, ColumnsThatAreNotChosenMayHoldAnything) {
  for (const char* text : {
           "id,a,note,b,last\nr,1,\"x, y\",2,\ns,3,NA,4,\n",
           "A study of a and b\nid\ta\tnote\tb\nr\t1\t1, 2, 3, 4\t2\ns\t3\t5 \"6, 7, 8, 9\t4\n",
           "site;B;Sample ID;A\nx;2;r;1,0\nx;4;s;3,0\n",
           "\"a\" \"sex\" \"b\"\n\"r\" 1 \"F\" 2\n\"s\" 3 \"M\" 4\n",
           "id,a,b,note\n,kg,m,\nr,1,2,\ns,3,4,late\n",
       }) {
    const DataTable table = read_table(saved(text).string() + ":b,a");
    EXPECT_EQ(table.values(), (Numbers{2, 1, 4, 3})) << text;
    EXPECT_EQ(table.row_names, (Words{"r", "s"})) << text;
  }
  expect_table("sex,a,b\nM,1,2\nM,3,4\n", 1, {1, 3}, {.drop = "b,sex"});
  expect_table("a,\"dose, mg\",b\n1,2,3\n", 2, {2, 1}, {.columns = "dose, mg,a"});
  expect_table("y\n1,5\n0,05\n", 1, {1.5, 0.05}, {.columns = "y"});
  expect_table("gene,symbol,u,v\ng,P,1,2\nh,Q,NA,4\n", 2, {1, 2},
               {.drop = "symbol,h", .transposed = true});
  expect_table("gene,u,v\ng,1,2\nh,3,4\n", 2, {3, 4}, {.columns = "h", .transposed = true});
  expect_refused("id,a,sex\nr,1,M\n", "no column 'c'; it has 'id', 'a', 'sex'", {.columns = "c"});
  expect_refused("a,a\n1,2\n", "2 columns named 'a'", {.columns = "a"});
  expect_refused("1,2\n3,4\n", "no names", {.drop = "a"});
  expect_refused("a,b\n1,2\n", "no column of values", {.drop = "a,b"});
  expect_refused("a,b,c\n1,2,3\n1,2\n1,2,3\n", "line 3 has 2 cells", {.columns = "a"});
  write_file(root / "at 12:30", "a,b\n1,2\n");
  EXPECT_EQ(read_table(root / "at 12:30").view.cols, 2);
  EXPECT_EQ(read_table(root / "at 12:30:b").values(), Numbers{2});
}

TEST_F(Text, CountsAndRealsAreBothExact) {
  expect_table("9999999 16777217\n007 0.1\n", 2, {9999999, 16777217, 7, 0.1});
}

TEST_F(Text, CompressedFilesAndLimits) {
  const std::string packed = gzipped("1\t2\n3");
  expect_table(packed + gzipped("\t4\n") + gzipped("") + "\0\0"s, 2, {1, 2, 3, 4});
  expect_refused(packed.substr(0, packed.size() - 1), "cut short");
  expect_refused(packed + "more", "damaged");
  expect_refused(packed + std::string(100'000, '1') + packed, "damaged");
  std::string flipped = packed;
  flipped[packed.size() - 6] ^= 1;
  expect_refused(flipped, "damaged");

  const std::string mebibyte = gzipped(std::string(1 << 20, '\n'));
  std::string bomb;
  for (int member = 0; member < 10'000; ++member) bomb += mebibyte;
  expect_refused(bomb, "limit of 500 times");
  expect_error([&] { decompressed({bomb}, 2 << 20); }, "limit of 2 MiB");
  expect_refused(bomb.substr(0, 20 * mebibyte.size()), "limit of 20000000 lines");
}

TEST_F(Text, WrittenTextStaysText) {
  CsvWriter writer(root / "out.csv", {"a,b", "say \"hi\""});
  writer.row("=1+1", " @SUM(A1)", "-2+3", "-5", "+", std::nan(""), 0.1, Index{7});
  writer.close();
  EXPECT_EQ(content_of(root / "out.csv"),
            "\"a,b\",\"say \"\"hi\"\"\"\n'=1+1,' @SUM(A1),'-2+3,-5,+,,0.1,7\n");
}

TEST_F(Text, WrittenNumbersReadBackExactly) {
  std::mt19937_64 random(1);
  Numbers values;
  CsvWriter writer(root / "out.csv", {"a", "b"});
  for (int i = 0; i < 400; ++i) {
    values.push_back(std::ldexp(std::normal_distribution<double>()(random), 5 * i - 1000));
    writer.cell(values.back());
    if (i % 2 == 1) writer.end_row();
  }
  writer.close();
  EXPECT_EQ(read_table(root / "out.csv").values(), values);
}

}  // namespace
}  // namespace fastglz::detail
