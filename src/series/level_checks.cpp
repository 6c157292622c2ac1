#include "src/series/level_checks.hpp"

#include <algorithm>
#include <cmath>
#include <new>
#include <span>

#include "src/base/blas.hpp"
#include "src/base/message.hpp"
#include "src/series/whitening.hpp"

namespace fastglz::detail {
namespace {

/// The design under known noise: AR(1) with innovations of deviation 1, plus white noise.
class ReferenceFit {
 public:
  ReferenceFit(const Regression& regression, double phi, double white)
      : n_(static_cast<int>(regression.time_points)),
        m_(static_cast<int>(regression.regressors)),
        factor_(regression.basis()) {
    for (Index column = 0; column < m_; ++column) {
      for (Index run = 0; run < regression.runs(); ++run) {
        whiten(std::span(factor_).subspan(column * n_ + regression.run_start[run],
                                          regression.run_length(run)),
               phi, white);
      }
    }
    std::vector<double> reflectors(m_);
    if (LAPACKE_dgeqrf(LAPACK_COL_MAJOR, n_, m_, factor_.data(), n_, reflectors.data()) != 0) {
      throw std::bad_alloc();
    }
  }

  /// Carries rows on Q to rows whose inner products are the covariances of their estimates.
  [[nodiscard]] std::vector<double> errors(std::span<const double> rows) const {
    std::vector<double> carried(rows.begin(), rows.end());
    for (Index at = 0; at < std::ssize(carried); at += m_) {
      cblas_dtrsv(CblasColMajor, CblasUpper, CblasTrans, CblasNonUnit, m_, factor_.data(), n_,
                  &carried[at], 1);
    }
    return carried;
  }

  /// Rows on Q that span the design, and whose estimates are independent with variance 1.
  [[nodiscard]] std::vector<double> unit_rows() const {
    std::vector<double> rows(static_cast<std::size_t>(m_) * m_);
    for (Index i = 0; i < m_; ++i) {
      for (Index j = i; j < m_; ++j) rows[i * m_ + j] = factor_[j * n_ + i];
    }
    return rows;
  }

 private:
  /// The Kalman filter's standardised innovations.
  static void whiten(std::span<double> values, double phi, double white) {
    double mean = 0;
    double variance = 1 / (1 - phi * phi);
    for (double& value : values) {
      const double total = variance + white * white;
      const double gain = variance / total;
      const double error = value - mean;
      value = error / std::sqrt(total);
      mean = phi * (mean + gain * error);
      variance = phi * phi * variance * (1 - gain) + 1;
    }
  }

