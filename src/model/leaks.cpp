#include "src/model/leaks.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>

#include "src/base/message.hpp"
#include "src/labels/names.hpp"

namespace fastglz::detail {
namespace {

/// A copy in other units may have been rounded, by this share of y's mean absolute deviation.
constexpr double copy_rounding = 0.01;
constexpr double most_leaks_by_chance = 0.01;

/// A column on a few of the rows, centred and of length 1, or else zeros. A copy has the same
/// sketch up to its sign, so sorting by `key` spares comparing every response with every column.
struct Sketch {
  static constexpr Index length = 16;

  Sketch(const auto& matrix, Index column, const std::vector<Index>& rows) : column(column) {
    const double origin = matrix(rows[0], column);
    double largest = 0;
    for (Index at = 0; at < length; ++at) {
      values[at] = matrix(rows[at * std::ssize(rows) / length], column) - origin;
      largest = std::max(largest, std::abs(values[at]));
    }
    if (largest == 0) return;
    const double mean = std::reduce(values.begin(), values.end()) / length;
    for (double& value : values) value = (value - mean) / largest;
    const double scale = 1 / std::sqrt(dot(*this));
    for (Index at = 0; at < length; ++at) {
      values[at] *= scale;
      key += values[at] * static_cast<double>(at * 7 % length) / length;
    }
    key = std::abs(key);
  }

  [[nodiscard]] double dot(const Sketch& other) const {
    return std::transform_reduce(values.begin(), values.end(), other.values.begin(), 0.0);
  }
  [[nodiscard]] bool resembles(const Sketch& other) const {
    return std::abs(dot(other)) > 1 - copy_rounding || values == other.values;
  }

  Index column;
  double key = 0;
  std::array<double, length> values = {};
};

class LeakSearch {
 public:
  LeakSearch(const FeatureMatrix& x, const std::vector<Index>& columns, const MatrixView& y,
             const std::vector<Index>& rows)
      : x_(x), y_(y), columns_(columns), rows_(rows), spans_(y.cols) {}

  std::optional<Leak> among_numbers() {
    std::vector<Sketch> responses;
    for (Index k = 0; k < y_.cols; ++k) responses.emplace_back(y_, k, rows_);
    std::ranges::stable_sort(responses, {}, &Sketch::key);
    for (const Index column : columns_) {
      const Sketch own(x_, column, rows_);
      auto near = std::ranges::lower_bound(responses, own.key - copy_rounding, {}, &Sketch::key);
      for (; near != responses.end() && near->key <= own.key + copy_rounding; ++near) {
        const Leak leak{column, near->column};
        if (own.resembles(*near) && is_linear(leak) && beyond_chance(column)) return leak;
      }
    }
    return {};
  }

  std::optional<Leak> among_classes() {
    for (Index k = 0; k < y_.cols; ++k) {
      std::map<double, Index> firsts;
      std::vector<std::pair<Index, Index>> alike;
      for (const Index row : rows_) {
        const auto [first, added] = firsts.try_emplace(y_(row, k), row);
        if (!added) alike.emplace_back(first->second, row);
      }
      for (const Index column : columns_) {
        const auto agree = [&](auto pair) {
          return x_(pair.first, column) == x_(pair.second, column);
        };
        if (!alike.empty() && std::ranges::all_of(alike, agree) && beyond_chance(column))
          return Leak{column, k};
      }
    }
    return {};
  }

 private:
  /// A response's rows of least and greatest value, and how far a copy may stray from it.
  struct Extremes {
    Index low, high;
    double slack;
  };

  [[nodiscard]] Extremes extremes_of(Index k) const {
    const auto [low, high] = std::ranges::minmax(rows_, {}, [&](Index row) { return y_(row, k); });
    const auto mean_of = [&](auto term) {
      double mean = 0;
      for (const Index row : rows_) mean += term(y_(row, k)) / static_cast<double>(rows_.size());
      return mean;
    };
    const double mean = mean_of([](double y) { return y; });
    return {low, high, copy_rounding * mean_of([=](double y) { return std::abs(y - mean); })};
  }

