// The library's coding of inputs.
#include "python/bindings/call.hpp"
#include "src/labels/input_coder.hpp"

namespace fastglz::python {
namespace {

detail::Input input_from(Reader& fields) {
  detail::Input input;
  fields("role", input.role);
  fields("subject", input.subject);
  fields("rows", input.view.rows);
  fields("cols", input.view.cols);
  fields("view", input.view);
  fields("columns", input.columns);
  fields("row_names", input.row_names);
  fields("column_names", input.column_names);
  fields("row_heading", input.row_heading);
  fields("time_points", input.time_points);
  fields("channel_names", input.channel_names);
  return input;
}

nb::dict code_all(const std::vector<nb::dict>& tables, nb::dict source) {
  std::vector<Reader> readers(tables.begin(), tables.end());
  std::vector<detail::Input> inputs;
  inputs.reserve(readers.size());
  for (Reader& reader : readers) inputs.push_back(input_from(reader));
  Reader arguments(std::move(source));
  Family family = Family::gaussian;
  arguments("family", family);
  std::optional<detail::FittedModel> model;
  if (!arguments.get("used").is_none()) {
    model = {arguments.take<detail::DataDescription>()};
    arguments("features", model->features);
    arguments("used", model->used);
  }
  const detail::InputCoder coder(arguments.take<detail::Reading>(), family, model);
  nb::dict result;
  for (auto& [role, coded] : without_gil([&] { return code_inputs(std::move(inputs), coder); })) {
    result[role.c_str()] = to_python(std::move(coded));
  }
  return result;
}

}  // namespace

void bind_labels(nb::module_& module) { module.def("code_inputs", &code_all); }

}  // namespace fastglz::python
