#include "src/methods/gram.hpp"

#include <algorithm>

namespace fastglz::detail {
namespace {

/// A lasso has at most n features in use. With many more, the squared term makes descent quick.
Index factor_rows(const Plan& plan) {
  return std::min({plan.design.features, 2 * plan.design.samples + 64, Index{3072}});
}

Index matrix_values(const Plan& plan) {
  return plan.keeps_gram(true) ? roomy_stride(plan.design.features) * (plan.design.features + 2)
                               : 0;
}

}  // namespace

template <class Real>
Index Gram<Real>::values_per_problem(const Plan& plan) {
  const Index rows = factor_rows(plan);
  return triangle_size(rows) + (strip_width + 1) * (plan.design.samples + rows) +
         matrix_values(plan) + Descent<Real>::values_per_problem(plan);
}

template <class Real>
Gram<Real>::Gram(Tile<Real>& tile, Monitor& monitor, Descent<Real>& descent)
    : Method<Real>(tile, monitor), descent_(descent), matrices_(tile.device, tile.most_problems) {
  if (!tile.plan.turns_to_gram) reserve();
}

template <class Real>
void Gram<Real>::reserve() {
  const Tile<Real>& tile = tile_;
  const Index count = tile.most_problems;
  const Index most = factor_rows(tile.plan);
  const Index strips = strip_width * (tile.device.location() == Memory::host ? 1 : count);
  view_.most = static_cast<int>(most + strip_width);
  view_.matrices = matrices_.data();
  storage_.add_arrays(count, view_.state, view_.nulls);
  factors_ = {tile.device, triangle_size(view_.most) + row_multiple, count, Unset{}};
  view_.factor = factors_.table();
  storage_.add(roomy_stride(view_.most), count, view_.members);
  storage_.add(tile.rows.stride, count, view_.curvature);
  if (tile.plan.keeps_gram(true))
    storage_.add(roomy_stride(tile.plan.design.features), count, view_.moments);
  storage_.add(roomy_stride(tile.rows.stride), strips, view_.weighted);
  const Index crossed = tile.plan.keeps_gram(true) ? tile.plan.design.features : 0;
  storage_.add(roomy_stride(std::max<Index>(view_.most, crossed)), strips, view_.crossed);
  view_.strips_apart = strips > strip_width ? strip_width : 0;
}

template <class Real>
void Gram<Real>::begin(const Members& members, ProblemSpan problems) {
  sweeping_.assign(problems.size(), tile_.plan.turns_to_gram);
  swept_ = sweeping_;
  if (view_.state != nullptr)
    tile_.device.zero(view_.state, checked_bytes<FactorState<Real>>(tile_.most_problems));
  if (members.empty() || tile_.settings.screened) return;
  form_matrices(members, problems);
  tile_.choose(members);
  tile_.run({BeginOnGram<Real>{view_}});
}

template <class Real>
void Gram<Real>::form_matrices(const Members& members, ProblemSpan problems) {
  const Index cache_values = tile_.plan.execution.memory_budget > 0 ? 0 : Index{1} << 23;
  const Index features = tile_.plan.design.features;
  const Index kept =
      std::max(tile_.most_problems, std::min<Index>(24, cache_values / matrix_values(tile_.plan)));
  std::vector<Table<Real>> matrices(problems.size());
  Members first_users;
  for (const std::int32_t k : members) {
    Buffer<Real>* matrix = recent_.find(problems[k]->weights);
    if (matrix == nullptr) {
      matrix = &recent_.add(problems[k]->weights, kept);
      if (matrix->size() == 0) *matrix = {tile_.device, roomy_stride(features), features + 2};
      first_users.push_back(k);
    }
    matrices[k] = matrix->table();
  }
  matrices_.upload(matrices);
  const std::size_t width = tile_.device.location() == Memory::host ? 1 : first_users.size();
  for (std::size_t at = 0; at < first_users.size(); at += width) {
    tile_.choose(std::span(first_users).subspan(at, width));
    descent_.drop_rows();
    tile_.run({FormGram<Real>{view_}});
  }
}

template <class Real>
void Gram<Real>::solve(const Members& members) {
  swept_ = sweeping_;
  Members sweepers;
  Members own = tile_.those(members, [](const PathState& state) { return !state.handed_over; });
  std::erase_if(own, [&](std::int32_t k) {
    if (sweeping_[k]) sweepers.push_back(k);
    return sweeping_[k];
  });
  descent_.solve(sweepers);
  for (const std::int32_t k : sweepers) sweeping_[k] = !sweeps_are_slow(k);
  if (!own.empty() && view_.state == nullptr) reserve();

  tile_.settings.monotone = true;
  if (tile_.settings.screened) this->solve_in_batches(own, 1, false);
  tile_.choose(own);
  if (tile_.settings.screened) {
    tile_.run({PauseFactor<Real>{view_}});
  } else {
    tile_.run({SolveOnGram<Real>{view_}});
  }
  descent_.solve(tile_.those(members, [](const PathState& state) { return state.handed_over; }));
}

/// The factor's upkeep grows with the features that enter at each fit, and so with the rows. The
/// number of sweeps that it is worth was measured on one core.
template <class Real>
bool Gram<Real>::sweeps_are_slow(std::int32_t k) {
  const int end = tile_.states()[k].end;
  const Slot<Real>* slots = tile_.slots()[k];
  const Index support = slots[end - 1].nonzeros;
  if (4 * support > 3 * factor_rows(tile_.plan)) return false;
  Index sweeps = 0;
  for (int slot = first_slot; slot < end; ++slot) sweeps += slots[slot].iterations;
  return descent_.states()[k].slow ||
         128 * sweeps > (end - first_slot) * (3 * 128 + support + tile_.rows.count[k]);
}

template <class Real>
void Gram<Real>::begin_batch() {
  descent_.drop_rows();
  tile_.run({ResumeFactor<Real>{view_}});
}

template <class Real>
void Gram<Real>::iterate(int /*cycle*/) {
  tile_.run({NewtonOnSupport<Real>{view_}});
}

template class Gram<float>;
template class Gram<double>;

}  // namespace fastglz::detail
