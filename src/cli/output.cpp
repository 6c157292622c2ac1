#include "src/cli/output.hpp"

#include "src/cli/tables/table.hpp"
#include "src/cli/terminal.hpp"

namespace fastglz::cli {

detail::FolderClaim claim_of(const std::string& command, const Options& options,
                             const std::vector<std::string>& sample_names) {
  detail::FolderClaim claim = {.command = command,
                               .sample_names = sample_names,
                               .samples_in_columns = options.given("--transpose"),
                               .warn = warn};
  for (const Option& option : options.all()) {
    if (!option.given || option.name == "--out") continue;
    const std::filesystem::path file = detail::file_of(option.text);
    if (std::error_code absent; std::filesystem::exists(file, absent)) claim.inputs.push_back(file);
  }
  return claim;
}

}  // namespace fastglz::cli
