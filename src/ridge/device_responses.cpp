// Many responses on a GPU. Their errors come back, and then the links that the sink asks for.
#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <deque>

#include "kernels/batches/batch_work.hpp"
#include "kernels/device/storage.hpp"
#include "src/base/message.hpp"
#include "src/deliver/recheck.hpp"
#include "src/ridge/shared_folds.hpp"

namespace fastglz::detail {
namespace {

class DeviceBlock {
 public:
  DeviceBlock(const SharedFolds& shared, Device<float>& device, Index capacity)
      : shared_(shared), device_(device), capacity_(capacity) {
    Index directions = 0;
    for (const SharedFold& fold : shared.folds) {
      directions = std::max(directions, fold.parts->directions());
      starts_.push_back(starts_.back() + std::ssize(fold.tested));
    }
    storage_.add(samples_, capacity, y_);
    storage_.add(lambdas_ * shared.width(), capacity, shares_);
    storage_.add(directions, capacity, products_);
    storage_.add(directions, capacity * shared.width(), solutions_);
    storage_.add(starts_.back(), capacity, chosen_links_);
    storage_.add(lambdas_, capacity * folds_, errors_);
    storage_.add_arrays(capacity * folds_, sums_, chosen_);
    storage_.add_arrays(capacity, least_l2_);
    for (Index fold = 0; fold < folds_; ++fold) add_fold(fold);
  }

  /// About how much memory a response takes.
  static std::size_t bytes_each(const SharedFolds& shared) {
    Index rows = 2 * shared.job.design.samples + shared.job.length();
    for (const SharedFold& fold : shared.folds) rows += std::ssize(fold.tested);
    return checked_bytes<float>(rows, shared.width() + 3);
  }

  /// Returns how many it has handed over.
  Index solve(Index first, Index count) {
    load(first, count);
    for (Index fold = 0; fold < folds_; ++fold) queue_fold(fold, count);
    device_.download_all(
        std::array{transfer_to(host_sums_, sums_, capacity_ * folds_),
                   transfer_to(host_errors_, errors_.data, capacity_ * folds_ * lambdas_)});
    std::vector<std::int32_t> chosen(capacity_ * folds_, -1);
    std::atomic<bool> wanted = false;
    for_each_member([&](Index k) {
      for (Index fold = 0; fold < folds_; ++fold)
        shared_.certify(fold, host_sums_[place(fold, k)], errors_of(fold, k), members_[k]);
    });
    recheck();
    for_each_member([&](Index k) {
      if (!members_[k].sound) return;
      const std::vector<Index> lambdas = shared_.batch.take(first + k, Fits(*this, k));
      for (Index fold = 0; fold < std::ssize(lambdas); ++fold)
        chosen[place(fold, k)] = static_cast<std::int32_t>(lambdas[fold]);
      if (!lambdas.empty()) wanted = true;
    });
    try {
      if (wanted) send_links(first, chosen);
    } catch (const GpuLost& cause) {
      throw RunError(cause.what());  // The sink has their scores, so the CPU would pass them over.
    }
    return std::ranges::count(members_, true, &ScaledResponse::sound);
  }

 private:
  /// It predicts only at the lambdas that were asked for.
  class Fits final : public FoldFits {
   public:
    Fits(const DeviceBlock& block, Index k) : block_(block), k_(k), member_(block.members_[k]) {}

    [[nodiscard]] double error(Index fold, Index lambda) const override {
      return squared(member_.scale) * block_.errors_of(fold, k_)[lambda];
    }
    [[nodiscard]] Index nonzeros(Index fold, Index features) const override {
      return block_.shared_.folds[fold].parts->used_among(features);
    }
    void predict(Index fold, Index /*lambda*/, std::span<double> links) const override {
      const float* link = &block_.host_links_[k_ * block_.starts_.back() + block_.starts_[fold]];
      for (const Index row : block_.shared_.folds[fold].tested)
        links[row] = member_.shift + member_.scale * *link++;
    }

