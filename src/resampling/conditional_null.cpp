#include "src/resampling/conditional_null.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>
#include <utility>

#include "src/resampling/baseline.hpp"

namespace fastglz::detail {
namespace {

/// The test is valid for any number of rounds. Too few would cost power.
constexpr int swapping_rounds = 50;

/// Each row's link becomes the mean of its unit's.
void average_over_units(const Pools& pools, Index samples, std::vector<double>& links) {
  for (Index first = 0; first < std::ssize(links); first += samples) {
    for (const std::vector<Rows>& pool : pools.all()) {
      for (const Rows& unit : pool) {
        double total = 0;
        for (const Index row : unit) total += links[first + row];
        for (const Index row : unit) links[first + row] = total / static_cast<double>(unit.size());
      }
    }
  }
}

/// The variance of y is the family's, times `factor` (1 + `clumping` mean), as in a negative
/// binomial.
struct Dispersion {
  double factor = 1;
  double clumping = 0;
};

/// The one under which the residuals are likeliest, taken as normal. Clumping has to earn its
/// place.
Dispersion dispersion_of(const Study& study, const Response& response,
                         const std::vector<double>& links) {
  const auto rows = static_cast<double>(study.rows.size());
  const double freedom = std::max(rows - static_cast<double>(study.covariates.count()) - 1, 1.0);
  double usual = 1e-10;
  for (const Index row : study.rows) usual += response.y[row] / rows;
  Dispersion best;
  double least = HUGE_VAL;
  for (const double relative : {0.0, 0.25, 1.0, 4.0, 16.0, 64.0}) {
    double pearson = 1e-10;
    double cost = relative > 0 ? 4 : 0;
    for (const Index row : study.rows) {
      const double mean = mean_response(study.model.family, links[row]);
      const double variance =
          std::max(mean * (study.classes() ? 1 - mean : 1 + relative * mean / usual), 1e-10);
      pearson += response.weights[row] * squared(response.y[row] - mean) / variance;
      cost += std::log(variance);
    }
    cost += rows * std::log(pearson);
    if (cost < least)
      std::tie(least, best) = std::pair(cost, Dispersion{pearson / freedom, relative / usual});
    if (study.classes()) break;
  }
  return best;
}

}  // namespace

void ConditionalNull::add_term(auto of_response, auto of_place) {
  for (Index row = 0; row < study_.samples(); ++row) {
    responses_.push_back(of_response(row));
    places_.push_back(of_place(row));
  }
  ++terms_;
}

ConditionalNull::ConditionalNull(const Study& study, const Response& observed, const Pools& pools,
                                 const Execution& execution)
    : study_(study),
      pools_(pools),
      one_label_(
          !pools.all().empty() &&
          std::ranges::all_of(pools.all(),
                              [&](const auto& pool) { return constant_in_each(pool, observed); })),
      covariates_(rows_in_use(study)) {
  const FamilyTraits traits = traits_of(study.model.family);
  const Baseline baseline(study);
  const auto links_of = [&](const Response& response) {
    auto fitted = baseline.fit({1, [&](Index /*at*/) { return response; }}, execution);
    if (one_label_) average_over_units(pools, study.samples(), fitted[0].links);
    return fitted[0].links;
  };
  if (traits.quadratic) {
    moves_ = Moves::residuals;
    places_ = links_of(observed);
    if (study.design.options().intercept) covariates_.add(rows_in_use(study));
    for (Index at = 0; at < study.covariates.count(); ++at) {
      std::vector<double> values = study.covariates.column(at);
      const double origin = study.design.options().intercept ? values[study.rows[0]] : 0;
      for (double& value : values) value -= origin;
      covariates_.add(std::move(values));
    }
    observed_size_ = left_of(observed.y);
    return;
  }
  if (study.plan.exchange == Exchange::shifts) {
    moves_ = Moves::with_links;
    places_ = links_of(observed);
    return;
  }
  // The weight of a proportion or a rate is its size. Any other row is one draw, whatever it
  // weighs.
  Response draws = observed;
  const auto whole = [&](Index row) { return observed.y[row] == std::floor(observed.y[row]); };
  if (traits.coupled || std::ranges::all_of(study.rows, whole)) {
    for (const Index row : study.rows) draws.weights[row] = 1;
  }
  const std::vector<double> links = links_of(draws);
  if (traits.linked) {
    for (Index label = 0; label < study.model.classes; ++label) {
      add_term([&](Index row) { return draws.y[row] == static_cast<double>(label) ? 1.0 : 0.0; },
               [&](Index row) { return links[label * study.samples() + row]; });
    }
  } else if (traits.censored) {
    add_hazard(draws, links);
    // Censoring may depend on the covariates too, so it has a hazard of its own.
    for (double& time : draws.y) time = -time;
    std::ranges::fill(draws.offsets, 0.0);
    add_hazard(draws, links_of(draws));
  } else {
    add_exponential_family(draws, links);
  }

  // The data and every permutation are each one walk from the hub, so they are exchangeable.
  for (const std::vector<Rows>& pool : pools.all()) {
    std::vector<std::size_t>& donors = hub_.emplace_back(pool.size());
    std::iota(donors.begin(), donors.end(), 0);
  }
  walk(hub_, {study.options.seed, Purpose::hub, 0});
}

void ConditionalNull::add_exponential_family(const Response& response,
                                             const std::vector<double>& links) {
  const auto binary = [&](Index row) { return response.y[row] == 0 || response.y[row] == 1; };
  // Counts that vary more than the family allows say that much less about where they belong.
  const Dispersion found = std::ranges::all_of(study_.rows, binary)
                               ? Dispersion()
                               : dispersion_of(study_, response, links);
  const double k = found.clumping;
  const auto extra = [&](Index row) { return std::log1p(k * std::exp(links[row])); };
  add_term([&](Index row) { return response.weights[row] * response.y[row] / found.factor; },
           [&](Index row) { return links[row] - (k > 0 ? extra(row) : 0); });
  add_term([&](Index row) { return response.weights[row] / found.factor; },
           [&](Index row) {
             return k > 0 ? -extra(row) / k
                          : -unit_deviance(family_of(study_.model), 0, links[row]) / 2;
           });
}

void ConditionalNull::add_hazard(const Response& response, const std::vector<double>& links) {
  const std::vector<double> hazards = cumulative_hazards(study_, response, links);
  add_term([&](Index row) { return std::signbit(response.y[row]) ? 0.0 : 1.0; },
           [&](Index row) { return links[row]; });
  add_term([&](Index row) { return hazards[row]; },
           [&](Index row) { return -std::exp(links[row]); });
}

double ConditionalNull::log_likelihood(const Rows& donor, const Rows& unit) const {
  double total = 0;
  const Index samples = std::ssize(study_.weights);
  for (std::size_t at = 0; at < (one_label_ ? 1 : unit.size()); ++at) {
    for (Index first = 0; first < terms_ * samples; first += samples) {
      total += responses_[first + donor[at]] * places_[first + unit[at]];
    }
  }
  return total;
}

// Each round pairs the units at random, and each pair swaps with the odds of the two arrangements.
void ConditionalNull::walk(Arrangement& donors, Random random) const {
  for (std::size_t index = 0; index < donors.size(); ++index) {
    const std::vector<Rows>& pool = pools_.all()[index];
    std::vector<std::size_t>& from = donors[index];
    std::vector<std::size_t> order(pool.size());
    std::iota(order.begin(), order.end(), 0);
    for (int round = 0; round < swapping_rounds; ++round) {
      random.shuffle(order);
      for (std::size_t at = 0; at + 1 < order.size(); at += 2) {
        const std::size_t a = order[at];
        const std::size_t b = order[at + 1];
        const double kept =
            log_likelihood(pool[from[a]], pool[a]) + log_likelihood(pool[from[b]], pool[b]);
        const double swapped =
            log_likelihood(pool[from[b]], pool[a]) + log_likelihood(pool[from[a]], pool[b]);
        if (random.uniform() * (1 + std::exp(kept - swapped)) < 1) std::swap(from[a], from[b]);
      }
    }
  }
}

double ConditionalNull::left_of(const std::vector<double>& y) const {
  std::vector<double> values(y.size());
  for (const Index row : study_.rows) values[row] = y[row] - places_[row];
  covariates_.remove_from(values);
  return std::sqrt(covariates_.dot(values, values));
}

// The covariates take a further share of residuals that have moved, the more the more there are.
// Scaling makes up for it, or the permutations' coefficients would be smaller than the data's.
void ConditionalNull::restore_size(std::vector<double>& permuted) const {
  const double moved = left_of(permuted);
  const double extra = moved > 1e-6 * observed_size_ ? observed_size_ / moved - 1 : 0;
  for (const Index row : study_.rows) permuted[row] += extra * (permuted[row] - places_[row]);
}

Rows ConditionalNull::sources(Random random) const {
  if (moves_ != Moves::by_likelihood) return pools_.shuffle(study_.samples(), random);
  Arrangement donors = hub_;
  walk(donors, random);
  return pools_.sources(study_.samples(), donors);
}

}  // namespace fastglz::detail
