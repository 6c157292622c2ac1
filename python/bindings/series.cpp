// Time-series regression and shared least squares.
#include "python/bindings/call.hpp"
#include "src/series/regression.hpp"
#include "src/store/gls_folder.hpp"

namespace fastglz::python {
namespace {

nb::object regress_series(nb::dict source) {
  Reader arguments(std::move(source));
  MatrixView design;
  MatrixView series;
  arguments("design", design);
  arguments("series", series);
  const auto options = arguments.take<GlsOptions>();
  detail::require_unambiguous_ar("ar_coefficients", options.ar_coefficients, series.cols);
  return to_python(run(arguments, [&](const Execution& execution) {
    return gls(design, series, options, execution);
  }));
}

nb::object least_squares(nb::dict source) {
  Reader arguments(std::move(source));
  MatrixView x;
  arguments("X", x);
  const auto problems = arguments.take<Problems>();
  const auto options = arguments.take<LeastSquaresOptions>();
  return to_python(run(arguments, [&](const Execution& execution) {
    return solve_least_squares(x, problems.y, problems.weights, options, execution);
  }));
}

/// `names` has lists of text for the summary.
void save_series(nb::dict source, const nb::dict& names, const std::filesystem::path& path) {
  const auto result = Reader(std::move(source)).take<GlsResult>();
  detail::Summary summary("gls");
  for (const auto& [key, list] : names) {
    summary.set(nb::cast<std::string>(key), nb::cast<std::vector<std::string>>(list));
  }
  without_gil([&] {
    detail::OutputFolder folder(path, {"gls"});
    detail::write_gls(folder, result, summary);
    folder.commit(summary);
  });
}

}  // namespace

void bind_series(nb::module_& module) {
  module.def("gls", &regress_series);
  module.def("least_squares", &least_squares);
  module.def("save_gls", &save_series);
  module.def("load_gls", [](const std::filesystem::path& folder) {
    return to_python(without_gil([&] { return load_gls(folder); }));
  });
}

}  // namespace fastglz::python
