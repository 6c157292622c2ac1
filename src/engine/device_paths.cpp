// Paths that stay on a GPU, and their predictions.
#include <algorithm>

#include "fastglz/gpu.hpp"
#include "kernels/batches/batch_work.hpp"
#include "kernels/device/storage.hpp"
#include "src/base/message.hpp"
#include "src/matrix/host_matrix.hpp"
#include "src/model/new_rows.hpp"

namespace fastglz {
namespace detail {
namespace {

DeviceArray device_zeros(Device<double>& device, const CudaOptions& cuda, Index rows, Index cols) {
  const std::size_t bytes = checked_bytes<double>(rows, cols);
  if (bytes == 0) return {nullptr, rows, cols};
  try {
    DeviceArray array{std::static_pointer_cast<double>(lasting_memory(cuda, bytes)), rows, cols};
    device.zero(array.data.get(), bytes);
    return array;
  } catch (const DeviceFull&) {
    throw RunError(message("the GPU has no room for a dense result of ", rows, " x ", cols,
                           " doubles, or ", bytes >> 20U,
                           " MiB; give fewer lambdas, problems or rows, ",
                           "or use fit, whose coefficients are sparse"));
  }
}

DeviceArray device_copy(Device<double>& device, const CudaOptions& cuda,
                        const std::vector<double>& values, Index rows) {
  DeviceArray array = device_zeros(device, cuda, rows, std::ssize(values) / rows);
  upload(device, array.data.get(), values);
  return array;
}

/// Writes the coefficients in place, and keeps only the summaries on the host.
class DenseSink final : public Sink {
 public:
  DenseSink(Device<double>& device, DevicePaths& out, Paths& scalars)
      : device_(device), out_(out), scalars_(scalars) {}

  [[nodiscard]] Needs needs() const override { return {.on_device = true}; }

  void begin(const RunInfo& info) override {
    scalars_.info = info;
    const Index fits = scalars_.row(info.problems, 0);
    out_.coefficients = device_zeros(device_, out_.cuda, fits, info.features);
    for (auto* values : {&scalars_.intercepts, &scalars_.objectives, &scalars_.gaps})
      values->resize(fits);
    scalars_.status.resize(fits);
  }

  void accept_device(const DeviceFits& fits) override {
    const RunInfo& info = scalars_.info;
    run_batch(device_, fits.count, info.samples,
              ScatterRows{fits.indptr,
                          fits.indices,
                          fits.coefficients,
                          {out_.coefficients.data.get(), info.features},
                          fits.summaries,
                          std::ssize(info.lambdas)});
    on_host(device_, fits.summaries, fits.count, summaries_);
    for (const FitSummary& fit : summaries_) {
      const Index row = scalars_.row(fit.problem, fit.lambda_index);
      scalars_.intercepts[row] = fit.intercept;
      scalars_.objectives[row] = fit.objective;
      scalars_.gaps[row] = fit.gap;
      scalars_.status[row] = fit.status;
    }
  }

