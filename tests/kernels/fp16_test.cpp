// Half precision never hides a feature of the working set from the certificate.
#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "kernels/host/team.hpp"
#include "kernels/path/fp16_descent.hpp"

namespace fastglz::detail {
namespace {

/// Reads columns with a half's eleven bits, unless it is told to be exact.
struct HalfTeam : SerialTeam {
  bool fp16 = false;
  int exact_reads = 0;

  void dots(const Columns<float>& columns, int count, const float* vector, float* out) {
    exact_reads += fp16 ? 0 : count;
    for (int j = 0; j < count; ++j) {
      double total = 0;
      for (int i = 0; i < columns.rows; ++i) {
        int power = 0;
        const double fraction = std::frexp(columns[j][i], &power);
        total += vector[i] * (fp16 ? std::ldexp(std::round(2048 * fraction), power - 11)
                                   : double{columns[j][i]});
      }
      out[j] = static_cast<float>(total);
    }
  }
};

// Every entry of the feature rounds to the same half, whose product with the dual point is zero.
TEST(Fp16Descent, AFeatureThatRoundingWouldHideIsReadExactly) {
  constexpr int n = 64;
  constexpr float lost = 0x1.fp-12F;
  std::vector<float> dual(n);
  std::vector<float> feature(n);
  for (int i = 0; i < n; ++i) {
    dual[i] = i % 2 == 0 ? 1 : -1;
    feature[i] = 1 + 0x1p-10F + dual[i] * lost;
  }
  for (const float share : {0.98F, 1.5F}) {
    float one = 1;
    float coefficient = 0;
    float descent = NAN;
    std::int32_t size = 1;
    std::int32_t rows = n;
    std::int32_t index = 0;
    PenaltyLevel<float> level{1, share * n * lost};
    std::vector<float> products(2);
    std::vector<std::int32_t> lists(4);
    TileParts<float> tile;
    tile.settings.penalty.gain = tile.sets.inverse.data = &one;
    tile.rows.samples = tile.rows.stride = n;
    tile.sets.all = {feature.data(), n, nullptr, n};
    tile.sets.size.data = &size;
    tile.sets.rows.data = &rows;
    tile.sets.feature.data = &index;
    tile.at.level.data = &level;
    tile.at.dual.data = dual.data();
    tile.at.coefficient.data = &coefficient;
    tile.at.descent.data = &descent;
    tile.work.by_feature.vectors = {products.data(), 2};
    tile.work.list.vectors = {lists.data(), 2};

    HalfTeam team;
    find_fp16_descent(team, tile.settings, tile.rows, tile.sets, tile.at, tile.work, 0);
    EXPECT_EQ(team.exact_reads, share < 1 ? 1 : 0);
    EXPECT_EQ(descent, share < 1 ? -n * lost : 0);
  }
}

}  // namespace
}  // namespace fastglz::detail
