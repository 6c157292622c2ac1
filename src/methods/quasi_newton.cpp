#include "src/methods/quasi_newton.hpp"

namespace fastglz::detail {

template <class Real>
Index QuasiNewton<Real>::values_per_problem(const Plan& plan) {
  const Index size = plan.features() + strip_width;
  return roomy_stride(size) * (size + plan.design.features + 8) + triangle_size(size);
}

template <class Real>
QuasiNewton<Real>::QuasiNewton(Tile<Real>& tile, Monitor& monitor) : Method<Real>(tile, monitor) {
  const Plan& plan = tile.plan;
  const Index count = tile.most_problems;
  const Index size = plan.penalty.features_in(plan.penalty.usable);
  GramView<Real>& factors = view_.factors;
  factors.most = static_cast<int>(size + strip_width);
  const Index stride = roomy_stride(factors.most);
  storage_.add_arrays(count, factors.state, view_.curvature);
  storage_.add(triangle_size(factors.most) + row_multiple, count, factors.factor);
  storage_.add(roomy_stride(plan.features() + strip_width), strip_width, factors.crossed);
  storage_.add(roomy_stride(tile.x.stride()), strip_width, factors.weighted);
  storage_.add(stride, count, factors.members, view_.point, view_.slope);
  storage_.add(stride, count * size, view_.hessians);
  storage_.add(plan.features(), count, view_.coefficients, view_.products);
  view_.links = static_cast<int>(plan.links);
  view_.block = static_cast<int>(plan.block());
  view_.features = static_cast<int>(plan.design.features);
  view_.stride = static_cast<int>(tile.x.stride());
  view_.vectors = tile.staged;
}

// The Gram matrix of its own weights saves a problem most of a pass at each lambda. With many
// features that is less than it costs, and the one of equal weights serves all problems.
template <class Real>
Table<Real> QuasiNewton<Real>::gram_for(const Problem& problem) {
  const Plan& plan = tile_.plan;
  const Index n = plan.design.samples;
  const Index p = plan.design.features;
  const std::vector<double> weights =
      p < 2 * plan.length() ? problem.weights : std::vector(n, 1 / static_cast<double>(n));
  if (Buffer<Real>* known = recent_.find(weights)) return known->table();
  Buffer<Real>& gram = recent_.add(weights, tile_.most_problems);
  if (gram.size() == 0) gram = {tile_.device, roomy_stride(p), p + 1};
  std::vector<Real> padded(weights.begin(), weights.end());
  padded.resize(view_.stride);
  const FormWeightedGram<Real> form{view_, padded.data(), plan.design.options.intercept,
                                    gram.table()};
  run_on_cpu(SecantWork<Real>{{tile_, {nullptr, 1}, {form}}});
  return gram.table();
}

template <class Real>
void QuasiNewton<Real>::begin(const Members& members, ProblemSpan problems) {
  grams_.resize(problems.size());
  view_.grams = grams_.data();
  for (const std::int32_t k : members) {
    this->poll();
    grams_[k] = gram_for(*problems[k]);
    view_.curvature[k] = 0;
    view_.factors.state[k] = {};
  }
}

template <class Real>
void QuasiNewton<Real>::solve(const Members& members) {
  tile_.settings.monotone = tile_.at.shares_products = true;
  this->solve_in_batches(members, std::ssize(members), false);
  tile_.at.shares_products = false;
}

template <class Real>
void QuasiNewton<Real>::run(const SecantStep<Real>& step) {
  run_on_cpu(SecantWork<Real>{{tile_, tile_.batch(), {step}}});
}

template <class Real>
void QuasiNewton<Real>::find_descent(bool dual) {
  run(StageSlopes<Real>{view_, dual});
  tile_.x.multiply_tall(Transpose::yes, {view_.vectors.data, view_.stride},
                        tile_.batch().count * view_.links, {view_.products.data, view_.block});
  run(TakeDescent<Real>{view_});
}

// The step comes first, so that a fit's prediction costs no pass of its own.
template <class Real>
void QuasiNewton<Real>::assess() {
  run(StepOnModel<Real>{view_});
  tile_.x.multiply_tall(Transpose::no, {view_.coefficients.data, view_.block},
                        tile_.batch().count * view_.links, {view_.vectors.data, view_.stride});
  run(TakeLinks<Real>{view_});
  tile_.run({FindDual<Real>{}});
  const bool has_free = tile_.settings.penalty.has_free;
  find_descent(!has_free);
  run(LearnCurvature<Real>{view_});
  if (has_free) find_descent(true);
  tile_.run({ApplyPenalty<Real>{}, ScaleDual<Real>{}, CheckConvergence<Real>{}});
}

template class QuasiNewton<float>;
template class QuasiNewton<double>;

}  // namespace fastglz::detail
