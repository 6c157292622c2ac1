// Dividing problems into tiles, and tiles among threads and precisions.
#include "src/engine/engine.hpp"

#include <algorithm>
#include <cmath>
#include <future>
#include <optional>

#include "src/base/blas.hpp"
#include "src/base/message.hpp"
#include "src/base/phases.hpp"
#include "src/deliver/recheck.hpp"
#include "src/model/diagnosis.hpp"
#include "src/path/path.hpp"
#include "src/ridge/shortcuts.hpp"

namespace fastglz::detail {

template <class Real>
Device<Real>& open_device(Engine::Devices& devices, const Plan& plan) {
  auto& device = std::get<std::unique_ptr<Device<Real>>>(devices);
  if (!device) device = make_device<Real>(plan.backend, plan.execution);
  return *device;
}
template Device<float>& open_device(Engine::Devices&, const Plan&);
template Device<double>& open_device(Engine::Devices&, const Plan&);

namespace {

Index ceiling(Index total, Index parts) { return (total + parts - 1) / parts; }

/// Enough warps to fill the largest GPU, and few enough for the host to prepare meanwhile.
constexpr Index most_device_tile = 4096;

struct Layout {
  Index tile_size = 1;
  int workers = 1;
  Index posed = 1;  ///< The problems that a worker takes at once.
};

/// Descent and Gram give a problem the same bits in any company, so their tiles can follow the
/// threads. BLAS makes no such promise, so the other methods' tiles depend on the problem count
/// alone.
Layout lay_out(const Plan& plan, Index problems, std::size_t available) {
  const std::size_t each = plan.single_precision ? PathSolver<float>::bytes_per_problem(plan)
                                                 : PathSolver<double>::bytes_per_problem(plan);
  const std::size_t budget = plan.execution.memory_budget;
  if (budget > 0 && budget < each) {
    throw RunError(
        message("the memory budget is ", budget, " bytes, but one problem needs ", each));
  }
  const auto room = static_cast<Index>(
      std::clamp<std::size_t>((budget > 0 ? budget : available / 4 * 3) / each, 1, 1 << 20));

  Index size = plan.execution.tile_size;
  if (size == 0 && plan.backend == Backend::cuda) {
    size = ceiling(problems, ceiling(problems, std::min(room, most_device_tile)));
  } else if (size == 0 && plan.algorithm == Algorithm::descent) {
    size = ceiling(problems, round_up(ceiling(problems, 64), plan.threads));
  } else if (size == 0 && plan.algorithm == Algorithm::gram) {
    size = ceiling(problems, round_up(ceiling(problems, 8), plan.threads));
  } else if (size == 0) {
    size = std::clamp<Index>(ceiling(problems, 4), 4, 32);
  }
  size = std::min({size, problems, room});
  const Index workers =
      plan.backend == Backend::cuda ? 1 : std::min<Index>(plan.threads, room / size);
  const bool widened =
      RidgeShortcuts::suit(plan) && plan.execution.tile_size == 0 && plan.backend != Backend::cuda;
  return {size, static_cast<int>(workers),
          widened ? std::min(RidgeShortcuts::tile_size(plan, problems), room) : size};
}

/// One thread's solver in one precision, made when it is first needed.
template <class Real>
class Lane {
 public:
  Lane(Engine::Devices& devices, const Plan& plan, SharedSink& output, Index tile_size)
      : devices_(devices), plan_(plan), output_(output), tile_size_(tile_size) {}

  /// Calls `task(solver, some problems)` until all are covered, with smaller tiles whenever
  /// memory runs out.
  template <class Task>
  void run(ProblemSpan problems, Task task) {
    while (!problems.empty()) {
      const ProblemSpan some = problems.first(std::min<std::size_t>(problems.size(), tile_size_));
      try {
        if (solver_ && solver_->most_problems() < std::ssize(some)) solver_.reset();
        if (!solver_)
          solver_.emplace(open_device<Real>(devices_, plan_), plan_, output_, std::ssize(some));
        task(*solver_, some);
        problems = problems.subspan(some.size());
      } catch (const std::bad_alloc&) {
        const Index tried = solver_ ? solver_->most_problems() : std::ssize(some);
        solver_.reset();
        if (tried == 1 || output_.failed) throw;
        tile_size_ = tried / 2;
        output_.cramped = true;
      }
    }
  }

