// Which lines and columns of a text file are values, and what the field's formats add to that.
#include "src/cli/tables/text_table.hpp"
#include "tests/io/gzipped.hpp"
#include "tests/io/scratch.hpp"

namespace fastglz::detail {
namespace {

class Layout : public Scratch {
 protected:
  /// Each column as its heading and its cells, such as "age: 20 30; sex: F M".
  static std::string columns_of(std::string_view text, Content content,
                                const ReadOptions& options) {
    std::string shown;
    const TextTable table({text}, options, content);
    const Names headings = table.outline().column_names;
    std::size_t at = 0;
    for (const InputColumn& column : table.columns()) {
      shown += message(shown.empty() ? "" : "; ", headings.empty() ? "" : headings[at++], ":");
      for (const std::string& label : column.labels) shown += " " + label;
    }
    return shown;
  }
  static std::string covariates(std::string_view text, Index rows) {
    return columns_of(text, Content::mixed, {.expected_rows = rows});
  }
  DataTable table(std::string_view text, const ReadOptions& options = {}) {
    return read_table(saved(text), options);
  }
  void refused(std::string_view text, const std::string& words, const ReadOptions& options = {}) {
    SCOPED_TRACE(text);
    expect_error([&] { table(text, options); }, words);
  }
};

TEST_F(Layout, TheHeaderIsFoundAmongOtherHeadings) {
  for (const char* top :
       {"id,age,site\n", "Who,Measures,\nid,age,site\n", "id,age,site\n-,years,-\n",
        "Who,Visit,Visit\nid,age,site\n", "Cohort,wave,two\n\nid,age,site\n"}) {
    EXPECT_EQ(covariates(message(top, "s1,20,north\ns2,30,south\ns3,40,north\n"), 3),
              "age: 20 30 40; site: north south north")
        << top;
  }
  EXPECT_EQ(table("a,b,c\nkg,m,s\n1,2,3\n4,5,6\n").column_names, (Names{"a", "b", "c"}));
  EXPECT_EQ(table("eid,y\n-,kg\n17,2.5\n12,3.5\n").values(), (std::vector{2.5, 3.5}));
}

TEST_F(Layout, IntegersBelowAnEmptyCornerMayNameTheRows) {
  const std::string rows = "237,0.5\n682,1.5\n967,2.5\n921,3.5\n164,4.5\n361,5.5\n220,6.5\n";
  const std::string doubtful = "group,scores\n,a\n" + rows;
  refused(doubtful, "no heading in line 2");
  EXPECT_EQ(table(doubtful, {.row_names = Detect::yes}).view.cols, 1);
  EXPECT_EQ(table(doubtful, {.row_names = Detect::no}).view.cols, 2);
  EXPECT_EQ(table("id,weight\n,kg\n" + rows).view.cols, 1);
  EXPECT_EQ(table(",body\nsteps,weight\n" + rows).view.cols, 2);
}

TEST_F(Layout, EveryLevelOfAnIndexNamesTheRows) {
  const DataTable levels = table(",,a\n0,0,1.5\n0,1,2.5\n1,0,3.5\n");
  EXPECT_EQ(levels.values(), (std::vector{1.5, 2.5, 3.5}));
  EXPECT_EQ(levels.row_names, (Names{"0_0", "0_1", "1_0"}));
}

TEST_F(Layout, ThousandsAndNamesAreNotTakenForDecimals) {
  refused("count\n2.046\n910\n1.162\n", "--decimal");
  EXPECT_EQ(table("n\tlevel\n910\t2.046\n120\t1.162\n").view(1, 1), 1.162);
  std::string named = "score\n";
  for (int row = 0; row < 12; ++row) named += message(row * 7 % 13 + 20, ",", 1111 + row % 9, "\n");
  refused(named, "--decimal", {.expected_rows = 12});
}

TEST_F(Layout, AColumnOfLabelsStaysWhole) {
  for (const Content content : {Content::classes, Content::labels, Content::mixed}) {
    for (const std::string cells : {"3a 1 2 1 2", "1 2 3a 2 1", "1E1 1D2 1E2 1E1 1D2", "X 1 2 X 1",
                                    "3a 3b 1 2 3a", "rare rare a b a"}) {
      std::string lines = cells + "\n";
      std::ranges::replace(lines, ' ', '\n');
      EXPECT_EQ(columns_of(lines, content, {.expected_rows = 5}), ": " + cells);
      EXPECT_EQ(columns_of("stage\n" + lines, content, {.expected_rows = 5}), "stage: " + cells);
    }
    EXPECT_EQ(columns_of("A trial\n\ndose\n5 mg\n9 mg\n5 mg\n\nSource: the lab\n", content,
                         {.expected_rows = 3}),
              "dose: 5 mg 9 mg 5 mg");
    // A line is missing, and the heading does not make up for it.
    EXPECT_EQ(columns_of("arm\na\nb\n\na\nb\n", content, {.expected_rows = 5}), "arm: a b a b");
  }
  EXPECT_EQ(covariates("age\n63 years\n41 years\n58 years\n", 3),
            "age: 63 years 41 years 58 years");
  EXPECT_EQ(covariates("age\n1 year\n2 years\n2 years\n", 3), "age: 1 year 2 years 2 years");
  EXPECT_EQ(covariates("sex age\nF 63\nM 41\nF 58\n", 3), "sex: F M F; age: 63 41 58");
}

TEST_F(Layout, InfinityIsALabelOnlyAmongWords) {
  EXPECT_EQ(covariates("arm\nInf\nCtl\nInf\n", 3), "arm: Inf Ctl Inf");
  expect_error([] { covariates("age\n20\nInf\n30\n", 3); }, "'Inf' is infinite");
}

TEST_F(Layout, TextInAFewRowsIsNoName) {
  EXPECT_EQ(covariates("sex,age\nF,63\n", 1), "sex: F; age: 63");
  EXPECT_EQ(covariates("sex,site\nF,north\nM,south\n", 2), "sex: F M; site: north south");
  EXPECT_EQ(covariates("id,site\ns1,north\n", 1), "site: north");
  expect_error([] { covariates("site_id,age\nn,1\ns,2\nn,3\n", 3); },
               "FILE:NAME: 'site_id', 'age'");
}

TEST_F(Layout, NamesMayStandInAnyColumn) {
  const DataTable probes = table("about,probe set,s\nan enzyme,p1,1\nan enzyme,p2,2\n",
                                 {.drop = "about", .transposed = true});
  EXPECT_EQ(probes.row_names, (Names{"p1", "p2"}));
  EXPECT_EQ(
      columns_of("state,sample\na,s1\nb,s2\nc,s3\na,s4\n", Content::classes, {.expected_rows = 4}),
      "state: a b c a");

  const char* times = ",a\n0.5,1\n1.5,2\n";
  refused(times, "--row-names yes or no");
  EXPECT_EQ(table(times, {.row_names = Detect::no}).view.cols, 2);
  EXPECT_EQ(table(times, {.known_rows = {"0.5", "1.5"}}).view.cols, 1);
  EXPECT_EQ(table("!series_matrix_table_begin\n!Series_x\na,ID_REF\n5,7\n!series_matrix_table_end")
                .row_names,
            Names{"7"});

  const char* both = "index,id,a,y\n0,1,5.5,1\n1,2,6.5,0\n3,4,7.5,1\n";
  const DataTable x = table(both);
  EXPECT_EQ(x.column_names, (Names{"a", "y"}));
  EXPECT_EQ(x.row_names, (Names{"1", "2", "4"}));
  EXPECT_EQ(table(both, {.columns = "y", .known_rows = x.row_names}).row_names, x.row_names);
}

TEST_F(Layout, TheFieldsAnnotationsAreNoValues) {
  for (const char* text :
       {"Hugo_Symbol\tEntrez_Gene_Id\ta\tb\n7\t1017\t1\t2\n8\t\t3\t4\n",
        "Gene Symbol\tLocus ID\tCytoband\ta\tb\n7\t15\t1p36\t1\t2\n8\t16\t1p36\t3\t4\n",
        "Measure:volume\ta\tb\n7\t1\t2\n8\t3\t4\n", "rh.aparc.a2009s.area a b\n7 1 2\n8 3 4\n",
        ("#Who\tWhich\tA\tB\n#STRING\tSTRING\tNUMBER\tNUMBER\n#1\t1\t1\t1\n"
         "PATIENT_ID\tSAMPLE_ID\ta\tb\nP1\t7\t1\t2\nP1\t8\t3\t4\n")}) {
    const DataTable found = table(text);
    EXPECT_EQ(found.values(), (std::vector<double>{1, 2, 3, 4})) << text;
    EXPECT_EQ(found.column_names, (Names{"a", "b"})) << text;
    EXPECT_EQ(found.row_names, (Names{"7", "8"})) << text;
  }
  EXPECT_EQ(table("lh.aparc.insula.area,a\n7,1\n8,3\n").view.cols, 2);
  refused("% Weka\n@RELATION t\n@ATTRIBUTE a REAL\n@DATA\n1\n2\n", "ARFF");
  refused("+1 1:0.5 3:2\n-1 2:1 3:-4 7:1\n", "libsvm");
}

TEST_F(Layout, VcftoolsNumbersItsRows) {
  const std::string genotypes = "0\t2\t0\t1\n1\t0\t0\t1\n2\t1\t2\t0\n3\t0\t1\t";
  EXPECT_EQ(table(genotypes + "1\n").values(),
            (std::vector<double>{2, 0, 1, 0, 0, 1, 1, 2, 0, 0, 1, 1}));
  EXPECT_EQ(table(genotypes + "1\n", {.row_names = Detect::no}).view.cols, 4);
  refused(genotypes + "-1\n", "line 4, column 4: the value is missing ('-1')");
}

TEST_F(Layout, APedigreeGivesItsPhenotype) {
  std::string fam;
  std::string counts;
  std::vector<double> heights;
  for (int person = 0; person < 20; ++person) {
    heights.push_back(150 + person);
    fam += message(person / 5, " ", 1 + person % 5, person % 5 < 2 ? " 0 0 " : " 1 2 ",
                   1 + person % 2, " ", heights.back(), "\n");
    counts += message(30 + person, " ", 60 + person, " ", person % 2, " 0 1 ", person, "\n");
  }
  EXPECT_EQ(table(fam).values(), heights);
  EXPECT_EQ(table(fam).row_names.at(6), "1_2");
  EXPECT_EQ(table(fam, {.columns = "PHENOTYPE"}).values(), heights);
  EXPECT_EQ(table(counts).view.cols, 6);
}

TEST_F(Layout, PlinkHasCodesForMissingValues) {
  const char* psam =
      "#IID\tSEX\tPHENO1\tSITE\tdose\tPHENO2\np\t1\t2\ta\t0\t0\nq\t0\t0\tNONE\t2\t1\n"
      "r\t2\t1\tb\t1\t1\n";
  refused(psam, "('SEX'), in the row of 'q': the value is missing", {.columns = "SEX"});
  refused(psam, "('PHENO1'), in the row of 'q': the value is missing", {.columns = "PHENO1"});
  expect_error([&] { columns_of(psam, Content::mixed, {.columns = "SITE"}); }, "missing ('NONE')");
  EXPECT_EQ(table(psam, {.columns = "dose,PHENO2"}).values(),
            (std::vector<double>{0, 0, 2, 1, 1, 1}));
}

TEST_F(Layout, EachVariantHasItsAlleles) {
  const char* traw =
      "CHR SNP (C)M POS COUNTED ALT 0_a\n1 u 0 9 A G 1\n1 v 0 9 T C 2\n1 w 0 9 G GA 0\n";
  const ReadOptions options = {.drop = "v", .transposed = true};
  EXPECT_EQ(TextTable({traw}, options, Content::numbers).outline().alleles, (Names{"A/G", "G/GA"}));
}

TEST_F(Layout, NoAnnotationOfAGeoSampleHidesAnother) {
  const char* matrix =
      "!Sample_geo_accession\tG1\tG2\n!Sample_status\tPublic\tPrivate\n"
      "!Sample_characteristics_ch1\tstatus: ill\tstatus: well\n"
      "!Sample_characteristics_ch1\ttissue: lung\ttissue: gut\n"
      "!Sample_characteristics_ch2\ttissue: pool\ttissue: skin\n"
      "!Sample_description\tu\tv\n!Sample_description\tw\tx\n";
  const auto chosen = [&](const char* names) {
    return columns_of(matrix, Content::mixed, {.expected_rows = 2, .columns = names});
  };
  EXPECT_EQ(chosen("status,Sample_status"), "status: ill well; Sample_status: Public Private");
  EXPECT_EQ(chosen("tissue_ch1,tissue_ch2"), "tissue_ch1: lung gut; tissue_ch2: pool skin");
  EXPECT_EQ(chosen("description.2"), "description.2: w x");
  expect_error([&] { chosen("tissue"); }, "'tissue_ch1', 'tissue_ch2'");
}

TEST_F(Layout, BgzipEndsWithAMarker) {
  // The same member, with the extra field that gives a block's size.
  const auto block = [](const std::string& text) {
    std::string member = gzipped(text);
    member[3] = 4;
    member[9] = '\xFF';
    return member.insert(10, {6, 0, 'B', 'C', 2, 0, static_cast<char>(member.size() + 7), 0});
  };
  EXPECT_EQ(table(block("1\n") + block("2\n") + block("")).values(), (std::vector<double>{1, 2}));
  refused(block("1\n") + block("2\n"), "cut short");
  refused(block("1\n") + block("") + block("2\n"), "cut short");
}

}  // namespace
}  // namespace fastglz::detail
