#include "src/path/small_batch.hpp"

#include <algorithm>
#include <array>
#include <deque>

#include "kernels/cpu/scores.hpp"
#include "kernels/cpu/small_path.hpp"
#include "src/base/loops.hpp"
#include "src/base/message.hpp"
#include "src/base/parallel.hpp"
#include "src/deliver/device_scores.hpp"
#include "src/deliver/recheck.hpp"

namespace fastglz::detail {
namespace {

HostArray<float> padded_floats(const std::vector<double>& values) {
  const Index stride = round_up(std::ssize(values), row_multiple);
  HostArray<float> all = make_host_array<float>(sizeof(float) * stride);
  std::fill(std::ranges::copy(values, all.get()).out, all.get() + stride, 0.F);
  return all;
}

double null_loss_of(const Problem& problem, const Job& job) {
  const std::vector<double> links(problem.y.size(), problem.intercept);
  return score_on_cpu(Metric::deviance, {family_of(job.model), static_cast<int>(links.size()),
                                         problem.y.data(), problem.weights.data(), links.data()}) /
         2;
}

/// A test's features under each set of weights.
struct SmallDesigns {
  const Job& job;
  const PosedProblems& posed;
  const SmallTest test{job};
  const Features<float> x = job.design.standardised<float>(false, 1);
  const Index each = SmallDesign::values_for(x.count);
  std::vector<SmallDesign> by_set = std::vector<SmallDesign>(posed.weight_sets.size());
  std::vector<std::vector<float>> values = std::vector<std::vector<float>>(by_set.size());

  void measure(Index set, const SmallScratch& scratch) {
    values[set].resize(each);
    by_set[set] = {{x.data, x.stride, nullptr, static_cast<int>(x.stride)},
                   static_cast<int>(x.samples),
                   static_cast<int>(x.count),
                   posed.weight_sets[set].get(),
                   values[set].data()};
    measure_on_cpu(by_set[set], test.penalties.data(), test.own_scales, scratch);
  }
};

/// One thread's share of the companies.
class CompanySolver {
 public:
  CompanySolver(const SmallBatch& batch, const SmallDesigns& designs)
      : job_(designs.job), batch_(batch), designs_(designs) {}

  /// Its problems go down the path together, so none goes further than is wanted. Returns their
  /// fits, or 0 if it has given up.
  Index solve(Index company) {
    const Index first = company * size_;
    paths_.clear();
    for (Index at = 0; at < size_ && batch_.solved == nullptr; ++at) {
      if (!begin(first + at)) return 0;
    }
    Index step = 0;
    for (; step < std::min(job_.length(), batch_.cutoffs.wanted(first)); ++step) {
      for (Index problem = first; problem < first + size_; ++problem) {
        Fit fit;
        fit.problem = problem;
        fit.lambda_index = job_.order[step];
        if (!(batch_.solved != nullptr ? read(step, fit)
                                       : advance(paths_[problem - first], step, fit))) {
          batch_.give_up(company);
          return 0;
        }
        batch_.sink.accept(fit);
      }
    }
    return step * size_;
  }

  /// Throws unless the first path, as far as both can certify it, ends where the GPU's did.
  void recheck() {
    const SmallEnd end = batch_.solved->all->ends[batch_.solved->first];
    if (end.fits == 0 || !begin(0)) return;
    for (Index step = 0; step < end.fits; ++step) {
      if (!advance_on_cpu(paths_[0], level_of(0, step), scratch())) return;
    }
    const double objective = paths_[0].objective;
    if (std::abs(objective - end.objective) <= (2 * job_.options.tol + 1e-5) * objective) return;
    distrust_gpu(message("a test of the scan: the GPU certified an objective of ", end.objective,
                         ", but the host finds ", objective));
  }

  [[nodiscard]] SmallScratch scratch() { return {by_row_.get(), by_feature_.data(), list_.data()}; }

 private:
  using Posed = PosedProblems::Posed;

  bool begin(Index problem) {
    const Posed& posed = batch_.posed.problems[problem];
    const SmallDesign& design = designs_.by_set[posed.weight_set];
    if (!posed.usable || design.lossy) return false;
    paths_.push_back({design, designs_.test.family, posed.y.get(),
                      (posed.constant ? posed.constant : batch_.posed.zeros).get(),
                      designs_.test.tolerance, posed.intercept, posed.null_loss,
                      &values_[paths_.size() * designs_.each]});
    return true;
  }

  [[nodiscard]] SmallLevel level_of(Index problem, Index step) const {
    return designs_.test.levels[step].of_problem(batch_.lambda_scales[problem / size_],
                                                 batch_.posed.problems[problem].y_scale,
                                                 job_.scale_y);
  }

