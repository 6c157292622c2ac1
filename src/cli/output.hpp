// What a command tells its output folder of itself.
#pragma once

#include <string>
#include <vector>

#include "src/cli/options.hpp"
#include "src/store/folder_claim.hpp"

namespace fastglz::cli {

/// Its inputs are the files that the options name, other than --out.
detail::FolderClaim claim_of(const std::string& command, const Options& options,
                             const std::vector<std::string>& sample_names = {});

}  // namespace fastglz::cli
