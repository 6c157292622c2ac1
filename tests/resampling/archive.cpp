// The keyed archive, read and edited as any CBOR library would.
#include <nlohmann/json.hpp>

#include "src/base/hash.hpp"
#include "src/store/byte_reader.hpp"
#include "src/store/file.hpp"
#include "tests/resampling/example.hpp"

namespace fastglz::resampling_test {
namespace {

using Cbor = nlohmann::ordered_json;

/// Adds the checksum, so that the damage is left for the reader to find.
std::string sealed(std::string bytes) {
  std::uint64_t hash = bytes.size();
  for (std::size_t at = 0; at < bytes.size(); at += 8) {
    hash = detail::absorb(hash, detail::word_at(std::string_view(bytes).substr(at)));
  }
  detail::append_word(bytes, hash);
  return bytes;
}

/// An archive as the bytes before its map, and the map.
struct Unpacked {
  explicit Unpacked(const std::string& bytes) {
    const std::size_t kind = bytes.find('\n') + 2;
    head = bytes.substr(0, kind + 1 + bytes[kind]);
    map = Cbor::from_cbor(bytes.substr(head.size(), bytes.size() - head.size() - 8), true, true,
                          Cbor::cbor_tag_handler_t::store);
  }
  [[nodiscard]] std::string bytes() const {
    std::string all = head;
    Cbor::to_cbor(map, all);
    return sealed(all);
  }

  std::string head;
  Cbor map;
};

PermutationTest small_test() { return Example(12, 3, 1).run(PermutationOptions{5}); }

TEST(Archive, NamesItsMembersAndTheirValues) {
  const PermutationTest test = small_test();
  const Cbor map = Unpacked(to_bytes(test)).map;
  EXPECT_EQ(map["family"], "binomial");
  EXPECT_EQ(map["fits"]["converged"], test.fits[0]);
  EXPECT_EQ(map["observed"]["score"], test.observed.score);
  const Cbor::binary_t& null = map["null"].get_binary();
  EXPECT_EQ(null.subtype(), 86U);  // Little-endian float64.
  EXPECT_EQ(std::string(null.begin(), null.end()), detail::bytes_of<double>(test.null));
}

TEST(Archive, StoresItsPValues) {
  PermutationTest test = small_test();
  test.p_value = test.corrected_p_values[2] = 0.123;
  const auto read = from_bytes<PermutationTest>(to_bytes(test));
  EXPECT_EQ(read.p_value, 0.123);
  EXPECT_EQ(read.corrected_p_values, test.corrected_p_values);
}

TEST(Archive, KeepsIntegersOfEveryWidth) {
  Scan result = Example(12, 4).run(ScanOptions{.time_points = 2, .permutations = 0});
  result.data_hash = UINT64_MAX;
  for (const Index size : {127LL, 128LL, -129LL, 32'768LL, -32'769LL, 1LL << 31, -(1LL << 62)}) {
    result.sizes = {-1, size};
    const auto read = from_bytes<Scan>(to_bytes(result));
    EXPECT_EQ(read.sizes, result.sizes);
    EXPECT_EQ(read.data_hash, UINT64_MAX);
  }
}

TEST(Archive, PassesOverUnknownKeysAndDoesWithoutAbsentOnes) {
  const PermutationTest test = small_test();
  Unpacked stored(to_bytes(test));
  stored.map["novel"] = {{"values", Cbor::binary({1, 2, 3}, 72)}};
  stored.map["fits"]["novel"] = 0;
  EXPECT_EQ(to_bytes(from_bytes<PermutationTest>(stored.bytes())), to_bytes(test));
  stored.map.erase("distinct_permutations");
  EXPECT_EQ(from_bytes<PermutationTest>(stored.bytes()).distinct_permutations, 0);
  stored.map.erase("null");
  EXPECT_REFUSED(from_bytes<PermutationTest>(stored.bytes()), "damaged");
}

TEST(Archive, ReadsStatusesByName) {
  Unpacked stored(to_bytes(Example(12, 3, 1).cv()));
  stored.map["model"]["status"]["names"] = {"no-weight", "converged"};
  EXPECT_EQ(from_bytes<CrossValidation>(stored.bytes()).model.status[0], Status::no_weight);
  stored.map["model"]["status"]["names"] = {"novel"};
  EXPECT_REFUSED(from_bytes<CrossValidation>(stored.bytes()), "\"novel\", which this fastglz");
}

TEST(Archive, RefusesEndlessNestingAndLengthsBeyondItsEnd) {
  const std::string head = Unpacked(to_bytes(small_test())).head;
  const std::string longest(8, '\x7f');
  for (const std::string& map : {std::string(1'000'000, '\x81'), std::string(1'000'000, '\x7f'),
                                 '\x5b' + longest, '\x7b' + longest, '\x9b' + longest}) {
    EXPECT_REFUSED(from_bytes<PermutationTest>(sealed(head + map)), "damaged");
  }
}

/// Each change is refused, or leaves a result that can be used.
template <class Result>
void change_each_byte(const std::string& bytes) {
  std::mt19937 random(1);
  Index refused = 0;
  for (std::size_t at = 0; at + 8 < bytes.size(); at += 3) {
    std::string changed = bytes.substr(0, bytes.size() - 8);
    changed[at] = static_cast<char>(changed[at] ^ (1 << random() % 8));
    try {
      const auto result = from_bytes<Result>(sealed(changed));
      EXPECT_FALSE(describe(result).empty());
      if constexpr (std::derived_from<Result, Resampled>) merge(std::vector{result});
    } catch (const InputError&) {
      ++refused;
    }
  }
  EXPECT_GT(refused, 0);
}

TEST(Archive, SurvivesDamageThatItsChecksumMisses) {
  Example example(12, 4, 1);
  example.path.lambdas = {0.1, 0.05};
  change_each_byte<CrossValidation>(to_bytes(example.cv()));
  change_each_byte<PermutationTest>(to_bytes(example.run(PermutationOptions{5})));
  change_each_byte<Bootstrap>(to_bytes(example.run(BootstrapOptions{5})));
  change_each_byte<Scan>(to_bytes(example.run(ScanOptions{.time_points = 2, .permutations = 5})));
}

TEST(Archive, OfAnEarlierReleaseSurvivesItToo) {
  const auto stored = [](const char* file) {
    return std::string(detail::read_file(std::filesystem::path(FASTGLZ_RELEASED) / file).bytes);
  };
  change_each_byte<PermutationTest>(stored("8470e56/permute/result.bin"));
  change_each_byte<CrossValidation>(stored("f346df5/cox/result.bin"));
  change_each_byte<Bootstrap>(stored("f346df5/bootstrap/result.bin"));
  change_each_byte<Scan>(stored("f346df5/scan/result.bin"));
}

}  // namespace
}  // namespace fastglz::resampling_test
