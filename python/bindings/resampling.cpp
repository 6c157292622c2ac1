// Resampling. Results cross as the library's own bytes, which Python pickles, merges and saves;
// `decode` opens them.
#include "python/bindings/call.hpp"
#include "python/bindings/packed_cv.hpp"
#include "src/resampling/cross_validation.hpp"
#include "src/store/responses_folder.hpp"
#include "src/store/result_folder.hpp"

namespace fastglz::python {
namespace {

template <ResamplingResult Result>
nb::bytes encode(const Result& result) {
  const std::string bytes = without_gil([&] { return to_bytes(result); });
  return nb::bytes(bytes.data(), bytes.size());
}

template <ResamplingResult Result>
Result decode(const nb::bytes& encoded) {
  const std::string_view bytes(encoded.c_str(), encoded.size());
  return without_gil([&] { return from_bytes<Result>(bytes); });
}

/// A record's members in the shapes that their rows give, and None for those that are absent.
nb::dict shaped(const auto& record, const detail::Sizes& sizes) {
  nb::dict members;
  const auto put = [&]<class T>(const char* name, const T& member,
                                const Layout& layout = Layout()) {
    if (layout.is_internal) return;
    if (layout.absent(member)) {
      members[name] = nb::none();
    } else if constexpr (detail::RecordList<T>) {
      nb::list items;
      for (const auto& item : member) items.append(shaped(item, sizes));
      members[name] = items;
    } else {
      const nb::object flat = to_python(member);
      const std::vector<Index> shape = layout.shape(sizes);
      members[name] = shape.size() > 1 ? flat.attr("reshape")(shape) : flat;
    }
  };
  detail::fields(record, put);
  return members;
}

/// The library sees only codes. The labels go with the settings, which every summary starts from.
void keep_labels(Analysis& result, const char* key, const std::vector<std::string>& labels) {
  if (labels.empty()) return;
  auto settings = detail::Summary::parse(result.settings, "the result's settings");
  settings.set(key, labels);
  result.settings = settings.json();
}

/// The arguments that every analysis takes.
template <class Options>
struct Call {
  explicit Call(nb::dict source) : arguments(std::move(source)) {
    arguments("classes", classes);
    arguments("stratum_names", strata);
  }
  void label(Analysis& result) const {
    keep_labels(result, "classes", classes);
    keep_labels(result, "strata", strata);
  }

