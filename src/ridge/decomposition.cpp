#include "src/ridge/decomposition.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "src/base/limits.hpp"
#include "src/base/phases.hpp"
#include "src/matrix/panel.hpp"

namespace fastglz::detail {
namespace {

std::size_t hash_of_weights(const std::vector<double>& weights) {
  return std::hash<std::string_view>()(
      {reinterpret_cast<const char*>(weights.data()), weights.size() * sizeof(double)});
}

/// Builds a Decomposition. Its matrices have a column for each sample.
class Decomposer {
 public:
  Decomposer(Device<double>& device, const Job& job, const std::vector<double>& weights,
             Decomposition& out)
      : device_(device),
        job_(job),
        design_(job.design),
        n_(design_.samples),
        weights_(weights),
        base_(base_omega(job)),
        out_(out) {
    for (Index i = 0; i < n_; ++i) {
      if (weights[i] > 0) used_.push_back(i);
    }
    if (design_.options.intercept) {
      out.free.push_back(-1);
      terms_.assign(n_, 1);
    }
  }

  void run(CommonKernel& common) {
    const Index p = design_.features;
    const Index m = std::ssize(used_);
    out_.wide = p > n_ || (p > m && n_ <= 2 * m);
    Dense raw = out_.wide ? kernel(common) : features(0, p);
    const double pivot = orthonormalise_terms();
    out_.sound = pivot > 1e-6 && std::isfinite(trace_) && m > basis_.columns;
    if (!out_.sound) return;
    out_.precision = 2 * static_cast<double>(n_ + p + 64) * roundoff<double> / pivot;
    const Dense along_terms = project_out(raw, weighted_basis_, basis_);
    const Dense mixing = out_.wide ? decompose_kernel(raw) : decompose_features(raw);
    add_terms(product(device_, mixing, Transpose::no, along_terms));
    out_.sound = out_.directions() > 0;
  }

 private:
  /// Features `first` to `first + count`, centred, and scaled by their penalties. Unpenalised
  /// ones are set aside. Unless they are `wanted`, they are only measured.
  Dense features(Index first, Index count, bool wanted = true) {
    Dense block(wanted ? count : 0, n_);
    Panel panel(design_);
    for (Index at = 0; at < count; at += panel_width) {
      panel.select(first + at, count - at);
      const Moments moments = panel.moments(weights_);
      const auto& [origin, unit, mean, variance] = moments;
      PanelRow shift{};
      PanelRow root{};
      for (Index j = 0; j < panel.width(); ++j) {
        const double spread = design_.spread[first + at + j];
        if (spread == 0) continue;
        shift[j] = design_.options.intercept ? mean[j] : -origin[j] / spread;
        root[j] = admit(first + at + j, variance[j], origin[j] + spread * mean[j]);
        if (std::isinf(root[j])) {
          for (const double x : design_.column(first + at + j))
            terms_.push_back((x - origin[j]) * unit[j] - shift[j]);
          root[j] = 0;
        }
        trace_ += squared(root[j]) * (variance[j] + squared(mean[j] - shift[j]));
      }
      if (!wanted) continue;
      panel.for_each_value([&, to = block[0] + at, count](Index i, Index j, double x) {
        to[i * count + j] = ((x - moments.origin[j]) * moments.unit[j] - shift[j]) * root[j];
      });
    }
    return block;
  }

  /// Adds a feature to the support if it can have a coefficient. Returns the root of its omega.
  double admit(Index feature, double variance, double mean) {
    const auto [standardize, intercept] = design_.options;
    if (base_[feature] == 0) return 0;
    if (variance == 0 && (intercept || standardize != Standardize::none)) return 0;
    const double omega = base_[feature] / (standardize == Standardize::per_problem ? variance : 1);
    const bool free = std::isinf(base_[feature]);
    if (!free && std::isinf(omega)) trace_ = omega;
    const double multiplier = free ? 1 : out_.wide ? omega : std::sqrt(omega);
    out_.support.features.push_back(static_cast<std::int32_t>(feature));
    out_.support.multiplier.push_back(multiplier / design_.spread[feature]);
    out_.support.centre.push_back(intercept ? mean : 0);
    if (free) out_.free.push_back(static_cast<std::int32_t>(feature));
    if (!free) out_.omega_trace += omega;
    return std::sqrt(omega);
  }

