#include "fastglz/least_squares.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>

#include "src/base/blas.hpp"
#include "src/base/message.hpp"
#include "src/matrix/host_matrix.hpp"
#include "src/methods/template_newton.hpp"
#include "src/series/tiles.hpp"

namespace fastglz {
namespace detail {
namespace {

/// The checked arguments. `y` and any `weights` have a column for every problem.
struct Systems {
  MatrixView x, y, weights;
  std::vector<double> ridge;
  IterationOptions iteration;

  [[nodiscard]] double weight(Index row, Index problem) const {
    return weights.absent() ? 1 : weights(row, problem);
  }
};

Systems check_systems(const MatrixView& x, const MatrixView& y, const MatrixView& weights,
                      const LeastSquaresOptions& options) {
  require(!x.absent(), "x is missing");
  require(!y.absent(), "y is missing");
  require(x.rows * x.cols <= std::numeric_limits<lapack_int>::max(), "x is ", x.rows, " x ", x.cols,
          "; it may have at most ", std::numeric_limits<lapack_int>::max(), " entries");
  require(y.rows == x.rows, "y has ", y.rows, " rows, but x has ", x.rows,
          x.cols == y.rows ? ". Is x transposed?" : "");
  require(weights.absent() || weights.rows == x.rows, "weights has ", weights.rows,
          " rows, but x has ", x.rows);
  const Index ridges = std::ssize(options.ridge);
  const Index count = std::max({y.cols, weights.cols, ridges});
  require_columns("y", y, count, "problems");
  require_columns("weights", weights, count, "problems");
  require(ridges <= 1 || ridges == count, "ridge has ", ridges,
          " values; it needs one, or one for each of the ", count, " problems");
  for (const double ridge : options.ridge) {
    require(std::isfinite(ridge) && ridge >= 0, "ridge is ", ridge,
            "; it must be finite and at least 0");
  }
  check_iteration(options.iteration);
  require_finite("x", x);
  require_finite("y", y);
  require_finite("weights", weights);
  for (Index k = 0; k < weights.cols; ++k) {
    for (Index i = 0; i < weights.rows; ++i) {
      require(weights(i, k) >= 0, "weights is negative at row ", i, ", column ", k,
              " (counting from 0)");
    }
  }
  Systems systems{x, broadcast_columns(y, count), broadcast_columns(weights, count), options.ridge,
                  options.iteration};
  systems.ridge.resize(count, ridges == 1 ? options.ridge[0] : 0);
  return systems;
}

/// The mean of the problems' weights, after giving each problem the same total.
std::vector<double> mean_weights(const Systems& systems) {
  const Index n = systems.x.rows;
  const Index count = systems.weights.col_stride == 0 ? 1 : systems.weights.cols;
  std::vector<double> mean(n);
  for (Index k = 0; k < count; ++k) {
    double total = 0;
    for (Index i = 0; i < n; ++i) total += systems.weight(i, k);
    if (total == 0) continue;
    for (Index i = 0; i < n; ++i) {
      mean[i] += systems.weight(i, k) / total * static_cast<double>(n) / static_cast<double>(count);
    }
  }
  return mean;
}

/// Diagonalises X' diag(shape) X by a singular value decomposition. With no ridge to hide them,
/// the small directions matter, and forming the product would lose them.
Template singular_template(const MatrixView& x, std::vector<double> shape) {
  const int n = static_cast<int>(x.rows);
  const int p = static_cast<int>(x.cols);
  const int most = std::min(n, p);
  std::vector<double> z(x.rows * x.cols);
  const auto fill = [&](bool weighted) {
    for (Index i = 0; i < n; ++i) {
      const double factor = weighted ? std::sqrt(shape[i]) : 1;
      for (Index j = 0; j < p; ++j) z[i * p + j] = factor * x(i, j);
    }
  };
  fill(true);
  std::vector<double> values(most);
  std::vector<double> rotation(x.cols * most);
  std::vector<double> basis(x.rows * most);
  const lapack_int info = LAPACKE_dgesdd(LAPACK_COL_MAJOR, 'S', p, n, z.data(), p, values.data(),
                                         rotation.data(), p, basis.data(), most);
  if (info == LAPACK_WORK_MEMORY_ERROR) throw std::bad_alloc();
  if (info != 0) throw RunError(message("the decomposition of x failed with code ", info));

  const double noise = values[0] * 2 * roundoff<double> * std::max(n, p);
  std::erase_if(values, [&](double value) { return value <= noise; });
  for (double& value : values) value *= value;
  const Index rank = std::ssize(values);
  rotation.resize(p * rank);
  basis.resize(n * rank);
  fill(false);
  cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, n, static_cast<int>(rank), p, 1, z.data(), p,
              rotation.data(), p, 0, basis.data(), n);
  return {n, rank, std::move(basis), std::move(values), std::move(shape), std::move(rotation)};
}

/// Each tile's solver copies the template's basis. The decomposition takes X, and LAPACK's work.
SeriesFootprint least_squares_footprint(const MatrixView& x) {
  const Index n = x.rows + row_multiple;
  const Index p = x.cols;
  const Index rank = std::min(x.rows, p);
  return {.shared = (2 * n + 2 * p) * rank + n,
          .setup = n * p + 4 * rank * rank,
          .worker = [=](Index capacity) {
            return n * (rank + 1) + capacity * (4 * n + 4 * (rank + row_multiple) + p);
          }};
}

class LeastSquaresTile final : public TileWorker {
 public:
  LeastSquaresTile(Device<double>& device, Index capacity, const Systems& systems,
                   const Template& shared, const double* rotation, LeastSquaresResult& result)
      : device_(device),
        systems_(systems),
        rotation_(rotation),
        result_(result),
        solver_(device, shared, false, systems.iteration.correction, capacity),
        coefficients_(device, systems.x.cols, capacity) {}

