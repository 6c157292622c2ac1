#include "src/model/problem.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <utility>

#include "src/base/loops.hpp"
#include "src/base/message.hpp"
#include "src/model/diagnosis.hpp"
#include "src/model/survival.hpp"
#include "src/schema/names.hpp"

namespace fastglz::detail {
namespace {

/// Stands for an infinite intercept: the mean is then within 1e-13 of its limit.
constexpr double saturated_link = 30;

[[noreturn]] void refuse(const char* name, double value, Index row, Index column,
                         const std::string& rule) {
  throw InputError(message(name, " has ", value, " at row ", row, ", column ", column,
                           " (counting from 0); ", rule));
}

void check_response(const Model& model, double y, Index row, Index column) {
  if (!std::isfinite(y)) refuse("y", y, row, column, "it must be finite");
  with_family(family_of(model), [&](auto family) {
    if (model.loss || family.accepts(y)) return;
    refuse("y", y, row, column,
           message("the ", name_of(model.family), " family needs ", family.domain));
  });
  if (model.classes > 0 && y >= static_cast<double>(model.classes)) {
    refuse("y", y, row, column, message("there are ", model.classes, " classes, numbered from 0"));
  }
}

void check_weight(const char* name, double weight, Index row, Index column) {
  if (weight >= 0 && std::isfinite(weight)) return;
  refuse(name, weight, row, column, "a weight must be finite and not negative");
}

void check_shape(const char* name, const MatrixView& matrix, const FeatureMatrix& design,
                 Index problems, Index links) {
  if (matrix.absent()) return;
  const char* hint = "";
  if (matrix.cols == design.samples) hint = "; it may be transposed: give one column per problem";
  if (matrix.rows == design.features) hint = "; X may be transposed: it needs samples in rows";
  require(matrix.rows == design.samples, name, " has ", matrix.rows, " rows, but X has ",
          design.samples, hint);
  require(links == 1 || matrix.cols == links || matrix.cols == links * problems, name, " has ",
          matrix.cols, " columns; give one for each of the ", links,
          " classes, or as many for each problem");
  require(links > 1 || matrix.cols == 1 || matrix.cols == problems, name, " has ", matrix.cols,
          " columns, but there are ", problems, " problems; give one column, or one for each");
  require_finite(name, matrix);
}

/// Whether the checks above would all pass, found more quickly than they can.
bool surely_sound(const Problem& problem, const Model& model) {
  const double* y = problem.given_y.data();
  const double* weights = problem.weights.data();
  const double* tested = problem.test_weights.data();
  const double* offsets = problem.given_offsets.data();
  // Each term is 0 for a sound value, and otherwise positive or NaN.
  const double faults =
      total_of(std::ssize(problem.weights),
               [=](Index i) {
                 return 0 * y[i] + (std::abs(weights[i]) - weights[i]) +
                        (std::abs(tested[i]) - tested[i]);
               }) +
      total_of(std::ssize(problem.given_offsets), [=](Index i) { return 0 * offsets[i]; });
  return faults == 0 && model.classes == 0 && with_family(family_of(model), [&](auto family) {
           return std::ranges::all_of(problem.given_y,
                                      [&](double value) { return family.accepts(value); });
         });
}

void check_rows(const Problem& problem, const Job& job) {
  if (surely_sound(problem, job.model)) return;
  const std::vector<double>& offsets = problem.given_offsets;
  for (Index i = 0; i < job.design.samples; ++i) {
    check_response(job.model, problem.given_y[i], i, problem.index);
    check_weight("weights", problem.weights[i], i, problem.index);
    check_weight("test_weights", problem.test_weights[i], i, problem.index);
    for (Index at = i; at < std::ssize(offsets); at += job.design.samples) {
      if (!std::isfinite(offsets[at]))
        refuse("offsets", offsets[at], i, problem.index, "it must be finite");
    }
  }
}

/// Returns the sum that the weights had.
double normalise_weights(Problem& problem) {
  double* weights = problem.weights.data();
  const Index n = std::ssize(problem.weights);
  const auto [lightest, heaviest] = problem.range_of(problem.weights);
  if (!(heaviest > 0)) {
    problem.status = Status::no_weight;
    return 1;
  }
  const double total =
      heaviest == 1 ? total_of(n, [=](Index i) { return weights[i]; })
                    : total_of(n, [=, top = heaviest](Index i) { return weights[i] /= top; });
  for_each_index(n, [=, share = 1 / total](Index i) { weights[i] *= share; });
  problem.uniform = lightest == heaviest && total == static_cast<double>(n);
  problem.fits_single = lightest / heaviest / total > 1e-15;
  return total * heaviest;
}

template <class Term>
double weighted_mean(const Problem& problem, Term term) {
  const double* weights = problem.weights.data();
  return total_of(std::ssize(problem.weights), [=](Index i) {
    const double part = weights[i] * term(i);
    return weights[i] > 0 ? part : 0;
  });
}

/// Folds the offsets into y, then centres and scales it. A custom penalty need not be
/// homogeneous, so its y keeps its scale.
void prepare(Gaussian /*family*/, Problem& problem, const Job& job) {
  const Index n = job.design.samples;
  double* y = problem.y.data();
  double* offsets = problem.offsets.data();
  for_each_index(n, [=](Index i) { y[i] -= std::exchange(offsets[i], 0); });
  const auto [low, high] = problem.range_of(problem.y);
  const double from = low;
  const bool intercept = job.design.options.intercept;
  const double centre =
      intercept ? from + weighted_mean(problem, [=](Index i) { return y[i] - from; }) : 0;
  problem.units.y_shift = centre;
  const double size = std::max(high - centre, centre - low);
  if (size == 0) {
    problem.status = Status::constant_response;
    return;
  }
  const double variance =
      weighted_mean(problem, [=](Index i) { return squared((y[i] - centre) / size); });
  const double spread = size * std::sqrt(variance);
  problem.units.l2 = job.scale_y ? 1 / spread : 1;
  problem.units.exact = 1e-18;
  problem.units.y_scale = job.model.penalty ? 1 : spread;
  problem.fits_single = problem.fits_single && (!job.model.penalty || spread > 1e-8);
  for_each_index(n,
                 [=, scale = problem.units.y_scale](Index i) { y[i] = (y[i] - centre) / scale; });
}

/// A constant part of the offsets moves into the intercept.
void prepare(std::derived_from<ExponentialFamily> auto family, Problem& problem, const Job& job) {
  const bool intercept = job.design.options.intercept;
  const std::vector<double>& y = problem.y;
  const auto [low, high] = problem.range_of(y);
  const auto [least_offset, most_offset] = problem.range_of(problem.offsets);
  problem.causes = offset_causes(problem, job);
  if (intercept) {
    problem.units.y_shift = -(least_offset / 2 + most_offset / 2);
    for (double& offset : problem.offsets) offset += problem.units.y_shift;
  }
  for (std::size_t i = 0; i < y.size(); ++i) problem.constant[i] = family.constant(y[i]);

  const double mean = weighted_mean(problem, [&](std::size_t i) { return y[i]; });
  const double rest = weighted_mean(
      problem, [&](std::size_t i) { return family.exposure(y[i], problem.offsets[i]); });
  const bool saturated = high == 0 || (family.traits.classes && low == 1);
  if (intercept) {
    problem.intercept =
        saturated ? (high == 0 ? -saturated_link : saturated_link) : std::log(mean / rest);
  }
  if (saturated || (intercept && low == high && least_offset == most_offset)) {
    problem.status = Status::constant_response;
  }
  problem.units.exact = 1e-9 * std::min(mean, 1.0);
  problem.fits_single = problem.fits_single && mean > 1e-8;
}

/// Each intercept starts at the logarithm of its class's share. A class with no weight would have
/// an intercept of minus infinity, so it takes no part.
void prepare(Multinomial /*family*/, Problem& problem, const Job& job) {
  const Index n = job.design.samples;
  problem.units.exact = 1e-9;
  if (!job.design.options.intercept) return;
  for (Index c = 0; c < job.links; ++c) {
    const double share = weighted_mean(
        problem, [&](std::size_t i) { return problem.y[i] == static_cast<double>(c) ? 1.0 : 0.0; });
    const double offset =
        weighted_mean(problem, [&](std::size_t i) { return problem.offsets[c * n + i]; });
    problem.class_shares[c] = share;
    problem.class_starts[c] = (share > 0 ? std::log(share) : -saturated_link) - offset;
    for (Index i = 0; i < n; ++i) problem.offsets[c * n + i] += problem.class_starts[c];
  }
  if (std::ranges::count(problem.class_shares, 0.0) == job.links - 1)
    problem.status = Status::constant_response;
}

/// Whether any row outlasts an event of its stratum, or shares the first event's time with another
/// offset. If not, no coefficient can lower the loss.
bool ranks_anything(const Problem& problem, const std::vector<Index>& strata) {
  const std::vector<double>& times = problem.given_y;
  const auto stratum = [&](std::size_t i) { return strata.empty() ? 0 : strata[i]; };
  std::map<Index, std::size_t> first_events;
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (problem.weights[i] == 0 || std::signbit(times[i])) continue;
    std::size_t& first = first_events.try_emplace(stratum(i), i).first->second;
    if (times[i] < times[first]) first = i;
  }
  for (std::size_t i = 0; i < times.size(); ++i) {
    const auto found = first_events.find(stratum(i));
    if (problem.weights[i] == 0 || found == first_events.end()) continue;
    const std::size_t first = found->second;
    if (std::signbit(times[i])
            ? -times[i] >= times[first]
            : times[i] > times[first] || problem.offsets[i] != problem.offsets[first])
      return true;
  }
  return false;
}

/// The times stay in `given_y`, for the risk sets.
void prepare(Cox /*family*/, Problem& problem, const Job& job) {
  const auto [least, most] = problem.range_of(problem.offsets);
  for (std::size_t i = 0; i < problem.y.size(); ++i) {
    problem.y[i] = std::signbit(problem.y[i]) ? 0 : 1;
    problem.constant[i] = -problem.y[i];
    problem.offsets[i] -= least / 2 + most / 2;
  }
  const double events = weighted_mean(problem, [&](std::size_t i) { return problem.y[i]; });
  problem.units.exact = 1e-9 * events;
  if (!ranks_anything(problem, job.model.strata)) problem.status = Status::constant_response;
}

}  // namespace

