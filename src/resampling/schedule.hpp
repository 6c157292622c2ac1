// Running numbered resamples in batches, with checkpoints, and joining ranges of them.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "fastglz/resampling.hpp"
#include "kernels/device/message.hpp"
#include "src/resampling/study.hpp"
#include "src/store/archive.hpp"

namespace fastglz::detail {

/// Refuses a number of resamples below 1, or too large to count in 32 bits.
void check_resample_count(const char* name, Index count);

/// Checks the options and makes their study.
template <class Options>
Study scheduled_study(const Design& design, const Observations& data, const Model& model,
                      const Options& options, const FitOptions& fit_options,
                      const Execution& execution);

template <class Result>
struct ResampleJob {
  /// Resamples per batch, unless the schedule says otherwise.
  Index batch = 1;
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

/// A run of consecutive resamples within one of the parts being merged.
struct Segment {
  Range range;
  std::size_t part = 0;
  Index offset = 0;  ///< Where it starts among that part's resamples.
};

/// Checks that the parts belong together, gives `merged` their joint ranges and counts, and
/// returns their segments in the order of the resamples.
std::vector<Segment> merge_ranges(const std::vector<const Resampled*>& parts, Resampled& merged);

/// Checks the shapes of all the parts.
template <class Result>
const Result& first_part(const std::vector<Result>& parts) {
  require(!parts.empty(), "there is nothing to merge");
  for (std::size_t at = 0; at < parts.size(); ++at) {
    require(well_formed(parts[at]), "the arrays of part ", at + 1, " do not fit together");
  }
  return parts.front();
}

template <class Count>
void add_each(std::vector<Count>& totals, const std::vector<Count>& more) {
  for (std::size_t at = 0; at < totals.size(); ++at) totals[at] += more.at(at);
}

template <class Result>
std::vector<const Resampled*> as_resampled(const std::vector<Result>& parts) {
  std::vector<const Resampled*> bases;
  bases.reserve(parts.size());
  for (const Result& part : parts) bases.push_back(&part);
  return bases;
}

}  // namespace fastglz::detail
