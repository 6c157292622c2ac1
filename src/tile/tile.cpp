#include "src/tile/tile.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include "src/base/loops.hpp"

namespace fastglz::detail {
namespace {

/// Enough columns for a product on tensor cores, and eight blocks for each of 132 multiprocessors.
constexpr Index slab_size = 1056;

/// A shorter segment has a smaller working set, for more screening. On a CPU one feature of the set
/// costs as much as screening about 64.
Index ample_set(const Plan& plan) {
  if (plan.penalty.grouped() || plan.exhaustive || plan.links > 1) return 0;
  const Index likely = likely_working_set(plan);
  return plan.backend == Backend::cuda ? likely * 4 / 5
                                       : std::max(likely / 2, plan.features() / 64);
}

}  // namespace

Index likely_working_set(const Plan& plan) {
  const Index n = plan.links * plan.design.samples;
  const Index p = plan.features();
  if (plan.algorithm == Algorithm::newton) return std::min(n, p);
  return plan.screened ? std::min(p, 3 * n + 4 * Index{plan.penalty.largest_group}) : p;
}

template <class Real>
Index Tile<Real>::values_per_problem(const Plan& plan) {
  const Index links_kept = plan.algorithm == Algorithm::quasi_newton ? slot_count : 0;
  return (28 + longest_segment + links_kept) * plan.links *
             round_up(plan.design.samples, row_multiple) +
         CoupledState<Real>::values_per_problem(plan) + 2 * plan.features() +
         (32 + slot_count) * likely_working_set(plan) + 20 * slot_count;
}

template <class Real>
Tile<Real>::Tile(Device<Real>& device, const Plan& plan, Index most_problems)
    : device(device),
      plan(plan),
      most_problems(most_problems),
      x(plan.design, device, plan.panels && !plan.screens_in_int16, plan.threads),
      members_(device, most_problems),
      uniform_(device, most_problems) {
  describe_model();
  if (plan.traits.coupled) coupled_.emplace(device, plan, x.stride(), most_problems);
  auto& [settings, rows, work, scales, sets, at, path] = static_cast<TileParts<Real>&>(*this);
  const Index count = most_problems;
  lasting_.add_arrays(count, rows.count.data, path.state.data);
  sets.rows = rows.count;
  lasting_.add(rows.stride, count, rows.order, rows.y, rows.weights, rows.offsets, rows.constant,
               rows.inverse_weights, at.link, at.value, at.slope, at.curvature, at.dual, staged);
  if (settings.custom_loss) lasting_.add(rows.stride, count, at.mismatch);
  lasting_.add(rows.stride, count * longest_segment, path.duals);
  lasting_.add(slot_count, count, path.slots);
  if (runs_in_rounds() || plan.algorithm == Algorithm::quasi_newton)
    lasting_.add(rows.stride, count * slot_count, path.links);
  per_load_.add_arrays(count, sets.size.data, sets.groups.data, at.phase.data, at.state.data,
                       at.level.data);

  per_feature_.add(0, count, sets.feature, sets.scale, sets.inverse, sets.factor, sets.weight,
                   at.coefficient, at.base, at.descent, at.target, at.trial, at.spare, at.norm,
                   at.slack, at.shrink, at.conjugate);
  per_feature_.add(0, count * slot_count, path.coefficients);
  if (!plan.penalty.lower.empty()) per_feature_.add(0, count, sets.lower, sets.upper);
  if (plan.penalty.grouped() && plan.algorithm != Algorithm::newton)
    per_feature_.add(0, count, sets.start, sets.unit);
  reserve_working_sets(likely_working_set(plan));
}

template <class Real>
void Tile<Real>::describe_model() {
  const FeatureMatrix& design = plan.design;
  const Penalty& penalty = plan.penalty;
  std::vector<double> gain = penalty.gain;
  gain.resize(round_up(penalty.units, panel_width));
  this->settings = {
      .family = family_of(plan.model),
      .traits = traits_of(plan.model.family),
      .intercept = design.options.intercept && !plan.traits.coupled,
      .custom_loss = plan.model.loss != nullptr,
      .by_residual = plan.by_residual,
      .screened = plan.screened,
      .ample_set = static_cast<int>(ample_set(plan)),
      .negligible = static_cast<Real>(std::min(plan.options.tol / 100, 1e-7)),
      .max_features =
          plan.options.max_features +
          (plan.options.max_features > 0 && plan.links > 1 && design.options.intercept ? plan.links
                                                                                       : 0),
      .lambda_count = std::ssize(plan.l1),
      .l1 = lasting_.constant<double>(plan.l1),
      .l2 = lasting_.constant<double>(plan.l2),
      .penalty = {.units = static_cast<int>(penalty.units),
                  .start = lasting_.constant<std::int32_t>(penalty.start),
                  .members = lasting_.constant<std::int32_t>(penalty.members),
                  .factor = lasting_.constant<Real>(penalty.factor),
                  .weight = lasting_.constant<Real>(penalty.weight),
                  .gain = lasting_.constant<Real>(gain),
                  .lower = lasting_.constant<double>(penalty.lower),
                  .upper = lasting_.constant<double>(penalty.upper),
                  .l1_share = static_cast<Real>(plan.model.l1_share),
                  .has_free = !penalty.free.empty()}};
  if (plan.model.loss) this->settings.traits.quadratic = false;
  this->rows.samples = static_cast<int>(design.samples);
  this->rows.stride = static_cast<int>(plan.links * x.stride());
  this->scales.features = static_cast<int>(design.features);
  const auto for_each_link = [&](const std::vector<double>& values, double padding) {
    std::vector<double> all(plan.features(), padding);
    for (Index c = 0; c < plan.links; ++c)
      std::ranges::copy(values, all.begin() + c * plan.block());
    return lasting_.constant<double>(all);
  };
  this->scales.centre = for_each_link(design.centre, 0);
  this->scales.spread = for_each_link(design.spread, 1);

  std::vector<double> deviation(design.features);
  for (Index j = 0; j < design.features; ++j) {
    if (design.spread[j] > 0) deviation[j] = design.deviation[j] / design.spread[j];
  }
  base_inverse_ = lasting_.constant<Real>(penalty.inverse_scale);
  base_deviation_ = lasting_.constant<Real>(deviation);
}

template <class Real>
void Tile<Real>::reserve_working_sets(Index size) {
  WorkingSets<Real>& sets = this->sets;
  if (size <= sets.capacity && sets.capacity > 0) return;
  // Little to spare, as the largest set of a long run decides its peak memory.
  const Index stride =
      roomy_stride(sets.capacity > 0 ? std::min(size * 9 / 8, plan.features()) : size);
  per_feature_.widen(stride);
  if (sets.start.data == nullptr) sets.unit = sets.feature;
  sets.capacity = static_cast<int>(stride - 1);
  reserve_workspace(stride);
}

template <class Real>
void Tile<Real>::reserve_workspace(Index length) {
  const bool shared = device.location() == Memory::host;
  const auto renew = [&](auto& pool, Index stride) {
    pool.step = shared ? 0 : pool.count;
    workspace_.add(stride, pool.count * (shared ? 1 : most_problems), pool.vectors);
  };
  length = std::max(length, this->work.list.vectors.stride);
  workspace_.clear();
  renew(this->work.by_row, this->rows.stride);
  renew(this->work.by_feature, this->sets.feature.stride);
  renew(this->work.list, length);
}

template <class Real>
void Tile<Real>::in_slabs(const std::function<void(Index)>& task) {
  const Batch whole = batch_;
  const Table<Real> all_staged = staged;
  for (Index first = 0; first < whole.count; first += slab_size) {
    batch_ = {whole.problems + first, std::min(slab_size, whole.count - first)};
    staged.data = all_staged[first];
    task(first);
  }
  batch_ = whole;
  staged = all_staged;
}

template <class Real>
Table<Real> Tile<Real>::products() {
  if (products_.size() <= (batch_.count - 1) * products_.stride()) {
    products_ = {};
    const Index usual = batch_.count > 1 ? std::min(most_problems, slab_size) : 1;
    products_ = {device, round_up(plan.features(), row_multiple), std::max(usual, batch_.count)};
  }
  return products_.table();
}

template <class Real>
Table<Real> Tile<Real>::project_staged(bool each_link) {
  const Table<Real> out = products();
  const Index links = each_link ? plan.links : 1;
  x.project({staged.data, staged.stride / links}, batch_.count * links,
            {out.data, out.stride / links});
  return out;
}

template <class Real>
const PathState* Tile<Real>::states() {
  if (device.location() == Memory::host) return this->path.state.data;
  if (fetched_ == Fetched::nothing) {
    on_host(device, this->path.state.data, count_, states_);
    fetched_ = Fetched::states;
  }
  return states_.data();
}

template <class Real>
Table<const Slot<Real>> Tile<Real>::slots(Transfer also) {
  if (device.location() == Memory::host) return {this->path.slots.data, slot_count};
  if (fetched_ != Fetched::slots || also.bytes > 0) {
    const Transfer states = transfer_to(states_, this->path.state.data, count_);
    const Transfer slots = transfer_to(slots_, this->path.slots.data, count_ * slot_count);
    device.download_all(std::array{states, slots, also});
    fetched_ = Fetched::slots;
  }
  return {slots_.data(), slot_count};
}

template <class Real>
void Tile<Real>::choose(std::span<const std::int32_t> members) {
  members_.upload(members);
  batch_ = {members_.data(), std::ssize(members)};
}

template <class Real>
void Tile<Real>::load(ProblemSpan problems) {
  count_ = std::ssize(problems);
  this->settings.screened = plan.screened && !plan.keeps_gram(problems[0]->uniform);
  this->settings.unattended = false;
  this->sets.all = x.columns();
  this->sets.all.rows = this->rows.stride;
  this->sets.spanned = 0;
  this->sets.conditioning = this->sets.hidden = 0;
  std::vector<PathState> states;
  std::vector<Slot<Real>> slots(count_ * slot_count);
  for (Index k = 0; k < count_; ++k) {
    const Problem& problem = *problems[k];
    states.push_back(
        {.units = problem.units,
         .status = problem.status == Status::converged ? PathStatus::running : PathStatus::stopped,
         .stop_status = problem.status,
         .end = first_slot + 1,
         .verified = first_slot});
    for (int slot = 0; slot < first_slot; ++slot) {
      slots[slot_of(k, slot)].intercept = static_cast<Real>(problem.intercept);
    }
  }
  upload(device, this->path.state.data, states);
  upload(device, this->path.slots.data, slots);
  per_load_.zero();
  upload_rows(problems);
  if (coupled_) coupled_->load(problems);
  measure_scales(problems);
}

template <class Real>
void Tile<Real>::upload_rows(ProblemSpan problems) {
  RowData<Real>& rows = this->rows;
  const Index n = rows.samples;
  const Index stride = rows.stride;
  const Index link_stride = x.stride();
  const Draft<Real> inverse_weights(device, rows.inverse_weights, count_);
  const auto draft = [&](Table<Real> table, std::vector<double> Problem::*member) {
    return std::pair{Draft<Real>(device, table, count_), member};
  };
  const std::array tables{draft(rows.y, &Problem::y), draft(rows.weights, &Problem::weights),
                          draft(rows.offsets, &Problem::offsets),
                          draft(rows.constant, &Problem::constant)};
  std::vector<std::int32_t> counts(count_);
  parallel_for(count_, plan.helpers(plan, count_), [&](Index k, int /*worker*/) {
    const Problem& problem = *problems[k];
    const double* weights = problem.weights.data();
    const Index weighted = plan.may_drop_rows ? n - std::ranges::count(problem.weights, 0.0) : 0;
    const Index used =
        weighted > 0 && 5 * round_up(weighted, row_multiple) <= 4 * stride ? weighted : n;
    // Only the host drops rows, and the order of the others is never read.
    std::int32_t* row = rows.order[k];
    if (used < n) {
      std::iota(row, row + n, 0);
      std::stable_partition(row, row + n, [&](auto i) { return weights[i] > 0; });
    }
    counts[k] = static_cast<std::int32_t>(plan.links * round_up(used, row_multiple));

    for (Index c = 0; c < plan.links; ++c) {
      const auto fill = [&](const Draft<Real>& table, Index size, auto value) {
        Real* to = table[k] + c * link_stride;
        for_each_index(size, [=](Index i) { to[i] = static_cast<Real>(value(i)); });
        std::fill(to + size, to + link_stride, Real{0});
      };
      fill(inverse_weights, n, [=](Index i) {
        return (weights[i] > 0 ? 1.0 : 0.0) / (weights[i] > 0 ? weights[i] : 1.0);
      });
      for (const auto& [table, member] : tables) {
        const std::vector<double> of_class =
            plan.links > 1 ? problem.of_class(member, c) : std::vector<double>();
        const double* all = (plan.links > 1 ? of_class : problem.*member).data();
        if (used == n) {
          fill(table, n, [=](Index i) { return all[i]; });
        } else {
          fill(table, used, [=](Index i) { return all[row[i]]; });
        }
      }
    }
  });
  drops_rows = std::ranges::min(counts) < stride;
  upload(device, rows.count.data, counts);
  inverse_weights.send();
  for (const auto& table : tables) table.first.send();
}

template <class Real>
void Tile<Real>::measure_scales(ProblemSpan problems) {
  const Members measured = scale_sets.assign(problems, this->scales);
  if (measured.empty()) return;
  std::vector<std::int32_t> uniform;
  for (const Problem* problem : problems) uniform.push_back(static_cast<int>(problem->uniform));
  uniform_.upload(uniform);

  choose(measured);
  const bool weighted = measured.size() > 1 || !problems[0]->uniform;
  if (weighted) {
    run({StageWeights<Real>{staged}});
    x.project_squares({staged.data, staged.stride}, std::ssize(measured), this->scales.inverse);
  }
  in_slabs([&](Index /*first*/) {
    run({MeasureScales<Real>{plan.design.options.standardize, base_inverse_, base_deviation_,
                             uniform_.data(), staged, weighted ? project_staged(false) : products(),
                             plan.design.options.intercept}});
  });
  if (plan.links > 1)
    run({SpreadScales<Real>{static_cast<int>(plan.links), static_cast<int>(plan.block())}});
}

template class Tile<float>;
template class Tile<double>;

}  // namespace fastglz::detail
