#include "src/labels/response.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>

#include "kernels/family/family.hpp"
#include "src/base/message.hpp"
#include "src/labels/categories.hpp"
#include "src/labels/identifiers.hpp"
#include "src/labels/missing_codes.hpp"
#include "src/labels/numerals.hpp"

namespace fastglz::detail {
namespace {

std::string choose_a_column(const Input& y, const Reading& reading) {
  if (y.cols() < 2) return "";
  return message("; choose one of its columns",
                 reading.interface == Interface::program ? " with FILE:NAME" : "",
                 y.column_names.empty() ? "" : ": " + listed(y.column_names, 20));
}

/// Several columns of text are several problems only if they are about the same classes.
void require_shared_classes(const Coded& coded, const Input& y, const Reading& reading) {
  if (coded.levels.size() <= 2 || y.cols() < 2 || y.holds_numbers()) return;
  for (const Index col : {Index{0}, y.cols() - 1}) {
    const auto first = coded.values.begin() + col * y.rows();
    require(std::set(first, first + y.rows()).size() == coded.levels.size(), y.subject,
            " has several columns, and they do not hold the same classes",
            choose_a_column(y, reading));
  }
}

/// Each row's class, if y has an indicator for each.
std::optional<Coded> from_indicators(const Input& y) {
  if (y.cols() < 2 || !y.holds_numbers()) return std::nullopt;
  Coded coded = {std::vector<double>(y.rows(), -1), y.rows(), y.column_names};
  for (Index row = 0; row < y.rows(); ++row) {
    for (Index col = 0; col < y.cols(); ++col) {
      if (y.number(row, col) == 0) continue;
      if (y.number(row, col) != 1 || coded.values[row] >= 0) return std::nullopt;
      coded.values[row] = static_cast<double>(col);
    }
    if (coded.values[row] < 0) return std::nullopt;
  }
  while (std::ssize(coded.levels) < y.cols()) coded.levels.push_back(message(coded.levels.size()));
  return coded;
}

Coded many_classes(const Input& y, const Reading& reading) {
  if (std::optional<Coded> coded = from_indicators(y)) return *coded;
  Coded coded = code_categories(y, reading);
  coded.column_names = y.column_names;
  require_shared_classes(coded, y, reading);
  const Names& levels = coded.levels;
  require(levels.size() > 1, y.subject, " has only one class, ", listed(levels));
  const auto fraction = std::ranges::find_if(levels, [](const std::string& level) {
    const double number = parse_number(level).value_or(0);
    return number != std::floor(number) || std::isinf(number);
  });
  // A few ratings, such as 0, 0.5 and 1, are classes.
  const bool ratings = y.cols() == 1 && levels.size() <= 10 && 3 * std::ssize(levels) <= y.rows();
  if (fraction != levels.end() && !ratings && y.holds_numbers() && reading.doubts(y)) {
    throw InputError(message(y.subject, " has ", levels.size(), " values such as ", *fraction,
                             "; a multinomial y holds class labels, as whole numbers or text",
                             reading.unless_meant(y)));
  }
  return coded;
}

Coded two_classes(const Input& y, const Reading& reading) {
  Coded coded = code_categories(y, reading);
  coded.column_names = y.column_names;
  Names& levels = coded.levels;
  require_shared_classes(coded, y, reading);
  require(levels.size() == 2, y.subject, ": two classes are needed, but it has ", levels.size(),
          ": ", listed(levels),
          levels.size() > 2 ? "; " + reading.option("family", "multinomial") + " takes more" : "");
  if (!reading.positive_class.empty() && positive_among(levels, "classes", reading) == 0) {
    std::swap(levels[0], levels[1]);
    for (double& value : coded.values) value = 1 - value;
  }
  if (levels == Names{"0", "1"}) levels.clear();
  return coded;
}

/// The first cell that `is_wrong`, as a row and a column.
std::optional<std::pair<Index, Index>> first_cell(const MatrixView& y, const auto& is_wrong) {
  const bool by_row = y.col_stride < y.row_stride;
  for (Index outer = 0; outer < (by_row ? y.rows : y.cols); ++outer) {
    for (Index inner = 0; inner < (by_row ? y.cols : y.rows); ++inner) {
      const auto cell = by_row ? std::pair(outer, inner) : std::pair(inner, outer);
      if (is_wrong(y(cell.first, cell.second))) return cell;
    }
  }
  return std::nullopt;
}

bool has_two_values(const MatrixView& y) {
  std::set<double> seen;
  const auto third = [&](double value) {
    return std::isnan(value) || (seen.insert(value).second && seen.size() > 2);
  };
  return !first_cell(y, third) && seen.size() == 2;
}

}  // namespace

Coded code_response(const Input& y, Family family, const Reading& reading) {
  const FamilyTraits traits = traits_of(family);
  const bool binomial = traits_of(family).binary();
  require(binomial || traits.censored || reading.positive_class.empty(),
          reading.interface == Interface::program ? "--positive-class" : "positive_class",
          " needs ", reading.option("family", "binomial"), " or cox");
  if (y.holds_numbers()) refuse_identifiers(y, reading);
  if (traits.linked) return many_classes(y, reading);
  if (binomial && (!y.holds_numbers() || !reading.positive_class.empty())) {
    return two_classes(y, reading);
  }
  Coded coded = {.rows = y.rows(), .column_names = y.column_names};
  if (!y.columns.empty()) {
    coded.values = numbers_of(
        y, reading,
        "; for classes, give " + reading.option("family", "binomial") + " or multinomial");
  }
  const MatrixView values = y.columns.empty() ? y.view : coded.view();
  refuse_missing_codes(values, y, reading, true);
  if (traits.quadratic || traits.censored) return coded;
  const auto wrong =
      first_cell(values, [&](double value) { return value < 0 || (binomial && value > 1); });
  if (!wrong) return coded;
  if (binomial && has_two_values(values)) return two_classes(y, reading);
  throw InputError(message(y.subject, " has ", values(wrong->first, wrong->second), " at ",
                           reading.place(y, wrong->first, wrong->second),
                           binomial ? "; a binomial response is from 0 to 1, or two classes"
                                    : "; a poisson response is not negative",
                           choose_a_column(y, reading)));
}

}  // namespace fastglz::detail
