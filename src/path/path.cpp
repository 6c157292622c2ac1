#include "src/path/path.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "src/matrix/dense.hpp"
#include "src/methods/admm.hpp"
#include "src/methods/gram.hpp"
#include "src/methods/quasi_newton.hpp"
#include "src/methods/ridge_newton.hpp"
#include "src/model/group_lambda_max.hpp"

namespace fastglz::detail {

namespace {

/// The null model's dual point sets lambda_max, and is good to about its gap.
template <class Real>
constexpr double null_tolerance = sizeof(Real) == 4 ? 1e-7 : 1e-13;

Members first_members(std::size_t count) {
  Members members(count);
  std::iota(members.begin(), members.end(), 0);
  return members;
}

template <class Real>
std::unique_ptr<Method<Real>> make_method(Tile<Real>& tile, Monitor& monitor,
                                          Descent<Real>& descent) {
  if (tile.plan.algorithm == Algorithm::admm)
    return std::make_unique<Admm<Real>>(tile, monitor, descent);
  if (tile.plan.algorithm == Algorithm::gram || tile.plan.turns_to_gram)
    return std::make_unique<Gram<Real>>(tile, monitor, descent);
  if (tile.plan.algorithm == Algorithm::newton) return std::make_unique<Ridge<Real>>(tile, monitor);
  if (tile.plan.algorithm == Algorithm::quasi_newton)
    return std::make_unique<QuasiNewton<Real>>(tile, monitor);
  return nullptr;
}

}  // namespace

template <class Real>
PathSolver<Real>::PathSolver(Device<Real>& device, const Plan& plan, Delivery& delivery,
                             Index most_problems)
    : plan_(plan),
      delivery_(delivery),
      tile_(device, plan, most_problems),
      screener_(tile_),
      descent_(tile_, delivery.shared.monitor),
      other_(make_method(tile_, delivery.shared.monitor, descent_)),
      method_(other_ ? *other_ : descent_),
      exporter_(tile_, method_, delivery) {
  // What a segment has past the end of its path is wasted, and without screening a short one costs
  // little.
  if (delivery.shared.cutoffs != nullptr && plan.exhaustive && plan.backend == Backend::cpu &&
      !plan.uses_blas())
    tile_.settings.longest = 4;
  if (tile_.runs_in_rounds())
    rounds_.emplace(tile_, screener_, descent_, exporter_, delivery.shared.monitor);
}

template <class Real>
Footprint PathSolver<Real>::footprint(const Plan& plan) {
  const auto own =
      plan.algorithm == Algorithm::admm                         ? Admm<Real>::values_per_problem
      : plan.algorithm == Algorithm::gram || plan.turns_to_gram ? Gram<Real>::values_per_problem
      : plan.algorithm == Algorithm::quasi_newton ? QuasiNewton<Real>::values_per_problem
      : plan.algorithm == Algorithm::newton       ? Ridge<Real>::values_per_problem
                                                  : Descent<Real>::values_per_problem;
  const Index exported = 3 * longest_segment * likely_working_set(plan);
  const std::size_t each =
      checked_bytes<Real>(Tile<Real>::values_per_problem(plan) +
                          Screener<Real>::values_per_problem(plan) + own(plan) + exported);
  if (plan.backend == Backend::cuda) return {.per_problem = each};
  return {.per_problem = each + Problem::bytes(plan) * (plan.wants_links() ? 3 : 1),
          .per_worker = checked_bytes<Real>(Descent<Real>::values_per_worker(plan)) +
                        (plan.uses_blas() ? factorisation_bytes(plan.design) : 0)};
}

template <class Real>
void PathSolver<Real>::solve(ProblemSpan problems) {
  const auto running = [&](const PathState& state) { return has_path_left(tile_.settings, state); };
  Members members = fit_null_models(problems);
  exporter_.load(problems);
  if (tile_.settings.screened) screener_.screen(members, shortlist_share);
  tile_.choose(members);
  tile_.run({BeginPath<Real>{screener_.lists()}});
  if (!rounds_) members = tile_.those(members, running);
  if (!tile_.settings.screened && plan_.algorithm != Algorithm::newton)
    include(members, plan_.penalty.usable);
  method_.begin(members, problems);
  if (method_.declines()) return;
  exporter_.send(first_members(problems.size()), problems);

  tile_.settings.null_fit = false;
  tile_.settings.tolerance = static_cast<Real>(plan_.options.tol * (1 - 1e-6));
  tile_.settings.max_iterations = plan_.options.max_iterations;
  rounds_ ? rounds_->walk(members, problems) : walk(members, problems);
}

template <class Real>
void PathSolver<Real>::walk(Members members, ProblemSpan problems) {
  const auto running = [&](const PathState& state) { return has_path_left(tile_.settings, state); };
  while (!members.empty()) {
    plan_segments(members);
    method_.solve(members);
    members = tile_.those(members, running);
    screener_.screen(
        tile_.those(members, [](const PathState& state) { return state.needs_screening; }), 0);
    tile_.choose(members);
    tile_.run({Verify<Real>{screener_.lists()}});
    exporter_.send(members, problems);
    members = tile_.those(members, running);
    // Among threads, when a path ends depends on timing, which must not reach the others' bits.
    if (!plan_.uses_blas() || plan_.backend == Backend::cuda)
      exporter_.drop_unwanted(members, problems);
  }
}

/// Fits the intercept and the unpenalised features. Returns the problems that have a path.
template <class Real>
Members PathSolver<Real>::fit_null_models(ProblemSpan problems) {
  const auto running = [](const PathState& state) { return state.status == PathStatus::running; };
  tile_.load(problems);
  screener_.reset();
  descent_.reset();
  tile_.settings.null_fit = true;
  tile_.settings.tolerance = static_cast<Real>(null_tolerance<Real>);
  tile_.settings.max_iterations = FitOptions().max_iterations;

  Members members = first_members(problems.size());
  std::erase_if(members, [&](std::int32_t k) { return problems[k]->status != Status::converged; });
  if (sizeof(Real) == 4) {
    const std::vector<bool> lossy = tile_.scale_sets.lossy();
    std::erase_if(members, [&](std::int32_t k) { return lossy[k]; });
  }
  include(members, plan_.penalty.free);
  descent_.solve(members);
  return tile_.those(members, running);
}

template <class Real>
void PathSolver<Real>::include(const Members& members, const std::vector<std::int32_t>& units) {
  if (units.empty()) return;
  tile_.reserve_working_sets(plan_.penalty.features_in(units));
  if (included_.size() < std::ssize(units)) included_ = {tile_.device, std::ssize(units)};
  included_.upload(units);
  tile_.choose(members);
  tile_.run({Include<Real>{static_cast<int>(units.size()), included_.data()}});
}

template <class Real>
void PathSolver<Real>::plan_segments(Members waiting) {
  while (!waiting.empty()) {
    tile_.choose(waiting);
    tile_.run({PlanSegment<Real>{screener_.lists()}});
    Index wanted = 0;
    waiting = tile_.those(waiting, [&](const PathState& state) {
      wanted = std::max<Index>(wanted, state.wanted);
      return state.wanted > 0;
    });
    tile_.reserve_working_sets(wanted);
  }
}

template <class Real>
std::vector<double> PathSolver<Real>::null_levels(ProblemSpan problems) {
  const Members members = fit_null_models(problems);
  std::vector<double> levels;
  for (const Problem* problem : problems) {
    levels.push_back(problem->status == Status::converged ? NAN : 0);
  }
  if (score_is_exact(plan_)) {
    screener_.screen(members, 1);
    const std::vector<Real> largest =
        tile_.download(screener_.lists().largest, std::ssize(problems));
    for (const std::int32_t k : members) levels[k] = largest[k] / problems[k]->units.l1;
  } else if (!members.empty()) {
    screener_.stage(members);
    const Table<Real> products = tile_.project_staged();
    const Index features = plan_.features();
    for (Index position = 0; position < std::ssize(members); ++position) {
      const std::int32_t k = members[position];
      const std::vector<Real> gradient = tile_.download(products[position], features);
      const std::vector<Real> inverse = tile_.download(tile_.scale_sets.inverse_of(k), features);
      std::vector<double> descent(features);
      for (Index j = 0; j < features; ++j) descent[j] = -double{gradient[j]} * inverse[j];
      levels[k] = group_lambda_max(plan_, descent) / problems[k]->units.l1;
    }
  }
  const Table<const Slot<Real>> slots = tile_.slots();
  const Shortlists<Real>& lists = screener_.lists();
  const auto seen =
      tile_.download(lists.state, plan_.penalty.free.empty() ? 0 : std::ssize(problems));
  for (const std::int32_t k : members) {
    // Penalised columns that only repeat the unpenalised ones have scores of rounding alone.
    const double noise =
        seen.empty() ? 0 : seen[k].margin / lists.error * (sizeof(Real) == 4 ? 1e-4 : 1e-10);
    if (levels[k] * problems[k]->units.l1 < noise) levels[k] = sizeof(Real) == 4 ? NAN : 0;
    if (slots[k][first_slot].status == Status::constant_response) levels[k] = 0;
  }
  return levels;
}

template class PathSolver<float>;
template class PathSolver<double>;

}  // namespace fastglz::detail
