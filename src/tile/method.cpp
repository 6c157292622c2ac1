#include "src/tile/method.hpp"

#include "fastglz/custom.hpp"

namespace fastglz::detail {

template <class Real>
void Method<Real>::solve_in_batches(const Members& members, Index width, bool lockstep) {
  if (tile_.device.location() != Memory::host) width = std::ssize(members);
  for (auto first = members.begin(); first != members.end();) {
    const auto last = first + std::min(width, members.end() - first);
    solve_together({first, last}, lockstep);
    first = last;
  }
}

/// Each problem moves through its slots at its own pace; the steps skip those they do not
/// concern. Problems that have finished leave the batch at the next read-back.
template <class Real>
void Method<Real>::solve_together(Members working, bool lockstep) {
  const int cycles_per_read = tile_.device.location() == Memory::host ? 1 : 2;
  tile_.choose(working);
  begin_batch();
  tile_.run({BeginSegment<Real>{}});
  for (int cycle = 1;; ++cycle) {
    monitor_.poll();
    assess();
    // Those that have just moved on would otherwise sit out this round of products. A custom loss
    // is applied to the whole batch, which would overwrite the others' weighted derivatives.
    if (lockstep && !tile_.plan.model.loss) {
      tile_.at.fresh_only = true;
      assess();
      tile_.at.fresh_only = false;
    }
    if (cycle % cycles_per_read == 0) {
      const Phase* phases = tile_.phases();
      const auto done = [&](std::int32_t k) { return phases[k] == Phase::idle; };
      if (std::erase_if(working, done) > 0) tile_.choose(working);
      if (working.empty()) return;
    }
    iterate(cycle);
  }
}

template <class Real>
void Method<Real>::assess() {
  const Plan& plan = tile_.plan;
  const ApplyPenalty<Real> builtin{plan.by_residual ? PenaltyTask::residual : PenaltyTask::gap};
  if (!plan.model.loss && !plan.model.penalty) {
    return tile_.run({FindDual<Real>{}, builtin, ScaleDual<Real>{}, CheckConvergence<Real>{}});
  }
  apply_custom_loss(LossTask::evaluate, tile_.at.link);
  tile_.run({FindDual<Real>{}});
  plan.model.penalty ? apply_custom_penalty(builtin.task) : tile_.run({builtin});
  tile_.run({ScaleDual<Real>{}});
  if (!plan.by_residual) apply_custom_loss(LossTask::mismatch, tile_.at.link);
  tile_.run({CheckConvergence<Real>{}});
}

template <class Real>
void Method<Real>::apply_custom_loss(LossTask task, Table<Real> link) {
  if (!tile_.plan.model.loss) return;
  const Iterates<Real>& at = tile_.at;
  const LossJob<Real> job{
      task,     tile_.batch(), tile_.rows.samples,
      link,     tile_.rows.y,  task == LossTask::evaluate ? at.value : at.mismatch,
      at.slope, at.curvature};
  tile_.plan.model.loss->apply(job, tile_.device.location(), tile_.device.stream());
}

template <class Real>
void Method<Real>::apply_custom_penalty(PenaltyTask task) {
  PenaltyJob<Real> job = penalty_job(tile_.sets, tile_.at);
  job.task = task;
  job.batch = tile_.batch();
  job.most_groups = std::min(job.most_groups, tile_.plan.penalty.units);
  tile_.plan.model.penalty->apply(job, tile_.device.location(), tile_.device.stream());
}

template class Method<float>;
template class Method<double>;

}  // namespace fastglz::detail