  Dense kernel() {
    const Index step = std::max<Index>(round_up(2 * n_, 32), 512);
    Dense sum(n_, n_);
    for (Index first = 0; first < design_.features; first += step) {
      const Dense part = gram_of(device_, features(first, std::min(step, design_.features - first)),
                                 Transpose::yes);
      for (std::size_t at = 0; at < sum.values.size(); ++at) sum.values[at] += part.values[at];
    }
    return sum;
  }

  /// The same from the common kernel, where that is exact and centring it anew loses little.
  Dense kernel(CommonKernel& common) {
    const auto [standardize, intercept] = design_.options;
    if (standardize == Standardize::per_problem || !intercept) return kernel();
    const std::vector<double> equal(n_, 1 / static_cast<double>(n_));
    Decomposition whole;
    whole.wide = true;
    {
      const std::scoped_lock lock(common.mutex);
      if (weights_ == equal && common.value.rows == 0) return common.value = kernel();
      if (common.value.rows == 0) common.value = Decomposer(device_, job_, equal, whole).kernel();
    }
    Dense result = common.value;
    features(0, design_.features, false);
    if (weights_ == equal) return result;
    double trace = 0;
    for (const Index i : used_) trace += weights_[i] * result[i][i];
    if (!(trace < 4 * trace_)) return Decomposer(device_, job_, weights_, whole).kernel();
    trace_ = std::max(trace_, trace);
    Dense weights(n_, 1);
    weights.values = weights_;
    const Dense means = product(device_, result, Transpose::no, weights);
    const double mean = std::inner_product(weights_.begin(), weights_.end(), means[0], 0.0);
    for (Index i = 0; i < n_; ++i) {
      for (Index j = 0; j < n_; ++j) result[i][j] += mean - means[0][i] - means[0][j];
    }
    return result;
  }

  /// Gram-Schmidt, twice over: basis = terms * combination. Returns the least share of a term
  /// that the earlier ones left.
  double orthonormalise_terms() {
    const Index count = std::ssize(out_.free);
    basis_ = weighted_basis_ = {n_, count};
    basis_.values = terms_;
    combination_ = {count, count};
    double pivot = 1;
    for (Index j = 0; j < count && pivot > 1e-6; ++j) {
      const auto dot = [&](Index other) {
        double total = 0;
        for (const Index i : used_) total += weights_[i] * basis_[j][i] * basis_[other][i];
        return total;
      };
      const auto add = [&](double multiple, Index other) {
        for (Index i = 0; i < n_; ++i) basis_[j][i] += multiple * basis_[other][i];
        for (Index i = 0; i <= other; ++i) combination_[j][i] += multiple * combination_[other][i];
      };
      combination_[j][j] = 1;
      const double before = std::sqrt(dot(j));
      for (Index round = 0; round < 2 * j; ++round) add(-dot(round % j), round % j);
      const double after = std::sqrt(dot(j));
      pivot = after > 0 ? std::min(pivot, after / before) : 0;
      for (Index i = 0; i <= j; ++i) combination_[j][i] /= after;
      for (Index i = 0; i < n_; ++i) weighted_basis_[j][i] = weights_[i] * (basis_[j][i] /= after);
    }
    return pivot;
  }

  /// matrix -= (matrix * measured) * removed'. Returns the first product.
  Dense project_out(Dense& matrix, const Dense& measured, const Dense& removed) const {
    Dense along = product(device_, matrix, Transpose::no, measured);
    for (Index i = 0; i < n_; ++i) {
      double* column = matrix[i];
      for (Index term = 0; term < removed.columns; ++term) {
        const double* part = along[term];
        const double share = removed[term][i];
        for (Index j = 0; j < matrix.rows; ++j) column[j] -= share * part[j];
      }
    }
    return along;
  }

