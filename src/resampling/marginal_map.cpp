#include "src/resampling/marginal_map.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "src/base/parallel.hpp"
#include "src/base/phases.hpp"
#include "src/matrix/panel.hpp"

namespace fastglz::detail {
namespace {

constexpr Index features_at_once = 16;
using Products = std::array<double, features_at_once>;

/// Not BLAS, whose rounding would depend on how the permutations are divided into batches.
Products products_with(const std::vector<Products>& rows, const std::vector<double>& residual) {
  Products sums = {};
  for (std::size_t row = 0; row < rows.size(); ++row) {
#pragma GCC unroll 16
    for (Index at = 0; at < features_at_once; ++at) sums[at] += residual[row] * rows[row][at];
  }
  return sums;
}

}  // namespace

MarginalMap::MarginalMap(const Study& study, const Baseline& baseline, bool within_blocks)
    : study_(study),
      baseline_(baseline),
      groups_(within_blocks ? study.blocks : std::vector<Rows>{study.rows}),
      used_(rows_in_use(study)),
      factors_(study.feature_factors()),
      span_(used_) {
  for (Index covariate = 0; covariate < study.covariates.count(); ++covariate) {
    std::vector<double> values = study.covariates.column(covariate);
    centre(values);
    span_.add(std::move(values));
  }
}

void MarginalMap::centre(std::vector<double>& column) const {
  for (const Rows& rows : groups_) centre_on(rows, column);
}

double MarginalMap::normalise(std::vector<double>& column) const {
  centre(column);
  const double before = span_.dot(column, column);
  span_.remove_from(column);
  const double after = study_.covariates.empty() ? before : span_.dot(column, column);
  const double scale = after > 1e-12 * before ? 1 / std::sqrt(after) : 0;
  for (std::size_t row = 0; row < column.size(); ++row) column[row] *= scale * used_[row];
  return scale;
}

double MarginalMap::read_feature(Index feature, std::vector<double>& column) const {
  const FeatureMatrix& x = study_.design.data();
  column.assign(x.samples, 0);
  if (std::isinf(factors_[feature])) return 0;
  x.read({0, x.samples}, {feature, 1}, column.data(), 1);
  return normalise(column);
}

std::vector<std::vector<double>> MarginalMap::residuals(const Responses& responses,
                                                        const Execution& execution) const {
  std::vector<std::vector<double>> all = baseline_.residuals(responses, execution);
  const Index links = study_.links();
  parallel_for(responses.count, thread_count(execution), [&](Index at, int /*worker*/) {
    const std::vector<double> weights = study_.weights_of(responses.at(at), used_);
    const Span weighted(weights);
    for (std::vector<double>& own : std::span(all).subspan(at * links, links)) {
      const double mean = weighted.dot(own, used_) / weighted.dot(used_, used_);
      for (const Index row : study_.rows) own[row] = weights[row] * (own[row] - mean);
      normalise(own);
      // The rows of a unit add up as one, so the spread of the products is that over the units.
      if (const std::vector<double>& sizes = study_.plan.unit_sizes; !sizes.empty()) {
        const double length = std::sqrt(Span(sizes).dot(own, own) / std::ranges::min(sizes));
        for (double& value : own) value = length > 0 ? value / length : 0;
      }
    }
  });
  return all;
}

void MarginalMap::correlate(const std::vector<std::vector<double>>& residuals, int threads,
                            auto visit) const {
  const FeatureMatrix& x = study_.design.data();
  const Index parts = (x.features + features_at_once - 1) / features_at_once;
  std::vector<double> gains = x.spread;
  parallel_for(parts, threads, [&](Index part, int worker) {
    const Index first = part * features_at_once;
    const Index width = std::min(features_at_once, x.features - first);
    std::vector<Products> rows(x.samples);
    std::vector<double> column;
    for (Index at = 0; at < width; ++at) {
      gains[first + at] *= read_feature(first + at, column);
      for (Index row = 0; row < x.samples; ++row) rows[row][at] = column[row];
    }
    for (Index residual = 0; residual < std::ssize(residuals); ++residual) {
      const Products sums = products_with(rows, residuals[residual]);
      for (Index at = 0; at < width; ++at) visit(worker, residual, first + at, sums[at]);
    }
  });
  gains_ = std::move(gains);
}

std::vector<double> MarginalMap::correlations(const Response& response,
                                              const Execution& execution) const {
  const TimedPhase phase("the marginal map");
  std::vector<double> found(study_.design.features());
  correlate(residuals({1, [&](Index /*at*/) { return response; }}, execution),
            thread_count(execution),
            [&](int /*worker*/, Index /*residual*/, Index feature, double value) {
              if (std::abs(value) > std::abs(found[feature])) found[feature] = value;
            });
  return found;
}

MarginalMap::Null MarginalMap::null_of(const Responses& responses,
                                       const std::vector<double>& levels,
                                       const Execution& execution) const {
  Null null = {std::vector<double>(responses.count), std::vector<Index>(levels.size())};
  if (responses.count == 0) return null;
  const std::vector<std::vector<double>> all = residuals(responses, execution);
  const Index links = std::ssize(all) / responses.count;
  const int threads = thread_count(execution);
  if (gains_.empty()) correlate({}, threads, [](auto... /*pair*/) {});
  const std::optional<ArgmaxCandidates> candidates = study_.engine->argmax_candidates(
      {all, links, gains_, levels}, study_.model, study_.fit_options, execution);
  if (candidates) null.exceedances = candidates->exceedances;
  const auto raise = [&](Index residual, double value) {
    null.maxima[residual / links] = std::max(null.maxima[residual / links], std::abs(value));
  };
  std::vector<Index> open;
  std::vector<std::vector<double>> unlisted;
  for (Index at = 0; at < std::ssize(all); ++at) {
    if (candidates && candidates->lists[at]) continue;
    open.push_back(at);
    unlisted.push_back(all[at]);
  }
  parallel_for(candidates ? responses.count : 0, threads, [&](Index response, int /*worker*/) {
    std::vector<double> column;
    for (Index at = response * links; at < (response + 1) * links; ++at) {
      for (const auto feature : candidates->lists[at].value_or(std::vector<std::int32_t>())) {
        read_feature(feature, column);
        raise(at, std::inner_product(column.begin(), column.end(), all[at].begin(), 0.0));
      }
    }
  });
  if (open.empty()) return null;

  std::vector<std::vector<double>> by_worker(threads, std::vector<double>(open.size()));
  std::vector<Index> latest(levels.size(), -1);
  correlate(unlisted, threads, [&](int worker, Index residual, Index feature, double value) {
    by_worker[worker][residual] = std::max(by_worker[worker][residual], std::abs(value));
    if (candidates || std::abs(value) < levels[feature]) return;
    if (std::exchange(latest[feature], residual / links) != residual / links)
      ++null.exceedances[feature];
  });
  for (const std::vector<double>& own : by_worker) {
    for (std::size_t at = 0; at < own.size(); ++at) raise(open[at], own[at]);
  }
  return null;
}

void MarginalMap::extend(PermutationTest& result, const Responses& responses,
                         const std::vector<bool>& ties, const Execution& execution) const {
  const TimedPhase phase("the marginal map");
  std::vector<Index> fresh;
  for (Index at = 0; at < responses.count; ++at) {
    if (!ties[at]) fresh.push_back(at);
  }
  double largest = 0;
  std::vector<double> levels;
  for (const double correlation : result.marginal_correlations) {
    largest = std::max(largest, std::abs(correlation));
    // A correlation of 0 is all rounding.
    levels.push_back(tie_floor(std::abs(correlation)) - 1e-12);
  }
  const Null null = null_of({std::ssize(fresh), [&](Index at) { return responses.at(fresh[at]); }},
                            levels, execution);
  for (Index at = 0, next = 0; at < responses.count; ++at) {
    result.marginal_null_maxima.push_back(ties[at] ? largest : null.maxima[next++]);
  }
  for (std::size_t feature = 0; feature < result.marginal_exceedances.size(); ++feature) {
    result.marginal_exceedances[feature] +=
        null.exceedances[feature] + responses.count - std::ssize(fresh);
  }
}

std::vector<double> activation_patterns(const Study& study, const std::vector<double>& coefficients,
                                        int threads) {
  const FeatureMatrix& x = study.design.data();
  const Index origin = study.rows[0];
  const std::vector<double> weights = study.weights_of(study.response(0), rows_in_use(study));
  Span span(weights);
  span.add(std::vector<double>(x.samples, 1));
  for (Index covariate = 0; covariate < study.covariates.count(); ++covariate) {
    std::vector<double> values = study.covariates.column(covariate);
    const double first = values[origin];
    for (double& value : values) value -= first;
    span.add(std::move(values));
  }
  std::vector<double> patterns(coefficients.size());
  for (Index first = 0; first < std::ssize(coefficients); first += x.features) {
    std::vector<double> link(x.samples);
    const double* own = &coefficients[first];
    const auto for_each_difference = [&](bool all, auto visit) {
      for_each_panel(x, all ? threads : 1, [&](Panel& panel) {
        const Index start = panel.first();
        if (!all && std::count(own + start, own + start + panel.width(), 0.0) == panel.width())
          return;
        PanelRow zero;
        x.read({origin, 1}, {start, panel.width()}, zero.data(), 0);
        panel.for_each_band([&](Interval rows, const double* values) {
          for (Index row = rows.first; row < rows.first + rows.count; ++row) {
            for (Index j = 0; j < panel.width(); ++j) visit(row, start + j, *values++ - zero[j]);
          }
        });
      });
    };
    for_each_difference(false,
                        [&](Index row, Index col, double value) { link[row] += own[col] * value; });
    span.remove_from(link);
    const double variance = span.dot(link, link);
    if (!(variance > 0)) continue;
    for (Index row = 0; row < x.samples; ++row) link[row] = weights[row] * link[row] / variance;
    for_each_difference(true, [&](Index row, Index col, double value) {
      patterns[first + col] += link[row] * value;
    });
  }
  return patterns;
}

}  // namespace fastglz::detail
