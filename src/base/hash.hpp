// Hashing in plain 64-bit arithmetic, the same on every platform.
#pragma once

#include <cstdint>

namespace fastglz::detail {

inline constexpr std::uint64_t golden_step = 0x9e3779b97f4a7c15;

/// SplitMix64's output function: a bijection in which every input bit moves every output bit.
constexpr std::uint64_t scramble(std::uint64_t bits) {
  bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111eb;
  return bits ^ (bits >> 31U);
}

/// Folds one more word into a hash.
constexpr std::uint64_t absorb(std::uint64_t hash, std::uint64_t word) {
  return scramble(hash + golden_step) ^ scramble(word + 2 * golden_step);
}

}  // namespace fastglz::detail
