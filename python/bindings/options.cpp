// The options' declarations, for Python's help and conversions.
#include "python/bindings/call.hpp"
#include "src/labels/input.hpp"

namespace fastglz::python {
namespace {

template <class... Options>
nb::dict declarations(Options... defaults) {
  nb::dict all;
  for (const detail::Field& field : (detail::fields(defaults) + ...)) {
    const auto* named = std::get_if<detail::Named>(&field.target);
    nb::dict one;
    one["help"] = field.help;
    one["default"] = field.get();
    one["flag"] = field.flag.value_or("");
    one["unused_by"] = field.unused_by;
    one["rule"] = field.rule();
    one["choices"] = named != nullptr ? named->choices : std::vector<std::string>();
    one["array"] = std::holds_alternative<MatrixView*>(field.target)            ? "matrix"
                   : std::holds_alternative<std::vector<double>*>(field.target) ? "vector"
                   : std::holds_alternative<std::vector<Index>*>(field.target)  ? "labels"
                                                                                : "";
    all[field.name.c_str()] = one;
  }
  return all;
}

}  // namespace

void bind_options(nb::module_& module) {
  module.attr("fit_options") = declarations(
      detail::Reading(), Observations(), Problems(), DesignOptions(), Model(), FitOptions(),
      Execution(), PermutationOptions(), BootstrapOptions(), ScanOptions());
  module.attr("series_options") =
      declarations(detail::Reading(), GlsOptions(), LeastSquaresOptions());
}

}  // namespace fastglz::python
