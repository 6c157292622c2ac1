#include "src/labels/missing_codes.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "src/base/message.hpp"
#include "src/labels/numerals.hpp"

namespace fastglz::detail {
namespace {

/// Such as 99, 998, 7777 or 999.9, which surveys and instruments use with either sign.
bool is_filler(double size) {
  if (size < 77 || size > 1e9) return false;
  const double power = std::pow(10, std::ceil(std::log10(size)));
  const auto is = [&](double code) { return static_cast<float>(size) == static_cast<float>(code); };
  return std::ranges::any_of(std::array{0.01, 0.1, 1.0, 2.0, 3.0},
                             [&](double less) { return is(power - less); }) ||
         is((power - 1) / 9 * 7) || is((power - 1) / 9 * 8);
}

/// A filler, an end of a type's range, or netCDF's or NumPy's value for a masked cell.
bool is_code(double value) {
  static constexpr auto ends =
      std::to_array<double>({-9, 127, -127, -128, 255, -32767, -32768, 65535, -0x1p31, -0x1p63,
                             1e20, 9.96921e36, 3.4028235e38, -3.4028235e38});
  const auto is = [&](double end) {
    return value == end || (std::abs(end) > 1e9 && std::abs(value / end - 1) < 1e-7);
  };
  return is_filler(std::abs(value)) || std::ranges::any_of(ends, is);
}

/// Each column's least and largest value.
struct Extremes {
  std::vector<double> least, most;
};

template <class T>
void widen(const T* line, Index step, Index count, T* low, T* high) {
#pragma omp simd
  for (Index at = 0; at < count; ++at) {
    const T value = line[at * step];
    low[at] = value < low[at] ? value : low[at];
    high[at] = value > high[at] ? value : high[at];
  }
}

/// One pass in the order of memory, in loops that the compiler can vectorise.
template <class T>
Extremes extremes_of(const MatrixView& x) {
  const T* values = static_cast<const T*>(x.data);
  std::vector<T> least(x.cols, HUGE_VALF);
  std::vector<T> most(x.cols, -HUGE_VALF);
  const bool by_row = x.cols > 1 && x.col_stride == 1;
  for (Index row = 0; row < x.rows && by_row; ++row) {
    widen(values + row * x.row_stride, 1, x.cols, least.data(), most.data());
  }
  for (Index col = 0; col < x.cols && !by_row; ++col) {
    constexpr Index lanes = 16;
    std::array<T, lanes> low;
    std::array<T, lanes> high;
    low.fill(HUGE_VALF);
    high.fill(-HUGE_VALF);
    const T* line = values + col * x.col_stride;
    Index row = 0;
    for (; row + lanes <= x.rows && x.row_stride == 1; row += lanes) {
      widen(line + row, 1, lanes, low.data(), high.data());
    }
    for (; row < x.rows; row += lanes) {
      widen(line + row * x.row_stride, x.row_stride, std::min(lanes, x.rows - row), low.data(),
            high.data());
    }
    least[col] = std::ranges::min(low);
    most[col] = std::ranges::max(high);
  }
  return {{least.begin(), least.end()}, {most.begin(), most.end()}};
}

/// What some columns hold besides codes.
struct Others {
  double least = HUGE_VAL;
  double most = -HUGE_VAL;
  Index count = 0;

