// The steps that only a GPU runs, in float. They are made of those that every backend runs.
//
// A round plans, solves, screens and verifies one segment of each problem. The host queues several
// and then reads each problem's status. One that needs something of the host waits till then.
#pragma once

#include <variant>

#include "kernels/rounds/admm_round.hpp"
#include "kernels/rounds/device_results.hpp"
#include "kernels/rounds/half_descent.hpp"
#include "kernels/rounds/half_screening.hpp"

namespace fastglz::detail {

struct RoundStatus {
  enum Need : std::uint32_t { nothing, rounds, wider_set, longer_list, exact_list };
  std::uint32_t need : 3;
  std::uint32_t handed_over : 1;
  std::uint32_t room : 28;  ///< For the set or the list, in multiples of `row_multiple`.
};

/// Tells the host what each problem needs next.
template <class Real>
struct ReportStatus {
  Shortlists<Real> lists;
  RoundStatus* statuses = nullptr;  ///< By position.

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const Segments<Real>& path, Item item) const {
    const PathState& state = path.state[item.problem];
    const int listed = state.stage == Stage::solved ? lists.count[item.problem] : 0;
    const RoundStatus::Need need = !has_path_left(settings, state) ? RoundStatus::nothing
                                   : state.wanted > 0              ? RoundStatus::wider_set
                                   : listed == blurred_list        ? RoundStatus::exact_list
                                   : listed >= lists.units.stride  ? RoundStatus::longer_list
                                                                   : RoundStatus::rounds;
    const auto room = static_cast<std::uint32_t>(larger(state.wanted, listed) / row_multiple + 1);
    team.store(statuses + item.position, RoundStatus{need, state.handed_over, room});
  }
};

template <class Real>
using RoundStep = std::variant<HalfDescent, PlainVerify, SolveSegment<Real>, StageHalves,
                               AdmmAssess<Real>, AdmmTurn<Real>, AdmmCorrect<Real>, PostFits<Real>,
                               PackResults<Real>, ReportStatus<Real>>;

template <class Real>
struct RoundWork : Work<TileParts<Real>, RoundStep<Real>> {};

}  // namespace fastglz::detail
