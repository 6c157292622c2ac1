// The options that the sweep combines, and the cases that it draws from them.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "fastglz/matrix.hpp"

namespace fastglz::sweep {

/// SplitMix64, so that a case is the same with every standard library.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}
  std::uint64_t bits();
  Index below(Index count) { return static_cast<Index>(bits() % count); }
  double uniform();  ///< Strictly between 0 and 1.
  double normal();
  std::vector<Index> order(Index count);

 private:
  std::uint64_t state_;
};

/// A value needs one of `families` and one of `analyses`, which are lists of words. Empty is any.
struct Value {
  std::string_view name;
  std::string_view families = {};
  std::string_view analyses = {};
};

struct Option {
  std::string_view name;
  std::vector<Value> values;
};

/// The family is first, and the analysis second.
const std::vector<Option>& options();

/// One value of one option, by their positions.
struct Setting {
  Index option = 0;
  Index value = 0;
};

/// Whether a case can have both. The library refuses some other pairs, and the rest mean nothing.
bool compatible(Setting a, Setting b);

struct Case {
  Index number = 0;
  std::vector<Index> values = {};  ///< Of each option; -1 where the case has no use for it.

  /// The name of an option's value, or nothing.
  [[nodiscard]] std::string_view operator[](std::string_view option) const;
  /// Whether that is one of the words of `names`. A name that the option lacks throws.
  [[nodiscard]] bool is(std::string_view option, std::string_view names) const;
  [[nodiscard]] std::string text() const;
};

/// The first cases, which between them have every pair of values that any case can have.
const std::vector<Case>& covering_cases();

/// After the covering cases, each is drawn at random from its number.
Case case_number(Index number);

}  // namespace fastglz::sweep
