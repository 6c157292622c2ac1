#include "src/resampling/schedule.hpp"

#include <algorithm>
#include <chrono>

#include "kernels/device/message.hpp"
#include "src/resampling/identity.hpp"
#include "src/schema/history.hpp"
#include "src/store/archive.hpp"
#include "src/store/file.hpp"

namespace fastglz {

Index Resampled::completed() const {
  Index count = 0;
  for (const Range& range : ranges) count += range.last - range.first;
  return count;
}

namespace detail {
namespace {

void add_range(std::vector<Range>& ranges, Range range) {
  if (!ranges.empty() && ranges.back().last == range.first) {
    ranges.back().last = range.last;
  } else {
    ranges.push_back(range);
  }
}

/// Writes checkpoints as often as it can while spending at most a twentieth of the time on them.
class CheckpointWriter {
 public:
  explicit CheckpointWriter(std::filesystem::path path) : path_(std::move(path)) {}

  template <class Result>
  void write(const Result& result, bool always) {
    const Clock::time_point start = Clock::now();
    if (path_.empty() || (!always && start < due_)) return;
    write_file_atomically(path_, to_bytes(result));
    due_ = start + 20 * (Clock::now() - start);
  }

 private:
  using Clock = std::chrono::steady_clock;
  std::filesystem::path path_;
  Clock::time_point due_ = {};
};

std::string checkpoint_name(const Schedule& schedule) {
  return "the checkpoint " + schedule.checkpoint.string();
}

bool has_checkpoint(const Schedule& schedule) {
  std::error_code unreachable;  // Writing the first checkpoint reports it.
  return std::filesystem::exists(schedule.checkpoint, unreachable);
}

template <class Result>
Result read_checkpoint(const Result& blank, const Schedule& schedule, Range wanted) {
  const std::string name = checkpoint_name(schedule);
  require(schedule.resume, name, " holds an earlier run; resume it, or delete it to start again");
  Result saved = read_archive<Result>(read_file(schedule.checkpoint).bytes, name);
  require_same_run(saved, name, blank, "this run");
  for (const Range& held : saved.ranges) {
    require(held.first == wanted.first && held.last <= wanted.last, name, " holds resamples ",
            held.first, ":", held.last, ", which do not begin the range ", wanted.first, ":",
            wanted.last);
  }
  saved.feature_names = blank.feature_names;
  saved.class_names = blank.class_names;
  saved.covariate_names = blank.covariate_names;
  saved.covariate_references = blank.covariate_references;
  return saved;
}

/// At revision 1 the Python package made blocks of a stratified splitter's folds. Gives those
/// blocks if `saved` may be such a run; its hash then decides.
std::vector<Index> folds_as_blocks(const Resampled& saved, const std::string& name,
                                   const Folds& folds, Index samples) {
  const auto blocks = Summary::parse(saved.settings, name).get<Index>("resampling/blocks", 0);
  if (blocks == 0 || blocks != std::ssize(folds.splits)) return {};
  std::vector<Index> labels(samples);
  for (Index fold = 0; fold < blocks; ++fold) {
    for (const Index row : folds.splits[fold].test) {
      if (row >= 0 && row < samples) labels[row] = fold;
    }
  }
  return labels;
}

}  // namespace

void check_resample_count(const char* name, Index count) {
  require(count >= 1, name, " is ", count, "; there must be at least one");
}

template <class Result, class Options>
Study scheduled_study(const Design& design, const Observations& data, Model model, Options& options,
                      FitOptions fit_options, const Execution& execution) {
  check_limits(options);
  Index revision = 0;
  Observations observations = data;
  if (const Schedule& schedule = options.schedule; schedule.resume && has_checkpoint(schedule)) {
    const std::string name = checkpoint_name(schedule);
    std::tuple<Model, Options, FitOptions> today;
    const Result saved = read_archive<Result>(read_file(schedule.checkpoint).bytes, name);
    revision = adopt_defaults(saved, name, fields(model) + fields(options) + fields(fit_options),
                              std::apply([](auto&... all) { return (fields(all) + ...); }, today));
    if (revision == 1 && data.blocks.empty()) {
      observations.blocks = folds_as_blocks(saved, name, options.cv.folds, design.samples());
    }
  }
  if (revision > 0) options.cv.revision = revision;
  return {design, observations, model, options.cv, fit_options, execution};
}

template Study scheduled_study<PermutationTest>(const Design&, const Observations&, Model,
                                                PermutationOptions&, FitOptions, const Execution&);
template Study scheduled_study<Bootstrap>(const Design&, const Observations&, Model,
                                          BootstrapOptions&, FitOptions, const Execution&);
template Study scheduled_study<Scan>(const Design&, const Observations&, Model, ScanOptions&,
                                     FitOptions, const Execution&);

template <class Result>
Result run_schedule(const Study& study, Result blank, const Schedule& schedule,
                    const ResampleJob<Result>& work, const Execution& execution) {
  const Range wanted = schedule.range.value_or(Range{0, blank.planned});
  require(0 <= wanted.first && wanted.first < wanted.last && wanted.last <= blank.planned,
          "the range ", wanted.first, ":", wanted.last,
          " is empty or not within 0:", blank.planned);
  require(!schedule.resume || !schedule.checkpoint.empty(), "resuming needs a checkpoint file");
  const Index batch = std::min(schedule.batch > 0 ? schedule.batch : work.batch, blank.planned);
  // A batch's scores are all in memory at once, so a huge one is worked through in pieces.
  const Index piece = 16 * work.batch;

  const bool resumed = has_checkpoint(schedule);
  Result result = resumed ? read_checkpoint(blank, schedule, wanted) : std::move(blank);
  Index next = wanted.first + result.completed();

  const Index total = wanted.last - next + (resumed ? 0 : work.observed_cost);
  Index done = 0;
  const auto advance = [&](Index cost) {
    done += cost;
    return stage_of(execution, share(done - cost, total), share(done, total));
  };
  CheckpointWriter checkpoint(schedule.checkpoint);
  if (!resumed) {
    work.observe(result, advance(work.observed_cost));
    result.observed_fits = result.fits;
  }
  add_warnings(result.warnings, study.warnings);
  // Writing now finds an unusable path before the long part.
  if (!resumed) CheckpointWriter(schedule.checkpoint).write(result, true);
  const auto enough = [&] { return work.enough ? work.enough(result) : 0; };
  while (next < wanted.last && enough() == 0) {
    const Index start = next - next % batch;
    const Index piece_end = start + ((next - start) / piece + 1) * piece;
    Range range = {next, std::min({piece_end, start + batch, wanted.last})};
    work.extend(result, range, advance(range.last - range.first));
    if (enough() > 0) range.last = wanted.first + enough();
    add_range(result.ranges, range);
    if (study.engine->lost_gpu()) result.backend = Backend::cpu;
    add_warnings(result.warnings, study.warnings);
    next = range.last;
    checkpoint.write(result, next == wanted.last || enough() > 0);
  }
  return result;
}

template PermutationTest run_schedule(const Study&, PermutationTest, const Schedule&,
                                      const ResampleJob<PermutationTest>&, const Execution&);
template Bootstrap run_schedule(const Study&, Bootstrap, const Schedule&,
                                const ResampleJob<Bootstrap>&, const Execution&);
template Scan run_schedule(const Study&, Scan, const Schedule&, const ResampleJob<Scan>&,
                           const Execution&);

std::vector<Segment> merge_ranges(const std::vector<const Resampled*>& parts, Resampled& merged) {
  std::vector<Segment> segments;
  merged.ranges.clear();
  merged.flagged = 0;
  merged.fits = merged.observed_fits;
  for (std::size_t at = 0; at < parts.size(); ++at) {
    const Resampled& part = *parts[at];
    require_same_run(part, message("part ", at + 1), merged, "part 1");
    Index offset = 0;
    for (const Range& range : part.ranges) {
      segments.push_back({range, at, offset});
      offset += range.last - range.first;
    }
    merged.flagged += part.flagged;
    add_warnings(merged.warnings, part.warnings);
    add_counts(merged.fits, part.fits);
    add_counts(merged.fits, part.observed_fits, -1);
  }
  std::stable_sort(segments.begin(), segments.end(), [](const Segment& a, const Segment& b) {
    return a.range.first < b.range.first;
  });
  for (std::size_t at = 0; at < segments.size(); ++at) {
    if (at > 0) {
      require(segments[at - 1].range.last <= segments[at].range.first, "parts ",
              segments[at - 1].part + 1, " and ", segments[at].part + 1, " both hold resample ",
              segments[at].range.first);
    }
    add_range(merged.ranges, segments[at].range);
  }
  return segments;
}

}  // namespace detail
}  // namespace fastglz