  bool advance(SmallPath& path, Index step, Fit& fit) {
    if (!advance_on_cpu(path, level_of(fit.problem, step), scratch())) return false;
    fit.nonzeros = path.nonzeros;
    const Posed& posed = batch_.posed.problems[fit.problem];
    const PosedProblems::TestedRows& held_out = *posed.tested;
    const Index count = std::ssize(held_out.rows);
    links_.resize(count);
    for_each_index(
        count, [to = links_.data(), rows = held_out.rows.data(), link = by_row_.get(),
                own = SmallProblem(posed)](Index at) { to[at] = own.in_units(link[rows[at]]); });
    for (const Metric metric : job_.needs.metrics) {
      fit.scores[static_cast<int>(metric)] =
          score_on_cpu(metric, {designs_.test.family, static_cast<int>(count),
                                posed.tested_y.data(), held_out.weights.data(), links_.data()});
    }
    if (job_.needs.predictions) predict(by_row_.get(), fit);
    return true;
  }

  bool read(Index step, Fit& fit) {
    const SolvedPaths::Launched& all = *batch_.solved->all;
    const Index path = batch_.solved->first + fit.problem;
    if (step >= all.ends[path].fits) return false;
    const Index at = path * job_.length() + step;
    fit.nonzeros = all.nonzeros[at];
    spread_scores(metrics_, &all.scores[at * std::popcount(metrics_)], fit);
    if (job_.needs.predictions) predict(&all.links[at * job_.design.samples], fit);
    return true;
  }

  void predict(const float* link, Fit& fit) {
    for_each_index(job_.design.samples, [=, to = predictions_.data(),
                                         own = SmallProblem(batch_.posed.problems[fit.problem])](
                                            Index row) { to[row] = own.in_units(link[row]); });
    fit.predictions = predictions_;
  }

  const Job& job_;
  const SmallBatch& batch_;
  const SmallDesigns& designs_;
  Index size_ = batch_.cutoffs.company();
  unsigned metrics_ = bits_of(job_.needs.metrics);
  std::vector<SmallPath> paths_;
  std::vector<float> values_ = std::vector<float>(size_ * designs_.each);
  HostArray<float> by_row_ =
      make_host_array<float>(checked_bytes<float>(SmallScratch::row_values(designs_.x.stride)));
  std::vector<float> by_feature_ =
      std::vector<float>(SmallScratch::feature_values(designs_.x.count));
  std::array<std::int32_t, SmallScratch::list_length> list_{};
  std::vector<double> predictions_ = std::vector<double>(job_.design.samples);
  std::vector<double> links_;
};

}  // namespace

SmallTest::SmallTest(const Job& job)
    : family(family_of(job.model)),
      tolerance(static_cast<float>(job.options.tol * (1 - 1e-6))),
      own_scales(job.design.options.standardize == Standardize::per_problem),
      scale_y(job.scale_y),
      penalties(job.design.features) {
  const Penalty& penalty = job.penalty;
  for (const std::int32_t j : penalty.usable)
    penalties[j] = {penalty.inverse_scale[j], penalty.gain[j], penalty.factor[j]};
  const double spread = penalty.typical_spread;
  for (Index step = 0; step < job.length(); ++step)
    levels.push_back({job.l1[step] / spread, job.l2[step] / squared(spread)});
}

void PosedProblems::pose(const ProblemSource& source, const Job& job) {
  std::call_once(posed_, [&] {
    problems.clear();
    weight_sets.clear();
    const std::vector<double> none(job.design.samples);
    zeros = padded_floats(none);
    std::map<std::vector<double>, Index> numbers;
    for (Index index = 0; index < source.count(); ++index) {
      const Problem problem(source, index, job, true);
      const auto [entry, added] = numbers.try_emplace(problem.weights, std::ssize(weight_sets));
      if (added) weight_sets.push_back(padded_floats(problem.weights));
      HeldOutRows held_out(problem);
      TestedRows& tested = tested_[problem.test_weights] = {held_out.rows, held_out.weights};
      problems.push_back(
          {{problem.units.y_shift, problem.units.y_scale, static_cast<float>(problem.intercept),
            static_cast<float>(null_loss_of(problem, job)),
            static_cast<std::int32_t>(entry->second),
            problem.status == Status::converged && problem.fits_single},
           std::move(held_out.y),
           &tested,
           padded_floats(problem.y),
           problem.constant == none ? nullptr : padded_floats(problem.constant)});
    }
  });
}

Index score_small_batch(const Job& job, const SmallBatch& batch) {
  batch.posed.pose(batch.source, job);
  const Index companies = std::ssize(batch.lambda_scales);
  SmallDesigns designs{job, batch.posed};
  std::deque<CompanySolver> solvers;
  for (int worker = 0; worker < job.threads; ++worker) solvers.emplace_back(batch, designs);

  Monitor monitor(job.execution, companies);
  const Index sets = batch.solved != nullptr ? 1 : std::ssize(designs.by_set);
  parallel_for(sets, job.threads, monitor,
               [&](Index set, int worker) { designs.measure(set, solvers[worker].scratch()); });
  if (batch.solved != nullptr) solvers[0].recheck();
  std::atomic<Index> fits = 0;
  parallel_for(companies, job.threads, monitor, [&](Index company, int worker) {
    fits += solvers[worker].solve(company);
    monitor.advance(1);
  });
  return fits;
}

}  // namespace fastglz::detail
