#include "src/base/phases.hpp"

#include <algorithm>

namespace fastglz::detail {
namespace {

thread_local PhaseClock* running_clock = nullptr;

}  // namespace

PhaseClock::PhaseClock() : outer_(std::exchange(running_clock, this)) {}

PhaseClock::~PhaseClock() { running_clock = outer_; }

const PhaseClock::Times& PhaseClock::seconds() {
  const auto now = std::chrono::steady_clock::now();
  times_[current_].second +=
      std::chrono::duration<double>(now - std::exchange(since_, now)).count();
  return times_;
}

std::string_view PhaseClock::enter(std::string_view phase) {
  const std::string_view left = seconds()[current_].first;
  current_ = std::ranges::find(times_, phase, &Times::value_type::first) - times_.begin();
  if (current_ == times_.size()) times_.emplace_back(phase, 0);
  return left;
}

TimedPhase::TimedPhase(std::string_view name) : clock_(running_clock) {
  if (clock_ != nullptr) outer_ = clock_->enter(name);
}

TimedPhase::~TimedPhase() {
  if (clock_ != nullptr) clock_->enter(outer_);
}

}  // namespace fastglz::detail
