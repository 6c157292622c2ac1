// The response, with its classes coded from 0.
#pragma once

#include <string>

#include "fastglz/model.hpp"
#include "src/cli/input_reader.hpp"

namespace fastglz::cli {

/// Reads --y. `positive` is the class that counts as 1, or empty.
detail::DataTable read_response(const InputReader& reader, const std::string& path, Family family,
                                const std::string& positive);

/// Reads --events as 0 and 1. `positive` is the label of an event, or empty. The result's
/// `classes` is the label that was taken for one.
detail::DataTable read_events(const InputReader& reader, const std::string& path,
                              const std::string& positive);

}  // namespace fastglz::cli
