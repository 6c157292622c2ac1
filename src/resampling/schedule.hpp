// Running numbered resamples in batches, with checkpoints.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "fastglz/resampling.hpp"
#include "fastglz/scan.hpp"
#include "src/base/message.hpp"
#include "src/resampling/study.hpp"

namespace fastglz::detail {

/// Refuses a number of resamples below 1, or too large to count in 32 bits.
void check_resample_count(const char* name, Index count);

/// Checks the options and makes their study.
template <class Options>
Study scheduled_study(const Design& design, const Observations& data, const Model& model,
                      const Options& options, const FitOptions& fit_options,
                      const Execution& execution);

/// About how many paths the search of one response takes for each alpha, nesting included.
inline double paths_of_one_response(const Study& study, Index folds) {
  return static_cast<double>(folds) * (study.options.nested ? 3 : 1);
}

/// The default batch. A GPU needs a thousand paths at once to be busy, in the feature map too.
Index batch_on_backend(const Study& study, const Execution& execution, Index on_cpu);

/// How many responses, up to `wanted`, may be cross-validated together. With their scores and
/// `more` doubles each, they take at most a quarter of any memory budget.
Index responses_at_once(const Study& study, const Execution& execution, Index wanted, Index folds,
                        Index more = 0);

template <class Result>
struct ResampleJob {
  /// Resamples per batch, unless the schedule says otherwise.
  Index batch = 1;
  /// The most that are in memory at once. A larger batch is worked through in pieces.
  Index piece = 16 * batch;
  /// The cost of `observe`, in resamples.
  Index observed_cost = 1;
  /// Analyses the data as given.
  std::function<void(Result&, const Execution&)> observe;
  /// Adds the resamples of a range that follows those already there.
  std::function<void(Result&, Range, const Execution&)> extend;
  /// If set: how many resamples the result holds once it needs no more, and 0 until then.
  std::function<Index(const Result&)> enough = nullptr;
};

/// Completes `blank`, which identifies the run, or the checkpoint of that run. Batches end at
/// multiples of their size, so a resumed run poses the solver the same batches as an unbroken one.
template <class Result>
Result run_schedule(const Study& study, Result blank, const Schedule& schedule,
                    const ResampleJob<Result>& work, const Execution& execution);

/// Adds a range that follows those already there.
void add_range(std::vector<Range>& ranges, Range range);

}  // namespace fastglz::detail
