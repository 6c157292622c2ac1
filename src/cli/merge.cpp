// fastglz merge
#include <iostream>

#include "src/base/message.hpp"
#include "src/cli/command.hpp"
#include "src/cli/terminal.hpp"
#include "src/inference/statistics.hpp"
#include "src/store/result_folder.hpp"

namespace fastglz::cli {
namespace {

class MergeCommand : public Command {
 public:
  void declare(Options& options) override {
    options
        .add("parts", &parts_,
             "The folders that 'permute', 'bootstrap' or 'scan' wrote with --range, or checkpoints")
        .value("DIR")
        .required();
    options.add("--out", &out_, "The folder for the merged result").value("DIR").required();
    options.add("--quiet", &quiet_, "Print only warnings and errors");
  }

  Exit run(const Options& /*options*/) override {
    for (const std::string& part : parts_) {
      std::error_code absent;
      detail::require(!std::filesystem::equivalent(part, out_, absent), "--out is the part ", part,
                      "; merge into another folder");
    }
    const auto command = detail::stored_summary(parts_.front()).get<std::string>("command");
    if (command == "permute") return merge_parts<PermutationTest>();
    if (command == "scan") return merge_parts<Scan>();
    detail::require(command == "bootstrap", parts_.front(), " holds a result of ", command,
                    "; only those of permute, bootstrap and scan can be merged");
    return merge_parts<Bootstrap>();
  }

 private:
  template <class Result>
  [[nodiscard]] Exit merge_parts() const {
    const std::string command = detail::kind_of<Result>();
    detail::OutputFolder folder(out_, {.command = command,
                                       .run = "merge of " + command,
                                       .inputs = {parts_.begin(), parts_.end()},
                                       .warn = warn});
    std::vector<Result> parts;
    for (const std::string& part : parts_) parts.push_back(load<Result>(part));
    const Result merged = merge(parts);
    detail::Summary summary = detail::write_result(folder, merged);
    if (const auto first = detail::stored_summary(parts_.front()); first.has("classes")) {
      detail::describe_classes(summary, first.get<std::vector<std::string>>("classes"));
    }
    folder.commit(summary);
    if (!quiet_) std::cout << describe(merged) << "Tables and plot: " << out_.string() << '\n';
    if (!detail::is_complete(merged)) {
      warn(detail::message("the parts hold only ", merged.completed(), " of the ", merged.planned,
                           " resamples; summary.json lists their ranges"));
    }
    return report_statuses(merged.fits, merged.warnings);
  }

  std::vector<std::string> parts_;
  std::filesystem::path out_;
  bool quiet_ = false;
};

}  // namespace

std::unique_ptr<Command> make_merge_command() { return std::make_unique<MergeCommand>(); }

}  // namespace fastglz::cli
