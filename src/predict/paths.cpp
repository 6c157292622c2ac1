// Keeping every fit of a run, and predicting from them.
#include "src/predict/paths.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

#include "fastglz/fit.hpp"
#include "kernels/device/buffer.hpp"
#include "kernels/family/metrics.hpp"
#include "src/base/message.hpp"
#include "src/matrix/host_matrix.hpp"
#include "src/model/new_rows.hpp"
#include "src/model/survival.hpp"

namespace fastglz {
namespace {

using detail::link_of;
using detail::LinkOfFit;
using detail::require;

/// Problems interleave, so each gathers its own coefficients until the run ends.
class Collector final : public Sink {
 public:
  explicit Collector(bool baselines) : baselines_(baselines) {}

  [[nodiscard]] Needs needs() const override {
    return {.concurrent = true, .baseline = baselines_};
  }

  void begin(const RunInfo& info) override {
    const std::size_t fits =
        detail::checked_bytes<double>(info.problems, std::ssize(info.lambdas)) / sizeof(double);
    paths_.info = info;
    paths_.intercepts.resize(fits * info.links);
    paths_.covariate_coefficients.resize(fits * info.links * info.covariates);
    paths_.objectives.resize(fits);
    paths_.gaps.resize(fits);
    paths_.status.resize(fits);
    paths_.indptr.resize(fits * info.links + 1);
    starts_.resize(fits * info.links);
    parts_.resize(info.problems);
    hazards_.resize(baselines_ ? fits : 0);
  }

  void accept(const Fit& fit) override {
    const Index row = paths_.row(fit.problem, fit.lambda_index);
    Part& part = parts_[fit.problem];
    paths_.objectives[row] = fit.objective;
    paths_.gaps[row] = fit.gap;
    paths_.status[row] = fit.status;
    if (baselines_) hazards_[row].assign(fit.baseline.begin(), fit.baseline.end());
    std::ranges::copy(fit.covariate_coefficients, paths_.covariate_coefficients.begin() +
                                                      row * std::ssize(fit.covariate_coefficients));
    const Index links = paths_.info.links;
    for (Index c = 0; c < links; ++c) {
      const LinkOfFit link = link_of(fit, c, paths_.info.features);
      paths_.intercepts[row * links + c] = link.intercept;
      paths_.indptr[row * links + c + 1] = std::ssize(link.indices);
      starts_[row * links + c] = std::ssize(part.indices);
      part.indices.insert(part.indices.end(), link.indices.begin(), link.indices.end());
      for (auto at = part.indices.begin() + starts_[row * links + c];
           c > 0 && at != part.indices.end(); ++at)
        *at -= link.first;
    }
    part.values.insert(part.values.end(), fit.coefficients.begin(), fit.coefficients.end());
  }

  Paths finish(RunInfo info) {
    paths_.info = std::move(info);
    std::size_t total = 0;
    for (const Part& part : parts_) total += part.indices.size();
    paths_.indices.reserve(total);
    paths_.coefficients.reserve(total);
    for (Index k = 0; k < paths_.info.problems; ++k) {
      const Part part = std::move(parts_[k]);
      const Index links = paths_.info.links;
      for (Index row = links * paths_.row(k, 0); row < links * paths_.row(k + 1, 0); ++row) {
        const Index start = starts_[row];
        const Index end = start + paths_.indptr[row + 1];
        paths_.indices.insert(paths_.indices.end(), part.indices.begin() + start,
                              part.indices.begin() + end);
        paths_.coefficients.insert(paths_.coefficients.end(), part.values.begin() + start,
                                   part.values.begin() + end);
        paths_.indptr[row + 1] += paths_.indptr[row];
      }
    }
    if (baselines_) paths_.baseline_indptr = {0};
    for (const std::vector<double>& steps : hazards_) {
      paths_.baseline.insert(paths_.baseline.end(), steps.begin(), steps.end());
      paths_.baseline_indptr.push_back(std::ssize(paths_.baseline));
    }
    return std::move(paths_);
  }

