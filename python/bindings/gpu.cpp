// A Gpu, and the results that stay on it. Each keeps alive the Python object of the Gpu's stream.
#include "fastglz/gpu.hpp"

#include "python/bindings/call.hpp"

namespace fastglz::python {
namespace {

template <class Result>
struct Held {
  nb::object gpu;  ///< First, so that it is released last.
  Result result;
};

using HeldArray = Held<DeviceArray>;
using HeldPaths = Held<DevicePaths>;

auto shaped(const HeldArray& held, const std::vector<std::size_t>& shape) {
  return nb::ndarray<nb::array_api, double>(
      held.result.data.get(), shape.size(), shape.data(), nb::find(held), nullptr,
      nb::dtype<double>(), nb::device::cuda::value, nb::cast<Gpu&>(held.gpu).options().device);
}

void fit_held(HeldPaths* self, const Design& design, nb::dict source) {
  Reader arguments(std::move(source));
  const auto problems = arguments.take<Problems>();
  const auto model = arguments.take<Model>();
  const auto options = arguments.take<FitOptions>();
  DevicePaths paths = run(arguments, [&](const Execution& execution) {
    return fit_on_device(design, problems, model, options, execution);
  });
  new (self) HeldPaths{arguments.get("gpu"), std::move(paths)};
}

nb::object summaries(const HeldPaths& held) {
  Paths paths;
  paths.info = held.result.info;
  paths.objectives = held.result.objectives;
  paths.gaps = held.result.gaps;
  paths.status = held.result.status;
  return to_python(std::move(paths));
}

nb::tuple arrays(const HeldPaths& held) {
  return nb::make_tuple(HeldArray{held.gpu, held.result.coefficients},
                        HeldArray{held.gpu, held.result.intercepts},
                        HeldArray{held.gpu, held.result.covariate_coefficients});
}

HeldArray predict_held(const HeldPaths& held, nb::dict source, bool link) {
  Reader arguments(std::move(source));
  MatrixView x;
  MatrixView offsets;
  MatrixView covariates;
  arguments("X", x);
  arguments("offsets", offsets);
  arguments("covariates", covariates);
  const auto kind = link ? Prediction::link : Prediction::response;
  return {held.gpu,
          without_gil([&] { return predict(held.result, x, kind, offsets, covariates); })};
}

}  // namespace

void bind_gpu(nb::module_& module) {
  nb::class_<Gpu>(module, "Gpu")
      .def(
          "__init__",
          [](Gpu* self, int device, std::uintptr_t stream, nb::handle /*owner*/) {
            new (self) Gpu(without_gil([&] { return Gpu({device, stream_at(stream)}); }));
          },
          nb::arg("device"), nb::arg("stream"), nb::arg("owner").none(), nb::keep_alive<1, 4>())
      .def("device", [](const Gpu& gpu) { return gpu.options().device; })
      .def("release_memory", [](const Gpu& gpu) { without_gil([&] { gpu.release_memory(); }); });
  nb::class_<HeldArray>(module, "DeviceArray")
      .def("rows", [](const HeldArray& held) { return held.result.rows; })
      .def("shaped", &shaped);
  nb::class_<HeldPaths>(module, "DevicePaths")
      .def("__init__", &fit_held)
      .def("summaries", &summaries)
      .def("arrays", &arrays)
      .def("predict", &predict_held);
}

}  // namespace fastglz::python
