#include "src/cli/response.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "kernels/device/message.hpp"
#include "kernels/family/family.hpp"
#include "src/schema/names.hpp"
#include "src/store/file.hpp"

namespace fastglz::cli {
namespace {

using detail::DataTable;

void recode(DataTable& y, auto code) {
  std::vector<double> values = y.values();
  for (double& value : values) value = code(value);
  y.view = row_major<double>(nullptr, y.view.rows, y.view.cols);
  y.adopt(std::move(values));
}

void mark_as_one(DataTable& y, double positive) {
  recode(y, [&](double value) { return value == positive ? 1 : 0; });
}

/// Codes whole numbers as text labels are: by their place in `classes`.
void code_numbers(DataTable& y) {
  if (!y.classes.empty()) return;
  const std::vector<double> numbers = detail::numbered_classes(y.view);
  recode(y, [&](double value) {
    return static_cast<double>(std::ranges::lower_bound(numbers, value) - numbers.begin());
  });
  for (const double number : numbers) y.classes.push_back(detail::format_number(number));
}

/// The library checks the range too, but knows no names.
void check_named_columns(const DataTable& y, Family family) {
  for (Index col = 0; col < std::ssize(y.column_names) && family != Family::gaussian; ++col) {
    for (Index row = 0; row < y.view.rows; ++row) {
      const double value = y.view(row, col);
      if (value >= 0 && (value <= 1 || family != Family::binomial)) continue;
      throw InputError(detail::message(
          "--y has ", value, " in column ", detail::excerpt(y.column_names[col]), ", row ", row,
          "; a ", detail::name_of(family), " response ",
          family == Family::binomial
              ? "is from 0 to 1, or two classes: 1 and 2, -1 and 1, text, or any two with "
                "--positive-class"
              : "is not negative",
          y.column_names[col] == "PHENOTYPE"
              ? ". PLINK gives 0 or -9 for a missing phenotype; leave such samples out"
              : "",
          y.view.cols > 1 ? ". FILE:NAME chooses one of its columns" : ""));
    }
  }
}

}  // namespace

DataTable read_response(const InputReader& reader, const std::string& path, Family family,
                        const std::string& positive) {
  const bool binomial = family == Family::binomial;
  const detail::FamilyTraits traits = detail::traits_of(family);
  detail::require(binomial || traits.censored || positive.empty(),
                  "--positive-class needs --family binomial or cox");
  DataTable y = reader.per_sample("--y", path, traits.classes);
  if (traits.linked) {
    reader.warn(detail::lookalike_warning(y.classes));
    code_numbers(y);
    detail::require(y.classes.size() > 1, "--y has only one class, ", detail::listed(y.classes));
    return y;
  }
  const std::string source = positive.empty() ? "--y" : "--positive-class";
  if (!y.classes.empty()) {
    reader.warn(detail::lookalike_warning(y.classes));
    detail::require(y.classes.size() <= 2, "--y: two classes are needed, but it has ",
                    y.classes.size(), ": ", detail::listed(y.classes),
                    "; --family multinomial takes more");
    const std::string first = y.classes[0];
    y.classes =
        detail::naming_source(source, [&] { return detail::two_classes(y.classes, positive); });
    if (y.classes[1] == first) mark_as_one(y, 0);
  } else if (binomial) {
    const std::optional<double> number = detail::parse_number(positive);
    const auto classes = detail::naming_source(source, [&] {
      return detail::numeric_classes(y.view, number ? detail::format_number(*number) : positive);
    });
    if (classes) {
      mark_as_one(y, (*classes)[1]);
      y.classes = {detail::format_number((*classes)[0]), detail::format_number((*classes)[1])};
    }
  }
  check_named_columns(y, family);
  return y;
}

DataTable read_events(const InputReader& reader, const std::string& path,
                      const std::string& positive) {
  DataTable events = reader.per_sample("--events", path, true);
  if (events.view.absent()) return events;
  for (const double value : events.values()) {
    detail::require(
        std::isfinite(value) && value == std::floor(value), "--events holds ", value,
        "; it must mark each time of --y as an event or as censored, such as by 1 and 0");
  }
  code_numbers(events);
  const std::vector<double> codes = detail::naming_source(
      "--events", [&] { return detail::event_codes(events.classes, positive); });
  recode(events, [&](double value) { return codes[static_cast<std::size_t>(value)]; });
  const auto event = std::ranges::find(codes, 1.0) - codes.begin();
  events.classes =
      event < std::ssize(codes) ? detail::Names{events.classes[event]} : detail::Names();
  return events;
}

}  // namespace fastglz::cli
