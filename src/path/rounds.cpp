#include "src/path/rounds.hpp"

#include <algorithm>
#include <concepts>

namespace fastglz::detail {
namespace {

/// Screening is cheap on tensor cores, and a shorter segment has a smaller working set.
constexpr int fits_per_round = 4;
/// A problem that is done, unwanted or in need of the host wastes at most this many rounds.
constexpr int rounds_between_looks = 2;
static_assert(rounds_between_looks * fits_per_round <= longest_segment, "see DeviceResults");

}  // namespace

template <class Real>
Rounds<Real>::Rounds(Tile<Real>& tile, Screener<Real>& screener, Descent<Real>& descent,
                     Exporter<Real>& exporter, Monitor& monitor)
    : tile_(tile),
      screener_(screener),
      descent_(descent),
      exporter_(exporter),
      monitor_(monitor),
      hard_(tile.device, tile.most_problems),
      staged_(tile.device, tile.rows.stride, tile.most_problems),
      statuses_(tile.device, tile.most_problems) {
  tile.settings.longest = fits_per_round;
}

template <class Real>
void Rounds<Real>::walk(Members members, ProblemSpan problems) {
  tile_.settings.unattended = true;
  in_halves_ = !tile_.plan.exhaustive;
  Members hard = tile_.plan.half_descent ? Members() : members;
  while (!members.empty()) {
    monitor_.poll();
    tile_.choose(members);
    hard_.upload(hard);
    // Beside a hard problem's round, or one of a coarse path, a look costs nothing.
    const bool hurried = exporter_.can_post() && hard.empty() && tile_.plan.length() > 32;
    for (int round = 0; round < (hurried ? rounds_between_looks : 1); ++round) {
      if (round > 0) exporter_.post();
      queue_round(std::ssize(hard));
    }
    tile_.run_round(tile_.batch(), {ReportStatus<Real>{screener_.lists(), statuses_.data()}});
    exporter_.send(members, problems,
                   transfer_to(host_statuses_, statuses_.data(), std::ssize(members)));
    hard = attend(members);
    exporter_.drop_unwanted(members, problems);
    std::erase_if(hard, [&](std::int32_t k) { return !std::ranges::binary_search(members, k); });
  }
}

template <class Real>
void Rounds<Real>::queue_round(Index hard_count) {
  const Batch batch = tile_.batch();
  tile_.run({PlanSegment<Real>{screener_.lists()}});
  if (hard_count < batch.count)
    tile_.run_round(batch, {HalfDescent{descent_.states(), tile_.x.halves()}});
  if (hard_count > 0) descent_.queue_segments({hard_.data(), hard_count}, true);
  if (tile_.plan.screened) queue_screening();
  if constexpr (std::same_as<Real, float>) {
    if (tile_.plan.half_descent && !tile_.plan.exhaustive)
      return tile_.run_round(batch, {PlainVerify{screener_.lists()}});
  }
  tile_.run({Verify<Real>{screener_.lists()}});
}

template <class Real>
void Rounds<Real>::queue_screening() {
  const StageDual<Real> stage{screener_.lists(), tile_.staged};
  if constexpr (std::same_as<Real, float>) {
    if (in_halves_) {
      tile_.run_round(tile_.batch(), {StageHalves{stage, staged_.table()}});
      return tile_.in_slabs([&](Index first) {
        const Table<float> products = tile_.products();
        tile_.x.project(Table<const Half>{staged_.table()[first], staged_.stride()},
                        tile_.batch().count, products);
        tile_.run({Shortlist<float>{stage.lists, products, 0, half_blur(tile_.rows.samples)}});
      });
    }
  }
  tile_.run({stage});
  screener_.list_staged(0);
}

template <class Real>
Members Rounds<Real>::attend(Members& members) {
  Members going;
  Members hard;
  Index set = 0;
  Index list = 0;
  for (std::size_t at = 0; at < members.size(); ++at) {
    const RoundStatus status = host_statuses_[at];
    const Index room = status.room * row_multiple;
    if (status.need == RoundStatus::nothing) continue;
    if (status.need == RoundStatus::wider_set) set = std::max(set, room);
    if (status.need == RoundStatus::longer_list) list = std::max(list, room);
    if (status.need == RoundStatus::exact_list) in_halves_ = false;
    going.push_back(members[at]);
    if (!tile_.plan.half_descent || status.handed_over != 0) hard.push_back(members[at]);
  }
  // Others will soon need as much, and each would wait for the next look.
  tile_.reserve_working_sets(std::min(set * 5 / 4, tile_.plan.features()));
  if (list > 0) screener_.reserve(std::min(list * 3 / 2, tile_.plan.penalty.units));
  members = going;
  return hard;
}

template class Rounds<float>;
template class Rounds<double>;

}  // namespace fastglz::detail
