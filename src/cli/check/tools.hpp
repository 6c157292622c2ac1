// The checks that other programs carry out.
#pragma once

#include "src/cli/check/stages.hpp"

namespace fastglz::cli {

/// The folder of the kit that this program is part of, or else empty.
std::filesystem::path kit_folder();

/// This program, running the named checks.
Invocation worker_invocation(const CheckSettings& settings, std::span<const std::string> names);

/// The kit's CUDA tests and its example.
std::vector<CheckGroup> kit_program_groups(const CheckSettings& settings);
/// A stage's own checks, and then a peer's time on the same card. There is none with --small.
std::vector<CheckGroup> beside_peer(CheckGroup own, const char* peer,
                                    const CheckSettings& settings);
/// PyTorch, CuPy, compute-sanitizer and ncu.
std::vector<CheckGroup> node_tool_groups(const CheckSettings& settings);

}  // namespace fastglz::cli
