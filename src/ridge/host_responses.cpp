// Many responses on the cpu backend, a few at a time on each thread.
#include <algorithm>
#include <array>
#include <deque>

#include "kernels/cpu/kernels.hpp"
#include "kernels/cpu/mixtures.hpp"
#include "src/base/host_array.hpp"
#include "src/ridge/shared_folds.hpp"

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

struct PackedFold {
  PackedMatrix to_products, to_links;
};

PackedFold pack_fold(const SharedFold& fold) {
  const Decomposition& parts = *fold.parts;
  return {{std::ssize(fold.trained), parts.directions(),
           [&](Index at, Index j) { return fold.weights[at] * parts.scores[fold.trained[at]][j]; }},
          {parts.rank, std::ssize(fold.tested),
           [&](Index j, Index at) { return parts.scores[fold.tested[at]][j]; }}};
}

/// One worker's share of the responses.
class ResponseBlock final : FoldFits {
 public:
  ResponseBlock(const SharedFolds& shared, const std::vector<PackedFold>& packed)
      : shared_(shared), packed_(packed), own_(packed.size()) {}

  /// Returns how many it has handed over.
  Index solve(Index first, Index count) {
    members_.resize(count);
    for (Index k = 0; k < count; ++k) shared_.read(first + k, members_[k]);
    for (Index fold = 0; fold < std::ssize(folds_); ++fold) solve_fold(fold);
    for (current_ = 0; current_ < count; ++current_) {
      if (members_[current_].sound) shared_.batch.take_whole(first + current_, *this);
    }
    return std::ranges::count(members_, true, &ScaledResponse::sound);
  }

 private:
  /// Each has a part for every member.
  struct OwnFold {
    std::vector<float> links;   ///< By node, of the penalised directions.
    std::vector<double> level;  ///< The link of the unpenalised ones.
    std::vector<float> errors;
  };

  void solve_fold(Index number) {
    const SharedFold& fold = folds_[number];
    OwnFold& own = own_[number];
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

    std::array<RidgeSums, responses_at_once> sums;
    for (Index k = 0; k < count; ++k) {
      sums[k].square = total_of(
          trained, [y = members_[k].y.data(), rows = fold.trained.data(),
                    weights = fold.weights.data(), to = &responses_[k * trained]](Index at) {
            const double value = y[rows[at]];
            to[at] = static_cast<float>(value);
            return weights[at] * value * value;
          });
    }
    packed_[number].to_products.multiply(responses_, count, {products_.data(), directions});
    for (Index k = 0; k < count; ++k) {
      const float* products = &products_[k * directions];
      sums[k].explained = total_of(directions, [=, l2 = shared_.least_l2(members_[k]),
                                                values = fold.parts->eigenvalues.data(),
                                                penalised = fold.parts->penalised.data()](Index j) {
        return explained_by(products[j], values[j], l2 * penalised[j]);
      });
      for (Index node = 0; node < width_; ++node) {
        for_each_index(rank, [=, gains = &fold.gains[node * rank],
                              to = &solutions_[(k * width_ + node) * rank]](Index j) {
          to[j] = gains[j] * products[j];
        });
      }
    }
    packed_[number].to_links.multiply(solutions_, count * width_, {own.links.data(), stride});
    for (Index k = 0; k < count; ++k) {
      score(fold, own, k);
      shared_.certify(number, sums[k], &own.errors[k * lambdas_], members_[k]);
    }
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
  }

  [[nodiscard]] double error(Index fold, Index lambda) const override {
    return squared(members_[current_].scale) * own_[fold].errors[current_ * lambdas_ + lambda];
  }
  [[nodiscard]] Index nonzeros(Index fold, Index features) const override {
    return folds_[fold].parts->used_among(features);
  }
  void predict(Index fold, Index lambda, std::span<double> links) const override {
    const ScaledResponse& member = members_[current_];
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

  const SharedFolds& shared_;
  const std::vector<SharedFold>& folds_ = shared_.folds;
  const std::vector<PackedFold>& packed_;
  Index lambdas_ = shared_.job.length();
  Index width_ = shared_.width();
  std::vector<ScaledResponse> members_;
  std::vector<OwnFold> own_;
  Index current_ = 0;  ///< The member that is being handed over.
  std::vector<float> responses_, products_, solutions_, target_;
};

}  // namespace

Index score_on_host(const SharedFolds& shared, Monitor& monitor) {
  const int threads = shared.job.threads;
  std::vector<PackedFold> packed(shared.folds.size());
  parallel_for(std::ssize(packed), threads, monitor,
               [&](Index fold, int /*worker*/) { packed[fold] = pack_fold(shared.folds[fold]); });
  std::deque<ResponseBlock> blocks;
  for (int worker = 0; worker < threads; ++worker) blocks.emplace_back(shared, packed);
  const Index count = std::ssize(shared.batch.lambda_scales);
  std::atomic<Index> certified = 0;
  parallel_for(ceiling(count, responses_at_once), threads, monitor, [&](Index part, int worker) {
    const Index size = std::min(responses_at_once, count - part * responses_at_once);
    certified += blocks[worker].solve(part * responses_at_once, size);
    monitor.advance(size);
  });
  return certified;
}

}  // namespace fastglz::detail
