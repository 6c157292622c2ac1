// The host's way through X as it was given: a few features at a time, in double.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <span>
#include <vector>

#include "src/matrix/feature_matrix.hpp"

namespace fastglz::detail {

/// One number for each feature of a panel.
using PanelRow = std::array<double, panel_width>;

/// Weighted moments of (x - origin) * unit. The origin is a row that has weight, so they are
/// exactly 0 for a feature that is constant under the weights.
struct Moments {
  PanelRow origin = {}, unit = {};  ///< The unit is 1 / spread, or 0.
  PanelRow mean = {}, variance = {};
};

class Panel {
 public:
  explicit Panel(const FeatureMatrix& x) : x_(x) {}

  /// Turns to at most `most` features from `first` on.
  void select(Index first, Index most = panel_width) {
    columns_ = {first, std::min({most, panel_width, x_.features - first})};
    loaded_ = -1;
  }
  [[nodiscard]] Index first() const { return columns_.first; }
  [[nodiscard]] Index width() const { return columns_.count; }

  /// Calls `visit(rows, values)` for bands of rows that stay in cache. A row has `width()` values.
  void for_each_band(auto visit) {
    constexpr Index band = 2048;
    for (Index first = 0; first < x_.samples; first += band) {
      const Interval rows{first, std::min(band, x_.samples - first)};
      if (loaded_ != first) {
        values_.resize(rows.count * width());
        x_.read(rows, columns_, values_.data(), width());
        loaded_ = first;
      }
      visit(rows, static_cast<const double*>(values_.data()));
    }
  }
  /// Calls `visit(row, feature of the panel, value)`, row by row. Features must be independent.
  void for_each_value(auto visit) {
    for_each_band([&, count = width()](Interval rows, const double* values) {
      for (Index i = rows.first; i < rows.first + rows.count; ++i, values += count) {
#pragma omp simd
        for (Index j = 0; j < count; ++j) visit(i, j, values[j]);
      }
    });
  }

  /// `weights` sum to 1.
  [[nodiscard]] Moments moments(std::span<const double> weights);

 private:
  const FeatureMatrix& x_;
  Interval columns_;
  Index loaded_ = -1;  ///< The first row of `values_`.
  std::vector<double> values_;
};

/// Visits all of X. Each panel is one thread's.
void for_each_panel(const FeatureMatrix& x, int threads, const std::function<void(Panel&)>& visit);

}  // namespace fastglz::detail