  bool is_linear(Leak leak) {
    std::optional<Extremes>& known = spans_[leak.response];
    if (!known) known = extremes_of(leak.response);
    const Extremes span = *known;
    const auto x = [&](Index row) { return x_(row, leak.column) - x_(span.low, leak.column); };
    const auto y = [&](Index row) { return y_(row, leak.response) - y_(span.low, leak.response); };
    if (x(span.high) == 0 || y(span.high) == 0) return false;
    return std::ranges::all_of(rows_, [&](Index row) {
      return std::abs(x(row) / x(span.high) * y(span.high) - y(row)) <= span.slack;
    });
  }

  /// How often each value occurs, until there are more than `most` of them.
  [[nodiscard]] std::map<double, Index> tally(Index column, std::size_t most) const {
    std::map<double, Index> counts;
    for (auto row = rows_.begin(); row != rows_.end() && counts.size() <= most; ++row) {
      ++counts[x_(*row, column)];
    }
    return counts;
  }

  /// On few rows, or for a rare class, one of many columns with few values may match by luck.
  bool beyond_chance(Index column) {
    const std::map<double, Index> counts = tally(column, rows_.size());
    double log_chance = 0;
    Index placed = 0;
    for (const auto& [value, count] : counts) {
      for (Index tied = 1; tied <= count; ++tied)
        log_chance += std::log(static_cast<double>(tied) / static_cast<double>(++placed));
    }
    const double allowed =
        most_leaks_by_chance / (2 * std::exp(log_chance) * static_cast<double>(y_.cols));
    if (static_cast<double>(columns_.size()) <= allowed) return true;
    const auto [rivals, added] = rivals_.try_emplace(counts.size());
    for (auto other = columns_.begin(); added && other != columns_.end(); ++other) {
      rivals->second += tally(*other, counts.size()).size() <= counts.size() ? 1 : 0;
    }
    return rivals->second <= allowed;
  }

  const FeatureMatrix& x_;
  MatrixView y_;
  const std::vector<Index>& columns_;
  const std::vector<Index>& rows_;
  std::vector<std::optional<Extremes>> spans_;
  std::map<std::size_t, double> rivals_;  ///< How many columns have at most so many values.
};

std::vector<Index> weighted_rows(const MatrixView& weights, Index samples) {
  std::vector<Index> rows;
  for (Index row = 0; row < samples; ++row) {
    bool used = weights.absent();
    for (Index k = 0; !used && k < weights.cols; ++k) used = weights(row, k) > 0;
    if (used) rows.push_back(row);
  }
  return rows;
}

}  // namespace

std::optional<Leak> find_leak(const FeatureMatrix& x, const std::vector<Index>& columns,
                              const MatrixView& y, const std::vector<Index>& rows, bool classes) {
  if (rows.empty() || y.absent()) return {};
  LeakSearch search(x, columns, y, rows);
  return classes ? search.among_classes() : search.among_numbers();
}

void refuse_leaks(const Job& job, Index features, const Problems& problems) {
  const std::vector<std::string>& names = problems.feature_names;
  require(names.empty() || std::ssize(names) == features, "there are ", names.size(),
          " feature names, but X has ", features, " columns");
  if (job.model.allow_y_in_x) return;
  const Penalty& penalty = job.penalty;
  std::vector<Index> columns = penalty.features_of(penalty.usable);
  std::erase_if(columns, [&](Index j) {
    return j >= features || job.design.deviation[j] == 0 ||
           (!penalty.lower.empty() && penalty.lower[j] == penalty.upper[j]);
  });
  const std::vector<Index> rows = weighted_rows(problems.weights, job.design.samples);
  for (const auto& [name, y] : {std::pair("y", problems.y), {"the events", problems.events}}) {
    const auto leak = find_leak(job.design, columns, y, rows, job.traits.linked);
    if (!leak) continue;
    throw InputError(message(
        "column ",
        names.empty() ? message(leak->column, " of X (counting from 0)")
                      : excerpt(names[leak->column]) + " of X",
        " repeats ", y.cols > 1 ? message("response ", leak->response, " of ") : "", name,
        ": it equals it, perhaps in other units or codes, so the model would be given the answer. "
        "Leave it out "
        "(--drop), or give it the penalty factor inf. If it is a true predictor, set allow_y_in_x "
        "(--allow-y-in-x)"));
  }
}

}  // namespace fastglz::detail
