#include "src/cli/check/race.hpp"

#include <algorithm>

#include "src/base/parallel.hpp"
#include "src/base/phases.hpp"

namespace fastglz::cli {
namespace {

/// A slower run is not repeated, lest the time limit take its result.
constexpr double longest_repeated_seconds = 12;

struct Lap {
  Answer answer;
  std::string summary;
  Timing timing;
};

Lap run_lap(const Race& race, Index count, const Execution& where) {
  race.prepare();
  detail::PhaseClock clock;
  const Analysed result = race.analyse(count, where);
  Timing timing{.count = static_cast<double>(count), .unit = race.unit};
  for (const auto& [phase, seconds] : clock.seconds()) {
    timing.phases.emplace_back(phase, seconds);
    timing.seconds += seconds;
  }
  std::rotate(timing.phases.begin(), timing.phases.begin() + 1, timing.phases.end());
  require_certified(result.fits, where.backend);
  return {result.answer(), result.summary, timing};
}

/// The second run finds the kernels loaded, and must repeat the first's bits. A wrong result keeps
/// its times.
Outcome race_gpu(const Race& race, const Execution& where, const std::function<const Lap&()>& cpu) {
  const Lap first = run_lap(race, race.count, where);
  Lap last = first;
  if (first.timing.seconds < longest_repeated_seconds) {
    last = run_lap(race, race.count, where);
    last.timing.first_seconds = first.timing.seconds;
  }
  Outcome outcome{Verdict::passed, last.summary + "; ", {}, last.timing};
  try {
    outcome.note += require_agreement(last.answer, cpu().answer, Backend::cpu);
    if (last.answer != first.answer) throw RunError("; but a second run gave other bits");
  } catch (const RunError& error) {
    outcome.verdict = Verdict::failed;
    outcome.note += error.what();
  }
  return outcome;
}

}  // namespace

void add_race(Checks& checks, const Race& race, const CheckSettings& settings) {
  const auto cpu = lazily([=] {
    const Index share = race.per_thread * detail::thread_count({});
    return run_lap(race, share > 0 ? std::min(share, race.count) : race.count, {Backend::cpu});
  });
  checks.push_back({race.name + "/cpu", [=] {
                      return Outcome{Verdict::passed, cpu().summary, {}, cpu().timing};
                    }});
  checks.push_back(
      {race.name + "/cuda", [=] { return race_gpu(race, settings.on(Backend::cuda), cpu); }});
}

}  // namespace fastglz::cli