  int n_, m_;
  std::vector<double> factor_;  ///< R of the whitened Q, in its upper triangle.
};

/// The factor by which the variance of the rows' estimates grows from one noise to the other,
/// averaged over the directions that they span.
double variance_growth(const ReferenceFit& from, const ReferenceFit& to,
                       std::span<const double> rows, Index regressors) {
  const int m = static_cast<int>(regressors);
  std::vector<double> before = from.errors(rows);
  std::vector<double> after = to.errors(rows);
  double sum = 0;
  for (Index at = 0; at < std::ssize(rows); at += m) {
    for (Index earlier = 0; earlier < at; earlier += m) {
      const double overlap = cblas_ddot(m, &before[earlier], 1, &before[at], 1);
      for (auto* side : {&before, &after})
        cblas_daxpy(m, -overlap, &(*side)[earlier], 1, &(*side)[at], 1);
    }
    const double length = cblas_dnrm2(m, &before[at], 1);
    for (auto* side : {&before, &after}) cblas_dscal(m, 1 / length, &(*side)[at], 1);
    sum += cblas_ddot(m, &after[at], 1, &after[at], 1);
  }
  return sum * m / static_cast<double>(rows.size());
}

/// Refuses the first test whose variance grows more than `most` times, as the AR coefficient of
/// the reference noise goes from 0.9 to 0.99. That depends on the design alone.
void require_fast_tests(const Regression& regression, double white, double most, const char* cause,
                        const char* remedy) {
  const Index m = regression.regressors;
  const ReferenceFit slow(regression, 0.9, white);
  const ReferenceFit slower(regression, 0.99, white);
  const auto check = [&](const char* name, Index number, std::span<const double> rows) {
    require(!(variance_growth(slow, slower, rows, m) > most), name, number,
            " (counting from 0) is as slow as the noise, ", cause,
            ", so its p-values would be too small. Leave that test out and keep its regressors "
            "as nuisance, or give the noise with --ar-coefficients (ar_coefficients)",
            remedy);
  };
  for (Index row = 0; row < regression.estimands - m; ++row)
    check("the contrast in row ", row, std::span(regression.readout()).subspan((m + row) * m, m));
  for (Index test = 0; test < regression.f_tests(); ++test) {
    check("F test ", test,
          std::span(regression.hypotheses())
              .subspan(regression.test_start[test] * m, regression.rank(test) * m));
  }
}

/// How long the noise of the median series lasts.
struct NoiseMemory {
  /// The mean lag of its response to an innovation: phi / (1 - phi) for AR(1) noise.
  double delay = 0;
  /// What that has beyond AR(1) noise with the same lag-1 correlation, for each lag of the model,
  /// less about one standard error.
  double tail = 0;
};

double middle_value(std::vector<double>& values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

NoiseMemory median_memory(const GlsResult& result, const std::vector<Index>& orders) {
  std::vector<double> delays;
  std::vector<double> tails;
  std::vector<double> filter;
  ArPredictors predictors;
  double lags = 0;
  for (Index k = 0; k < result.series; ++k) {
    filter.assign(1, 1);
    double sum = 1;
    double moment = 0;
    for (Index lag = 1; lag <= orders[k]; ++lag) {
      sum += filter.emplace_back(-result.ar_coefficients[(lag - 1) * result.series + k]);
      moment -= static_cast<double>(lag) * filter.back();
    }
    if (!(result.noise_variances[k] > 0 && sum > 0 && predictors.derive(filter))) continue;
    const double correlation = -predictors.at(1)[1] / predictors.at(1)[0];
    const double delay = delays.emplace_back(moment / sum);
    tails.push_back((delay - correlation / (1 - correlation)) / static_cast<double>(orders[k]));
    lags += static_cast<double>(orders[k]);
  }
  if (delays.empty()) return {};
  const double error = std::sqrt(lags / static_cast<double>(result.degrees_of_freedom)) /
                       static_cast<double>(delays.size());
  return {middle_value(delays), middle_value(tails) - error};
}

/// About how much of the power of AR(1) noise with that delay the design's slow regressors remove.
/// It counts the directions of the design that are slower than the noise, which are those that it
/// leaves more information on than a random walk would. Each holds 2 delay / T of the power.
double removed_power(const Regression& regression, double delay) {
  if (!(delay > 0)) return 0;
  const double phi = delay / (1 + delay);
  const std::vector<double> errors =
      ReferenceFit(regression, phi, 0).errors(ReferenceFit(regression, 0.9999, 0).unit_rows());
  auto directions = static_cast<double>(regression.regressors);
  for (const double error : errors) directions -= phi * error * error;
  return 2 * delay * directions / static_cast<double>(regression.time_points);
}

}  // namespace

void require_freedom_for_noise(const Regression& regression, Index ar_order) {
  const bool chosen = ar_order == chosen_ar_order;
  const Index order = chosen ? 1 : ar_order;
  const Index least = 12 + order + (order + 1) * std::min<Index>(regression.regressors, 16) / 2;
  require(regression.freedom() >= least, "the design leaves ", regression.freedom(),
          " degrees of freedom, and estimating ",
          chosen ? "the noise and its order" : message("AR(", ar_order, ") noise"), " needs ",
          least,
          ", or p-values would be too small. Give the noise with --ar-coefficients "
          "(ar_coefficients), or use --ar 0 (ar_order=0) if it is white. For estimates alone, use "
          "--no-standard-errors (standard_errors=False)");
}

// The limits on growth are above those of any task that repeats within 60 time points.
void require_tests_faster_than_noise(const Regression& regression, const GlsResult& result,
                                     const std::vector<Index>& orders, bool orders_were_chosen) {
  if (regression.estimands == regression.regressors && regression.f_tests() == 0) return;
  const NoiseMemory memory = median_memory(result, orders);
  if (removed_power(regression, memory.delay) > 0.27) {
    require_fast_tests(regression, 0, 2.5,
                       "and the fit removes too much of that noise to estimate it", "");
  }
  // An order that is given is the user's word that the noise has no further lags.
  if (orders_were_chosen && memory.tail > 0.2) {
    require_fast_tests(regression, 3, 2.1, "which outlasts the lags that can be estimated",
                       ". If you know the noise's order, give it with --ar (ar_order)");
  }
}

}  // namespace fastglz::detail