  /// Leaves `gram` with the eigenvectors that stand clear of rounding. `known_zero` of the others
  /// belong to the unpenalised terms.
  void diagonalise(Dense& gram, Index known_zero) {
    const std::vector<double> values = device_.eigendecompose(gram.values, gram.rows);
    const double noise = 256 * roundoff<double> * trace_;
    const Index dropped = std::upper_bound(values.begin(), values.end(), noise) - values.begin();
    gram.values.erase(gram.values.begin(), gram.values.begin() + dropped * gram.rows);
    gram.columns -= dropped;
    out_.eigenvalues.assign(values.begin() + dropped, values.end());
    out_.rank = gram.columns;
    out_.error = out_.precision * trace_ + noise;
    out_.incomplete = dropped > known_zero;
    out_.largest = std::max(trace_ - std::accumulate(values.begin(), values.end() - 1, 0.0), 0.0);
    if (out_.rank > 0 && !out_.incomplete)
      out_.smallest = std::max(values[dropped] - out_.error, 0.0);
    for (const double value : out_.eigenvalues) out_.measure.push_back(out_.wide ? 1 / value : 1);
  }

  // These two return the matrix that takes their argument to the scores.

  Dense decompose_features(const Dense& z) {
    Dense weighted(z.rows, std::ssize(used_));
    for (Index at = 0; at < weighted.columns; ++at) {
      std::transform(z[used_[at]], z[used_[at] + 1], weighted[at],
                     [root = std::sqrt(weights_[used_[at]])](double x) { return root * x; });
    }
    out_.vectors = gram_of(device_, weighted, Transpose::no);
    weighted = {};
    const Index free_features = basis_.columns - static_cast<Index>(design_.options.intercept);
    diagonalise(out_.vectors, z.rows - std::ssize(out_.support.features) + free_features);
    out_.vectors.columns += basis_.columns;
    out_.vectors.values.resize(z.rows * out_.vectors.columns);
    out_.scores = product(device_, out_.vectors, Transpose::yes, z);
    return out_.vectors.transposed();
  }

  Dense decompose_kernel(Dense& kernel) {
    kernel = kernel.transposed();
    project_out(kernel, weighted_basis_, basis_);
    const Index m = std::ssize(used_);
    std::vector<double> roots;
    for (const Index i : used_) roots.push_back(std::sqrt(weights_[i]));
    Dense gram(m, m);
    for (Index a = 0; a < m; ++a) {
      for (Index b = a; b < m; ++b) gram[a][b] = roots[a] * roots[b] * kernel[used_[a]][used_[b]];
    }
    diagonalise(gram, basis_.columns);

    const std::vector<double>& values = out_.eigenvalues;
    Dense duals(out_.rank, n_);
    for (Index j = 0; j < out_.rank; ++j) {
      const double scale = 1 / std::sqrt(values[j]);
      for (Index a = 0; a < m; ++a) duals[used_[a]][j] = scale * roots[a] * gram[j][a];
    }
    project_out(duals, basis_, weighted_basis_);

    // A row's scores follow from the eigenvectors, unless it has next to no weight.
    const double light = 1e-6 / static_cast<double>(m);
    Dense others(n_, 0);
    for (Index i = 0; i < n_; ++i) {
      if (weights_[i] > light) continue;
      others.values.insert(others.values.end(), kernel[i], kernel[i + 1]);
      ++others.columns;
    }
    others = product(device_, duals, Transpose::no, others);
    out_.scores = {out_.rank + basis_.columns, n_};
    for (Index i = 0, other = 0; i < n_; ++i) {
      if (weights_[i] > light) {
        const double inverse = 1 / weights_[i];
        for (Index j = 0; j < out_.rank; ++j) out_.scores[i][j] = inverse * values[j] * duals[i][j];
      } else {
        std::copy_n(others[other++], out_.rank, out_.scores[i]);
      }
    }
    return duals;
  }

  /// Makes the unpenalised terms directions too. `overlap` is what each penalised one lost to them.
  void add_terms(const Dense& overlap) {
    const Index rank = out_.rank;
    const Index count = basis_.columns;
    Dense to_basis(rank + count, count);
    for (Index term = 0; term < count; ++term) {
      for (Index i = 0; i < n_; ++i) out_.scores[i][rank + term] = basis_[term][i];
      for (Index j = 0; j < rank; ++j) to_basis[term][j] = -overlap[term][j];
      to_basis[term][rank + term] = 1;
    }
    out_.free_map = product(device_, to_basis, Transpose::no, combination_, Transpose::yes);
    out_.penalised.assign(rank, 1);
    out_.penalised.resize(rank + count, 0);
    out_.measure.resize(rank + count, 0);
    out_.eigenvalues.resize(rank + count, 1);
  }

