// The library's rules for names and classes.
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>

#include "python/bindings/call.hpp"
#include "src/labels/names.hpp"

namespace fastglz::python {

void bind_labels(nb::module_& module) {
  using detail::NameMatch;
  nb::class_<NameMatch>(module, "NameMatch")
      .def_ro("order", &NameMatch::order)
      .def_ro("unmatched", &NameMatch::unmatched)
      .def_ro("conflict", &NameMatch::conflict)
      .def_ro("warning", &NameMatch::warning);
  module.def("match_names", &detail::match_names);
  module.def("lookalike_warning", &detail::lookalike_warning);
  module.def("two_classes", &detail::two_classes);
  module.def("event_codes", &detail::event_codes);
  module.def("numbered_classes", [](nb::dict source) {
    Reader arguments(std::move(source));
    return detail::numbered_classes(arguments.take<Problems>().y);
  });
  module.def("numeric_classes", [](nb::dict source, const std::string& positive) {
    Reader arguments(std::move(source));
    return detail::numeric_classes(arguments.take<Problems>().y, positive);
  });
  module.def("identifier_column", [](const Design& design, const detail::Names& headings) {
    return detail::identifier_column(design.matrix(), headings);
  });
  module.def("code_covariates", [](nb::dict source, bool as_model) {
    Reader arguments(std::move(source));
    std::vector<detail::TableColumn> table;
    arguments("table", table);
    return to_python(as_model ? code_covariates(table, arguments.take<detail::CovariateCoding>())
                              : code_covariates(table));
  });
}

}  // namespace fastglz::python
