// The binary form of results, in checkpoints, result.bin and to_bytes.
#pragma once

#include <string>
#include <string_view>

#include "fastglz/resampling.hpp"
#include "fastglz/scan.hpp"

namespace fastglz::detail {

/// The file in an output folder that keeps an unfinished run's archive.
inline constexpr const char* checkpoint_file = "checkpoint.bin";

/// The command that makes a Result.
template <class Result>
std::string kind_of() {
  return std::same_as<Result, CrossValidation>   ? "cv"
         : std::same_as<Result, PermutationTest> ? "permute"
         : std::same_as<Result, Scan>            ? "scan"
         : std::same_as<Result, Paths>           ? "fit"
                                                 : "bootstrap";
}

/// As to_bytes and from_bytes, for Paths too, and with errors that name `source`.
template <class Result>
std::string write_archive(const Result& result);
template <class Result>
Result read_archive(std::string_view bytes, const std::string& source);

/// The command that makes a result of the archive's kind.
std::string archived_kind(std::string_view bytes, const std::string& source);

}  // namespace fastglz::detail