  void add(const MatrixView& x, Index col, const auto& passed_over) {
    for (Index row = 0; row < x.rows; ++row) {
      const double value = x(row, col);
      if (passed_over(value)) continue;
      least = std::min(least, value);
      most = std::max(most, value);
      ++count;
    }
  }
};

/// A column whose least value is a code: further from the rest than they spread, or in a table
/// that has nothing else below 0.
std::optional<Index> column_with_low_code(const MatrixView& x, const Extremes& ends) {
  std::optional<Index> first;
  bool signed_table = false;
  for (Index col = 0; col < x.cols; ++col) {
    const double code = ends.least[col];
    if (code >= 0) continue;
    if (!is_code(code)) {
      signed_table = true;
      continue;
    }
    Others others;
    others.add(x, col, [](double value) { return value < 0 && is_code(value); });
    signed_table = signed_table || others.least < 0;
    if (!first) first = col;
    // Among many columns, some would stand a little apart by chance.
    const double margin = x.cols > 20 ? 4 : 1;
    if (code < -900 && others.count == 0) return col;
    if (others.count >= 8 && others.least - code > margin * (others.most - others.least))
      return col;
  }
  return signed_table || (first && ends.least[*first] > -10 && x.rows * x.cols < 10) ? std::nullopt
                                                                                     : first;
}

/// A column with -1 in a wide table of genotypes: of 0, 1 and 2, and fewer -1 than 2.
std::optional<Index> column_with_uncalled(const MatrixView& x, const Extremes& ends) {
  const Index first = std::ranges::min_element(ends.least) - ends.least.begin();
  if (x.cols <= 20 || ends.least[first] != -1 || std::ranges::max(ends.most) != 2)
    return std::nullopt;
  Index surplus = 0;
  for (Index col = 0; col < std::min<Index>(x.cols, 1000); ++col) {
    for (Index row = 0; row < x.rows; ++row) {
      const double value = x(row, col);
      if (!is_whole(value)) return std::nullopt;
      surplus += value == 2 ? 1 : value == -1 ? -1 : 0;
    }
  }
  return surplus > 0 ? std::optional(first) : std::nullopt;
}

/// The column of the table's largest value, if that is a code far above all the rest.
std::optional<Index> column_with_high_code(const MatrixView& x, const Extremes& ends) {
  const Index top = std::ranges::max_element(ends.most) - ends.most.begin();
  const double code = ends.most[top];
  const Index cells = x.rows * x.cols;
  // In a table of genotypes, 9 is one too.
  if (cells < 10 || !((code > 0 && is_code(code)) || (code == 9 && x.cols > 20)))
    return std::nullopt;
  Others others;
  for (Index col = 0; col < x.cols && 3 * others.most < code; ++col) {
    others.add(x, col,
               [&](double value) { return value == code || (value > 0 && is_code(value)); });
  }
  const double size = std::max(others.most, -others.least);
  const bool apart = (cells - others.count > 1 ? 3 : 10) * size < code;
  return apart && others.least < others.most ? std::optional(top) : std::nullopt;
}

}  // namespace

void refuse_missing_codes(const MatrixView& values, const Input& input, const Reading& reading,
                          bool measurements) {
  if (values.data == nullptr || values.rows * values.cols == 0 || !reading.doubts(input)) return;
  const auto place_of = [&](double value, Index col) {
    Index row = 0;
    while (values(row, col) != value) ++row;
    return reading.place(input, row, col);
  };
  const Extremes ends =
      values.scalar == Scalar::float32 ? extremes_of<float>(values) : extremes_of<double>(values);
  for (Index col = 0; col < values.cols; ++col) {
    for (const double end : {ends.least[col], ends.most[col]}) {
      if (!std::isinf(end) || ends.least[col] > ends.most[col]) continue;
      throw InputError(message(input.subject, " has infinity at ", place_of(end, col)));
    }
  }
  std::optional<Index> low = column_with_low_code(values, ends);
  if (!low && measurements) low = column_with_uncalled(values, ends);
  const std::optional<Index> col = low || !measurements ? low : column_with_high_code(values, ends);
  if (!col) return;
  const double code = (low ? ends.least : ends.most)[*col];
  throw InputError(
      message(input.subject, " has ", is_whole(code) ? format_label(code) : message(code), " at ",
              place_of(code, *col),
              ", which looks like the code of a missing value; fill it in or remove the sample",
              reading.unless_meant(input)));
}

}  // namespace fastglz::detail