  Device<double>& device_;
  const Job& job_;
  const FeatureMatrix& design_;
  Index n_;
  const std::vector<double>& weights_;
  std::vector<double> base_;
  Decomposition& out_;
  std::vector<Index> used_;
  std::vector<double> terms_;  ///< The unpenalised ones, samples x terms.
  Dense basis_, weighted_basis_, combination_;
  double trace_ = 0;  ///< Of the Gram matrix, before the terms are projected out.
};

}  // namespace

std::vector<double> base_omega(const Job& job) {
  const Penalty& penalty = job.penalty;
  const bool own = job.design.options.standardize == Standardize::per_problem;
  std::vector<double> omega(job.design.features);
  for (const std::int32_t unit : penalty.usable) {
    for (int member = 0; member < penalty.size(unit); ++member) {
      const Index j = penalty.member(unit, member);
      if (j >= job.design.features || penalty.inverse_scale[j] == 0) continue;
      const double factor = penalty.factor[unit];
      omega[j] =
          factor == 0 ? infinity<double> : (own ? 1 : squared(penalty.inverse_scale[j])) / factor;
    }
  }
  return omega;
}

double Decomposition::excess(double l2, double square, double size, double objective) const {
  const double drift = error / (l2 + smallest);
  return precision * square + error * size * (wide ? l2 + error : 1 + drift) +
         (incomplete ? 2 * drift * objective : 0);
}

auto Decompositions::store_for(const Job& job, std::vector<double> penalty)
    -> std::shared_ptr<Store> {
  struct Latest {
    std::mutex mutex;
    std::shared_ptr<Store> store;
  };
  const auto make = [] { return std::make_unique<Latest>(); };
  Latest unkept;
  Latest& latest = job.execution.cuda.gpu
                       ? **job.design.cached<std::unique_ptr<Latest>>("decompositions", make)
                       : unkept;
  const std::scoped_lock lock(latest.mutex);
  if (!latest.store || latest.store->penalty != penalty) {
    latest.store = std::make_shared<Store>();
    latest.store->penalty = std::move(penalty);
  }
  return latest.store;
}

void Decompositions::suit(const Job& job) {
  std::vector<double> penalty = base_omega(job);
  const std::scoped_lock lock(mutex_);
  if (store_ && penalty == store_->penalty) return;
  store_ = store_for(job, std::move(penalty));
  recommended_.clear();
  // Enough for ten repeats of ten folds.
  const Index n = job.design.samples;
  const auto [side, length] = std::minmax(n, job.design.features);
  const std::size_t each =
      checked_bytes<double>(side, n + (side < n ? side : 0)) + checked_bytes<double>(3, length);
  const std::size_t budget = job.execution.memory_budget;
  const std::size_t room =
      budget > 0 ? budget / 4 : std::min(available_host_bytes() / 4, std::size_t{3} << 30);
  most_ = static_cast<Index>(std::clamp<std::size_t>(room / each, 1, 128));
}

void Decompositions::recommend(const std::vector<double>& weights) {
  const std::scoped_lock lock(mutex_);
  recommended_[hash_of_weights(weights)] = true;
}

bool Decompositions::has(const std::vector<double>& weights, bool recommended) {
  const std::scoped_lock lock(mutex_);
  const auto known =
      recommended_.empty() ? recommended_.end() : recommended_.find(hash_of_weights(weights));
  return known != recommended_.end() && (known->second || !recommended);
}

std::shared_ptr<const Decomposition> Decompositions::find(Device<double>& device, const Job& job,
                                                          const std::vector<double>& weights,
                                                          bool kept) {
  auto entry = std::make_shared<Entry>();
  {
    const std::scoped_lock lock(mutex_, store_->mutex);
    if (kept) recommended_.try_emplace(hash_of_weights(weights), false);
    if (const auto* known = store_->entries.find(weights)) {
      entry = *known;
    } else if (kept) {
      store_->entries.add(weights, most_) = entry;
    }
  }
  const std::scoped_lock making(entry->mutex);
  if (entry->value) return entry->value;
  const TimedPhase phase("factorising X");
  const auto made = std::make_shared<Decomposition>();
  Decomposer(device, job, weights, *made).run(store_->common);
  return entry->value = made;
}

}  // namespace fastglz::detail
