// The rules for names and labels. tests/inputs has those that every interface must show.
#include <gtest/gtest.h>

#include <random>

#include "src/base/message.hpp"
#include "src/labels/categories.hpp"
#include "src/labels/identifiers.hpp"
#include "src/labels/input_coder.hpp"
#include "src/labels/missing.hpp"

namespace fastglz::detail {
namespace {

using Order = std::vector<Index>;
using Pairs = std::vector<std::pair<std::string, std::string>>;

TEST(NameRule, SeesThroughRespelling) {
  for (const auto& [one, other] : Pairs{{"TCGA-A1-1001", "tcga.a1.1001"},
                                        {"1000_at", "X1000_at"},
                                        {"007", "7.0"},
                                        {"sub-01", "Sub1"},
                                        {"map/s0.bam", "s0"},
                                        {"Zo\u00EB", "ZOE\u0308"},
                                        {"Stra\u00DFe", "STRASSE"},
                                        {"\u1F08\u03B8", "\u03B1\u0398"}}) {
    EXPECT_EQ(name_key(one), name_key(other)) << one;
  }
  for (const auto& [one, other] : Pairs{{"1-12", "11-2"}, {"s10", "s1"}, {"+", "-"}}) {
    EXPECT_NE(name_key(one), name_key(other)) << one;
  }
}

TEST(NameRule, CountingSaysNothingAboutTextOrRisingNumbers) {
  EXPECT_TRUE(say_nothing({}, {"a"}));
  EXPECT_TRUE(say_nothing({"0", "1", "2"}, {"1", "2", "3"}));
  EXPECT_TRUE(say_nothing({"1", "2"}, {"b", "a"}));
  EXPECT_TRUE(say_nothing({"0", "1.5", "3.0"}, {"0", "1", "2"}));
  EXPECT_FALSE(say_nothing({"0", "1", "2"}, {"2", "0", "1"}));
  EXPECT_TRUE(say_nothing({"0", "1", "2"}, {"0", "2", "7"}));
  EXPECT_FALSE(say_nothing({"0", "1", "2"}, {"2", "3", "4"}));
  EXPECT_FALSE(say_nothing({"a", "b"}, {"7", "8"}));
}

TEST(NameRule, PrefersExactNamesAndLeavesAChoiceOpen) {
  EXPECT_EQ(find_names({"a-1", "a.1", "b"}, {"a.1", "c", "b", "a-1"}), (Order{3, 0, 2}));
  EXPECT_EQ(find_names({"a.1", "a.2"}, {"A-2", "A-1"}), (Order{1, 0}));
  EXPECT_EQ(find_names({"a", "a", "b"}, {"A", "A", "B"}), (Order{0, 1, 2}));
  EXPECT_EQ(find_names({"a", "b"}, {"b", "a", "b"}), (Order{1, repeated_name}));
  EXPECT_EQ(find_names({"Sep-1", "SEP1"}, {"SEP1"}), (Order{absent_name, 0}));
  EXPECT_EQ(find_names({"a-1", "a_1"}, {"a.1", "b", "c"}), (Order{absent_name, absent_name}));
}

TEST(NameRule, TakesNoOtherNameForARespelling) {
  for (const auto& [one, other] :
       Pairs{{"CD4+", "CD4-"}, {"NEUT%", "NEUT#"}, {"age<65", "age>65"}, {"-0.1", "0.1"}}) {
    EXPECT_EQ(find_names({"a", one}, {"a", other}), (Order{0, absent_name})) << one;
  }
  EXPECT_EQ(find_names({"MTTP", "dl", "a"}, {"a", "MT-TP", "Dl", "b"}),
            (Order{absent_name, absent_name, 0}));
  EXPECT_EQ(find_names({"CD4+", "-1", "a"}, {"a", "X.1", "CD4."}), (Order{2, 1, 0}));
  EXPECT_EQ(find_names({"Tp53", "Myc", "Kras"}, {"KRAS", "ATM", "MYC", "TP53"}), (Order{3, 2, 0}));
}

TEST(NameRule, SeesThroughWhatAllNamesOfOneListShare) {
  const Names plain = {"S-a", "S-b", "S-c", "S-d", "S-e"};
  const auto dressed = [](const std::string& before, const std::string& after) {
    Names names;
    for (const char* core : {"S-e", "S-x", "S-d", "S-c", "S-b", "S-a"}) {
      names.push_back(message(before, core, after));
    }
    return names;
  };
  for (const Names& names : {dressed("run_1/", ".Aligned.out.bam"), dressed("sub-", "")}) {
    EXPECT_EQ(find_names(plain, names), (Order{5, 4, 3, 2, 0}));
    EXPECT_EQ(find_names(names, plain), (Order{4, absent_name, 3, 2, 1, 0}));
  }
  EXPECT_EQ(find_names(dressed("left_", ""), dressed("right_", "")), Order(6, absent_name));
  EXPECT_EQ(find_names(plain, dressed("p", "")), Order(5, absent_name));
}

TEST(NameRule, KnowsTheHeadingsOfIdentifiers) {
  for (const char* heading : {"f.eid", "SEQN", "USUBJID", "studyid", "Case No", "ENTREZID"}) {
    EXPECT_TRUE(names_identifiers(heading)) << heading;
  }
  for (const char* heading : {"lipid", "ID1", "BID", "NO", "case", "ARID"}) {
    EXPECT_FALSE(names_identifiers(heading)) << heading;
  }
}

Names levels_of(const Names& labels) {
  return code_categories({.columns = {{.labels = labels}}}, {}).levels;
}

TEST(LabelRule, TellsSpellingsFromMeanings) {
  for (const auto& [one, other] : Pairs{{"A+", "A-"},
                                        {"<5", ">5"},
                                        {"ER", "ER+"},
                                        {"lag -1", "lag 1"},
                                        {"1.5 mg", "15 mg"},
                                        {"-1", "1"},
                                        {"1e-1", "1e+1"}}) {
    EXPECT_EQ(levels_of({one, other}).size(), 2U) << one;
  }
  for (const auto& [one, other] : Pairs{
           {"Sub01", "sub1"}, {"mild case", "mild_case"}, {"caf\u00E9", "cafe"}, {"0.5", "0.50"}}) {
    EXPECT_THROW(levels_of({one, other}), InputError) << one;
  }
  EXPECT_EQ(levels_of({"caf\u00E9", "cafe\u0301 "}), Names{"caf\u00E9"});
  EXPECT_EQ(levels_of({"10", "9", "-2"}), (Names{"-2", "9", "10"}));
}

bool is_refused(const std::vector<double>& values, Index rows) {
  const Index cols = std::ssize(values) / rows;
  try {
    InputCoder().code({.role = "x", .view = column_major(values.data(), rows, cols)});
  } catch (const InputError&) {
    return true;
  }
  return false;
}

TEST(DoubtRule, LetsHonestIntegersThroughAndCatchesAPlantedCode) {
  std::mt19937 random(5);
  int refused = 0;
  int caught = 0;
  constexpr int trials = 600;
  for (int trial = 0; trial < trials; ++trial) {
    const Index rows = 20 + trial % 80;
    std::vector<double> values(rows * (trial % 2 == 0 ? 3 : 200));
    // Rounded signals of both signs, and counts with a long tail.
    const double scale = 1 << (trial % 8);
    std::normal_distribution<double> normal;
    for (double& value : values) {
      value = std::round(scale * (trial % 3 == 0 ? std::exp(normal(random)) : normal(random)));
    }
    refused += is_refused(values, rows) ? 1 : 0;
    values[random() % values.size()] = -9999;
    caught += is_refused(values, rows) ? 1 : 0;
  }
  EXPECT_LE(refused, trials / 200);
  EXPECT_EQ(caught, trials);
}

TEST(AlleleRule, TurnsTheOtherAlleleRoundUnlessTheStrandIsInDoubt) {
  const auto dosage = [](const char* fitted, const char* given) {
    const std::vector<double> counts = {2, 1, 0};
    const FittedModel model = {{.feature_names = {"rs1"}, .alleles = {fitted}}, 1, {0}};
    const Input x = {.view = column(counts), .column_names = {"rs1"}, .alleles = {given}};
    const Coded coded = model_columns(x, model, {});
    return coded.values.empty() ? counts[0] : coded.values[0];
  };
  EXPECT_EQ(dosage("A/G", "A/G"), 2);
  EXPECT_EQ(dosage("A/G", "G/A"), 0);
  EXPECT_EQ(dosage("A/G", "0/A"), 0);
  EXPECT_EQ(dosage("A/G", "0/G"), 2);
  EXPECT_THROW(dosage("A/T", "T/A"), InputError);
  EXPECT_THROW(dosage("A/G", "T/C"), InputError);
}

}  // namespace
}  // namespace fastglz::detail
