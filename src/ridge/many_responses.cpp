#include "src/ridge/many_responses.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <optional>

#include "kernels/cpu/kernels.hpp"
#include "kernels/cpu/mixtures.hpp"
#include "src/base/blas.hpp"
#include "src/base/host_array.hpp"
#include "src/ridge/decomposition.hpp"
#include "src/ridge/lambda_interpolator.hpp"

namespace fastglz::detail {
namespace {

constexpr Index responses_at_once = 32;

/// A matrix that is packed once for all its products.
class PackedMatrix {
 public:
  PackedMatrix() = default;
  PackedMatrix(Index samples, Index count, auto entry)
      : panels_(
            make_host_array<float>(checked_bytes<float>(samples, round_up(count, panel_width)))),
        x_{nullptr, samples, samples, count, panels_.get()} {
    std::vector<float> columns(samples * panel_width);
    for (Index first = 0; first < count; first += panel_width) {
      const Index width = std::min(panel_width, count - first);
      for (Index j = 0; j < width; ++j) {
        for (Index i = 0; i < samples; ++i)
          columns[j * samples + i] = static_cast<float>(entry(i, first + j));
      }
      pack_panel<float>({columns.data(), samples, samples, width}, 0,
                        panels_.get() + first * samples);
    }
  }

  void multiply(const std::vector<float>& vectors, Index count, Table<float> out) const {
    project_on_cpu<float>(x_, {vectors.data(), x_.samples}, count, false, out);
  }

 private:
  HostArray<float> panels_;
  Features<float> x_;
};

/// What all responses share of one fold.
struct SharedFold {
  SharedFold(Problem problem, Device<double>& device, const Job& job, Decompositions& known) {
    for (Index i = 0; i < job.design.samples; ++i) {
      if (problem.weights[i] > 0) trained.push_back(i);
      if (problem.weights[i] > 0) weights.push_back(problem.weights[i]);
    }
    const ScoredProblem held_out(problem);
    tested = held_out.rows;
    for (const double weight : held_out.weights)
      test_weights.push_back(static_cast<float>(weight / held_out.total));
    test_weights.resize(round_up(std::ssize(tested), row_multiple));
    if (tested.empty() || trained.empty() || !problem.fits_single) return;
    parts = known.find(device, job, problem.weights, true);
    known.recommend(problem.weights);
    if (!usable()) return;
    const Dense& scores = parts->scores;
    to_products = {std::ssize(trained), parts->directions(),
                   [&](Index at, Index j) { return weights[at] * scores[trained[at]][j]; }};
    to_links = {parts->rank, std::ssize(tested),
                [&](Index j, Index at) { return scores[tested[at]][j]; }};
  }

  [[nodiscard]] bool usable() const { return parts && parts->sound && parts->rank > 0; }

  std::vector<Index> trained, tested;
  std::vector<double> weights;      ///< Of those trained on.
  std::vector<float> test_weights;  ///< Padded; they sum to 1.
  std::shared_ptr<const Decomposition> parts;
  PackedMatrix to_products, to_links;
  std::vector<float> gains;  ///< By node: 1 / (eigenvalue + lambda).
};

/// One worker's share of the responses. Each is centred and scaled once for all its folds.
class ResponseBlock final : FoldFits {
 public:
  ResponseBlock(const Job& job, const RidgeBatch& batch, const std::vector<SharedFold>& folds,
                const LambdaInterpolator& nodes)
      : job_(job), batch_(batch), folds_(folds), nodes_(nodes), own_(folds.size()) {}

  /// Returns how many it has handed over.
  Index solve(Index first, Index count) {
    members_.resize(count);
    for (Index k = 0; k < count; ++k) read(first + k, members_[k]);
    for (std::size_t fold = 0; fold < folds_.size(); ++fold) solve_fold(folds_[fold], own_[fold]);
    for (current_ = 0; current_ < count; ++current_) {
      if (members_[current_].sound) batch_.take(first + current_, *this);
    }
    return std::ranges::count(members_, true, &Member::sound);
  }

 private:
  struct Member {
    std::vector<double> y;
    double shift = 0, scale = 1;
    double unit = 0;            ///< Of l2.
    std::vector<float> shares;  ///< By lambda and node.
    double inexact = 0;         ///< The largest relative error of those mixtures.
    bool sound = true;
  };
  /// Each has a part for every member.
  struct OwnFold {
    std::vector<float> links;   ///< By node, of the penalised directions.
    std::vector<double> level;  ///< The link of the unpenalised ones.
    std::vector<float> errors;
  };

