#include "src/store/path_writer.hpp"

#include <algorithm>
#include <utility>

#include "src/base/message.hpp"
#include "src/predict/paths.hpp"

namespace fastglz::detail {
namespace {

constexpr std::size_t bytes_per_coefficient = sizeof(std::int32_t) + sizeof(double);
constexpr std::size_t large_fit = 2048;
constexpr Index large_array = 1 << 20;

template <class T>
std::span<char> writable_bytes(std::vector<T>& values) {
  return {reinterpret_cast<char*>(values.data()), values.size() * sizeof(T)};
}

}  // namespace

std::vector<Index> covariate_shape(const RunInfo& info) {
  std::vector<Index> shape = {info.problems, std::ssize(info.lambdas)};
  if (info.links > 1) shape.push_back(info.links);
  shape.push_back(info.covariates);
  return shape;
}

void check_model_names(const OutputFolder& folder) {
  for (const char* name : {"lambdas.npy", "intercepts.npy", "objectives.npy", "gaps.npy",
                           "status.npy", "coef_data.npy", "coef_indices.npy", "coef_indptr.npy"}) {
    folder.check_name(name);
  }
}

PathFiles::PathFiles(OutputFolder& folder, RunInfo info, bool baselines)
    : folder_(folder),
      info_(std::move(info)),
      intercepts_(folder.file("intercepts.npy")),
      objectives_(folder.file("objectives.npy")),
      gaps_(folder.file("gaps.npy")),
      data_(folder.file("coef_data.npy")),
      status_(folder.file("status.npy")),
      indices_(folder.file("coef_indices.npy")),
      indptr_(folder.file("coef_indptr.npy")) {
  write_npy(folder.file("lambdas.npy"), info_.lambdas);
  indptr_.append(0);
  if (info_.covariates > 0) covariates_.emplace(folder.file(covariate_file));
  if (!baselines) return;
  baseline_.emplace(folder.file("baseline.npy"));
  baseline_indptr_.emplace(folder.file("baseline_indptr.npy")).append(0);
}

void PathFiles::append_coefficients(std::span<const std::int32_t> indices,
                                    std::span<const double> values) {
  indices_.append(indices);
  of_indices_.add(bytes_of(indices));
  data_.append(values);
  of_data_.add(bytes_of(values));
}

void PathFiles::append(const Fit& fit) {
  objectives_.append(fit.objective);
  gaps_.append(fit.gap);
  if (covariates_) covariates_->append(fit.covariate_coefficients);
  status_.append(static_cast<std::int32_t>(fit.status));
  ++counts_.at(static_cast<std::size_t>(fit.status));
  for (Index c = 0; c < info_.links; ++c) {
    const LinkOfFit link = link_of(fit, c, info_.features);
    intercepts_.append(link.intercept);
    std::vector<std::int32_t> within;
    for (std::size_t at = 0; c > 0 && at < link.indices.size(); ++at)
      within.push_back(link.indices[at] - link.first);
    append_coefficients(c > 0 ? std::span<const std::int32_t>(within) : link.indices,
                        link.coefficients);
    indptr_.append(data_.size());
  }
  if (!baseline_) return;
  baseline_->append(fit.baseline);
  baseline_indptr_->append(baseline_->size());
}

void PathFiles::append(const Paths& paths) {
  require(paths.intercepts.size() == paths.status.size() * info_.links &&
              paths.indptr.size() == paths.intercepts.size() + 1,
          "the paths' arrays do not fit together");
  for (const Status status : paths.status) {
    status_.append(static_cast<std::int32_t>(status));
    ++counts_.at(static_cast<std::size_t>(status));
  }
  intercepts_.append(paths.intercepts);
  objectives_.append(paths.objectives);
  gaps_.append(paths.gaps);
  if (covariates_) covariates_->append(paths.covariate_coefficients);
  for (const Index end : std::span(paths.indptr).subspan(1)) indptr_.append(data_.size() + end);
  append_coefficients(paths.indices, paths.coefficients);
  if (!baseline_) return;
  for (const Index end : std::span(paths.baseline_indptr).subspan(1))
    baseline_indptr_->append(baseline_->size() + end);
  baseline_->append(paths.baseline);
}

void PathFiles::close(Summary& summary) {
  const std::vector<Index> shape = {info_.problems, static_cast<Index>(info_.lambdas.size())};
  if (status_.size() != shape[0] * shape[1]) {
    throw RunError(message("only ", status_.size(), " of ", shape[0] * shape[1], " fits arrived"));
  }
  intercepts_.close(intercepts_shape(info_));
  for (auto* scalars : {&objectives_, &gaps_}) scalars->close(shape);
  if (baseline_) {
    baseline_->close();
    baseline_indptr_->close();
  }
  status_.close(shape);
  if (covariates_) covariates_->close(covariate_shape(info_));
  data_.close();
  indices_.close();
  indptr_.close();
  if (data_.size() >= large_array) {
    folder_.vouch_for("coef_data.npy", of_data_.text());
    folder_.vouch_for("coef_indices.npy", of_indices_.text());
  }
  describe_run(summary, info_);
  describe_statuses(summary, counts_);
}

void PathWriter::begin(const RunInfo& info) {
  path_length_ = info.lambdas.size();
  files_ = std::make_unique<PathFiles>(folder_, info, baselines_);
}

PathWriter::WaitingFit PathWriter::room_for(std::size_t count) {
  if (count < large_fit) return {};
  const std::scoped_lock lock(mutex_);
  if (spare_.empty()) return {};
  WaitingFit room = std::move(spare_.back());
  spare_.pop_back();
  return room;
}

void PathWriter::accept(const Fit& fit) {
  WaitingFit room = room_for(fit.indices.size());
  room.indices.assign(fit.indices.begin(), fit.indices.end());
  room.coefficients.assign(fit.coefficients.begin(), fit.coefficients.end());
  WaitingFit copy{.intercept = fit.intercept,
                  .objective = fit.objective,
                  .gap = fit.gap,
                  .status = fit.status,
                  .count = fit.indices.size(),
                  .indices = std::move(room.indices),
                  .coefficients = std::move(room.coefficients),
                  .class_intercepts = {fit.class_intercepts.begin(), fit.class_intercepts.end()},
                  .baseline = {fit.baseline.begin(), fit.baseline.end()},
                  .covariate_coefficients = {fit.covariate_coefficients.begin(),
                                             fit.covariate_coefficients.end()}};
  const std::size_t bytes = copy.count * bytes_per_coefficient;

  std::unique_lock lock(mutex_);
  if (memory_used_ + bytes > memory_limit_) {
    spill(copy);
  } else {
    memory_used_ += bytes;
  }
  WaitingProblem& problem = waiting_[fit.problem];
  problem.fits.resize(path_length_);
  problem.fits.at(static_cast<std::size_t>(fit.lambda_index)) = std::move(copy);
  if (++problem.received == path_length_ && !writing_) write_ready(lock);
}

void PathWriter::spill(WaitingFit& fit) {
  if (!spill_) spill_ = std::make_unique<OutputFile>(folder_.scratch("waiting"));
  fit.spilled_at = spill_->size();
  spill_->append(bytes_of<std::int32_t>(std::exchange(fit.indices, {})));
  spill_->append(bytes_of<double>(std::exchange(fit.coefficients, {})));
  ++spilled_fits_;
}

void PathWriter::restore(WaitingFit& fit) {
  const std::size_t at = fit.spilled_at.value_or(0);
  fit.indices.resize(fit.count);
  fit.coefficients.resize(fit.count);
  spill_->read_back(at, writable_bytes(fit.indices));
  spill_->read_back(at + fit.count * sizeof(std::int32_t), writable_bytes(fit.coefficients));
  if (--spilled_fits_ == 0) spill_.reset();  // The next spill starts the file afresh.
}

/// Writes with the lock released, so that the other threads go on solving.
void PathWriter::write_ready(std::unique_lock<std::mutex>& lock) {
  writing_ = true;
  while (!waiting_.empty() && waiting_.begin()->first == next_problem_ &&
         waiting_.begin()->second.received == path_length_) {
    std::vector<WaitingFit> fits = std::move(waiting_.begin()->second.fits);
    waiting_.erase(waiting_.begin());
    ++next_problem_;
    for (WaitingFit& waiting : fits) {
      if (waiting.spilled_at) {
        restore(waiting);
      } else {
        memory_used_ -= waiting.count * bytes_per_coefficient;
      }
    }
    lock.unlock();
    for (const WaitingFit& waiting : fits) {
      Fit fit;
      fit.intercept = waiting.intercept;
      fit.objective = waiting.objective;
      fit.gap = waiting.gap;
      fit.status = waiting.status;
      fit.indices = waiting.indices;
      fit.coefficients = waiting.coefficients;
      fit.class_intercepts = waiting.class_intercepts;
      fit.baseline = waiting.baseline;
      fit.covariate_coefficients = waiting.covariate_coefficients;
      files_->append(fit);
    }
    std::erase_if(fits,
                  [](const WaitingFit& fit) { return fit.count < large_fit || fit.spilled_at; });
    lock.lock();
    std::ranges::move(fits, std::back_inserter(spare_));
  }
  writing_ = false;
}

StatusCounts PathWriter::close(Summary& summary) {
  files_->close(summary);
  return files_->counts();
}

}  // namespace fastglz::detail
