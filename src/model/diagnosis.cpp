#include "src/model/diagnosis.hpp"

#include <algorithm>
#include <cmath>

#include "src/base/blas.hpp"
#include "src/base/message.hpp"
#include "src/base/parallel.hpp"

namespace fastglz::detail {
namespace {

/// The Poisson deviance of an intercept and the offsets `offset(i)`.
double null_deviance(const Problem& problem, double largest, auto offset) {
  double counts = 0;
  double exposure = 0;
  double total = 0;
  for (std::size_t i = 0; i < problem.y.size(); ++i) {
    if (problem.weights[i] == 0) continue;
    counts += problem.weights[i] * problem.y[i];
    exposure += problem.weights[i] * std::exp(offset(i) - largest);
    total += problem.weights[i] * (x_log_x(problem.y[i]) - problem.y[i] * (offset(i) - largest));
  }
  return counts > 0 ? total - counts * std::log(counts / exposure) : 0;
}

}  // namespace

double independence(const Job& job, const std::vector<std::int32_t>& units,
                    const std::vector<double>& weights) {
  const FeatureMatrix& design = job.design;
  const Index n = design.samples;
  const auto weight = [&](Index i) {
    return weights.empty() ? 1 / static_cast<double>(n) : weights[i];
  };
  const Index heaviest = std::max_element(weights.begin(), weights.end()) - weights.begin();
  std::vector<double> columns;
  for (const Index j : job.penalty.features_of(units)) {
    if (design.spread[j] == 0) continue;
    std::vector<double> column = design.column(j);
    const double origin = design.options.intercept ? column[heaviest] : 0;
    double mean = 0;
    for (Index i = 0; i < n; ++i) {
      column[i] = (column[i] - origin) / design.spread[j];
      mean += design.options.intercept ? weight(i) * column[i] : 0;
    }
    double square = 0;
    for (Index i = 0; i < n; ++i)
      square += squared(column[i] = std::sqrt(weight(i)) * (column[i] - mean));
    for (Index i = 0; square > 0 && i < n; ++i) columns.push_back(column[i] / std::sqrt(square));
  }
  const auto count = static_cast<int>(std::ssize(columns) / n);
  if (count <= 1) return 1;
  if (count > n) return 0;
  const SerialBlas serial_blas;
  std::vector<double> gram(Index{count} * count);
  cblas_dsyrk(CblasColMajor, CblasUpper, CblasTrans, count, static_cast<int>(n), 1, columns.data(),
              static_cast<int>(n), 0, gram.data(), count);
  std::vector<lapack_int> pivots(count);
  lapack_int rank = 0;
  LAPACKE_dpstrf(LAPACK_COL_MAJOR, 'U', count, gram.data(), count, pivots.data(), &rank, 1e-14);
  return rank < count ? 0 : squared(gram.back());
}

unsigned offset_causes(const Problem& problem, const Job& job) {
  const std::vector<double>& offsets = problem.offsets;
  const auto [least, most] = problem.range_of(offsets);
  // Unlogged exposures are positive, and their logarithms explain the counts far better.
  if (!traits_of(job.model.family).classes && least > 0 && most - least > 1) {
    const double given = null_deviance(problem, most, [&](std::size_t i) { return offsets[i]; });
    const double logged =
        null_deviance(problem, std::log(most), [&](std::size_t i) { return std::log(offsets[i]); });
    if (2 * logged < given) return unlogged_offsets;
  }
  const double size = job.design.options.intercept ? most - least : std::max(most, -least);
  return size > 60 ? wild_offsets : 0U;
}

void refuse_lost_intercept(const Job& job) {
  const FeatureMatrix& design = job.design;
  if (design.options.intercept) return;
  for (const Index j : job.penalty.features_of(job.penalty.usable)) {
    require(
        design.spread[j] > 0 || design(0, j) == 0, "column ", j,
        " of X (counting from 0) is constant, so it cannot be standardised, and the model would "
        "have no intercept at all. Let fastglz fit the intercept, set standardize to none, or "
        "give the column the penalty factor inf");
  }
}

void refuse_exposures(const Job& job, const MatrixSource& source) {
  if (!job.traits.counts || source.on_host().offsets.absent()) return;
  // Among many problems a few may look so by chance, and they get a warning.
  const Index tried = std::min<Index>(source.count(), 100);
  Index suspects = 0;
  for (Index index = 0; index < tried; ++index) {
    suspects += (Problem(source, index, job).causes & unlogged_offsets) != 0 ? 1 : 0;
  }
  require(2 * suspects <= tried, warnings_of(unlogged_offsets).front(),
          ". If they are logarithms already, subtract their mean, here and in predictions");
}

std::vector<std::string> warnings_of(const Job& job) {
  std::vector<std::string> warnings;
  if (job.ends_unpenalised() && independence(job, job.penalty.usable, {}) == 0) {
    warnings.emplace_back(
        "the columns of X are collinear, so at lambda 0 the fitted values are determined but the "
        "coefficients are not. "
        "Leave out the redundant columns, or use a positive lambda");
  }
  return warnings;
}

std::vector<std::string> warnings_of(unsigned causes) {
  const std::pair<Cause, const char*> texts[] = {
      {separation,
       "separation: unpenalised columns predict some rows (almost) perfectly, as when a site has "
       "only one class or only zero counts. "
       "Their coefficients have no finite optimum, and were stopped where the loss no longer "
       "falls; the other coefficients hold. "
       "Merge the rare levels, or penalise those columns a little"},
      {exact_fit,
       "the unpenalised terms fit y exactly, or separate its classes completely, so nothing is "
       "left to fit or to certify, "
       "and those fits have the status constant-response. Check that no column gives y away, or "
       "penalise the columns"},
      {collinearity,
       "some fits could not be certified, because the unpenalised columns are collinear to within "
       "rounding. "
       "Leave one out, or centre a column before taking its powers"},
      {rounding,
       "some fits could not be certified, because rounding is larger than tol allows: the fit is "
       "almost perfect, huge coefficients cancel, or the penalised columns only repeat the "
       "unpenalised ones. Raise tol or the smallest lambda"},
      {unlogged_offsets,
       "the offsets look like exposures. An offset is added to the linear predictor, so give the "
       "logarithm of an exposure"},
      {wild_offsets,
       "the offsets change the mean or the odds by a factor of more than e^60. An offset is added "
       "to the linear predictor, "
       "so give logarithms or log odds"},
  };
  std::vector<std::string> warnings;
  for (const auto& [cause, text] : texts) {
    if ((causes & cause) != 0) warnings.emplace_back(text);
  }
  return warnings;
}

}  // namespace fastglz::detail