  void read(Index index, Member& member) const {
    member.y = batch_.response(index);
    const SharedFold& fold = folds_[0];
    const auto mean_of = [&, rows = fold.trained.data(), y = member.y.data()](auto term) {
      return total_of(std::ssize(fold.trained),
                      [&](Index at) { return fold.weights[at] * term(y[rows[at]]); });
    };
    member.shift = job_.design.options.intercept ? mean_of([](double y) { return y; }) : 0;
    member.scale = mean_of([shift = member.shift](double y) { return std::abs(y - shift); });
    member.sound = member.scale > 1e-6 * std::abs(member.shift) && member.scale > 1e-100 &&
                   member.scale < 1e100;
    for_each_index(job_.design.samples,
                   [y = member.y.data(), shift = member.shift,
                    inverse = 1 / member.scale](Index i) { y[i] = (y[i] - shift) * inverse; });

    const double unit = batch_.lambda_scales[index] / squared(job_.penalty.typical_spread);
    if (std::exchange(member.unit, unit) == unit && !member.shares.empty()) return;
    member.shares.resize(lambdas_ * width_);
    member.inexact = 0;
    for (Index step = 0; step < lambdas_; ++step) {
      const auto shares = std::span(member.shares).subspan(job_.order[step] * width_, width_);
      member.inexact = std::max(member.inexact, nodes_.mix(job_.l2[step] * unit, shares));
    }
  }

  void solve_fold(const SharedFold& fold, OwnFold& own) {
    const Index count = std::ssize(members_);
    const Index trained = std::ssize(fold.trained);
    const Index rank = fold.parts->rank;
    const Index directions = fold.parts->directions();
    const Index stride = std::ssize(fold.test_weights);
    responses_.resize(count * trained);
    products_.resize(count * directions);
    solutions_.resize(count * width_ * rank);
    own.links.resize(count * width_ * stride);
    own.level.assign(count * stride, 0);
    own.errors.resize(count * lambdas_);

    std::array<double, responses_at_once> squares{};
    for (Index k = 0; k < count; ++k) {
      squares[k] = total_of(
          trained, [y = members_[k].y.data(), rows = fold.trained.data(),
                    weights = fold.weights.data(), to = &responses_[k * trained]](Index at) {
            const double value = y[rows[at]];
            to[at] = static_cast<float>(value);
            return weights[at] * value * value;
          });
    }
    fold.to_products.multiply(responses_, count, {products_.data(), directions});
    for (Index k = 0; k < count; ++k) {
      const float* products = &products_[k * directions];
      members_[k].sound &= gap(fold, members_[k], products, squares[k]) <= job_.options.tol;
      for (Index node = 0; node < width_; ++node) {
        for_each_index(rank, [=, gains = &fold.gains[node * rank],
                              to = &solutions_[(k * width_ + node) * rank]](Index j) {
          to[j] = gains[j] * products[j];
        });
      }
    }
    fold.to_links.multiply(solutions_, count * width_, {own.links.data(), stride});
    for (Index k = 0; k < count; ++k) score(fold, own, k);
  }

  /// The gap at the smallest lambda, which bounds those of the others. Each product is good to
  /// `lost` of its factors' norms.
  [[nodiscard]] double gap(const SharedFold& fold, const Member& member, const float* products,
                           double square) const {
    const Decomposition& parts = *fold.parts;
    const double l2 = job_.l2.back() * member.unit;
    const double explained = total_of(
        parts.directions(),
        [=, values = parts.eigenvalues.data(), penalised = parts.penalised.data()](Index j) {
          return squared<double>(products[j]) / (values[j] + l2 * penalised[j]);
        });
    const double lost = (std::sqrt(std::ssize(fold.trained)) + 4) * roundoff<float>;
    const double blur = lost * std::sqrt(parts.directions());
    const double objective = (square - explained) / 2 - blur * square;
    const double size = parts.wide ? 2 * objective / squared(l2) : square / (l2 + parts.smallest);
    const double excess =
        parts.excess(l2, square, size, objective) + squared(blur + member.inexact) * square;
    return objective > excess ? excess / objective : 1;
  }

  void score(const SharedFold& fold, OwnFold& own, Index k) {
    const Decomposition& parts = *fold.parts;
    const Index rows = std::ssize(fold.tested);
    const Index stride = std::ssize(fold.test_weights);
    const double* y = members_[k].y.data();
    double* level = &own.level[k * stride];
    for (Index j = parts.rank; j < parts.directions(); ++j) {
      const double product = products_[k * parts.directions() + j];
      for (Index at = 0; at < rows; ++at) level[at] += product * parts.scores[fold.tested[at]][j];
    }
    target_.assign(stride, 0);
    for (Index at = 0; at < rows; ++at)
      target_[at] = static_cast<float>(y[fold.tested[at]] - level[at]);
    float* errors = &own.errors[k * lambdas_];
    mixture_errors_on_cpu({{&own.links[k * width_ * stride], stride},
                           {members_[k].shares.data(), width_},
                           lambdas_,
                           target_.data(),
                           fold.test_weights.data()},
                          errors);
    members_[k].sound &= std::all_of(errors, errors + lambdas_, [](float e) { return e < 1e30F; });
  }