double signed_time(double time, double event, Index row, Index column) {
  if (!(time >= 0)) refuse("y", time, row, column, message("the cox family needs ", Cox::domain));
  if (event != 0 && event != 1)
    refuse("events", event, row, column, "give 1 for an event and 0 for a censored time");
  // A censored time of 0 must differ from an event then.
  return event == 1 ? std::abs(time) : -std::max(std::numeric_limits<double>::min(), time);
}

void check_events(Family family, const MatrixView& events) {
  const bool needed = traits_of(family).censored;
  require(!needed || !events.absent(),
          "events are missing: the cox family needs 1 for each event and 0 for each censored time");
  require(needed || events.absent(), "events need the cox family");
}

MatrixSource::MatrixSource(const Problems& problems, const Job& job)
    : y_("y", problems.y, job.execution),
      weights_("weights", problems.weights, job.execution),
      offsets_("offsets", problems.offsets, job.execution),
      events_("events", problems.events, job.execution),
      links_(job.links) {
  require(!problems.y.absent(), "y is missing");
  count_ = std::max({problems.y.cols, problems.weights.cols, problems.offsets.cols / links_,
                     problems.events.cols});
  check_events(job.model.family, problems.events);
  // A wrong number of rows explains a wrong number of columns elsewhere, so it is named first.
  for (const bool with_columns : {false, true}) {
    for (const auto& [name, matrix] :
         {std::pair{"y", &y_}, std::pair{"weights", &weights_}, std::pair{"offsets", &offsets_},
          std::pair{"events", &events_}}) {
      if (with_columns || matrix->view().rows != job.design.samples) {
        check_shape(name, matrix->view(), job.design, count_, matrix == &offsets_ ? links_ : 1);
      }
    }
  }
  const MatrixView& y = y_.view();
  const MatrixView& weights = weights_.view();
  const MatrixView& events = events_.view();
  for (Index i = 0; i < y.rows; ++i) {
    for (Index k = 0; k < y.cols; ++k) check_response(job.model, y(i, k), i, k);
    for (Index k = 0; k < weights.cols; ++k) check_weight("weights", weights(i, k), i, k);
    for (Index k = 0; k < std::max(y.cols, events.cols) && !events.absent(); ++k) {
      signed_time(y(i, k % y.cols), events(i, k % events.cols), i, k);
    }
  }
}

