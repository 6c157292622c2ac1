// Where a run's time goes.
#pragma once

#include <chrono>
#include <string_view>
#include <utility>
#include <vector>

namespace fastglz::detail {

/// While it lives, divides its thread's wall time among the phases that the thread enters. Time in
/// an inner phase does not count for the outer one.
class PhaseClock {
 public:
  using Times = std::vector<std::pair<std::string_view, double>>;

  PhaseClock();
  ~PhaseClock();
  PhaseClock(const PhaseClock&) = delete;
  PhaseClock& operator=(const PhaseClock&) = delete;

  /// The seconds of each phase so far, in order of first entry. "other" is first.
  const Times& seconds();

 private:
  friend class TimedPhase;
  /// Returns the phase that it leaves.
  std::string_view enter(std::string_view phase);

  PhaseClock* outer_;
  Times times_ = {{"other", 0}};
  std::size_t current_ = 0;
  std::chrono::steady_clock::time_point since_ = std::chrono::steady_clock::now();
};

/// Names the rest of its scope. It does nothing on a thread with no clock.
class TimedPhase {
 public:
  /// `name` is a literal.
  explicit TimedPhase(std::string_view name);
  ~TimedPhase();
  TimedPhase(const TimedPhase&) = delete;
  TimedPhase& operator=(const TimedPhase&) = delete;

 private:
  PhaseClock* clock_;
  std::string_view outer_;
};

}  // namespace fastglz::detail