  [[nodiscard]] double error(Index fold, Index lambda) const override {
    return squared(members_[current_].scale) * own_[fold].errors[current_ * lambdas_ + lambda];
  }
  [[nodiscard]] Index nonzeros(Index fold, Index features) const override {
    return folds_[fold].parts->used_among(features);
  }
  void predict(Index fold, Index lambda, std::span<double> links) const override {
    const Member& member = members_[current_];
    const Index stride = std::ssize(folds_[fold].test_weights);
    const double* level = &own_[fold].level[current_ * stride];
    std::vector<double> sums(level, level + stride);
    for (Index node = 0; node < width_; ++node) {
      for_each_index(stride,
                     [to = sums.data(), share = double{member.shares[lambda * width_ + node]},
                      from = &own_[fold].links[(current_ * width_ + node) * stride]](Index at) {
                       to[at] += share * from[at];
                     });
    }
    for (std::size_t at = 0; const Index row : folds_[fold].tested)
      links[row] = member.shift + member.scale * sums[at++];
  }

  const Job& job_;
  const RidgeBatch& batch_;
  const std::vector<SharedFold>& folds_;
  const LambdaInterpolator& nodes_;
  Index lambdas_ = std::ssize(job_.l2);
  Index width_ = std::ssize(nodes_.lambdas());
  std::vector<Member> members_;
  std::vector<OwnFold> own_;
  Index current_ = 0;  ///< The member that is being handed over.
  std::vector<float> responses_, products_, solutions_, target_;
};

/// Lambdas that were given are the same for all responses, and may need fewer nodes. No choice
/// depends on the responses, so neither does any result on its group.
LambdaInterpolator nodes_for(const Job& job, const RidgeBatch& batch,
                             std::vector<SharedFold>& folds) {
  std::vector<double> eigenvalues;
  for (const SharedFold& fold : folds) {
    const std::vector<double>& own = fold.parts->eigenvalues;
    eigenvalues.insert(eigenvalues.end(), own.begin(), own.begin() + fold.parts->rank);
  }
  std::vector<double> lambdas;
  if (std::ranges::count(batch.lambda_scales, 1.0) == std::ssize(batch.lambda_scales)) {
    for (const double l2 : job.l2)
      lambdas.push_back(l2 * (1 / squared(job.penalty.typical_spread)));
  }
  LambdaInterpolator nodes(eigenvalues, lambdas, 2.0 * roundoff<float>);
  for (SharedFold& fold : folds) {
    for (const double lambda : nodes.lambdas()) {
      for (Index j = 0; j < fold.parts->rank; ++j)
        fold.gains.push_back(static_cast<float>(1 / (fold.parts->eigenvalues[j] + lambda)));
    }
  }
  return nodes;
}

}  // namespace

std::size_t interpolation_bytes(const Job& job, const RidgeBatch& batch) {
  const Index n = job.design.samples;
  return checked_bytes<double>(3 * batch.folds.count() * n, std::min(n, job.design.features));
}

Index score_by_interpolation(const Job& job, Resources& resources, const RidgeBatch& batch) {
  const SerialBlas serial_blas;
  const Index count = std::ssize(batch.lambda_scales);
  Monitor monitor(job.execution, count);
  auto& decompositions = resources.shared<Decompositions>();
  decompositions.suit(job);
  std::vector<std::optional<SharedFold>> made(batch.folds.count());
  parallel_for(std::ssize(made), job.threads, monitor, [&](Index fold, int worker) {
    made[fold].emplace(Problem(batch.folds, fold, job, true),
                       resources.device<double>(worker, Backend::cpu, job.execution), job,
                       decompositions);
  });
  std::vector<SharedFold> folds;
  for (std::optional<SharedFold>& fold : made) {
    if (!fold || !fold->usable()) return 0;
    folds.push_back(std::move(*fold));
  }
  const LambdaInterpolator nodes = nodes_for(job, batch, folds);

  std::deque<ResponseBlock> blocks;
  for (int worker = 0; worker < job.threads; ++worker)
    blocks.emplace_back(job, batch, folds, nodes);
  std::atomic<Index> certified = 0;
  const Index parts = (count + responses_at_once - 1) / responses_at_once;
  parallel_for(parts, job.threads, monitor, [&](Index part, int worker) {
    const Index size = std::min(responses_at_once, count - part * responses_at_once);
    certified += blocks[worker].solve(part * responses_at_once, size);
    monitor.advance(size);
  });
  monitor.report();
  return certified * batch.folds.count() * job.length();
}

}  // namespace fastglz::detail