   private:
    const DeviceBlock& block_;
    Index k_;
    const ScaledResponse& member_;
  };

  [[nodiscard]] Index place(Index fold, Index k) const { return fold * capacity_ + k; }
  [[nodiscard]] const float* errors_of(Index fold, Index k) const {
    return &host_errors_[place(fold, k) * lambdas_];
  }
  void for_each_member(auto task) const {
    parallel_for(std::ssize(members_), shared_.job.threads,
                 [&](Index k, int /*worker*/) { task(k); });
  }

  void add_fold(Index number) {
    const SharedFold& fold = shared_.folds[number];
    const Decomposition& parts = *fold.parts;
    const Index directions = parts.directions();
    std::vector<float> weights(samples_), weighted(directions * samples_), tested;
    for (std::size_t at = 0; const Index row : fold.trained) {
      const double weight = fold.weights[at++];
      weights[row] = static_cast<float>(weight);
      for (Index j = 0; j < directions; ++j)
        weighted[row * directions + j] = static_cast<float>(weight * parts.scores[row][j]);
    }
    for (const Index row : fold.tested)
      tested.insert(tested.end(), parts.scores[row], parts.scores[row + 1]);
    weighted_scores_.push_back(storage_.constant<float>(weighted));
    MixtureView& view =
        views_.emplace_back(MixtureView{.samples = static_cast<int>(samples_),
                                        .nodes = static_cast<int>(shared_.width()),
                                        .lambdas = static_cast<int>(lambdas_),
                                        .rank = static_cast<int>(parts.rank),
                                        .directions = static_cast<int>(directions),
                                        .tested = static_cast<int>(fold.tested.size()),
                                        .eigenvalues = storage_.constant<double>(parts.eigenvalues),
                                        .gains = storage_.constant<float>(fold.gains),
                                        .weights = storage_.constant<float>(weights),
                                        .rows = storage_.constant<std::int32_t>(fold.tested),
                                        .test_weights = storage_.constant<float>(fold.test_weights),
                                        .scores = {storage_.constant<float>(tested), directions},
                                        .y = {y_.data, y_.stride},
                                        .shares = {shares_.data, shares_.stride},
                                        .least_l2 = least_l2_,
                                        .products = products_,
                                        .solutions = solutions_,
                                        .links = {},
                                        .level = {},
                                        .sums = sums_ + place(number, 0),
                                        .errors = {errors_[place(number, 0)], lambdas_}});
    storage_.add(view.tested, capacity_ * shared_.width(), view.links);
    storage_.add(view.tested, capacity_, view.level);
  }

  void load(Index first, Index count) {
    members_.resize(count);
    const Draft<float> y(device_, y_, count);
    const Draft<float> shares(device_, shares_, count);
    std::vector<double> least_l2(count);
    for_each_member([&](Index k) {
      ScaledResponse& member = members_[k];
      shared_.read(first + k, member);
      std::ranges::copy(member.y, y[k]);
      std::ranges::copy(member.shares, shares[k]);
      least_l2[k] = shared_.least_l2(member);
    });
    y.send();
    shares.send();
    upload(device_, least_l2_, least_l2);
  }

  void queue_fold(Index fold, Index count) {
    const MixtureView& view = views_[fold];
    device_.gemm(view.directions, count, samples_, {weighted_scores_[fold], view.directions},
                 {y_.data, y_.stride}, products_);
    run_batch(device_, count, samples_, SolveAtNodes{view});
    device_.gemm(view.tested, count * view.nodes, view.rank,
                 {view.scores.data, view.scores.stride, Transpose::yes},
                 {solutions_.data, solutions_.stride}, view.links);
    run_batch(device_, count, view.tested, ScoreMixtures{view});
  }