  void solve(Index first, Index count) override {
    const NewtonView<double>& view = solver_.view();
    const Index p = result_.features;
    // (Z R_k Z' + ridge) solution = Z R_k y
    upload(view.curvature, count, [&](Index i, Index k) { return systems_.weight(i, first + k); });
    upload(view.image, count, [&](Index i, Index k) {
      return systems_.weight(i, first + k) * systems_.y(i, first + k);
    });
    std::vector<NewtonScalars<double>> scalars(count);
    for (Index k = 0; k < count; ++k) scalars[k].ridge = systems_.ridge[first + k];
    device_.upload(view.scalars, scalars.data(), std::span(scalars).size_bytes());
    solver_.reduce(view.image, count, view.residual);
    solver_.solve(count, squared(systems_.iteration.tol),
                  static_cast<int>(systems_.iteration.max_iterations));

    device_.gemm(p, count, view.rank, {rotation_, p}, {view.solution.data, view.solution.stride},
                 coefficients_.table());
    coefficients_.download(std::span(result_.coefficients).subspan(first * p, count * p));
    device_.download(scalars.data(), view.scalars, std::span(scalars).size_bytes());
    device_.download(&result_.residuals[first], view.remaining, checked_bytes<double>(count));
    for (Index k = 0; k < count; ++k) judge(first + k, scalars[k]);
  }

 private:
  template <class Value>
  void upload(Table<double> to, Index count, Value value) {
    staging_.assign(to.stride * count, 0);
    for (Index k = 0; k < count; ++k) {
      for (Index i = 0; i < systems_.x.rows; ++i) staging_[k * to.stride + i] = value(i, k);
    }
    device_.upload(to.data, staging_.data(), std::span(staging_).size_bytes());
  }

  void judge(Index problem, const NewtonScalars<double>& scalars) {
    const auto w =
        std::span(result_.coefficients).subspan(problem * result_.features, result_.features);
    double& residual = result_.residuals[problem];
    Status& status = result_.status[problem];
    residual = std::sqrt(residual);
    result_.iterations[problem] = scalars.iterations;
    status = residual <= systems_.iteration.tol ? Status::converged : Status::iteration_limit;
    if (scalars.multiple == 0) status = Status::no_weight;
    const auto finite = [](double value) { return std::isfinite(value); };
    if (!finite(scalars.first_size) || !std::all_of(w.begin(), w.end(), finite)) {
      std::fill(w.begin(), w.end(), 0);
      residual = 1;
      status = Status::numerical_failure;
    }
  }

  Device<double>& device_;
  const Systems& systems_;
  const double* rotation_;
  LeastSquaresResult& result_;
  NewtonSolver<double> solver_;
  Buffer<double> coefficients_;
  std::vector<double> staging_;
};

}  // namespace
}  // namespace detail

LeastSquaresResult solve_least_squares(const MatrixView& x, const MatrixView& y,
                                       const MatrixView& weights,
                                       const LeastSquaresOptions& options,
                                       const Execution& execution) {
  const detail::HostMatrix host_x("x", x, execution);
  const detail::HostMatrix host_y("y", y, execution);
  const detail::HostMatrix host_weights("weights", weights, execution);
  const detail::Systems systems =
      detail::check_systems(host_x.view(), host_y.view(), host_weights.view(), options);
  return detail::with_runner(execution, [&](const detail::TileRunner& runner) {
    const Index count = systems.y.cols;
    const detail::SeriesFootprint footprint = detail::least_squares_footprint(systems.x);
    runner.require_budget(footprint.least());
    LeastSquaresResult result{
        .problems = count,
        .features = x.cols,
        .backend = runner.backend(),
        .coefficients = std::vector<double>(detail::checked_bytes<char>(x.cols, count)),
        .residuals = std::vector<double>(count),
        .iterations = std::vector<std::int32_t>(count),
        .status = std::vector<Status>(count)};
    const detail::Template shared = detail::singular_template(systems.x, mean_weights(systems));
    // The solver keeps one direction even if x is all zeros.
    detail::Buffer<double> rotation(runner.device(), x.cols, std::max<Index>(shared.rank, 1));
    rotation.upload(shared.rotation);
    runner.run(count, footprint, [&](detail::Device<double>& device, Index capacity) {
      return std::make_unique<detail::LeastSquaresTile>(device, capacity, systems, shared,
                                                        rotation.data(), result);
    });
    return result;
  });
}

}  // namespace fastglz