 private:
  Engine::Devices& devices_;
  const Plan& plan_;
  SharedSink& output_;
  Index tile_size_;
  std::optional<PathSolver<Real>> solver_;
};

struct Worker {
  Worker(Engine::Devices& devices, const Plan& plan, const Plan& fallback, SharedSink& output,
         Index tile_size)
      : in_single(devices, plan, output, tile_size),
        in_double(devices, plan, output, tile_size),
        declined(devices, fallback, output, tile_size) {}
  Lane<float> in_single;
  Lane<double> in_double;
  Lane<double> declined;
  std::optional<RidgeShortcuts> shortcuts;
};

/// Ridge has one template for each set of weights, so it takes like problems together.
std::vector<std::vector<Problem*>> companies(const Plan& plan, std::vector<Problem>& problems,
                                             auto done) {
  std::vector<std::vector<Problem*>> result;
  for (Problem& problem : problems) {
    if (done(problem)) continue;
    const auto alike = std::find_if(result.begin(), result.end(), [&](const auto& company) {
      if (plan.keeps_gram(company[0]->uniform) != plan.keeps_gram(problem.uniform)) return false;
      return plan.algorithm != Algorithm::newton || company[0]->weights == problem.weights;
    });
    (alike != result.end() ? *alike : result.emplace_back()).push_back(&problem);
  }
  return result;
}

/// How far a run had come when the GPU was lost.
struct Resumption {
  Index first = 0;
  std::vector<Index> delivered;  ///< Of the problems from `first` on.
};

std::vector<Problem> pose(const Plan& plan, const ProblemSource& source, Index first, Index count,
                          int threads) {
  std::vector<std::optional<Problem>> posed(count);
  parallel_for(count, static_cast<int>(std::min<Index>(threads, 1 + count / 64)),
               [&](Index k, int /*worker*/) { posed[k].emplace(source, first + k, plan); });
  std::vector<Problem> problems;
  problems.reserve(count);
  for (std::optional<Problem>& problem : posed) problems.push_back(std::move(*problem));
  return problems;
}

/// Runs `task` on every problem: in float where that may do, then in double until `done`. With
/// `decompositions`, ridge's shortcuts come first.
template <class Task, class Done>
void for_all(std::deque<Engine::Devices>& devices, const Plan& plan, const ProblemSource& source,
             SharedSink& output, Resumption& from, Task task, Done done,
             Decompositions* decompositions = nullptr) {
  const SerialBlas serial_blas;
  const Index start = from.first;
  const Index count = source.count() - start;
  devices.resize(std::max<std::size_t>(devices.size(), plan.threads));
  const Layout layout =
      lay_out(plan, count,
              plan.single_precision ? open_device<float>(devices[0], plan).available_bytes()
                                    : open_device<double>(devices[0], plan).available_bytes());
  std::optional<Plan> descending;
  if (plan.algorithm == Algorithm::newton) descending.emplace(plan).algorithm = Algorithm::descent;
  std::deque<Worker> workers;
  for (int worker = 0; worker < layout.workers; ++worker) {
    workers.emplace_back(devices[worker], plan, descending ? *descending : plan, output,
                         layout.tile_size);
    if (decompositions == nullptr) continue;
    workers.back().shortcuts.emplace(devices[worker], plan, source, output, *decompositions);
  }
  const Index tiles = ceiling(count, layout.posed);
  const auto pose_tile = [&](Index tile, int threads) {
    const Index first = tile * layout.posed;
    return pose(plan, source, start + first, std::min(layout.posed, count - first), threads);
  };
  const auto run_tile = [&](std::vector<Problem>& problems, int worker) {
    if (workers[worker].shortcuts) workers[worker].shortcuts->solve(problems);
    for (std::vector<Problem*>& company : companies(plan, problems, done)) {
      std::vector<Problem*> single;
      std::copy_if(company.begin(), company.end(), std::back_inserter(single),
                   [&](const Problem* one) { return plan.single_precision && one->fits_single; });
      workers[worker].in_single.run(single, task);
      std::erase_if(company, [&](const Problem* one) { return done(*one); });
      workers[worker].in_double.run(company, task);
      std::erase_if(company, [&](const Problem* one) { return done(*one); });
      if (descending) workers[worker].declined.run(company, task);
    }
  };
  if (plan.backend != Backend::cuda) {
    return parallel_for(tiles, layout.workers, output.monitor, [&](Index tile, int worker) {
      std::vector<Problem> problems = pose_tile(tile, 1);
      for (Problem& problem : problems) {
        const Index at = problem.index - start;
        if (at < std::ssize(from.delivered)) problem.delivered = from.delivered[at];
      }
      run_tile(problems, worker);
    });
  }

  // The host poses the next tile while the device works on this one.
  std::future<std::vector<Problem>> next;
  for (Index tile = 0; tile < tiles; ++tile) {
    output.monitor.poll();
    std::vector<Problem> problems = tile == 0 ? pose_tile(0, plan.threads) : next.get();
    if (tile + 1 < tiles) next = std::async(pose_tile, tile + 1, plan.threads);
    try {
      run_tile(problems, 0);
    } catch (const GpuLost&) {
      from.first = problems.front().index;
      for (const Problem& problem : problems) from.delivered.push_back(problem.delivered);
      throw;
    }
  }
}

Plan on_cpu(Plan plan) {
  plan.backend = Backend::cpu;
  return plan;
}

}  // namespace

void Engine::use(const Design& design) {
  // A device knows its copy of X by the host's address, which a later design may be given.
  for (auto& [in_single, in_double] : devices_) {
    if (in_single) in_single->resident({});
    if (in_double) in_double->resident({});
  }
  decompositions_.reset();
  design_ = covariates_.joined(design);
}

Backend Engine::backend(const Model& model, const Execution& execution) const {
  return gpu_lost_ ? Backend::cpu : backend_for(model, execution, {}).backend;
}

bool Engine::leave_gpu(const Plan& plan, const GpuLost& cause) {
  if (plan.execution.backend != Backend::automatic || plan.needs.on_device) return false;
  devices_.clear();
  gpu_lost_ = cause.what();
  return true;
}

void Engine::place(Plan& plan) {
  if (plan.backend == Backend::cuda && !gpu_lost_) {
    devices_.resize(std::max<std::size_t>(devices_.size(), 1));
    try {
      plan.single_precision
          ? (void)plan.design.on(open_device<float>(devices_[0], plan), plan.threads)
          : (void)plan.design.on(open_device<double>(devices_[0], plan), plan.threads);
    } catch (const GpuLost& cause) {
      if (!leave_gpu(plan, cause)) throw;
    }
  }
  if (!gpu_lost_) return;
  if (plan.needs.on_device) throw RunError(*gpu_lost_);
  plan.backend = Backend::cpu;
}

Decompositions& Engine::decompositions(const Plan& plan) {
  if (!decompositions_) decompositions_ = std::make_shared<Decompositions>();
  decompositions_->suit(plan);
  return *decompositions_;
}

void Engine::fit_all(const Plan& plan, const ProblemSource& source, Sink& sink, RunInfo& info) {
  const Index length = std::ssize(plan.l1);
  Monitor monitor(plan.execution, source.count() * length);
  SharedSink output{sink, monitor};
  Resumption resumption;
  Decompositions* const ridge = RidgeShortcuts::suit(plan) ? &decompositions(plan) : nullptr;
  const auto run = [&](const Plan& where) {
    for_all(
        devices_, where, source, output, resumption,
        [](auto& solver, ProblemSpan some) { solver.solve(some); },
        [&](const Problem& problem) { return problem.delivered == length; }, ridge);
  };

  if (plan.backend != Backend::cuda) {
    run(plan);
  } else {
    // Solving again costs as much as hundreds of paths, so it is done each time the work doubles.
    fits_ += source.count() * length;
    const bool solves = fits_ >= 2 * fits_checked_;
    if (solves) fits_checked_ = fits_;
    Recheck recheck(design_, plan, source, info.lambdas, solves);
    output.recheck = &recheck;
    try {
      run(plan);
    } catch (const GpuLost& cause) {
      if (output.failed || !leave_gpu(plan, cause)) throw;
      output.recheck = nullptr;
      run(on_cpu(plan));
    }
    const TimedPhase phase("waiting for the host's recheck");
    recheck.finish();
  }
  monitor.report();

  for (std::string& text : warnings_of(output.causes)) info.warnings.push_back(std::move(text));
  if (gpu_lost_) {
    info.backend = Backend::cpu;
    info.warnings.push_back("the run was finished on the CPU, because " + *gpu_lost_);
  } else if (output.cramped && plan.backend == Backend::cuda) {
    info.warnings.emplace_back(
        "the GPU was short of memory, so fewer problems were solved together; the last digits "
        "may differ from another run's unless you set the tile size or the memory budget");
  }
}

std::vector<double> Engine::null_levels(const Plan& plan, const ProblemSource& source) {
  Monitor monitor(plan.execution, source.count() * plan.options.n_lambdas);
  Sink none;
  SharedSink output{none, monitor};
  std::vector<double> levels(source.count(), NAN);
  const auto task = [&](auto& solver, ProblemSpan some) {
    const std::vector<double> found = solver.null_levels(some);
    for (std::size_t k = 0; k < some.size(); ++k) levels[some[k]->index] = found[k];
  };
  const auto done = [&](const Problem& problem) { return std::isfinite(levels[problem.index]); };
  Resumption resumption;
  try {
    for_all(devices_, plan, source, output, resumption, task, done);
  } catch (const GpuLost& cause) {
    if (!leave_gpu(plan, cause)) throw;
    for_all(devices_, on_cpu(plan), source, output, resumption, task, done);
  }
  std::replace_if(
      levels.begin(), levels.end(), [](double level) { return !std::isfinite(level); }, 0.0);
  return levels;
}

}  // namespace fastglz::detail