void MatrixSource::fill(Index problem, ProblemData& data) const {
  const auto copy = [&](const MatrixView& from, std::span<double> to) {
    for (Index i = 0; i < from.rows; ++i) to[i] = from(i, from.cols > 1 ? problem : 0);
  };
  copy(y_.view(), data.y);
  copy(weights_.view(), data.weights);
  const MatrixView& offsets = offsets_.view();
  for (Index c = 0; c < links_; ++c) {
    for (Index i = 0; i < offsets.rows; ++i)
      data.offsets[c * offsets.rows + i] = offsets(i, (problem * links_ + c) % offsets.cols);
  }
  const MatrixView& events = events_.view();
  for (Index i = 0; i < events.rows; ++i)
    data.y[i] = signed_time(data.y[i], events(i, problem % events.cols), i, problem);
}

std::pair<double, double> Problem::range_of(const std::vector<double>& values) const {
  return range_where(std::ssize(weights), values.data(), weights.data());
}

std::vector<double> Problem::of_class(std::vector<double> Problem::*member, Index c) const {
  const Index n = std::ssize(weights);
  std::vector<double> part(n);
  for (Index i = 0; i < n && class_shares[c] > 0; ++i) {
    const double value = (this->*member)[member == &Problem::offsets ? c * n + i : i];
    if (weights[i] > 0)
      part[i] = member != &Problem::y ? value : (value == static_cast<double>(c) ? 1 : 0);
  }
  return part;
}