 private:
  struct Part {
    std::vector<std::int32_t> indices;
    std::vector<double> values;
  };
  Paths paths_;
  std::vector<Index> starts_;
  std::vector<Part> parts_;
  bool baselines_;
  std::vector<std::vector<double>> hazards_;
};

Index checked_row(const Paths& paths, Index problem, Index lambda_index) {
  require(problem >= 0 && problem < paths.info.problems, "problem is ", problem, ", but there are ",
          paths.info.problems, ", counted from 0");
  require(lambda_index >= 0 && lambda_index < std::ssize(paths.info.lambdas), "lambda_index is ",
          lambda_index, ", but there are ", paths.info.lambdas.size(), " lambdas, counted from 0");
  return paths.row(problem, lambda_index);
}

}  // namespace

Paths fit(const Design& design, const Problems& problems, const Model& model,
          const FitOptions& options, const Execution& execution) {
  Collector collector(detail::keeps_baselines(problems));
  return collector.finish(fit(design, problems, model, options, execution, collector));
}

std::vector<double> Paths::dense(Index problem, Index lambda_index) const {
  const Index at = checked_row(*this, problem, lambda_index);
  std::vector<double> values(info.links * info.features);
  for (Index c = 0, row = at * info.links; c < info.links; ++c, ++row) {
    for (Index entry = indptr[row]; entry < indptr[row + 1]; ++entry) {
      values[c * info.features + indices[entry]] = coefficients[entry];
    }
  }
  return values;
}

std::vector<double> predict(const Paths& paths, Index problem, Index lambda_index,
                            const MatrixView& x, Prediction kind, const MatrixView& offsets,
                            const MatrixView& covariates) {
  const Index row = checked_row(paths, problem, lambda_index);
  const detail::HostMatrix host_x("X", x, {});
  const detail::HostMatrix host_offsets("offsets", offsets, {});
  detail::check_new_data(paths.info.features, host_x.view(), host_offsets.view(), paths.info.links);
  const detail::HostMatrix host_covariates("covariates", covariates, {});
  detail::check_new_covariates(paths.info.covariates, host_covariates.view(), x.rows);
  return detail::predict_row(paths, row, host_x.view(), kind, host_offsets.view(), 1,
                             host_covariates.view());
}

void detail::check_new_covariates(Index count, const MatrixView& covariates, Index rows) {
  require_new_covariates(count, covariates, rows);
  require_finite("covariates", covariates);
}

std::vector<double> survival(const Paths& paths, Index problem, Index lambda_index,
                             const std::vector<double>& links, const std::vector<double>& times,
                             const std::vector<Index>& strata) {
  return detail::survival_curves(
      detail::baseline_at(paths, checked_row(paths, problem, lambda_index)), links, times, strata);
}

std::span<const double> detail::baseline_at(const Paths& paths, Index row) {
  require(traits_of(paths.info.family).censored, "survival curves need a cox model");
  require(!paths.baseline_indptr.empty(), "survival curves are kept only for runs of at most ",
          most_problems_with_baselines, " problems; fit this one alone");
  const Index first = paths.baseline_indptr.at(row);
  return std::span(paths.baseline).subspan(first, paths.baseline_indptr.at(row + 1) - first);
}

Paths detail::as_paths(const Fit& fit, Index features) {
  Paths paths = {.info = {},
                 .intercepts = {},
                 .objectives = {fit.objective},
                 .gaps = {fit.gap},
                 .status = {fit.status},
                 .indptr = {0},
                 .indices = {},
                 .coefficients = {fit.coefficients.begin(), fit.coefficients.end()}};
  for (Index c = 0; c < std::max<Index>(std::ssize(fit.class_intercepts), 1); ++c) {
    const LinkOfFit link = link_of(fit, c, features);
    paths.intercepts.push_back(link.intercept);
    for (const std::int32_t index : link.indices) paths.indices.push_back(index - link.first);
    paths.indptr.push_back(std::ssize(paths.indices));
  }
  paths.covariate_coefficients.assign(fit.covariate_coefficients.begin(),
                                      fit.covariate_coefficients.end());
  paths.baseline.assign(fit.baseline.begin(), fit.baseline.end());
  if (!fit.baseline.empty()) paths.baseline_indptr = {0, std::ssize(fit.baseline)};
  return paths;
}

LinkOfFit detail::link_of(const Fit& fit, Index c, Index features) {
  if (fit.class_intercepts.empty()) return {fit.intercept, 0, fit.indices, fit.coefficients};
  const auto from = std::ranges::lower_bound(fit.indices, c * features) - fit.indices.begin();
  const auto to = std::ranges::lower_bound(fit.indices, (c + 1) * features) - fit.indices.begin();
  return {fit.class_intercepts[c], static_cast<std::int32_t>(c * features),
          fit.indices.subspan(from, to - from), fit.coefficients.subspan(from, to - from)};
}

void detail::check_new_data(Index features, const MatrixView& x, const MatrixView& offsets,
                            Index links) {
  require_new_rows(features, x, offsets, links);
  require_finite("X", x);
  require_finite("offsets", offsets);
}

std::vector<double> detail::predict_row(const Paths& paths, Index row, const MatrixView& x,
                                        Prediction kind, const MatrixView& offsets, Index count,
                                        const MatrixView& covariates) {
  // A few rows at a time are packed by column, and their links stay in registers.
  constexpr Index height = 16;
  using Slice = std::array<double, height>;
  const auto panel = std::make_unique_for_overwrite<Slice[]>(x.cols);
  const Index links = paths.info.links;
  row *= links;
  count *= links;
  const Index* indptr = &paths.indptr[row];
  const auto used = std::span(paths.indices).subspan(indptr[0], indptr[count] - indptr[0]);
  std::vector<double> predictions(checked_bytes<double>(count, x.rows) / sizeof(double));
  for (Index first = 0; first < x.rows; first += height) {
    const Index rows = std::min(height, x.rows - first);
    const auto slice_of = [&](const MatrixView& matrix, Index col) {
      Slice slice = {};
      for (Index i = 0; i < rows; ++i) slice[i] = matrix(first + i, col);
      return slice;
    };
    for (Index at = 0; at < std::min(x.cols, std::ssize(used)); ++at) {
      const Index col = std::ssize(used) < x.cols ? used[at] : at;
      panel[col] = slice_of(x, col);
    }
    for (Index fit = 0; fit < count; ++fit) {
      Slice link = offsets.absent() ? Slice() : slice_of(offsets, fit % links);
      for (double& value : link) value += paths.intercepts[row + fit];
      for (Index entry = indptr[fit]; entry < indptr[fit + 1]; ++entry) {
        const Slice& column = panel[paths.indices[entry]];
#pragma GCC unroll 16
        for (Index i = 0; i < height; ++i) link[i] += paths.coefficients[entry] * column[i];
      }
      for (Index col = 0; col < covariates.cols; ++col) {
        const double slope = paths.covariate_coefficients[(row + fit) * covariates.cols + col];
        for (Index i = 0; i < rows; ++i) link[i] += slope * covariates(first + i, col);
      }
      double* to = &predictions[(fit / links * x.rows + first) * links + fit % links];
      for (Index i = 0; i < rows; ++i) to[i * links] = link[i];
    }
  }
  for (auto at = predictions.begin();
       kind == Prediction::response && links > 1 && at != predictions.end(); at += links) {
    const double top = *std::max_element(at, at + links);
    double total = 0;
    std::for_each(at, at + links, [&](double& value) { total += value = std::exp(value - top); });
    std::for_each(at, at + links, [&](double& value) { value /= total; });
  }
  if (kind == Prediction::response && links == 1) {
    const bool risks = traits_of(paths.info.family).censored;
    for (double& value : predictions) {
      require(!risks || std::abs(value) < largest_log_risk, "a relative risk is e^", value,
              ", which no number can hold, as X is far from 0; "
              "predict the link, or centre X");
      value = mean_response(paths.info.family, value);
    }
  }
  return predictions;
}

}  // namespace fastglz
