// The rules for names and classes.
#include <gtest/gtest.h>

#include <cmath>

#include "fastglz/errors.hpp"
#include "kernels/device/message.hpp"
#include "src/labels/names.hpp"

namespace fastglz::detail {
namespace {

using Order = std::vector<Index>;

NameMatch matched(const Names& wanted, const Names& given) {
  return match_names(wanted, "X", given, "y");
}

TEST(NameRule, SeesThroughRespelling) {
  for (const auto& [one, other] :
       std::vector<std::pair<std::string, std::string>>{{"TCGA-A1-1001", "tcga.a1.1001"},
                                                        {"1000_at", "X1000_at"},
                                                        {"007", "7.0"},
                                                        {"sub-01", "Sub1"},
                                                        {"map/s0.bam", "s0"},
                                                        {"Zo\u00EB", "ZOE\u0308"}}) {
    EXPECT_EQ(name_key(one), name_key(other)) << one;
  }
  EXPECT_NE(name_key("1-12"), name_key("11-2"));
  EXPECT_NE(name_key("s10"), name_key("s1"));
  EXPECT_NE(name_key("+"), name_key("-"));
}

TEST(NameRule, IsSilentWhereNamesAgreeOrOnlyNumberTheRows) {
  for (const NameMatch& match :
       {matched({"a", "a", "b"}, {"a", "a", "b"}), matched({}, {"a"}),
        matched({"0", "1", "2"}, {"1", "2", "3"}), matched({"1", "2"}, {"b", "a"})}) {
    EXPECT_EQ(match.conflict + match.warning, "");
    EXPECT_EQ(match.order, Order{});
  }
}

TEST(NameRule, FindsAnotherOrder) {
  const NameMatch exact = matched({"a-1", "a.1", "b"}, {"a.1", "c", "b", "a-1"});
  EXPECT_EQ(exact.order, (Order{3, 0, 2}));
  EXPECT_EQ(exact.conflict,
            "y is in a different order from X: 'a.1' is number 1 in y and number 2 in X");
  EXPECT_EQ(exact.warning, "");
  const NameMatch respelled = matched({"a.1", "a.2"}, {"A-2", "A-1"});
  EXPECT_EQ(respelled.order, (Order{1, 0}));
  EXPECT_NE(respelled.conflict, "");
  EXPECT_NE(respelled.warning.find("'A-1' is taken for 'a.1'"), std::string::npos);
  const NameMatch partial = matched({"1", "2", "3"}, {"2", "9", "1"});
  EXPECT_NE(partial.conflict, "");
  EXPECT_EQ(partial.unmatched, "'3' of X is not in y");
  EXPECT_EQ(matched({"a", "b"}, {"b", "a", "b"}).unmatched, "'b' of X occurs twice in y");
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
    EXPECT_EQ(matched(plain, names).order, (Order{5, 4, 3, 2, 0}));
    EXPECT_NE(matched(plain, names).warning.find("is taken for 'S-a'"), std::string::npos);
    EXPECT_NE(matched(names, plain).conflict, "");
  }
  EXPECT_EQ(matched(dressed("left_", ""), dressed("right_", "")).warning.find("no names"), 0);
  EXPECT_EQ(matched(plain, dressed("p", "")).order, Order{});
}

TEST(NameRule, KnowsTheHeadingsOfIdentifiers) {
  for (const char* heading : {"f.eid", "SEQN", "USUBJID", "studyid", "Case No", "ENTREZID"}) {
    EXPECT_TRUE(names_identifiers(heading)) << heading;
  }
  for (const char* heading : {"lipid", "ID1", "BID", "NO", "case", "ARID"}) {
    EXPECT_FALSE(names_identifiers(heading)) << heading;
  }
  const std::vector<double> x = {0, 2.5, 7, 7, 1, 3, 9, 9};
  EXPECT_EQ(identifier_column(row_major(x.data(), 2, 4), {"subject", "index", "age", "site_id"}),
            3);
}

TEST(NameRule, WarnsOfUnknownNames) {
  for (const NameMatch& match :
       {matched({"a", "b", "c"}, {"a", "7", "c"}), matched({"a", "b"}, {"7", "8"}),
        matched({"0", "1", "2"}, {"0", "2", "7"})}) {
    EXPECT_EQ(match.conflict, "");
    EXPECT_NE(match.warning.find("such as '7'"), std::string::npos) << match.warning;
  }
  EXPECT_NE(lookalike_warning({"Sub01", "b", "sub01"}), "");
  EXPECT_NE(lookalike_warning({"caf\u00E9", "cafe\u0301"}), "");
  EXPECT_EQ(lookalike_warning({"A+", "A-"}), "");
}

TEST(ClassRule, CodesOnlyTheUsualPairsUnasked) {
  using Pair = std::array<double, 2>;
  const auto classes = [](const std::vector<double>& y, const char* positive = "") {
    return numeric_classes(column(y), positive);
  };
  EXPECT_EQ(classes({2, 1, 2}), (Pair{1, 2}));
  EXPECT_EQ(classes({1, -1}, "-1"), (Pair{1, -1}));
  EXPECT_EQ(classes({4, 2}, "4.0"), (Pair{2, 4}));
  for (const std::vector<double>& y : {std::vector{0.0, 1.0}, {2, 4}, {0, 1, 2}, {1, 2, NAN}}) {
    EXPECT_FALSE(classes(y).has_value());
  }
  EXPECT_THROW(classes({1, 2}, "3"), InputError);
  EXPECT_EQ(two_classes({"case", "control"}, "case"), (Names{"control", "case"}));
  EXPECT_THROW(two_classes({"a", "b"}, "c"), InputError);
}

}  // namespace
}  // namespace fastglz::detail
