#include <algorithm>
#include <iomanip>
#include <map>
#include <mutex>
#include <sstream>

#include "fastglz/execution.hpp"
#include "src/base/phases.hpp"

namespace fastglz {

struct Explanation::Log {
  std::mutex mutex;
  std::vector<std::string> choices;
  std::map<std::string, Index> fits;
  detail::PhaseClock clock;
};

Explanation::Explanation() : log_(std::make_unique<Log>()) {}
Explanation::~Explanation() = default;

void Explanation::note(const std::string& choice) {
  const std::scoped_lock lock(log_->mutex);
  if (std::ranges::count(log_->choices, choice) == 0) log_->choices.push_back(choice);
}

void Explanation::count(const std::string& route, Index fits) {
  const std::scoped_lock lock(log_->mutex);
  log_->fits[route] += fits;
}

std::string Explanation::text() const {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  text << "Choices\n";
  for (const std::string& choice : log_->choices) text << "  " << choice << '\n';
  if (!log_->fits.empty()) text << "Fits\n";
  for (const auto& [route, fits] : log_->fits)
    text << std::setw(12) << fits << "  " << route << '\n';
  text << "Seconds\n" << std::fixed << std::setprecision(3);
  detail::PhaseClock::Times times = log_->clock.seconds();
  std::rotate(times.begin(), times.begin() + 1, times.end());
  for (const auto& [phase, seconds] : times)
    text << std::setw(12) << seconds << "  " << phase << '\n';
  return text.str();
}

}  // namespace fastglz
