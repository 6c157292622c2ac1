#include "src/ridge/subspace.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

namespace fastglz::detail {
namespace {

template <class Real>
Table<const Real> read_only(Table<Real> table) {
  return {table.data, table.stride};
}

/// A larger template saves products, but each problem factorises a matrix of this size.
Index template_rank(const FeatureMatrix& design) {
  const Index side = std::min(design.samples, design.features);
  return std::min<Index>(side, side < 400 ? 15 : 31);
}

/// vectors * V / sqrt(values), from the eigenvectors V of `gram` that stand clear of rounding.
template <class Real>
Dense whitened(Device<Real>& device, const Dense& vectors, Dense gram) {
  const std::vector<double> values = device.eigendecompose(gram.values, gram.rows);
  Dense result(vectors.rows, vectors.columns);
  for (Index j = 0; j < vectors.columns; ++j) {
    if (!(values[j] > 16 * roundoff<Real> * values.back())) continue;
    for (Index m = 0; m < vectors.columns; ++m) {
      const double share = gram[j][m] / std::sqrt(values[j]);
      for (Index i = 0; i < vectors.rows; ++i) result[j][i] += share * vectors[m][i];
    }
  }
  return result;
}

/// The lower triangle of a' b.
Dense inner_products(const Dense& a, const Dense& b) {
  Dense result(a.columns, a.columns);
  for (Index j = 0; j < a.columns; ++j) {
    for (Index m = j; m < a.columns; ++m) {
      result[j][m] = total_of(a.rows, [&](Index i) { return a[m][i] * b[j][i]; });
    }
  }
  return result;
}

/// Gram-Schmidt. A column that depends on the earlier ones becomes zero.
void orthonormalise_columns(Dense& matrix) {
  const auto dot = [&](Index a, Index b) {
    return total_of(matrix.rows, [&](Index i) { return matrix[a][i] * matrix[b][i]; });
  };
  for (Index j = 0; j < matrix.columns; ++j) {
    const double before = dot(j, j);
    for (Index m = 0; m < j; ++m) {
      const double share = dot(j, m);
      for (Index i = 0; i < matrix.rows; ++i) matrix[j][i] -= share * matrix[m][i];
    }
    const double after = dot(j, j);
    const double scale = after > 1e-20 * before ? 1 / std::sqrt(after) : 0;
    for (Index i = 0; i < matrix.rows; ++i) matrix[j][i] *= scale;
  }
}

}  // namespace

template <class Real>
SubspaceSolver<Real>::SubspaceSolver(Device<Real>& device, const Route& route, FitWriter& writer,
                                     Index capacity)
    : device_(device),
      job_(route.job),
      writer_(writer),
      capacity_(capacity),
      x_(job_.design, device, route.placement.panels, job_.threads),
      host_base_(base_omega(job_)) {
  const Job& job = route.job;
  const FeatureMatrix& design = job.design;
  std::vector<std::int32_t> terms;
  for (std::int32_t j = 0; j < design.features; ++j) {
    if (host_base_[j] == 0) continue;
    everything_.features.push_back(j);
    everything_.multiplier.push_back(1 / design.spread[j]);
    everything_.centre.push_back(design.centre[j]);
    if (std::isinf(host_base_[j])) terms.push_back(j);
  }
  for (const std::int32_t j : terms) host_base_[j] = 0;
  base_ = storage_.constant<Real>(host_base_);
  view_.terms = static_cast<int>(terms.size());
  view_.term_features = storage_.constant<std::int32_t>(terms);

  const Index rank = template_rank(design);
  const bool host = device.location() == Memory::host;
  view_.family = family_of(job.model);
  view_.traits = traits_of(job.model.family);
  view_.intercept = design.options.intercept;
  view_.samples = static_cast<int>(design.samples);
  view_.stride = static_cast<int>(x_.stride());
  view_.features = static_cast<int>(design.features);
  view_.tolerance = static_cast<Real>(job.options.tol * (1 - 1e-6));
  view_.most_iterations = static_cast<std::int32_t>(
      std::min<Index>(job.options.max_iterations, sizeof(Real) == 4 ? 60 : 300));
  view_.lambda_count = std::ssize(job.l2);
  view_.l2 = storage_.constant<double>(job.l2);
  view_.rank = static_cast<int>(rank);
  view_.scratch_step = host ? 0 : 1;

  const Index positions = std::max(capacity, rank);
  const Index by_feature = round_up(design.features, row_multiple);
  const Index square = squared(std::max<Index>(rank + view_.terms, view_.window) + 2);
  storage_.add_arrays(capacity, view_.state, device_members_);
  storage_.add(x_.stride(), capacity * view_.vector_count, view_.vectors);
  storage_.add(x_.stride(), (host ? 1 : capacity) * view_.scratch_count, view_.scratch);
  storage_.add(x_.stride(), positions, view_.staged, view_.image);
  storage_.add(by_feature, capacity, view_.omega);
  storage_.add(by_feature, positions, view_.products);
  storage_.add(square, capacity, view_.factor, view_.small);
  storage_.add(Index{view_.terms} * view_.terms_count + 1, capacity, view_.term_values);
  make_template(terms);
}

template <class Real>
void SubspaceSolver<Real>::run(Index length, std::initializer_list<StandaloneStep<Real>> steps) {
  const Extent extent{length};
  device_.run(StandaloneWork<Real>{{extent, {device_members_, std::ssize(members_)}, steps}});
}

/// Nystrom's approximation to the kernel of equal weights, from two rounds of subspace iteration.
template <class Real>
void SubspaceSolver<Real>::make_template(const std::vector<std::int32_t>& terms) {
  const FeatureMatrix& design = job_.design;
  const Index n = design.samples;
  const Index rank = view_.rank;
  const Index stride = x_.stride();
  std::vector<double> omega = host_base_;
  for (Index j = 0; j < design.features; ++j) {
    const bool own = design.options.standardize == Standardize::per_problem;
    if (own && omega[j] > 0) omega[j] *= squared(job_.penalty.inverse_scale[j]);
  }
  const auto padded = [&](const Dense& matrix, Index columns) {
    std::vector<Real> values(stride * columns);
    for (Index j = 0; j < matrix.columns; ++j) std::copy_n(matrix[j], n, &values[j * stride]);
    return values;
  };
  const auto times_kernel = [&](const Dense& vectors) {
    upload(device_, view_.staged.data, padded(vectors, rank));
    x_.project(read_only(view_.staged), rank, view_.products);
    std::vector<Real> products(design.features);
    for (Index m = 0; m < rank; ++m) {
      device_.download(products.data(), view_.products[m], checked_bytes<Real>(design.features));
      for (Index j = 0; j < design.features; ++j) products[j] *= static_cast<Real>(omega[j]);
      upload(device_, view_.products[m], products);
    }
    x_.multiply(read_only(view_.products), rank, view_.image);
    const Real* image = on_host<Real>(device_, view_.image.data, stride * rank, host_image_);
    Dense result(n, rank);
    for (Index m = 0; m < rank; ++m) std::copy_n(image + m * stride, n, result[m]);
    return result;
  };

  Dense basis(n, rank);
  Dense image(n, rank);
  std::minstd_rand random;
  for (double& value : image.values) value = static_cast<double>(random() >> 8 & 1023) - 511.5;
  for (int round = 0; round < 3; ++round) {
    basis = image;
    orthonormalise_columns(basis);
    image = times_kernel(basis);
  }
  const Dense sketch = whitened(device_, image, inner_products(basis, image));

  std::vector<Real> diagonal(stride);
  const Features<Real> x = design.standardised<Real>(false, job_.threads);
  for (Index j = 0; j < design.features; ++j) {
    const Real* column = x.data + j * stride;
    const auto weight = static_cast<Real>(omega[j]);
    for (Index i = 0; i < n; ++i) diagonal[i] += weight * squared(column[i]);
  }
  for (Index i = 0; i < n; ++i) {
    const double kept = total_of(rank, [&](Index m) { return squared(sketch[m][i]); });
    diagonal[i] =
        static_cast<Real>(std::max(diagonal[i] - kept, 256.0 * roundoff<Real> * diagonal[i]));
  }
  std::vector<Real> columns = padded(sketch, rank + static_cast<Index>(view_.intercept));
  if (view_.intercept) std::fill_n(&columns[rank * stride], n, Real{1});
  for (const Index j : terms) {
    columns.insert(columns.end(), x.data + j * stride, x.data + (j + 1) * stride);
  }
  view_.sketch = {storage_.constant<Real>(columns), stride, nullptr, view_.stride};
  view_.remainder = storage_.constant<Real>(diagonal);
}

template <class Real>
void SubspaceSolver<Real>::load(ProblemSpan problems) {
  const Index count = std::ssize(problems);
  device_.zero(view_.vectors.data, checked_bytes<Real>(x_.stride(), count * view_.vector_count));
  device_.zero(view_.term_values.data, checked_bytes<Real>(view_.term_values.stride, count));
  states_.clear();
  held_out_.clear();
  std::vector<Real> rows(4 * x_.stride());
  for (Index k = 0; k < count; ++k) {
    Problem& problem = *problems[k];
    Real* to = rows.data();
    for (const auto* from : {&problem.y, &problem.weights, &problem.offsets, &problem.constant}) {
      std::copy(from->begin(), from->end(), to);
      to += x_.stride();
    }
    upload(device_, view_.vector(k, 0), rows);
    SubspaceState<Real>& state = states_.emplace_back();
    state.unit = problem.units.l2;
    state.cursor = problem.delivered;
    state.intercept = static_cast<Real>(problem.intercept);
    held_out_.emplace_back(problem);
  }
  if (DeviceScores<Real>::suits(job_, device_)) scorer_.emplace(device_, job_, held_out_);
  upload(device_, view_.state, states_);
  members_.resize(count);
  std::iota(members_.begin(), members_.end(), 0);
  upload(device_, device_members_, members_);
}

template <class Real>
void SubspaceSolver<Real>::measure_scales(Index count) {
  run(x_.stride(), {StageProduct<Real>{view_}});
  const Table<const Real> weights = read_only(view_.staged);
  x_.project(weights, count, view_.products);
  x_.project_squares(weights, count, view_.omega);
  run(view_.features,
      {MeasureOmega<Real>{view_, job_.design.options.standardize, x_.columns(), base_}});

  supports_.assign(count, {});
  support_of_.assign(count, &everything_);
  read_states();
  for (Index k = 0; k < count; ++k) {
    if (states_[k].absent == 0) continue;
    const Real* omega = on_host<Real>(device_, view_.omega[k], view_.features, host_products_);
    const std::vector<std::int32_t>& features = everything_.features;
    support_of_[k] = &supports_[k];
    for (std::size_t at = 0; at < features.size(); ++at) {
      if (host_base_[features[at]] > 0 && !(omega[features[at]] > 0)) continue;
      supports_[k].features.push_back(features[at]);
      supports_[k].multiplier.push_back(everything_.multiplier[at]);
      supports_[k].centre.push_back(everything_.centre[at]);
    }
  }
}

template <class Real>
void SubspaceSolver<Real>::read_states() {
  device_.download(states_.data(), view_.state,
                   checked_bytes<SubspaceState<Real>>(std::ssize(states_)));
}

template <class Real>
void SubspaceSolver<Real>::find_kernels(ProblemSpan problems) {
  if (!kernels_) kernels_.emplace(device_, x_.columns(), job_.design, capacity_);
  const auto [standardize, intercept] = job_.design.options;
  for (Index k = 0; k < std::ssize(problems); ++k) {
    // With an intercept, a feature that is constant under the weights adds nothing to a link.
    const bool common =
        standardize != Standardize::per_problem && (intercept || states_[k].absent == 0);
    const bool all_rows = common || job_.wants_links();
    states_[k].kernel = kernels_->find(common ? std::vector<double>() : problems[k]->weights,
                                       common ? base_ : view_.omega[k],
                                       all_rows ? nullptr : view_.vector(k, view_.weights));
  }
  upload(device_, view_.state, states_);
}

template <class Real>
void SubspaceSolver<Real>::project() {
  x_.project_in_any_order(read_only(view_.staged), std::ssize(members_), view_.products);
  run(view_.features, {WeighProducts<Real>{view_}});
}

/// Sends the fits that the last product certified.
template <class Real>
void SubspaceSolver<Real>::deliver() {
  read_states();
  if (std::none_of(members_.begin(), members_.end(), [&](auto k) { return states_[k].fit.valid; }))
    return;
  if (view_.kernels.data != nullptr && job_.needs.coefficients) project();
  const auto read = [&](Table<Real> table, bool wanted, std::vector<Real>& staging) {
    const Index size = wanted ? std::ssize(members_) * table.stride : 0;
    return Table<const Real>{on_host<Real>(device_, table.data, size, staging), table.stride};
  };
  const Table<const Real> coefficients =
      read(view_.products, job_.needs.coefficients, host_products_);
  const Table<const Real> images = read(view_.image, job_.wants_links() && !scorer_, host_image_);
  for (Index position = 0; scorer_ && position < std::ssize(members_); ++position) {
    const auto& fit = states_[members_[position]].fit;
    if (fit.valid) scorer_->add(members_[position], position, fit.intercept);
  }
  if (scorer_) scorer_->score(read_only(view_.image), true);
  for (Index position = 0, scored = 0; position < std::ssize(members_); ++position) {
    const std::int32_t k = members_[position];
    const auto& fit = states_[k].fit;
    if (!fit.valid) continue;
    const double intercept = fit.intercept;
    const Real* image = images[position];
    writer_.send(held_out_[k], {fit.objective, fit.gap, intercept, fit.iterations}, *support_of_[k],
                 coefficients[position],
                 scorer_ ? (*scorer_)[scored++] : DenseLinks<Real>{image, true, intercept});
  }
}

template <class Real>
std::vector<Problem*> SubspaceSolver<Real>::solve(ProblemSpan problems, Index most_directions,
                                                  bool with_kernels) {
  view_.most_directions = static_cast<std::int32_t>(std::min<Index>(most_directions, 1 << 30));
  load(problems);
  measure_scales(std::ssize(problems));
  if (with_kernels) find_kernels(problems);
  view_.kernels = with_kernels ? kernels_->table() : Table<Real>{};
  for (;;) {
    writer_.poll();
    run(x_.stride(), {AdvanceSubspace<Real>{view_}});
    deliver();
    if (std::erase_if(members_,
                      [&](auto k) { return states_[k].pending >= PendingProduct::finished; }) > 0) {
      if (members_.empty()) break;
      upload(device_, device_members_, members_);
    }
    if (with_kernels) continue;
    run(x_.stride(), {StageProduct<Real>{view_}});
    project();
    x_.multiply(read_only(view_.products), std::ssize(members_), view_.image);
  }
  std::vector<Problem*> imprecise;
  for (std::size_t k = 0; k < problems.size(); ++k) {
    if (states_[k].pending == PendingProduct::needs_double) imprecise.push_back(problems[k]);
  }
  return imprecise;
}

template class SubspaceSolver<float>;
template class SubspaceSolver<double>;

}  // namespace fastglz::detail
