// The coding of users' inputs, for C.
#include <memory>

#include "src/c/options.hpp"
#include "src/c/result.hpp"
#include "src/labels/input_coder.hpp"

namespace fastglz::detail {
namespace {

Names names_of(const fastglz_texts& texts) { return given_texts(texts.values, texts.count); }

Input input_of(const fastglz_input& from) {
  Input input = {.role = &given("an input's role", from.role),
                 .subject = from.subject != nullptr ? from.subject : from.role,
                 .view = view_of("numbers", &from.numbers),
                 .row_names = names_of(from.row_names),
                 .column_names = names_of(from.column_names),
                 .time_points = from.time_points,
                 .channel_names = names_of(from.channel_names)};
  require(input.view.memory == Memory::host, input.subject, " must be in host memory to be coded");
  for (const fastglz_column& column : given_values(from.columns, from.column_count)) {
    const auto numbers = given_values(column.numbers, column.count);
    input.columns.push_back(
        {{numbers.begin(), numbers.end()}, names_of(column.labels), names_of(column.levels)});
  }
  return input;
}

}  // namespace
}  // namespace fastglz::detail

namespace c = fastglz::detail;

fastglz_status fastglz_code_inputs(const fastglz_input* inputs, int64_t count,
                                   const fastglz_options* options, fastglz_result** result) {
  return c::make_handle(result, [&] {
    c::AllOptions all;
    c::or_defaults(options).fill_all(all.of("code"), "code");
    std::vector<c::Input> tables;
    for (const fastglz_input& input : c::given_values(inputs, count)) {
      tables.push_back(c::input_of(input));
    }
    const auto model = all.fitted.features > 0 ? std::optional(all.fitted) : std::nullopt;
    return std::make_unique<fastglz_result>(fastglz_result::Plain{
        .coded =
            code_inputs(std::move(tables), c::InputCoder(all.reading, all.model.family, model))});
  });
}
