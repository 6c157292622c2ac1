// What a run was asked to do, recorded so that checkpoints and ranges of other runs are refused.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "src/base/random.hpp"
#include "src/resampling/folds.hpp"
#include "src/store/summary.hpp"

namespace fastglz::detail {

/// Every run records it, and only runs with the same one are joined. Raise it in a release that
/// changes the resamples or the statistics that the same settings give.
inline constexpr Index todays_procedure = 1;

/// Guards against mistakes, not against forgery.
class Hash {
 public:
  void add(Index value) { value_ = absorb(value_, static_cast<std::uint64_t>(value)); }
  void add(double value);
  /// Depends on the values alone, not on their type or layout.
  void add(const FeatureMatrix& matrix, int threads);
  void add(const MatrixView& matrix);
  void add(const Split& split);
  template <class T>
  void add(const std::vector<T>& values) {
    add(static_cast<Index>(values.size()));
    for (const T& value : values) add(value);
  }

  [[nodiscard]] std::uint64_t value() const { return value_; }

 private:
  void add_matrix(Index rows, Index columns, std::uint64_t sum);

  std::uint64_t value_ = 0;
};

/// Every array of a study: the data, and the settings that are too long to spell out. Add a new
/// one only if it is not empty, so that earlier runs keep their hash.
Hash hash_of(const Study& study, const Execution& execution);

/// The settings that all the commands share. Those of resampling are under "resampling".
Summary settings_of(const char* command, const Study& study);
void describe_folds(Summary& settings, const Study& study, const FoldPlan& folds, Metric metric);

/// Fills in all that is known before any fit.
void begin_analysis(Analysis& analysis, const Study& study, const Summary& settings);

/// Throws an InputError, with the remedy, unless `saved` followed today's procedure.
void require_resumable(const Resampled& saved, const std::string& name);

/// Throws an InputError that says what differs: the procedure, a setting or the data.
void require_same_run(const Resampled& one, const std::string& one_name, const Resampled& other,
                      const std::string& other_name);

}  // namespace fastglz::detail
