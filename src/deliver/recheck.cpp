#include "src/deliver/recheck.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "fastglz/custom.hpp"
#include "kernels/family/metrics.hpp"
#include "kernels/penalty/builtin_penalty.hpp"
#include "src/base/message.hpp"
#include "src/model/survival.hpp"

namespace fastglz::detail {
namespace {

constexpr std::array recheck_points = {1.0 / 16, 1.0 / 2, 15.0 / 16};

/// One problem of a source, as a source of its own.
class SingleProblem final : public ProblemSource {
 public:
  SingleProblem(const ProblemSource& source, Index problem) : source_(source), problem_(problem) {}
  [[nodiscard]] Index count() const override { return 1; }
  void fill(Index /*problem*/, ProblemData& data) const override { source_.fill(problem_, data); }

 private:
  const ProblemSource& source_;
  Index problem_;
};

/// The objective from its definition, in double and in the caller's units.
class PlainObjective {
 public:
  PlainObjective(const Job& job, const ProblemSource& source, const Fit& fit)
      : job_(job),
        fit_(fit),
        y_(job.design.samples),
        weights_(y_.size(), 1),
        offsets_(job.links * y_.size()) {
    std::vector<double> test_weights(y_.size());
    ProblemData data{y_, weights_, offsets_, test_weights};
    source.fill(fit.problem, data);
    const double heaviest = *std::max_element(weights_.begin(), weights_.end());
    for (double& weight : weights_) weight /= heaviest;
    const double total = std::accumulate(weights_.begin(), weights_.end(), 0.0);
    for (double& weight : weights_) weight /= total;

    read_features();
    const double multiple = job.raw() ? total * heaviest : 1;
    if (job.traits.coupled) {
      add_coupled_loss(Problem(source, fit.problem, job), multiple);
    } else {
      add_loss(multiple);
    }
    const auto at = std::find(job.order.begin(), job.order.end(), fit.lambda_index);
    add_penalty(
        data.lambda_scale * job.l1[at - job.order.begin()],
        data.lambda_scale * job.l2[at - job.order.begin()] / (job.scale_y ? spread_of_y() : 1));
  }

  [[nodiscard]] double value() const { return value_; }
  /// How far rounding may have moved it, which is far if X or y has a large mean.
  [[nodiscard]] double rounding() const { return rounding_; }

 private:
  [[nodiscard]] double loss(double link, double y) const {
    if (!job_.model.loss) return unit_deviance(family_of(job_.model), y, link) / 2;
    double value = 0;
    double slope = 0;
    double curvature = 0;
    const LossJob<double> job{LossTask::evaluate, {nullptr, 1}, 1,           {&link}, {&y},
                              {&value},           {&slope},     {&curvature}};
    job_.model.loss->apply(job, Memory::host, nullptr);
    return value;
  }

  [[nodiscard]] double spread_of_y() const {
    double mean = 0;
    double variance = 0;
    for (std::size_t i = 0; job_.design.options.intercept && i < y_.size(); ++i)
      mean += weights_[i] * (y_[i] - offsets_[i]);
    for (std::size_t i = 0; i < y_.size(); ++i)
      variance += weights_[i] * squared(y_[i] - offsets_[i] - mean);
    return std::sqrt(variance);
  }

  /// Reads each feature in use once, for its part of the links and for its penalty. A multinomial
  /// fit is still laid out as the solver has it.
  void read_features() {
    const FeatureMatrix& design = job_.design;
    const Index n = design.samples;
    for (std::size_t at = 0; at < fit_.indices.size(); ++at) {
      const Index first = fit_.indices[at] / job_.block() * n;
      const Index j = fit_.indices[at] % job_.block();
      const bool feature = j < design.features;
      const std::vector<double> x = feature ? design.column(j) : std::vector<double>(n, 1);
      const double origin = feature && job_.traits.coupled ? design.centre[j] : 0;
      for (Index i = 0; i < n; ++i) {
        const double term = (x[i] - origin) * fit_.coefficients[at];
        links_[first + i] += term;
        sizes_[first + i] += std::abs(term);
      }
      if (feature) scaled_.at(fit_.indices[at]) = scaled(j, x, fit_.coefficients[at]);
    }
  }

