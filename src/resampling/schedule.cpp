#include "src/resampling/schedule.hpp"

#include <algorithm>
#include <chrono>
#include <optional>

#include "src/base/message.hpp"
#include "src/base/routes.hpp"
#include "src/inference/statistics.hpp"
#include "src/resampling/grids.hpp"
#include "src/resampling/identity.hpp"
#include "src/store/archive.hpp"
#include "src/store/file.hpp"
#include "src/store/file_lock.hpp"

namespace fastglz {

Index Resampled::completed() const {
  Index count = 0;
  for (const Range& range : ranges) count += range.last - range.first;
  return count;
}

namespace detail {
namespace {

/// Writes checkpoints as often as it can while spending at most a twentieth of the time on them.
class CheckpointWriter {
 public:
  explicit CheckpointWriter(std::filesystem::path path) : path_(std::move(path)) {}

  /// A checkpoint is a whole result of the resamples so far.
  template <class Result>
  void write(Result& result, bool always) {
    const Clock::time_point start = Clock::now();
    if (path_.empty() || (!always && start < due_)) return;
    summarise(result);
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
  return std::filesystem::exists(std::filesystem::symlink_status(schedule.checkpoint, unreachable));
}

template <class Result>
Result read_checkpoint(const Result& blank, const Schedule& schedule, Range wanted) {
  const std::string name = checkpoint_name(schedule);
  require(schedule.resume, name, " holds an earlier run; resume it, or delete it to start again");
  Result saved = read_archive<Result>(read_file(schedule.checkpoint).bytes, name);
  require_resumable(saved, name);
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

}  // namespace

void add_range(std::vector<Range>& ranges, Range range) {
  if (!ranges.empty() && ranges.back().last == range.first) {
    ranges.back().last = range.last;
  } else {
    ranges.push_back(range);
  }
}

void check_resample_count(const char* name, Index count) {
  require(count >= 1, name, " is ", count, "; there must be at least one");
}

Index batch_on_backend(const Study& study, const Execution& execution, Index on_cpu) {
  if (study.engine->backend(study.model, execution) != Backend::cuda) return on_cpu;
  // The host holds every row of each resample.
  return on_cpu * std::clamp<Index>(32'768 / study.samples(), 1, 8);
}

Index responses_at_once(const Study& study, const Execution& execution, Index wanted, Index folds,
                        Index more) {
  if (execution.memory_budget == 0) return wanted;
  // A row has its y, weight, offsets, source and folds; a point of the grid, its scores.
  const Index by_row = 3 + study.links() + 2 * study.options.folds.repeats;
  const Index points = std::ssize(study.options.alphas) * std::ssize(base_grid(study));
  const Index each = by_row * study.samples() + (4 + folds) * points + more;
  const auto room = static_cast<Index>(execution.memory_budget / 4 / sizeof(double));
  return std::clamp<Index>(room / each, 1, wanted);
}

template <class Options>
Study scheduled_study(const Design& design, const Observations& data, const Model& model,
                      const Options& options, const FitOptions& fit_options,
                      const Execution& execution) {
  check_limits(options);
  Intent intent;
  if constexpr (std::same_as<Options, BootstrapOptions>) {
    require(
        options.draws.absent() || (options.sampling == Sampling::bootstrap && !options.stratify),
        "sampling and stratify have no effect on resamples of your own");
  } else {
    require(options.orders.empty() || options.exchange == Exchange::automatic,
            "exchange has no effect on permutations of your own");
    intent.tests = true;
    if (options.orders.empty() && options.permutations > 0) intent.exchange = options.exchange;
  }
  return {design, data, model, options.cv, fit_options, execution, intent};
}

template Study scheduled_study(const Design&, const Observations&, const Model&,
                               const PermutationOptions&, const FitOptions&, const Execution&);
template Study scheduled_study(const Design&, const Observations&, const Model&,
                               const BootstrapOptions&, const FitOptions&, const Execution&);
template Study scheduled_study(const Design&, const Observations&, const Model&, const ScanOptions&,
                               const FitOptions&, const Execution&);

template <class Result>
Result run_schedule(const Study& study, Result blank, const Schedule& schedule,
                    const ResampleJob<Result>& work, const Execution& execution) {
  const Range wanted = schedule.range.value_or(Range{0, blank.planned});
  require(0 <= wanted.first && wanted.first < wanted.last && wanted.last <= blank.planned,
          "the range ", wanted.first, ":", wanted.last,
          " is empty or not within 0:", blank.planned);
  require(!schedule.resume || !schedule.checkpoint.empty(), "resuming needs a checkpoint file");
  const Index batch = std::min(schedule.batch > 0 ? schedule.batch : work.batch, blank.planned);

  std::optional<FileLock> lock;
  if (!schedule.checkpoint.empty()) lock.emplace(schedule.checkpoint);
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
  // What a resumed run has fitted so far, its checkpoint has counted.
  if (const RouteCounts routes = study.engine->take_routes(); !resumed) {
    add_routes(result.routes, routes);
    result.observed_routes = result.routes;
  }
  add_warnings(result.warnings, study.warnings);
  // Writing now finds an unusable path before the long part.
  if (!resumed) CheckpointWriter(schedule.checkpoint).write(result, true);
  const auto enough = [&] { return work.enough ? work.enough(result) : 0; };
  while (next < wanted.last && enough() == 0) {
    const Index start = next - next % batch;
    const Index piece_end = start + ((next - start) / work.piece + 1) * work.piece;
    Range range = {next, std::min({piece_end, start + batch, wanted.last})};
    work.extend(result, range, advance(range.last - range.first));
    if (enough() > 0) range.last = wanted.first + enough();
    add_range(result.ranges, range);
    add_routes(result.routes, study.engine->take_routes());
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

}  // namespace detail
}  // namespace fastglz
