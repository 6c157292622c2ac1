// What a row of result_fields.hpp says about a member: its shape, its files and how parts merge.
#pragma once

#include <array>
#include <concepts>
#include <ranges>
#include <string>
#include <vector>

#include "fastglz/matrix.hpp"

namespace fastglz::detail {

/// What an array may run over. Files and Python leave out `classes` where there is only one.
enum class Dimension {
  samples,
  features,
  classes,
  covariates,
  problems,
  alphas,
  lambdas,
  folds,
  repeats,
  resamples,  ///< The ones that the result holds. Parts merge by appending along it.
  tests,
  ends,       ///< Of an interval.
  quantiles,  ///< The median, and the band around it.
  none
};

/// The length of each axis in one result.
class Sizes {
 public:
  Index& operator[](Dimension axis) { return lengths_.at(static_cast<std::size_t>(axis)); }
  Index operator[](Dimension axis) const { return lengths_.at(static_cast<std::size_t>(axis)); }

 private:
  std::array<Index, static_cast<std::size_t>(Dimension::none)> lengths_ = {};
};

/// How the member of a merged result follows from those of its parts.
enum class Merge {
  first,     ///< It describes the data as given, so every part has the same.
  appended,  ///< It has an entry for each resample.
  summed,    ///< It counts resamples.
  derived    ///< `summarise` computes it from the others.
};

/// The members whose elements are numbers, as opposed to texts and records.
template <class T>
concept NumberArray = std::same_as<T, std::vector<typename T::value_type>> &&
    std::is_arithmetic_v<typename T::value_type>;

struct Layout {
  /// An array of this shape, in C order. With no axes it is a single value, or of any length.
  explicit Layout(Dimension first = Dimension::none, Dimension second = Dimension::none,
                  Dimension third = Dimension::none, Dimension fourth = Dimension::none)
      : axes{first, second, third, fourth},
        merge(first == Dimension::resamples ? Merge::appended : Merge::first) {}

  /// Unless this holds, an array is empty, no file has the member, and Python has None.
  Layout& when(bool holds) { return set(applies, holds); }
  /// The same for an array that is empty. An array that earlier releases lack is optional.
  Layout& optional() { return set(may_be_empty, true); }
  /// Only the archive has it.
  Layout& internal() { return set(is_internal, true); }
  Layout& summed() { return set(merge, Merge::summed); }
  Layout& derived() { return set(merge, Merge::derived); }

  // In a folder. The name is the member's own unless one is given.
  /// NAME.npy.
  Layout& file(const char* name = "") { return set(file_name, name); }
  /// A column of features.csv or tests.csv, or one for each class.
  Layout& column(const char* name = "") { return set(column_name, name); }
  /// An entry of summary.json. A record's is an object of its own members' entries.
  Layout& entry(const char* name = "") { return set(entry_name, name); }
  Layout& entry_if(bool holds, const char* name = "") { return holds ? entry(name) : *this; }
  /// Of a list of records: the first one's files and entries count as the result's own.
  Layout& led_by_first() { return set(first_leads, true); }

  template <class T>
  [[nodiscard]] bool absent(const T& member) const {
    if constexpr (std::ranges::range<T>) return !applies || (may_be_empty && member.empty());
    return !applies;
  }

  /// Empty if the row gives none.
  [[nodiscard]] std::vector<Index> shape(const Sizes& sizes) const {
    std::vector<Index> lengths;
    for (const Dimension axis : axes) {
      if (axis == Dimension::none || (axis == Dimension::classes && sizes[axis] == 1)) continue;
      lengths.push_back(sizes[axis]);
    }
    if (lengths.empty() && axes[0] != Dimension::none) lengths.push_back(1);
    return lengths;
  }

  std::array<Dimension, 4> axes;
  Merge merge;
  bool applies = true;
  bool may_be_empty = false;
  bool is_internal = false;
  bool first_leads = false;
  const char* file_name = nullptr;
  const char* column_name = nullptr;
  const char* entry_name = nullptr;

 private:
  template <class T>
  Layout& set(T& part, T value) {
    part = value;
    return *this;
  }
};

}  // namespace fastglz::detail
