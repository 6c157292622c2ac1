#include "src/path/small_batch.hpp"

#include <algorithm>
#include <deque>

#include "kernels/cpu/scores.hpp"
#include "kernels/cpu/small_path.hpp"
#include "src/base/loops.hpp"
#include "src/base/parallel.hpp"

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

SmallDesign design_under(const Job& job, const Features<float>& x, const float* weights,
                         SmallScratch& scratch) {
  SmallDesign design{{x.data, x.stride, nullptr, static_cast<int>(x.stride)},
                     static_cast<int>(x.samples),
                     static_cast<int>(x.count),
                     weights};
  measure_on_cpu(design, scratch);
  design.l1_weight.resize(x.count);
  design.ridge.resize(x.count);
  const Penalty& penalty = job.penalty;
  const bool own = job.design.options.standardize == Standardize::per_problem;
  for (const std::int32_t j : penalty.usable) {
    if (penalty.inverse_scale[j] == 0 || design.variances[j] == 0) continue;
    const double scale = own ? std::sqrt(design.variances[j]) : 1 / penalty.inverse_scale[j];
    design.l1_weight[j] = static_cast<float>(scale / penalty.gain[j]);
    design.ridge[j] = static_cast<float>(penalty.factor[j] * squared(scale));
  }
  return design;
}

/// One thread's share of the companies.
class CompanySolver {
 public:
  CompanySolver(const Job& job, const SmallBatch& batch, const std::vector<SmallDesign>& designs)
      : scratch(round_up(job.design.samples, row_multiple), job.design.features),
        job_(job),
        batch_(batch),
        designs_(designs),
        predictions_(job.design.samples) {}

  /// Its problems go down the path together, so none goes further than is wanted. Returns their
  /// fits, or 0 if it has given up.
  Index solve(Index company) {
    const Index size = batch_.cutoffs.company();
    const Index first = company * size;
    std::vector<SmallPath> paths;
    paths.reserve(size);
    for (const Posed& posed : std::span(batch_.posed.problems).subspan(first, size)) {
      const SmallDesign& design = designs_[posed.weight_set];
      if (!posed.usable || design.lossy) return 0;
      paths.push_back({design, family_of(job_.model), posed.y.get(),
                       (posed.constant ? posed.constant : batch_.posed.zeros).get(),
                       static_cast<float>(job_.options.tol * (1 - 1e-6)),
                       static_cast<float>(posed.intercept), static_cast<float>(posed.null_loss)});
    }
    Index step = 0;
    for (; step < std::min(job_.length(), batch_.cutoffs.wanted(first)); ++step) {
      for (Index at = 0; at < size; ++at) {
        if (advance(paths[at], first + at, step, batch_.lambda_scales[company])) continue;
        batch_.give_up(company);
        return 0;
      }
    }
    return step * size;
  }

  SmallScratch scratch;

 private:
  using Posed = PosedProblems::Posed;

  bool advance(SmallPath& path, Index problem, Index step, double level) {
    const Posed& posed = batch_.posed.problems[problem];
    const double spread = job_.penalty.typical_spread;
    const double l1 = job_.l1[step] * level / spread / posed.y_scale;
    const double l2 = job_.l2[step] * level / squared(spread) / (job_.scale_y ? posed.y_scale : 1);
    const auto modest = [](double value) { return value == 0 || (value > 1e-15 && value < 1e15); };
    if (!modest(l1) || !modest(l2) ||
        !advance_on_cpu(path, static_cast<float>(l1), static_cast<float>(l2), scratch)) {
      return false;
    }
    Fit fit;
    fit.problem = problem;
    fit.lambda_index = job_.order[step];
    fit.nonzeros = static_cast<std::int32_t>(std::ranges::count_if(
        l1 > 0 ? path.coefficients : path.design.ridge, [](float value) { return value != 0; }));
    score(posed, fit);
    batch_.sink.accept(fit);
    return true;
  }

  void score(const Posed& posed, Fit& fit) {
    const auto predict = [link = scratch.by_row.get(), shift = posed.y_shift,
                          scale = posed.y_scale](Index row) { return shift + scale * link[row]; };
    const PosedProblems::TestedRows& held_out = *posed.tested;
    const Index count = std::ssize(held_out.rows);
    links_.resize(count);
    for_each_index(count, [=, to = links_.data(), rows = held_out.rows.data()](Index at) {
      to[at] = predict(rows[at]);
    });
    if (job_.needs.predictions) {
      for_each_index(job_.design.samples,
                     [=, to = predictions_.data()](Index row) { to[row] = predict(row); });
      fit.predictions = predictions_;
    }
    for (const Metric metric : job_.needs.metrics) {
      fit.scores[static_cast<int>(metric)] =
          score_on_cpu(metric, {family_of(job_.model), static_cast<int>(count),
                                posed.tested_y.data(), held_out.weights.data(), links_.data()});
    }
  }

  const Job& job_;
  const SmallBatch& batch_;
  const std::vector<SmallDesign>& designs_;
  std::vector<double> predictions_, links_;
};

}  // namespace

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
      problems.push_back({std::move(held_out.y), &tested, padded_floats(problem.y),
                          problem.constant == none ? nullptr : padded_floats(problem.constant),
                          entry->second, problem.units.y_shift, problem.units.y_scale,
                          problem.intercept, null_loss_of(problem, job),
                          problem.status == Status::converged && problem.fits_single});
    }
  });
}

Index score_small_batch(const Job& job, const SmallBatch& batch) {
  batch.posed.pose(batch.source, job);
  const Index companies = std::ssize(batch.lambda_scales);
  const Features<float> x = job.design.standardised<float>(false, 1);
  std::vector<SmallDesign> designs(batch.posed.weight_sets.size());
  std::deque<CompanySolver> solvers;
  for (int worker = 0; worker < job.threads; ++worker) solvers.emplace_back(job, batch, designs);

  Monitor monitor(job.execution, companies);
  parallel_for(std::ssize(designs), job.threads, monitor, [&](Index set, int worker) {
    designs[set] =
        design_under(job, x, batch.posed.weight_sets[set].get(), solvers[worker].scratch);
  });
  std::atomic<Index> fits = 0;
  parallel_for(companies, job.threads, monitor, [&](Index company, int worker) {
    fits += solvers[worker].solve(company);
    monitor.advance(1);
  });
  return fits;
}

}  // namespace fastglz::detail
