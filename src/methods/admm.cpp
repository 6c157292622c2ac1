#include "src/methods/admm.hpp"

#include <algorithm>

namespace fastglz::detail {
namespace {

constexpr int steps_per_assessment = 3;

/// The smooth step is solved loosely, with a few corrections of the template. Its errors can keep
/// ADMM from converging, so the longer a segment takes, the more it gets.
int corrections_in(int cycle) { return std::min(2 + cycle / 8, 30); }

}  // namespace

template <class Real>
Admm<Real>::Admm(Tile<Real>& tile, Monitor& monitor, Descent<Real>& descent)
    : Method<Real>(tile, monitor), descent_(descent) {
  // ADMM passes over its whole working set many times a fit, so it gains more from a small set
  // than it loses by screening more often.
  tile.settings.longest = 3;
  tile.settings.patience = tile.plan.admm_patience;
  view_.least_damping = std::min(
      static_cast<Real>(tile.rows.samples) / static_cast<Real>(tile.scales.features), Real{1});
  const Index count = tile.most_problems;
  by_row_.add_arrays(count, view_.state);
  by_row_.add(tile.rows.stride, count, view_.smooth_link, view_.pending, tile.at.dual_link);
  by_row_.add(tile.rows.stride, count * slot_count, tile.path.dual_links);
  by_row_.add(tile.rows.stride + row_multiple, count, view_.reduced, view_.earlier_gradient);
  by_feature_.add(0, count, view_.split, view_.pull, view_.earlier);
}

template <class Real>
void Admm<Real>::begin(const Members& members, ProblemSpan problems) {
  upload(tile_.device, view_.state, std::vector<AdmmState<Real>>(problems.size()));
  if (members.empty() || newton_) return;
  newton_.emplace(tile_.device, *template_of(tile_.device, tile_.x, tile_.plan, {}),
                  tile_.settings.intercept, tile_.plan.options.correction, tile_.most_problems);
  view_.newton = newton_->view();
}

template <class Real>
void Admm<Real>::solve(const Members& members) {
  if (view_.split.stride < tile_.sets.feature.stride) by_feature_.widen(tile_.sets.feature.stride);
  tile_.settings.monotone = false;
  const Members own =
      tile_.those(members, [](const PathState& state) { return !state.handed_over; });
  tile_.joins_steps() ? solve_joined(own) : this->solve_in_batches(own, 16, true);
  descent_.solve(tile_.those(members, [](const PathState& state) { return state.handed_over; }));
}

template <class Real>
void Admm<Real>::iterate(int cycle) {
  for (int done = 0; done < steps_per_assessment; ++done) step(corrections_in(cycle));
}

template <class Real>
void Admm<Real>::step(int corrections) {
  const NewtonView<Real>& system = view_.newton;
  const Index count = tile_.batch().count;

  // w = argmin loss(w) + |w - q|^2 / (2 mu), by one loose Newton step in the reduced space
  tile_.run({AdmmRestart<Real>{view_}});
  this->apply_custom_loss(LossTask::evaluate, view_.smooth_link);
  tile_.run({AdmmLinearise<Real>{view_}});
  newton_->reduce(system.image, count, system.residual);
  tile_.run({AdmmRightSide<Real>{view_}});
  newton_->iterate(count, corrections);
  tile_.run({AdmmSmoothStep<Real>{view_}});
  newton_->expand(system.direction, count, system.image);

  // v = prox(2 w - q) on the working set; q += 2 relaxation (v - w)
  tile_.run({AdmmReflect<Real>{view_}});
  tile_.plan.model.penalty ? this->apply_custom_penalty(PenaltyTask::prox)
                           : tile_.run({ApplyPenalty<Real>{PenaltyTask::prox}});
  tile_.run({AdmmUpdate<Real>{view_}});
}

/// The same on a GPU, where an iteration costs as many launches for a few problems as for all. So
/// the last few to finish a segment leave it to descent, which takes one.
template <class Real>
void Admm<Real>::solve_joined(Members working) {
  if (working.empty()) return;
  const std::size_t few = working.size() / 8;
  tile_.choose(working);
  tile_.run({BeginSegment<Real>{}});
  tile_.run_round(tile_.batch(), {AdmmAssess<Real>{}});
  for (int cycle = 1; working.size() > few; ++cycle) {
    this->poll();
    tile_.choose(working);
    for (int done = 0; done < steps_per_assessment; ++done)
      joined_step(corrections_in(cycle), done == 0);
    tile_.run_round(tile_.batch(), {AdmmTurn<Real>{view_, true, false}, AdmmAssess<Real>{}});
    const Phase* phases = tile_.phases();
    std::erase_if(working, [&](std::int32_t k) { return phases[k] == Phase::idle; });
  }
  descent_.solve_whole_segments(working, false);
}

/// Leaves the iteration's last steps to the start of the next one.
template <class Real>
void Admm<Real>::joined_step(int corrections, bool first) {
  using Part = typename AdmmCorrect<Real>::Part;
  const NewtonView<Real>& system = view_.newton;
  const Batch batch = tile_.batch();
  const auto correct = [&](Part part) { tile_.run_round(batch, {AdmmCorrect<Real>{view_, part}}); };
  tile_.run_round(batch, {AdmmTurn<Real>{view_, !first, true}});
  for (int done = 0; done < corrections; ++done) {
    newton_->reduce(system.image, batch.count, done == 0 ? system.residual : system.product);
    correct(done == 0 ? Part::start : Part::turn);
    newton_->expand(system.direction, batch.count, system.image);
    correct(done + 1 < corrections ? Part::advance : Part::finish);
  }
  newton_->expand(system.direction, batch.count, system.image);
}

template class Admm<float>;
template class Admm<double>;

}  // namespace fastglz::detail
