#include "src/cli/check/tools.hpp"

#include <cstdlib>
#include <sstream>

#include "src/base/message.hpp"
#include "src/cli/tables/cells.hpp"

namespace fastglz::cli {
namespace {

using Words = std::vector<std::string>;

std::string environment_value(const char* name, const char* fallback = "") {
  const char* value = std::getenv(name);
  return value != nullptr && *value != 0 ? value : fallback;
}

std::string kit_program(const char* name) {
  return environment_value("FASTGLZ_KIT_PROGRAMS") + "/" + name;
}

/// For a program that always uses device 0.
Invocation on_chosen_device(Invocation invocation, int device) {
  if (device <= 0) return invocation;
  std::istringstream visible(environment_value("CUDA_VISIBLE_DEVICES"));
  std::string chosen;
  for (int at = 0; at <= device; ++at) std::getline(visible, chosen, ',');
  invocation.environment.emplace_back("CUDA_VISIBLE_DEVICES",
                                      chosen.empty() ? std::to_string(device) : chosen);
  return invocation;
}

/// The first line that holds any of the phrases, or else nothing.
std::string line_with(const std::string& output, const Words& phrases) {
  std::istringstream lines(output);
  for (std::string line; std::getline(lines, line);) {
    for (const std::string& phrase : phrases) {
      if (line.find(phrase) != std::string::npos) return std::string(detail::trim(line));
    }
  }
  return "";
}

/// One check, which is one run of a program.
struct Tool {
  std::string name;
  Invocation invocation;
  /// It passes if it exits with 0 and has printed this, which shows that it did its work.
  std::string proof;
  /// What it prints if the node does not let it work.
  Words excuses = {};
  bool optional = true;  ///< A node need not have it.
  bool keeps_output = false;
};

CheckGroup group_of(const Tool& tool) {
  const auto judge = [tool](int status, const std::string& output) -> Outcome {
    if (status == not_started && tool.optional) {
      return {Verdict::left_out, tool.invocation.words[0] + " is not on the PATH"};
    }
    const std::string proof = line_with(output, {tool.proof});
    if (status == 0 && !proof.empty()) {
      return tool.keeps_output ? Outcome{.verdict = Verdict::passed, .output = output}
                               : Outcome{Verdict::passed, proof};
    }
    const std::string excuse = line_with(output, tool.excuses);
    if (!excuse.empty()) return {Verdict::left_out, excuse};
    return {Verdict::failed, status != 0 ? detail::message("it exited with status ", status)
                                         : "it did not print \"" + tool.proof + "\""};
  };
  return {{{tool.name}}, true, [tool](auto /*names*/) { return tool.invocation; }, nullptr, judge};
}

CheckGroup absent(const char* name, const Outcome& why) {
  CheckGroup group{{{name}}};
  group.give_up(why);
  return group;
}

/// GoogleTest lists a suite's name with its dot, and then each of its tests after two spaces.
std::vector<CheckRow> list_cuda_tests() {
  Process process({{kit_program("test_cuda"), "--gtest_list_tests"}});
  std::vector<CheckRow> rows;
  std::string suite;
  const Deadline deadline = seconds_after(10);
  while (const auto line = process.read_line(deadline)) {
    if (line->ends_with('.')) suite = *line;
    if (line->starts_with("  ")) rows.push_back({suite + line->substr(2)});
  }
  if (process.status() != 0) rows.clear();
  return rows;
}

CheckGroup cuda_tests(int device) {
  CheckGroup group{list_cuda_tests(), true};
  if (group.rows.empty()) return absent("test_cuda", {Verdict::failed, "it lists no tests"});
  group.start = [device](std::span<const std::string> names) {
    std::string filter = "--gtest_filter=";
    for (const std::string& name : names) filter += name + ":";
    return on_chosen_device({{kit_program("test_cuda"), filter, "--gtest_color=no"}}, device);
  };
  group.on_line = [](const std::string& name, const std::string& line) -> std::optional<Outcome> {
    const auto says = [&](const char* tag) { return line.starts_with(tag + name + " ("); };
    if (says("[       OK ] ")) return Outcome{Verdict::passed};
    if (says("[  FAILED  ] ")) return Outcome{Verdict::failed, "an assertion failed"};
    if (says("[  SKIPPED ] ")) return Outcome{Verdict::no_gpu, "the test found no GPU"};
    return {};
  };
  return group;
}

/// Runs `module` with the tool's name as its argument. The node need not have `library`.
CheckGroup python_tool(Tool tool, const char* library, const char* module, int device) {
  const std::filesystem::path kit = kit_folder();
  if (!kit.empty() && !exists(kit / "python")) {
    return absent(tool.name.c_str(), {Verdict::left_out, "this kit was built without --python"});
  }
  const char* script =
      "import runpy, sys\n"
      "if sys.version_info < (3, 11): sys.exit('not available: Python 3.11 or later')\n"
      "del sys.path[0]\n"
      "__import__(sys.argv[2])\n"  // First, so that it gets the C++ library that it expects.
      "runpy.run_module(sys.argv[3], run_name='__main__')";
  Invocation python{
      {environment_value("FASTGLZ_PYTHON", "python3"), "-c", script, tool.name, library, module}};
  if (!kit.empty()) {
    python.environment = {
        {"PYTHONPATH", (kit / "python").string() + ":" + environment_value("PYTHONPATH")}};
  }
  tool.invocation = on_chosen_device(python, device);
  tool.excuses = {"not available: "};
  for (const char* needed : {"numpy", "scipy", "fastglz", "sklearn", library, tool.name.c_str()})
    tool.excuses.push_back(detail::message("No module named '", needed, "'"));
  return group_of(tool);
}

CheckGroup device_arrays(const char* library, int device) {
  return python_tool({library, {}, " ways of passing "}, library, "fastglz._check_arrays", device);
}

Invocation under(Words tool, Invocation program) {
  program.words.insert(program.words.begin(), tool.begin(), tool.end());
  return program;
}

/// Only this library's kernels are watched, as the tool reports false faults inside cuBLAS. That
/// rules out initcheck, which would miss cuBLAS's writes. Racecheck watches all: with a filter,
/// that of CUDA 13.0 crashes in the first product of halves on an H200, in PyTorch too.
CheckGroup sanitizer(const std::string& tool, int device) {
  const CheckSettings small{.small = true, .device = device};
  Words names;
  for (const Check& check : own_checks(small)) {
    if (check.name.ends_with("/cuda")) names.push_back(check.name);
  }
  Words words = {"compute-sanitizer",
                 "--tool",
                 tool,
                 "--target-processes",
                 "all",
                 "--report-api-errors",
                 "no",
                 "--print-limit",
                 "10",
                 "--error-exitcode",
                 "9"};
  if (tool != "racecheck") words.insert(words.end(), {"--kernel-name", "kns=fastglz"});
  if (tool == "memcheck") words.insert(words.end(), {"--padding", "256"});
  Invocation invocation = under(words, worker_invocation(small, names));
  if (tool == "memcheck") invocation.environment = {{"FASTGLZ_CUDA_EXACT_BLOCKS", "1"}};
  return group_of({tool, invocation, "SUMMARY: 0 ", {"Device not supported"}});
}

CheckGroup profiler(const char* name, const Words& what, const char* proof,
                    const CheckSettings& settings) {
  Words words = {"ncu",  "--target-processes", "all",      "--clock-control",
                 "none", "--kernel-name-base", "demangled"};
  words.insert(words.end(), what.begin(), what.end());
  const Words tile = {std::string(full_tile_check) + "/cuda"};
  return group_of({.name = name,
                   .invocation = under(words, worker_invocation(settings, tile)),
                   .proof = proof,
                   .excuses = {"ERR_NVGPUCTRPERM", "Failed to initialize the profiler",
                               "Profiling is not supported"},
                   .keeps_output = true});
}

}  // namespace

std::filesystem::path kit_folder() {
  return std::filesystem::path(environment_value("FASTGLZ_KIT_PROGRAMS")).parent_path();
}

Invocation worker_invocation(const CheckSettings& settings, std::span<const std::string> names) {
  Words words = {kit_folder().empty() ? std::filesystem::read_symlink("/proc/self/exe").string()
                                      : kit_program("fastglz"),
                 "check-gpu"};
  if (settings.quick) words.emplace_back("--quick");
  if (settings.small) words.emplace_back("--small");
  if (settings.device >= 0) words.push_back("--device=" + std::to_string(settings.device));
  for (const auto& folder : settings.data_sets) words.push_back("--data=" + folder.string());
  for (const std::string& name : names) words.push_back("--check=" + name);
  return {words};
}

std::vector<CheckGroup> kit_program_groups(const CheckSettings& settings) {
  if (kit_folder().empty()) {
    const Outcome why = {Verdict::left_out, "only the kit has this program"};
    return {absent("test_cuda", why), absent("gpu_pipeline", why)};
  }
  return {
      cuda_tests(settings.device),
      group_of({.name = "gpu_pipeline",
                .invocation = on_chosen_device({{kit_program("gpu_pipeline")}}, settings.device),
                .proof = "feature 0: ",
                .optional = false})};
}

std::vector<CheckGroup> beside_peer(CheckGroup own, const char* peer,
                                    const CheckSettings& settings) {
  if (settings.small) return {own};
  CheckGroup theirs =
      kit_folder().empty()
          ? absent(peer, {Verdict::left_out, "only the kit has this program"})
          : python_tool({peer, {}, " times as long"}, "torch", "bench.gpu_peers", settings.device);
  if (settings.quick) theirs.give_up({Verdict::left_out, "--quick leaves it out"});
  return {own, theirs};
}

std::vector<CheckGroup> node_tool_groups(const CheckSettings& settings) {
  std::vector<CheckGroup> slow = {
      profiler("ncu-kernels",
               {"--metrics", "gpu__time_duration.sum", "--print-summary", "per-kernel"},
               "gpu__time_duration", settings),
      profiler("ncu-descent",
               {"--kernel-name", "regex:HalfDescent", "--launch-skip", settings.small ? "0" : "8",
                "--launch-count", "1", "--set", "full"},
               "Duration", settings)};
  for (const char* tool : {"memcheck", "synccheck", "racecheck"})
    slow.push_back(sanitizer(tool, settings.device));
  std::vector<CheckGroup> groups = {device_arrays("torch", settings.device),
                                    device_arrays("cupy", settings.device)};
  for (CheckGroup& group : slow) {
    if (settings.quick) group.give_up({Verdict::left_out, "--quick leaves it out"});
    groups.push_back(std::move(group));
  }
  return groups;
}

}  // namespace fastglz::cli
