// Control groups, read from made-up copies of /proc and /sys.
#include "src/base/limits.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <fstream>
#include <latch>
#include <map>

#include "src/base/host_array.hpp"
#include "src/base/parallel.hpp"

namespace fastglz::detail::checks {
namespace {

GroupLimits limits_of(const std::string& membership, std::map<std::string, std::string> files) {
  const std::filesystem::path root = testing::TempDir() + "groups" + std::to_string(getpid());
  files["../../../proc/self/cgroup"] = membership;
  for (const auto& [name, text] : files) {
    const auto file = (root / "sys/fs/cgroup" / name).lexically_normal();
    std::filesystem::create_directories(file.parent_path());
    std::ofstream(file) << text << '\n';
  }
  const GroupLimits limits = group_limits(root);
  std::filesystem::remove_all(root);
  return limits;
}

TEST(GroupLimits, AreTheTightestAlongAVersion2Path) {
  const GroupLimits limits =
      limits_of("0::/slurm/job:7/step", {{"slurm/cpu.max", "800000 100000"},
                                         {"slurm/job:7/cpu.max", "250000 100000"},
                                         {"slurm/job:7/step/cpu.max", "max 100000"},
                                         {"slurm/job:7/memory.max", "4096"},
                                         {"slurm/job:7/step/memory.max", "max"},
                                         {"slurm/other/cpu.max", "100000 100000"}});
  EXPECT_EQ(limits.cores, 3U);
  EXPECT_EQ(limits.bytes, 4096U);
}

TEST(GroupLimits, IncludeThePointWhereAJobIsThrottled) {
  EXPECT_EQ(limits_of("0::/job", {{"job/memory.max", "8192"}, {"job/memory.high", "4096"}}).bytes,
            4096U);
}

TEST(MemoryAllowance, HoldsInARunsHelpersAndEndsWithItsScope) {
  {
    const MemoryAllowance allowance(2000);
    std::latch both(2);
    parallel_for(2, 2, [&](Index /*index*/, int /*worker*/) {
      both.arrive_and_wait();
      EXPECT_EQ(available_host_bytes(), 1000U);
    });
  }
  EXPECT_GT(available_host_bytes(), 2000U);
}

TEST(GroupLimits, AreFoundInAVersion1Container) {
  const GroupLimits limits = limits_of("4:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n0::/",
                                       {{"cpu,cpuacct/cpu.cfs_quota_us", "50000"},
                                        {"cpu,cpuacct/cpu.cfs_period_us", "100000"},
                                        {"memory/docker/a/memory.limit_in_bytes", "8192"}});
  EXPECT_EQ(limits.cores, 1U);
  EXPECT_EQ(limits.bytes, 8192U);
}

TEST(GroupLimits, MayBeAbsent) {
  EXPECT_EQ(limits_of("", {}).cores, unlimited);
  EXPECT_EQ(
      limits_of("1:cpu:/", {{"cpu/cpu.cfs_quota_us", "-1"}, {"cpu/cpu.cfs_period_us", "100000"}})
          .cores,
      unlimited);
}

TEST(HostArray, IsAlignedAndWritableToItsEnd) {
  for (const std::size_t bytes : {1, 1 << 20, (4 << 20) + 1}) {
    const auto array = make_host_array<char>(bytes);
    EXPECT_EQ(reinterpret_cast<std::uintptr_t>(array.get()) % 64, 0U);
    std::fill_n(array.get(), bytes, 'x');
    EXPECT_EQ(array.get()[bytes - 1], 'x');
  }
}

}  // namespace
}  // namespace fastglz::detail::checks
