// fastglz._native. Its functions take and return dicts; python/fastglz gives them their shape.
#include "kernels/device/device.hpp"
#include "python/bindings/call.hpp"
#include "src/store/result_folder.hpp"

namespace fastglz::python {

void bind_charts(nb::module_& module);
void bind_gpu(nb::module_& module);
void bind_labels(nb::module_& module);

namespace {

void bind(nb::module_& module) {
  const nb::exception<InputError> input_error(module, "InputError", PyExc_ValueError);
  const nb::exception<RunError> run_error(module, "RunError", PyExc_RuntimeError);
  for (const nb::handle error : {nb::handle(input_error), nb::handle(run_error)}) {
    error.attr("__module__") = "fastglz";
  }
  input_error.attr("__doc__") = "An argument or input file is wrong. The message names it.";
  run_error.attr("__doc__") = "The input was fine but the run failed: no GPU, a full disk.";

  module.def("version", &version);
  module.def("cuda_unavailable_reason", &cuda_unavailable_reason);
  module.def("cuda_device_count", &detail::cuda_device_count);
  module.def("saved_command", [](const std::filesystem::path& folder) {
    return detail::stored_summary(folder).get<std::string>("command");
  });

  stop_calls_at_exit();
  bind_charts(module);
  bind_labels(module);
  bind_options(module);
  bind_fit(module);
  bind_gpu(module);
  bind_resampling(module);
  bind_series(module);
}

}  // namespace
}  // namespace fastglz::python

NB_MODULE(_native, module) { fastglz::python::bind(module); }
