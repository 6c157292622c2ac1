// The host, the build, the card and NVIDIA's libraries.
#include <gnu/libc-version.h>
#include <sys/utsname.h>

#include <fstream>

#include "kernels/device/buffer.hpp"
#include "src/base/limits.hpp"
#include "src/base/message.hpp"
#include "src/base/parallel.hpp"
#include "src/cli/check/checks.hpp"

namespace fastglz::cli {
namespace {

/// What follows the colon on the first line of `file` that starts with `key`.
std::string value_in(const char* file, std::string_view key) {
  std::ifstream lines(file);
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with(key)) return line.substr(std::min(line.find(':') + 2, line.size()));
  }
  return "unknown";
}

Outcome check_host() {
  utsname system = {};
  uname(&system);
  detail::Facts facts = {
      {"Processor", value_in("/proc/cpuinfo", "model name")},
      {"Threads", detail::message(detail::thread_count({}))},
      {"Host memory", detail::message(detail::available_host_bytes() >> 20U, " MiB available")},
      {"System", detail::message("Linux ", system.release, ", glibc ", gnu_get_libc_version())}};
  std::ranges::copy(detail::cpu_facts(), std::back_inserter(facts));
  return {Verdict::passed, "BLAS loads", facts};
}

Outcome check_build() {
  if (!detail::is_quick_cuda_build()) return {Verdict::passed, "", detail::cuda_build_facts()};
  return {Verdict::failed,
          "this is a quick build, as `./dev demo` and `./dev test` make where there is no GPU: its "
          "kernels are for sm_80 alone, and partly unoptimised. Use `./dev kit` or `./dev install`",
          detail::cuda_build_facts()};
}

Outcome check_card(int number) {
  const auto [reason, remediable] = obstacle_to(number);
  if (!reason.empty()) return {remediable ? Verdict::failed : Verdict::no_gpu, reason};
  detail::Facts facts = detail::cuda_device_facts(number);
  facts.emplace_back("Kernel module", value_in("/proc/driver/nvidia/version", "NVRM version"));
  return {Verdict::passed, "the driver loads this build's kernels", facts};
}

Outcome check_libraries(int number) {
  detail::Facts facts = detail::cuda_library_facts();
  const auto device = detail::make_cuda_device<double>({.device = number});
  std::vector<double> matrix = {2, 1, 1, 2};
  const detail::Buffer<double> factor(*device, matrix);
  const detail::Buffer<double> product(*device, 2, 2);
  device->gemm(2, 2, 2, {factor.data(), 2}, {factor.data(), 2}, product.table());
  product.download(matrix);
  const std::vector<double> values = device->eigendecompose(matrix, 2);
  const bool right = std::abs(values[0] - 1) + std::abs(values[1] - 9) < 1e-12;
  return {right ? Verdict::passed : Verdict::failed,
          detail::message("the square of a matrix has eigenvalues ", values[0], " and ", values[1],
                          ", which should be 1 and 9"),
          facts};
}

}  // namespace

detail::CudaObstacle obstacle_to(int device) try {
  return detail::cuda_obstacle(device);
} catch (const InputError& no_such_device) {
  return {no_such_device.what()};
}

Checks node_checks(const CheckSettings& settings) {
  return {{"host", check_host},
          {"build", check_build},
          {"card", [=] { return check_card(settings.device); }},
          {"libraries/cuda", [=] { return check_libraries(settings.device); }}};
}

}  // namespace fastglz::cli