  void send_links(Index first, const std::vector<std::int32_t>& chosen) {
    const Index count = std::ssize(members_);
    upload(device_, chosen_, chosen);
    for (Index fold = 0; fold < folds_; ++fold) {
      run_batch(device_, count, views_[fold].tested,
                MixChosen{views_[fold],
                          chosen_ + place(fold, 0),
                          {chosen_links_.data + starts_[fold], chosen_links_.stride}});
    }
    on_host<float>(device_, chosen_links_.data, count * chosen_links_.stride, host_links_);
    for_each_member([&](Index k) {
      if (members_[k].sound) shared_.batch.take_links(first + k, Fits(*this, k));
    });
  }

  /// The host finds one error for itself, in double and with no mixture.
  void recheck() const {
    const auto member = std::ranges::find(members_, true, &ScaledResponse::sound);
    if (member == members_.end()) return;
    const Job& job = shared_.job;
    const SharedFold& fold = shared_.folds[0];
    const Decomposition& parts = *fold.parts;
    const Index step = job.length() / 2;
    std::vector<double> solution(parts.directions());
    for (std::size_t at = 0; const Index row : fold.trained) {
      const double weighted = fold.weights[at++] * member->y[row];
      for (Index j = 0; j < parts.directions(); ++j) solution[j] += weighted * parts.scores[row][j];
    }
    for (Index j = 0; j < parts.directions(); ++j)
      solution[j] /= parts.eigenvalues[j] + job.l2[step] * member->unit * parts.penalised[j];
    double error = 0;
    double square = 0;
    for (std::size_t at = 0; const Index row : fold.tested) {
      const double link =
          total_of(parts.directions(), [&](Index j) { return solution[j] * parts.scores[row][j]; });
      error += fold.test_weights[at] * squared(member->y[row] - link);
      square += fold.test_weights[at++] * squared(member->y[row]);
    }
    const double found = errors_of(0, member - members_.begin())[job.order[step]];
    if (std::abs(found - error) <= 1e-2 * error + 1e-4 * square) return;
    distrust_gpu(
        message("a held-out error of ridge: the GPU's is ", found, ", and the host's ", error));
  }

  const SharedFolds& shared_;
  Device<float>& device_;
  Index capacity_;
  Index samples_ = shared_.job.design.samples;
  Index lambdas_ = shared_.job.length();
  Index folds_ = std::ssize(shared_.folds);
  std::vector<Index> starts_ = {0};  ///< Of each fold among a response's chosen links.

  Storage storage_{device_};
  std::deque<MixtureView> views_;
  std::vector<const float*> weighted_scores_;  ///< By fold: directions x samples.
  Table<float> y_, shares_, products_, solutions_, chosen_links_;
  double* least_l2_ = nullptr;
  // By `place`.
  Table<float> errors_;
  RidgeSums* sums_ = nullptr;
  std::int32_t* chosen_ = nullptr;

  std::vector<ScaledResponse> members_;
  std::vector<RidgeSums> host_sums_;
  std::vector<float> host_errors_, host_links_;
};

}  // namespace

Index score_on_device(const SharedFolds& shared, Device<float>& device, Monitor& monitor) {
  constexpr Index most = 4096;
  const Index count = std::ssize(shared.batch.lambda_scales);
  const std::size_t budget = shared.job.execution.memory_budget;
  const std::size_t room = (budget > 0 ? budget : device.available_bytes()) / 2;
  const Index size = std::clamp<Index>(static_cast<Index>(room / DeviceBlock::bytes_each(shared)),
                                       1, std::min(count, most));
  std::optional<DeviceBlock> block;
  try {
    block.emplace(shared, device, size);
  } catch (const DeviceFull&) {
    return 0;  // The next route takes smaller tiles.
  }
  Index certified = 0;
  for (Index first = 0; first < count; first += size) {
    monitor.poll();
    certified += block->solve(first, std::min(size, count - first));
    monitor.advance(std::min(size, count - first));
  }
  return certified;
}

}  // namespace fastglz::detail
