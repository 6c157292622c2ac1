// How a sink ends paths whose remaining fits it has no use for.
#pragma once

#include "fastglz/matrix.hpp"

namespace fastglz::detail {

/// A route may deliver more fits than are wanted, and how many more can depend on timing. So the
/// sink ignores those, and they count in no total. All calls may come from several threads.
class Cutoffs {
 public:
  virtual ~Cutoffs() = default;
  /// How many consecutive problems are judged together. They are best solved side by side.
  [[nodiscard]] virtual Index company() const = 0;
  /// How many of a problem's leading fits are wanted, as far as is known. It can only fall.
  [[nodiscard]] virtual Index wanted(Index problem) const = 0;
  /// Says that the rest of a problem's fits will not come.
  virtual void close(Index /*problem*/) {}
};

}  // namespace fastglz::detail
