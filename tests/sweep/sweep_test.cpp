// Runs the cases. FASTGLZ_SWEEP_FIRST and FASTGLZ_SWEEP_CASES choose the range, and with
// FASTGLZ_SWEEP_TRACE each case is printed as it starts. all.sh goes on past a crash or a hang.
#include <gtest/gtest.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <set>

#include "tests/support/oracle.hpp"
#include "tests/sweep/checks.hpp"

namespace fastglz::sweep {
namespace {

#ifdef __SANITIZE_ADDRESS__
constexpr bool sanitized = true;
#else
constexpr bool sanitized = false;
#endif

constexpr bool emulated = FASTGLZ_EMULATED;

constexpr unsigned seconds_for_a_case = emulated ? 900 : sanitized ? 120 : 20;

/// The sanitizers take every second case, as the analyses come in runs. The emulated GPU is slower
/// still, and takes the plain fits that ask for it.
bool is_in_sample(const Case& options) {
  if (emulated) return options.is("backend", "cuda") && options.is("analysis", "fit fit-many");
  return !sanitized || options.number % 2 == 0;
}

std::string running_case;

void say_running_case() {
  [[maybe_unused]] const auto written =
      write(STDERR_FILENO, running_case.data(), running_case.size());
}

void say_and_end(int signal) {
  say_running_case();
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

Index from_environment(const char* name, Index fallback) {
  const char* text = std::getenv(name);
  return text == nullptr ? fallback : std::stol(text);
}

TEST(Sweep, CasesAgreeWithTheOracle) {
  const Index first = from_environment("FASTGLZ_SWEEP_FIRST", 0);
  const Index count = from_environment("FASTGLZ_SWEEP_CASES", std::ssize(covering_cases()));
  const bool all = std::getenv("FASTGLZ_SWEEP_CASES") != nullptr;
  Index taken = 0;
  for (const int signal : {SIGALRM, SIGABRT}) std::signal(signal, say_and_end);
  if (!sanitized) std::signal(SIGSEGV, say_and_end);
  Tally tally;
  for (Index number = first; number < first + count; ++number) {
    const Case options = case_number(number);
    if (!all && !is_in_sample(options)) continue;
    ++taken;
    running_case = "Ended in " + options.text() + "\n";
    if (from_environment("FASTGLZ_SWEEP_TRACE", 0) != 0)
      std::printf("Start %s\n", options.text().c_str());
    std::fflush(stdout);
    alarm(seconds_for_a_case);
    const std::vector<std::string> faults = faults_of(options, tally);
    alarm(0);
    std::string text = options.text();
    for (std::size_t at = 0; at < faults.size() && at < 4; ++at) text += "\n  " + faults[at];
    if (faults.size() > 4) text += "\n  and " + std::to_string(faults.size() - 4) + " more";
    if (!faults.empty()) ADD_FAILURE() << text;
  }
  running_case.clear();
  std::cout << taken << " cases, " << tally.declined << " declined, " << tally.fits << " fits, "
            << tally.scores << " scores and predictions, " << tally.sharp_scores
            << " of them to 1%\n";
  EXPECT_GT(taken, 0);
  if (taken < 70) return;
  EXPECT_LT(tally.declined, count / 8);
  EXPECT_GT(tally.sharp_scores, tally.scores / 5);
}

TEST(Sweep, TheFirstCasesHaveEveryPairThatLaterOnesDo) {
  Index size = 0;
  std::vector<Index> first;
  for (const Option& option : options())
    first.push_back(std::exchange(size, size + std::ssize(option.values)));
  std::vector<bool> seen(size * size);
  const auto new_pairs = [&](const Case& drawn) {
    Index count = 0;
    for (std::size_t a = 0; a < first.size(); ++a) {
      for (std::size_t b = 0; b < a && drawn.values[a] >= 0; ++b) {
        if (drawn.values[b] < 0) continue;
        const Index pair = (first[a] + drawn.values[a]) * size + first[b] + drawn.values[b];
        count += seen[pair] ? 0 : 1;
        seen[pair] = true;
      }
    }
    return count;
  };
  Index pairs = 0;
  for (const Case& drawn : covering_cases()) pairs += new_pairs(drawn);
  std::cout << covering_cases().size() << " cases have " << pairs << " pairs of " << size
            << " values\n";
  for (Index number = 0; number < (sanitized ? 500 : 5000); ++number)
    ASSERT_EQ(new_pairs(case_number(number)), 0) << case_number(number).text();
}

TEST(Sweep, TheBarrierMethodAgreesWithProximalGradient) {
  for (const Family family : {Family::gaussian, Family::binomial, Family::poisson}) {
    const Data data = make_data(family, 20, 6, 1);
    const Model model{.family = family,
                      .alpha = 0.7,
                      .penalty_factors = {0, 1, 2, infinity},
                      .groups = {1, 2, 2, 3, 2, 4},
                      .l1_share = 0.3,
                      .lower = {-0.1, 0, -infinity, -infinity, 0, -1},
                      .upper = {0.1, infinity, 0, infinity, infinity, 1}};
    Objective objective({data.x, {}, data.y.values, {}, Vector(20, 1), Dense(20, 1)}, model, {});
    const Oracle other(data.x.view(), data.problems(), 0, model);
    EXPECT_NEAR(
        minimise(objective, level_of(0.7, 0.03), 1e-10).objective / other.solve(0.03).objective, 1,
        1e-10);
  }
}

}  // namespace
}  // namespace fastglz::sweep

/// AddressSanitizer calls this before it reports.
extern "C" void __asan_on_error() { fastglz::sweep::say_running_case(); }
