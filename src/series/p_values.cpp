#include "src/series/p_values.hpp"

#include <vector>

#include "src/series/tails.hpp"
#include "src/series/tiles.hpp"

namespace fastglz::detail {

void add_p_values(GlsResult& result, int threads, Monitor& monitor) {
  Estimates& contrasts = result.contrasts;
  FTests& tests = result.f_tests;
  contrasts.p_values.assign(contrasts.t.size(), 1);
  contrasts.z.assign(contrasts.t.size(), 0);
  tests.p_values.assign(tests.f.size(), 1);
  tests.z.assign(tests.f.size(), 0);
  if (contrasts.t.empty() && tests.f.empty()) return;

  const FDistribution student(1, result.degrees_of_freedom);
  std::vector<FDistribution> fisher;
  fisher.reserve(tests.ranks.size());
  for (const Index rank : tests.ranks) fisher.emplace_back(rank, result.degrees_of_freedom);
  for_each_stretch(result.series, threads, monitor, [&](Index first, Index end) {
    for (Index series = first; series < end; ++series) {
      if (!(result.noise_variances[series] > 0)) continue;
      for (Index at = series * contrasts.count; at < (series + 1) * contrasts.count; ++at) {
        const auto [p, z] = student.of_t(contrasts.t[at]);
        contrasts.p_values[at] = p;
        contrasts.z[at] = z;
      }
      for (Index test = 0; test < std::ssize(fisher); ++test) {
        const Index at = series * std::ssize(fisher) + test;
        const auto [p, z] = fisher[test].of_f(tests.f[at]);
        tests.p_values[at] = p;
        tests.z[at] = z;
      }
    }
  });
}

}  // namespace fastglz::detail