  void add_loss(double multiple) {
    const double error = 8 * roundoff<double> * std::sqrt(std::ssize(fit_.indices) + 4);
    const bool cancels = !traits_of(job_.model.family).quadratic;
    for (Index i = 0; i < std::ssize(y_); ++i) {
      if (weights_[i] == 0) continue;
      const double link = fit_.intercept + offsets_[i] + links_[i];
      const double size = std::abs(fit_.intercept) + std::abs(offsets_[i]) + sizes_[i];
      const double here = loss(link, y_[i]);
      value_ += multiple * weights_[i] * here;
      rounding_ += multiple * weights_[i] *
                   (std::abs(loss(link + error * size, y_[i]) - here) +
                    (cancels ? error * (1 + y_[i]) * (1 + std::abs(link)) : 0));
    }
  }

  /// Both losses are plain sums.
  void add_coupled_loss(const Problem& problem, double multiple) {
    const Index n = job_.design.samples;
    std::vector<double> link = offsets_;
    std::ranges::transform(link, links_, link.begin(), std::plus());
    double loss = 0;
    if (job_.links == 1) {
      std::vector<RiskRow> order(n);
      RiskWalk walk(job_.model.ties);
      for (int at = 0, count = sort_risk_sets(problem, job_.model.strata, order.data()); at < count;
           ++at) {
        walk.add(at, order[at], weights_[order[at].row], link[order[at].row]);
      }
      loss = walk.total().loss;
    }
    for (Index i = 0; job_.links > 1 && i < n; ++i) {
      const auto of_class = [&](Index c) { return link[c * n + i] + problem.class_starts[c]; };
      double odds = 0;
      for (Index c = 0; c < job_.links && weights_[i] > 0; ++c) {
        if (problem.class_shares[c] > 0)
          odds += std::exp(of_class(c) - of_class(static_cast<Index>(y_[i])));
      }
      if (weights_[i] > 0) loss += weights_[i] * std::log(odds);
    }
    value_ += multiple * loss;
    const auto [least, most] = std::ranges::minmax(link);
    rounding_ += multiple * 64 * roundoff<double> * (1 + std::abs(least) + std::abs(most));
  }

  /// The coefficient of feature j, times the scale that its penalty has.
  [[nodiscard]] double scaled(Index j, const std::vector<double>& x, double coefficient) const {
    const FeatureMatrix& design = job_.design;
    if (design.options.standardize == Standardize::none) return coefficient;
    if (design.options.standardize == Standardize::global) return coefficient * design.deviation[j];
    const auto term = [&](Index i) { return coefficient * (x[i] - design.centre[j]); };
    double mean = 0;
    double variance = 0;
    for (Index i = 0; i < design.samples; ++i) mean += weights_[i] * term(i);
    for (Index i = 0; i < design.samples; ++i) variance += weights_[i] * squared(term(i) - mean);
    return std::copysign(std::sqrt(variance), coefficient);
  }

  void add_penalty(double l1, double l2) {
    const Penalty& penalty = job_.penalty;
    const HostPenalty<SparseGroupNorm> builtin(SparseGroupNorm(job_.model.l1_share));
    const CustomPenalty& h = job_.model.penalty ? *job_.model.penalty : builtin;
    std::vector<std::int32_t> features(penalty.largest_group);
    std::vector<double> u(penalty.largest_group);
    for (const std::int32_t unit : penalty.usable) {
      double square = 0;
      for (int j = 0; j < penalty.size(unit); ++j) {
        features[j] = penalty.member(unit, j);
        u[j] = scaled_[features[j]];
        square += squared(u[j]);
      }
      if (square == 0 || penalty.factor[unit] == 0) continue;
      const double norm =
          h.value(u.data(), {penalty.size(unit), penalty.weight[unit], features.data()});
      // A custom penalty may be infinite a rounding outside its domain; the optimum then decides.
      if (std::isinf(norm)) rounding_ = infinity<double>;
      value_ += std::isinf(norm) ? 0 : penalty.factor[unit] * (l1 * norm + l2 / 2 * square);
    }
  }

