#include "src/cli/check/worker.hpp"

#include <algorithm>
#include <iostream>

#include "src/base/message.hpp"
#include "src/cli/check/stages.hpp"

namespace fastglz::cli {
namespace {

/// `gpu_tried` is whether this process has used the GPU. From then on, losing it is a failure.
Outcome attempt(const Check& check, int device, bool& gpu_tried) try {
  if (check.name.ends_with("/cuda") && !gpu_tried) {
    const std::string reason = obstacle_to(device).reason;
    if (!reason.empty()) return {Verdict::no_gpu, reason};
    gpu_tried = true;
  }
  return check.run();
} catch (const InputError& error) {
  if (!check.name.starts_with("data/")) return {Verdict::failed, error.what()};
  return {Verdict::unfinished, std::string("the data were refused: ") + error.what()};
} catch (const std::exception& error) {
  return {Verdict::failed, error.what()};
}

}  // namespace

bool run_checks_here(std::span<const std::string> names, const CheckSettings& settings) {
  const Checks checks = own_checks(settings);
  bool all_passed = true;
  bool gpu_tried = false;
  for (const std::string& name : names) {
    const auto check = std::ranges::find(checks, name, &Check::name);
    detail::require(
        check != checks.end(), "--check is ", name,
        "; it must be host, build, card, or a name in the report that ends in /cpu or /cuda");
    const Outcome outcome = attempt(*check, settings.device, gpu_tried);
    std::cout << outcome_line(name, outcome) << std::endl;
    all_passed &= outcome.verdict == Verdict::passed;
  }
  return all_passed;
}

}  // namespace fastglz::cli