 private:
  Device<double>& device_;
  DevicePaths& out_;
  Paths& scalars_;
  std::vector<FitSummary> summaries_;
};

/// The host has the last word on the other models' coefficients, and ridge has quicker routes.
bool suits_device_sink(const Problems& problems, const Model& model, const FitOptions& options,
                       Backend backend) {
  return (backend == Backend::cuda || backend == Backend::automatic) &&
         !traits_of(model.family).coupled && problems.covariates.absent() &&
         (model.alpha > 0 || !options.raw_penalties.empty());
}

DeviceArray dense_on_device(Device<double>& device, const CudaOptions& cuda, const Paths& paths) {
  const Index rows = std::ssize(paths.intercepts);
  DeviceArray dense = device_zeros(device, cuda, rows, paths.info.features);
  Storage sparse(device);
  run_batch(device, rows, paths.info.samples,
            ScatterRows{sparse.constant<Index>(paths.indptr),
                        sparse.constant<std::int32_t>(paths.indices),
                        sparse.constant<double>(paths.coefficients),
                        {dense.data.get(), dense.cols}});
  return dense;
}

/// A matrix of new rows as doubles on the device, row by row.
Buffer<double> rows_on_device(Device<double>& device, const CudaOptions& cuda, const char* name,
                              const MatrixView& matrix, std::uint8_t* flags) {
  if (matrix.absent()) return {};
  require_sound_shape(name, matrix);
  Buffer<double> rows(device, matrix.cols, matrix.rows, Unset{});
  if (matrix.memory == Memory::device) {
    require_on_device(matrix, cuda);
    run_batch(device, matrix.rows, matrix.cols, ReadRows{matrix, rows.table(), flags});
    return rows;
  }
  require_finite(name, matrix);
  std::vector<double> values(rows.size());
  for (Index at = 0; at < rows.size(); ++at)
    values[at] = matrix(at / matrix.cols, at % matrix.cols);
  rows.upload(values);
  return rows;
}

}  // namespace
}  // namespace detail

DevicePaths fit_on_device(const Design& design, const Problems& problems, const Model& model,
                          const FitOptions& options, const Execution& execution) {
  Execution own = execution;
  if (!own.cuda.gpu) own.cuda = Gpu(own.cuda).options();
  const auto device = detail::make_cuda_device<double>(own.cuda);
  DevicePaths out;
  out.cuda = detail::held_by_result(own.cuda);
  Paths paths;
  if (detail::suits_device_sink(problems, model, options, own.backend)) {
    detail::DenseSink sink(*device, out, paths);
    paths.info = fit(design, problems, model, options, own, sink);
  } else {
    paths = fit(design, problems, model, options, own);
    out.coefficients = detail::dense_on_device(*device, own.cuda, paths);
  }
  const Index rows = out.coefficients.rows;
  out.intercepts = detail::device_copy(*device, own.cuda, paths.intercepts, rows);
  out.covariate_coefficients =
      detail::device_copy(*device, own.cuda, paths.covariate_coefficients, rows);
  out.info = std::move(paths.info);
  out.objectives = std::move(paths.objectives);
  out.gaps = std::move(paths.gaps);
  out.status = std::move(paths.status);
  out.has_offsets = !problems.offsets.absent();
  device->finish();
  return out;
}

DeviceArray predict(const DevicePaths& paths, const MatrixView& x, Prediction kind,
                    const MatrixView& offsets, const MatrixView& covariates) {
  using namespace detail;  // NOLINT(google-build-using-namespace)
  const RunInfo& info = paths.info;
  require(paths.cuda.gpu != nullptr, "the paths are empty; they come from fit_on_device");
  require(!x.absent(), "X is missing");
  require(!paths.has_offsets || !offsets.absent(),
          "the model was fitted with offsets, so predictions need them too");
  require_new_rows(info.features, x, offsets, info.links);
  require_new_covariates(info.covariates, covariates, x.rows);

  const auto device = make_cuda_device<double>(paths.cuda);
  const Buffer<std::uint8_t> flags(*device, x.rows);
  const auto read = [&](const char* name, const MatrixView& matrix) {
    return rows_on_device(*device, paths.cuda, name, matrix, flags.data());
  };
  const Buffer<double> rows = read("X", x);
  const Buffer<double> own_offsets = read("offsets", offsets);
  const Buffer<double> own_covariates = read("covariates", covariates);
  const Index columns = paths.coefficients.rows;
  DeviceArray found = device_zeros(*device, paths.cuda, x.rows, columns);
  const Table<double> out{found.data.get(), columns};
  device->gemm(columns, x.rows, x.cols, {paths.coefficients.data.get(), x.cols, Transpose::yes},
               {rows.data(), x.cols}, out);
  const bool means = kind == Prediction::response;
  const Index fits = columns / info.links;
  run_batch(
      *device, x.rows, fits,
      FinishPredictions{info.family,
                        means,
                        static_cast<int>(fits),
                        static_cast<int>(info.links),
                        static_cast<int>(info.covariates),
                        means && traits_of(info.family).censored ? largest_log_risk : HUGE_VAL,
                        paths.intercepts.data.get(),
                        {paths.covariate_coefficients.data.get(), info.covariates},
                        own_offsets.const_table(),
                        own_covariates.const_table(),
                        out,
                        flags.data()});

  std::vector<std::uint8_t> flagged(x.rows);
  flags.download(flagged);
  const auto wild = std::ranges::find(flagged, 1);
  if (wild == flagged.end()) return found;
  for (const auto& [name, matrix] :
       {std::pair("X", x), {"offsets", offsets}, {"covariates", covariates}}) {
    require_finite(name, HostMatrix(name, matrix, {.cuda = paths.cuda}).view());
  }
  throw InputError(
      message("a prediction for row ", wild - flagged.begin(),
              " (counting from 0) is more than a number can hold, as X is far from 0; ",
              "predict the link, or centre X"));
}

}  // namespace fastglz