  const Job& job_;
  const Fit& fit_;
  std::vector<double> y_, weights_, offsets_;
  std::vector<double> links_ = std::vector<double>(offsets_.size());  ///< Xw, and its terms' sizes.
  std::vector<double> sizes_ = links_;
  std::vector<double> scaled_ = std::vector<double>(job_.features());
  double value_ = 0;
  double rounding_ = 0;
};

struct OneSummary final : Sink {
  [[nodiscard]] Needs needs() const override { return {.coefficients = false}; }
  void accept(const Fit& fit) override { summary = fit; }
  FitSummary summary;
};

}  // namespace

void distrust_gpu(const std::string& subject) {
  throw RunError("the host disagrees with the GPU about " + subject +
                 ". Do not trust this run; use the cpu backend, and report the fault");
}

Recheck::Recheck(const Design& design, const Job& job, const ProblemSource& source, bool solves,
                 bool cut)
    : design_(design), job_(job), source_(source), solves_(solves) {
  if (!solves && !job.needs.coefficients) return;
  const Index reach =
      cut ? std::max(job.length() / 4, std::min<Index>(job.length(), 3)) : job.length();
  for (const double point : recheck_points) {
    const auto among = [&](Index count) {
      return static_cast<Index>(point * static_cast<double>(count));
    };
    begin_trial(among(source.count()), job.order[among(reach)]);
  }
}

Recheck::Trial* Recheck::trial_of(const FitSummary& fit) {
  const auto found = std::ranges::find_if(trials_, [&](const Trial& trial) {
    return trial.problem == fit.problem && trial.lambda_index == fit.lambda_index;
  });
  return found != trials_.end() ? &*found : nullptr;
}

void Recheck::begin_trial(Index problem, Index lambda_index) {
  if (trial_of({.problem = problem, .lambda_index = lambda_index}) != nullptr) return;
  trials_.push_back({problem, lambda_index, {}});
  if (solves_) trials_.back().host = std::async(&Recheck::solve_again, this, problem, lambda_index);
}

bool Recheck::may_pick(Index problem) const {
  return owed_ > 0 || std::ranges::count(trials_, problem, &Trial::problem) > 0;
}

bool Recheck::picks(const FitSummary& fit) {
  const bool on_trial = trial_of(fit) != nullptr;
  const bool converged = fit.status == Status::converged;
  const bool telling = converged && fit.nonzeros > free_;
  owed_ += static_cast<int>(on_trial && !telling);
  if (on_trial || !telling || owed_ == 0) return on_trial && converged;
  --owed_;
  begin_trial(fit.problem, fit.lambda_index);
  return true;
}

void Recheck::demand(const FitSummary& fit, double found, double rounding, const char* what) const {
  // An optimality residual bounds the objective only loosely.
  const double gap = job_.by_residual ? std::sqrt(job_.options.tol) : job_.options.tol;
  const double margin = (2 * gap + 1e-12) * std::abs(fit.objective);
  if (std::abs(found - fit.objective) <= margin + rounding) return;
  distrust_gpu(message("problem ", fit.problem, " at lambda ", job_.lambdas[fit.lambda_index],
                       ": the GPU certified an objective of ", fit.objective, ", but ", what,
                       " is off by ", found - fit.objective));
}

void Recheck::verify(const Fit& fit) {
  if (job_.needs.coefficients) {
    const auto outside = [&](std::int32_t j) { return j < 0 || j >= job_.features(); };
    const char* what = "the objective of its coefficients";
    if (std::any_of(fit.indices.begin(), fit.indices.end(), outside)) demand(fit, NAN, 0, what);
    const PlainObjective objective(job_, source_, fit);
    demand(fit, objective.value(), objective.rounding(), what);
  }
  note_objective(fit);
}

void Recheck::note_objective(const FitSummary& fit) {
  if (Trial* trial = trial_of(fit)) trial->device = fit;
}

void Recheck::finish() {
  if (!solves_) return;
  for (Trial& trial : trials_) {
    const FitSummary host = trial.host.get();
    if (trial.device && host.status == Status::converged)
      demand(*trial.device, host.objective, 0, "the optimum that the host finds");
  }
}

FitSummary Recheck::solve_again(Index problem, Index lambda_index) const {
  FitOptions options{.tol = job_.options.tol};
  if (job_.raw()) {
    options.raw_penalties = {job_.options.raw_penalties[lambda_index]};
  } else {
    options.lambdas = {job_.lambdas[lambda_index]};
  }
  Model model = job_.model;
  model.scale_y = job_.scale_y;
  OneSummary host;
  fastglz::fit(design_, SingleProblem(source_, problem), model, options,
               {.backend = Backend::cpu, .threads = job_.threads}, host);
  return host.summary;
}

}  // namespace fastglz::detail
