// Random numbers in plain 64-bit arithmetic, so every platform gives the same ones.
// The standard library's distributions and std::shuffle do not promise that.
#pragma once

#include <utility>
#include <vector>

#include "fastglz/matrix.hpp"
#include "src/base/hash.hpp"

namespace fastglz::detail {

/// Keeps the streams of one seed apart. Changing these numbers changes users' resamples.
enum class Purpose : std::uint64_t {
  folds = 1,
  permutation = 2,
  draw = 3,
  demo = 4,
  probe = 5,
  hub = 6,
  signs = 7
};

/// The SplitMix64 stream that belongs to one resample.
class Random {
 public:
  Random(std::uint64_t seed, Purpose purpose, Index resample)
      : state_(absorb(absorb(seed, static_cast<std::uint64_t>(purpose)),
                      static_cast<std::uint64_t>(resample))) {}

  std::uint64_t next() { return scramble(state_ += golden_step); }

  /// From 0 up to, but not including, 1.
  double uniform() { return static_cast<double>(next() >> 11U) * 0x1p-53; }

  /// Uniform on 0 .. count - 1. Rejecting the lowest 2^64 mod count draws removes the bias.
  std::size_t below(std::size_t count) {
    const std::uint64_t range = count;
    const std::uint64_t rejected = (0 - range) % range;
    std::uint64_t draw = next();
    while (draw < rejected) draw = next();
    return draw % range;
  }

  /// Fisher and Yates's shuffle.
  template <class T>
  void shuffle(std::vector<T>& values) {
    for (std::size_t left = values.size(); left > 1; --left) {
      std::swap(values[left - 1], values[below(left)]);
    }
  }

 private:
  std::uint64_t state_;
};

}  // namespace fastglz::detail
