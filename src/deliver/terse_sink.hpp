// A sink that reads so little of each fit that a GPU can keep the rest to itself.
#pragma once

#include <cstdint>
#include <vector>

#include "fastglz/sink.hpp"

namespace fastglz::detail {

/// Of a fit's summary it reads only the two numbers that name it, the status, the non-zeros and the
/// scores. It may get a problem's fits only once all are done.
class TerseSink : public Sink {
 public:
  /// By feature. If these are not empty, the coefficients that it needs are only the watched ones,
  /// and the one for which |coefficient| x importance is largest. It may still be given all.
  std::vector<std::uint8_t> watched;
  std::vector<double> importance;
};

}  // namespace fastglz::detail
