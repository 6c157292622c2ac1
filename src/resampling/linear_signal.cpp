#include "src/resampling/linear_signal.hpp"

#include <algorithm>
#include <cmath>

#include "src/base/blas.hpp"
#include "src/base/loops.hpp"

namespace fastglz::detail {
namespace {

/// What stands for y in a linear model, on the study's rows; 0 on the others.
std::vector<double> working_response(const Study& study, const Response& response, Index link) {
  const FamilyTraits traits = traits_of(study.model.family);
  const std::vector<double>& y = response.y;
  std::vector<double> values(y.size());
  if (traits.censored) {  // Martingale residuals.
    Rows order = study.rows;
    std::ranges::stable_sort(order, {}, [&](Index row) { return std::abs(y[row]); });
    double hazard = 0;
    for (auto left = static_cast<double>(order.size()); const Index row : order) {
      const double event = std::signbit(y[row]) ? 0 : 1;
      values[row] = event - (hazard += event / left--);
    }
    return values;
  }
  for (const Index row : study.rows) {
    values[row] = traits.linked      ? (study.kind_of(response, row) == link ? 1 : 0)
                  : traits.classes   ? y[row]
                  : traits.quadratic ? y[row] - response.offsets[row]
                                     : std::sqrt(y[row] * std::exp(-response.offsets[row]));
  }
  return values;
}

}  // namespace

void LinearSignal::factorise() const {
  const Index known = 1 + study_.covariates.count();
  const Index size = known + study_.design.features();
  if (size + 5 > std::ssize(study_.units(false))) return;
  x_ = study_.design.data().standardised<float>(false, 1);
  known_ = {study_.samples(), known};
  std::fill_n(known_[0], known_.rows, 1);
  for (Index j = 1; j < known; ++j) {
    std::vector<double> column = study_.covariates.column(j - 1);
    centre_on(study_.rows, column);
    std::ranges::copy(column, known_[j]);
  }

  constexpr Index rows_at_once = 256;
  const auto side = static_cast<int>(size);
  Dense gram(size, size);
  Dense block(rows_at_once, size);
  for (Index first = 0; first < std::ssize(study_.rows); first += rows_at_once) {
    const Index count = std::min(rows_at_once, std::ssize(study_.rows) - first);
    for (Index j = 0; j < size; ++j) {
      for (Index at = 0; at < count; ++at) {
        const Index row = study_.rows[first + at];
        block[j][at] = j < known ? known_[j][row] : x_.data[(j - known) * x_.stride + row];
      }
    }
    cblas_dsyrk(CblasColMajor, CblasLower, CblasTrans, side, static_cast<int>(count), 1, block[0],
                static_cast<int>(rows_at_once), 1, gram[0], side);
  }
  // Columns may be constant, or repeat others.
  for (Index j = 0; j < size; ++j) gram[j][j] = gram[j][j] > 0 ? gram[j][j] * (1 + 1e-9) : 1;
  if (LAPACKE_dpotrf(LAPACK_COL_MAJOR, 'L', side, gram[0], side) == 0) factor_ = std::move(gram);
}

double LinearSignal::least_share(const Response& response) const {
  std::call_once(once_, [&] { factorise(); });
  if (factor_.rows == 0) return 0;
  const Index n = study_.samples();
  const Index known = known_.columns;
  const auto side = static_cast<int>(factor_.rows);
  double explained = 0;
  double left = 0;
  std::vector<double> products(side);
  for (Index link = 0; link < study_.links(); ++link) {
    std::vector<double> values = working_response(study_, response, link);
    centre_on(study_.rows, values);
    const auto dot = [n, y = values.data()](const auto* column) {
      return total_of(n, [=](Index i) { return y[i] * column[i]; });
    };
    for (Index j = 0; j < side; ++j)
      products[j] = j < known ? dot(known_[j]) : dot(x_.data + (j - known) * x_.stride);
    cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, side, factor_[0], side,
                products.data(), 1);
    left += dot(values.data());
    for (Index j = 0; j < side; ++j) {
      left -= squared(products[j]);
      if (j >= known) explained += squared(products[j]);
    }
  }
  // Two standard errors below the logarithm of F.
  const auto used = static_cast<double>(side - known);
  const auto spare = static_cast<double>(std::ssize(study_.rows) - side);
  const auto free_links = static_cast<double>(std::max<Index>(study_.links() - 1, 1));
  const double error = std::sqrt((2 / used + 2 / spare) / free_links);
  const double noise = std::max(left, 0.0) / spare;
  const double signal = (explained * std::exp(-2 * error) - used * noise) / (used + spare);
  return signal > 0 ? signal / (signal + noise) : 0;
}

}  // namespace fastglz::detail
