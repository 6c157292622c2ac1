// Designs and paths.
#include "kernels/family/metrics.hpp"
#include "kernels/host/team.hpp"
#include "python/bindings/call.hpp"
#include "src/matrix/dense_matrix.hpp"
#include "src/model/survival.hpp"
#include "src/predict/paths.hpp"

namespace fastglz::python {
namespace {

/// Paths with what their folder records besides.
struct DescribedPaths : detail::SavedPaths {
  std::string summary;  ///< JSON that holds the settings; empty if they are unknown.
};

void fields(DescribedPaths& value, auto& visit) {
  detail::fields(value.paths, visit);
  detail::fields(value.data, visit);
  visit("summary", value.summary);
}

template <bool Borrow>
Design prepare(nb::dict source) {
  Reader arguments(std::move(source));
  MatrixView x;
  arguments("X", x);
  const auto options = arguments.take<DesignOptions>();
  return run(arguments, [&](const Execution& execution) {
    return Borrow ? Design::borrow(x, options, execution) : Design(x, options, execution);
  });
}

/// A device array's values, row by row.
template <class Real>
nb::object download_as(Reader& arguments, const MatrixView& array) {
  return to_python(run(arguments, [&](const Execution& execution) {
    const detail::HostMatrix host("the array", array, execution);
    std::vector<Real> values;
    values.reserve(static_cast<std::size_t>(array.rows * array.cols));
    for (Index row = 0; row < array.rows; ++row) {
      for (Index col = 0; col < array.cols; ++col) {
        values.push_back(static_cast<Real>(host.view()(row, col)));
      }
    }
    return values;
  }));
}

nb::object download(nb::dict source) {
  Reader arguments(std::move(source));
  MatrixView array;
  arguments("array", array);
  return array.scalar == Scalar::float32 ? download_as<float>(arguments, array)
                                         : download_as<double>(arguments, array);
}

nb::object values_of(const Design& design) {
  const MatrixView x = dynamic_cast<const detail::DenseMatrix&>(design.data()).view();
  const auto dtype = x.scalar == Scalar::float32 ? nb::dtype<float>() : nb::dtype<double>();
  return nb::ndarray<nb::numpy, nb::ro>(
             x.data, {static_cast<std::size_t>(x.rows), static_cast<std::size_t>(x.cols)},
             nb::find(design), {x.row_stride, x.col_stride}, dtype)
      .cast();
}

nb::object fit_paths(const Design& design, nb::dict source) {
  Reader arguments(std::move(source));
  const auto problems = arguments.take<Problems>();
  auto model = arguments.take<Model>();
  const auto options = arguments.take<FitOptions>();
  DescribedPaths result;
  arguments("feature_names", result.data.feature_names);
  arguments("classes", result.data.classes);
  arguments("stratum_names", result.data.strata);
  result.data.covariates = arguments.take<detail::CovariateCoding>();
  result.data.offsets = !problems.offsets.absent();
  result.paths = run(arguments, [&](const Execution& execution) {
    return fit(design, problems, model, options, execution);
  });
  model.scale_y = result.paths.info.scale_y;
  detail::Summary summary("fit");
  detail::describe_settings(summary, design.options(), model, options);
  result.summary = summary.json();
  return to_python(std::move(result));
}

nb::object largest_lambdas(const Design& design, nb::dict source) {
  Reader arguments(std::move(source));
  const auto problems = arguments.take<Problems>();
  const auto model = arguments.take<Model>();
  return to_python(run(arguments, [&](const Execution& execution) {
    return lambda_max(design, problems, model, execution);
  }));
}

nb::object predict_all(nb::dict source, bool link) {
  Reader arguments(std::move(source));
  const auto paths = arguments.take<Paths>();
  MatrixView offsets;
  arguments("offsets", offsets);
  MatrixView x;
  MatrixView covariates;
  arguments("X", x);
  arguments("new_covariates", covariates);
  return to_python(without_gil([&] {
    detail::check_new_data(paths.info.features, x, offsets, paths.info.links);
    detail::check_new_covariates(paths.info.covariates, covariates, x.rows);
    const auto kind = link ? Prediction::link : Prediction::response;
    return detail::predict_row(paths, 0, x, kind, offsets,
                               std::ssize(paths.intercepts) / paths.info.links, covariates);
  }));
}

void save_fit(nb::dict source, const std::filesystem::path& path) {
  const auto saved = Reader(std::move(source)).take<DescribedPaths>();
  without_gil([&] {
    auto summary = saved.summary.empty() ? detail::Summary("fit")
                                         : detail::Summary::parse(saved.summary, "the summary");
    detail::OutputFolder folder(path, {"fit"});
    detail::write_paths(folder, saved.paths, summary);
    detail::describe_data(summary, saved.data);
    folder.commit(summary);
  });
}

nb::object load_fit(const std::filesystem::path& folder) {
  return to_python(without_gil([&] {
    return DescribedPaths{detail::load_paths(folder), detail::Summary::read(folder).json()};
  }));
}

}  // namespace

void bind_fit(nb::module_& module) {
  nb::class_<Design>(module, "Design")
      .def("options", [](const Design& design) { return to_python(design.options()); })
      .def("values", &values_of);
  module.def("to_host", &download);
  module.def("prepare", &prepare<false>);
  module.def("borrow", &prepare<true>, nb::keep_alive<0, 1>());
  module.def("fit", &fit_paths);
  module.def("lambda_max", &largest_lambdas);
  module.def("predict", &predict_all);
  module.def("survival", [](nb::dict source, Index row) {
    Reader arguments(std::move(source));
    const auto paths = arguments.take<Paths>();
    std::vector<double> links;
    std::vector<double> times;
    arguments("link", links);
    arguments("times", times);
    return to_python(detail::survival_curves(detail::baseline_at(paths, row), links, times,
                                             arguments.take<Model>().strata));
  });
  module.def("concordance",
             [](std::vector<double> times, const std::vector<double>& weights,
                const std::vector<double>& links, const std::vector<double>& strata) {
               detail::restore_ties(times);
               detail::SerialTeam team;
               return detail::concordance(team, {{Family::cox},
                                                 static_cast<int>(times.size()),
                                                 times.data(),
                                                 weights.data(),
                                                 links.data(),
                                                 1,
                                                 strata.empty() ? nullptr : strata.data()});
             });
  module.def("save_paths", &save_fit);
  module.def("load_paths", &load_fit);
}

}  // namespace fastglz::python
