// Which backend runs. This asks the machine; the rest of the router does not.
#pragma once

#include <string>
#include <string_view>

#include "fastglz/sink.hpp"

namespace fastglz::detail {

struct BackendChoice {
  Backend backend = Backend::cpu;
  std::string reason = "it was asked for";
  bool remediable = false;  ///< The user could put `reason` right, and have the machine's GPU.
};

/// Resolves `automatic`, and tells the execution's Explanation. Throws RunError if CUDA is asked
/// for and cannot run, and InputError if the backend does not suit the model or the sink. With a
/// reason `for_cpu` it leaves CUDA unstarted, unless the sink or FASTGLZ_PREFER_GPU asks for a GPU.
BackendChoice choose_backend(const Execution& execution, std::string_view for_cpu,
                             const Model& model = {}, const Needs& needs = {});

}  // namespace fastglz::detail