  Reader arguments;
  Observations data = arguments.take<Observations>();
  Model model = arguments.take<Model>();
  Options options = arguments.take<Options>();
  FitOptions fit_options = arguments.take<FitOptions>();
  std::vector<std::string> classes, strata;
};

template <class Result, class Options>
Result analyse(Result (*analysis)(const Design&, const Observations&, const Model&, const Options&,
                                  const FitOptions&, const Execution&),
               const Design& design, nb::dict source) {
  Call<Options> call(std::move(source));
  Result result = run(call.arguments, [&](const Execution& execution) {
    return analysis(design, call.data, call.model, call.options, call.fit_options, execution);
  });
  call.label(result);
  return result;
}

std::vector<PackedCv> validate_each(const Design& design, nb::dict source) {
  Call<CvOptions> call(std::move(source));
  std::vector<double> fit_factors;  // The estimators' class weights.
  call.arguments("fit_factors", fit_factors);
  std::optional<Range> columns;  // A Dask task's share.
  call.arguments("columns", columns);
  return run(call.arguments, [&](const Execution& execution) {
    detail::Study study(design, call.data, call.model, call.options, call.fit_options, execution);
    detail::require(fit_factors.empty() || std::ssize(fit_factors) == study.samples(),
                    "there must be a class weight for each row");
    study.fit_factors = fit_factors;
    const Range own = columns.value_or(Range{0, study.columns()});
    std::vector<PackedCv> results(own.last - own.first);
    Index previous = 0;
    const auto keep = [&](Index column, CrossValidation&& result) {
      call.label(result);
      const Index at = column - own.first;
      results[at] = {std::move(result), results[std::exchange(previous, at)]};
    };
    detail::cross_validate_columns(study, execution, keep, own);
    return results;
  });
}

void bind_packed_cv(nb::module_& module) {
  const auto encoded = [](const PackedCv& packed) { return encode(packed.whole()); };
  nb::class_<PackedCv>(module, "PackedCv")
      .def("encode", encoded)
      .def("__getstate__", encoded)
      .def("__setstate__",
           [](PackedCv& packed, const nb::bytes& state) {
             new (&packed) PackedCv(decode<CrossValidation>(state), {});
           })
      .def("warnings", [](const PackedCv& packed) { return packed.outline().warnings; })
      .def("fits",
           [](const PackedCv& packed) {
             const auto& fits = packed.outline().fits;
             return std::vector<Index>(fits.begin(), fits.end());
           })
      .def("points",
           [](const PackedCv& packed) {
             const CrossValidation& result = packed.outline();
             return to_python(std::vector{result.best, result.one_standard_error, result.chosen()});
           })
      .def("last_fit", [](const PackedCv& packed) {
        const Paths& model = packed.outline().model;
        return nb::make_tuple(to_python(packed.coefficients()), to_python(model.intercepts),
                              to_python(model.gaps));
      });
}

/// With the labels that its folder's summary has.
template <ResamplingResult Result>
nb::bytes encode_stored(Result result, const detail::Summary& summary) {
  for (const char* key : {"classes", "strata"})
    keep_labels(result, key, summary.get(key, std::vector<std::string>()));
  return encode(result);
}

/// Empty unless `cv` wrote the folder for several columns of y.
nb::list load_responses(const std::filesystem::path& folder) {
  auto results = without_gil([&] { return detail::load_responses(folder); });
  const detail::Summary summary = detail::stored_summary(folder);
  nb::list encoded;
  for (CrossValidation& result : results) encoded.append(encode_stored(std::move(result), summary));
  return encoded;
}

/// A submodule named after the command that makes the result.
template <ResamplingResult Result>
void bind_result(nb::module_& parent, const char* command) {
  nb::module_ module = parent.def_submodule(command);
  module.def("decode", [](const nb::bytes& encoded) {
    const auto result = decode<Result>(encoded);
    nb::dict opened = shaped(result, detail::sizes_of(result));
    opened["description"] = describe(result);
    return opened;
  });
  module.def("save", [](const nb::bytes& encoded, const std::filesystem::path& folder) {
    const auto result = decode<Result>(encoded);
    without_gil([&] { save(result, folder); });
  });
  module.def("load", [](const std::filesystem::path& folder) {
    auto result = without_gil([&] { return load<Result>(folder); });
    return encode_stored(std::move(result), detail::stored_summary(folder));
  });
  if constexpr (std::derived_from<Result, Resampled>) {
    module.def("merge", [](const std::vector<nb::bytes>& encoded) {
      std::vector<Result> parts;
      parts.reserve(encoded.size());
      for (const nb::bytes& part : encoded) parts.push_back(decode<Result>(part));
      return encode(without_gil([&] { return merge(parts); }));
    });
  }
}

}  // namespace

void bind_resampling(nb::module_& module) {
  bind_result<CrossValidation>(module, "cv");
  bind_result<PermutationTest>(module, "permute");
  bind_result<Bootstrap>(module, "bootstrap");
  bind_result<Scan>(module, "scan");

  module.def("run_cv", [](const Design& design, nb::dict source) {
    return encode(analyse(&cross_validate, design, std::move(source)));
  });
  bind_packed_cv(module);
  module.def("load_responses", &load_responses);
  module.def("run_cv_each", &validate_each);
  module.def("run_permute", [](const Design& design, nb::dict source) {
    return encode(analyse(&permutation_test, design, std::move(source)));
  });
  module.def("run_scan", [](const Design& design, nb::dict source) {
    return encode(analyse(&scan, design, std::move(source)));
  });
  module.def("run_bootstrap", [](const Design& design, nb::dict source) {
    return encode(analyse(&bootstrap, design, std::move(source)));
  });
}

}  // namespace fastglz::python
