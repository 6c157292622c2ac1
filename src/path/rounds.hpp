// Descent's path loop on a GPU, which the host joins only every few segments.
#pragma once

#include <vector>

#include "src/deliver/exporter.hpp"
#include "src/methods/descent.hpp"
#include "src/path/screener.hpp"

namespace fastglz::detail {

/// kernels/rounds/round_work.hpp describes a round.
template <class Real>
class Rounds {
 public:
  Rounds(Tile<Real>& tile, Screener<Real>& screener, Descent<Real>& descent,
         Exporter<Real>& exporter, Monitor& monitor);

  /// Takes the members from their null models to the ends of their paths.
  void walk(Members members, ProblemSpan problems);

 private:
  void queue_round(Index hard_count);
  void queue_screening();
  /// Gives the members what they need, drops those that are done, and returns the hard ones.
  Members attend(Members& members);

  Tile<Real>& tile_;
  Screener<Real>& screener_;
  Descent<Real>& descent_;
  Exporter<Real>& exporter_;
  Monitor& monitor_;
  bool in_halves_ = false;  ///< Screening is.
  Buffer<std::int32_t> hard_;
  Buffer<Half> staged_;
  Buffer<RoundStatus> statuses_;
  std::vector<RoundStatus> host_statuses_;
};

}  // namespace fastglz::detail