HeldOutRows::HeldOutRows(const Problem& problem) {
  const std::vector<double>& tested = problem.test_weights;
  rows.resize(tested.size());
  Index count = 0;
  for (Index i = 0; i < std::ssize(tested); ++i) {
    rows[count] = i;
    count += tested[i] > 0 ? 1 : 0;
  }
  rows = {rows.begin(), rows.begin() + count};
  for (std::vector<double>* values : {&y, &weights, &offsets}) values->resize(count);
  for (Index at = 0; at < count; ++at) {
    y[at] = problem.given_y[rows[at]];
    weights[at] = tested[rows[at]];
    offsets[at] = problem.given_offsets[rows[at]];
  }
}

Problem::Problem(const ProblemSource& source, Index index, const Job& job, bool float32)
    : index(index),
      given_y(job.design.samples),
      given_offsets(job.links * job.design.samples),
      test_weights(job.design.samples),
      weights(job.design.samples, 1),
      constant(job.design.samples),
      class_starts(job.links > 1 ? job.links : 0),
      class_shares(class_starts.size(), 1) {
  ProblemData data{given_y, weights, given_offsets, test_weights};
  source.fill(index, data);
  check_rows(*this, job);
  require(data.lambda_scale > 0 && std::isfinite(data.lambda_scale), "lambda_scale is ",
          data.lambda_scale, " for problem ", index, "; it must be positive and finite");

  if (job.traits.censored) restore_ties(given_y);
  y = given_y;
  offsets = given_offsets;
  const double total = total_weight = normalise_weights(*this);
  if (status == Status::converged && !job.model.loss) {
    with_family(family_of(job.model), [&](auto family) { prepare(family, *this, job); });
  }
  const auto clear_unused = [&](std::vector<double>& values) {
    return total_of(job.design.samples, [to = values.data(), weight = weights.data()](Index i) {
      const double value = to[i];
      return std::abs(to[i] = weight[i] == 0 ? 0 : value);
    });
  };
  const auto modest = [](double value) { return std::abs(value) < 1e12; };
  if (!modest(clear_unused(offsets))) fits_single &= std::ranges::all_of(offsets, modest);
  if (job.model.loss || !modest(clear_unused(y))) fits_single &= std::ranges::all_of(y, modest);
  if (!job.model.loss && !job.traits.quadratic) clear_unused(constant);

  // Float would hide the direction in which unpenalised features differ.
  fits_single = fits_single && float32 &&
                (job.penalty.free.empty() || independence(job, job.penalty.free, weights) > 1e-3);

  const double level = data.lambda_scale / (job.raw() ? total : 1);
  const double spread = job.penalty.typical_spread;
  units.l1 = level / spread / units.y_scale;
  units.l2 *= level / spread / spread;
  units.objective = squared(units.y_scale) * (job.raw() ? total : 1);
  for (const std::size_t l : {std::size_t{0}, job.l1.size() - 1}) {
    for (const double value : {job.l1[l] * units.l1, job.l2[l] * units.l2}) {
      fits_single = fits_single && (value == 0 || (value > 1e-15 && value < 1e15));
    }
  }
}

}  // namespace fastglz::detail
