#include "src/store/folder_claim.hpp"

#include <algorithm>

#include "src/labels/names.hpp"

namespace fastglz::detail {
namespace {

constexpr const char* withheld_names = "(names withheld)";

std::string without_folders(std::string text, const std::vector<std::filesystem::path>& files) {
  for (const std::filesystem::path& file : files) {
    const std::string whole = file.string();
    const std::string name = file.filename().string();
    if (whole == name) continue;
    for (std::size_t at = 0; (at = text.find(whole, at)) != std::string::npos; at += name.size()) {
      text.replace(at, whole.size(), name);
    }
  }
  return text;
}

/// What stands beside a sample's name is another sample's, or another spelling of it.
std::string without_samples(std::string warning, const Names& samples) {
  const std::size_t last = warning.rfind('\'');
  const auto is_quoted = [&](const std::string& name) {
    return warning.find(excerpt(name)) != std::string::npos;
  };
  if (last == std::string::npos || std::ranges::none_of(samples, is_quoted)) return warning;
  const std::size_t first = warning.starts_with('\'') ? 0 : warning.find(" '") + 1;
  return warning.replace(first, last + 1 - first, withheld_names);
}

}  // namespace

bool FolderClaim::reads(const std::filesystem::path& file) const {
  return std::ranges::any_of(inputs, [&](const std::filesystem::path& input) {
    std::error_code absent;
    return std::filesystem::equivalent(input, file, absent);
  });
}

std::string run_of_ranges(const std::string& command, const std::vector<std::string>& ranges) {
  std::string list;
  for (const std::string& range : ranges) list += (list.empty() ? "" : ",") + range;
  return command + " --range " + (list.empty() ? "0:0" : list);
}

std::string run_of(const Summary& summary) {
  const auto command = summary.get<std::string>("command");
  return summary.get("written_by", summary.get("complete", true)
                                       ? command
                                       : run_of_ranges(command, summary.get("ranges", Names())));
}

void sign_summary(Summary& summary, const FolderClaim& claim) {
  if (run_of(summary) != claim.run) summary.set("written_by", claim.run);

  // A summary that was loaded names files that this run did not read.
  std::vector<std::filesystem::path> files = claim.inputs;
  const auto options = summary.entries("inputs");
  for (const auto& option : options) {
    const auto text = summary.get<std::string>("inputs/" + option.first);
    if (claim.inputs.empty()) files.emplace_back(text.substr(0, text.find(':')));
  }
  // One path may be the end of another.
  std::ranges::sort(files, [](const auto& one, const auto& other) {
    return one.native().size() > other.native().size();
  });

  for (const auto& option : options) {
    const std::string key = "inputs/" + option.first;
    std::string text = summary.get<std::string>(key);
    if (option.first != "drop") text = without_folders(text, files);
    if (claim.samples_in_columns && option.first == "drop") text = withheld_names;
    if (claim.samples_in_columns && option.first == "x") text = text.substr(0, text.find(':'));
    summary.set(key, text);
  }
  if (!summary.has("warnings")) return;
  auto warnings = summary.get<Names>("warnings");
  for (std::string& warning : warnings) {
    warning = without_samples(without_folders(warning, files), claim.sample_names);
  }
  summary.set("warnings", warnings);
}

}  // namespace fastglz::detail
