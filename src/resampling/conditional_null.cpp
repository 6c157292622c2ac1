#include "src/resampling/conditional_null.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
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
    places_ = links_of(observed);
    if (study.design.options().intercept) covariates_.add(rows_in_use(study));
    for (Index at = 0; at < study.covariates.count(); ++at) {
      std::vector<double> values = study.covariates.column(at);
      const double origin = study.design.options().intercept ? values[study.rows[0]] : 0;
      for (double& value : values) value -= origin;
      covariates_.add(std::move(values));
    }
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
  const Family family = study_.model.family;
  const auto binary = [&](Index row) { return response.y[row] == 0 || response.y[row] == 1; };
  // Counts that vary more than the family allows say that much less about where they belong.
  double dispersion = 1;
  if (!std::ranges::all_of(study_.rows, binary)) {
    double pearson = 0;
    for (const Index row : study_.rows) {
      const double mean = mean_response(family, links[row]);
      const double variance = std::max(study_.classes() ? mean * (1 - mean) : mean, 1e-10);
      pearson += response.weights[row] * squared(response.y[row] - mean) / variance;
    }
    const Index freedom = std::ssize(study_.rows) - study_.covariates.count() - 1;
    dispersion = std::max(pearson / static_cast<double>(std::max<Index>(freedom, 1)), 1e-10);
  }
  add_term([&](Index row) { return response.weights[row] * response.y[row] / dispersion; },
           [&](Index row) { return links[row]; });
  add_term([&](Index row) { return response.weights[row] / dispersion; },
           [&](Index row) { return -unit_deviance(family, 0, links[row]) / 2; });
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
        const double uniform = static_cast<double>(random.next() >> 11U) * 0x1p-53;
        if (uniform * (1 + std::exp(kept - swapped)) < 1) std::swap(from[a], from[b]);
      }
    }
  }
}

// The covariates take a further share of residuals that have moved, the more the more there are.
// Scaling makes up for it, or the permutations' coefficients would be smaller than the data's.
void ConditionalNull::exchange_residuals(const Rows& sources, std::vector<double>& y) const {
  const auto residual = [&](Index row) { return y[row] - places_[row]; };
  const auto left_of = [&](auto source_of) {
    std::vector<double> values(y.size());
    for (const Index row : study_.rows) values[row] = residual(source_of(row));
    covariates_.remove_from(values);
    return std::sqrt(covariates_.dot(values, values));
  };
  const double own = left_of([](Index row) { return row; });
  const double moved = left_of([&](Index row) { return sources[row]; });
  const double extra = moved > 1e-6 * own ? own / moved - 1 : 0;
  std::vector<double> exchanged = y;
  for (const Index row : study_.rows) {
    const Index source = sources[row];
    exchanged[row] = y[source] + (places_[row] - places_[source]) + extra * residual(source);
  }
  y = std::move(exchanged);
}

Rows ConditionalNull::sources(Random random) const {
  if (permutes_residuals()) return pools_.shuffle(study_.samples(), random);
  Arrangement donors = hub_;
  walk(donors, random);
  return pools_.sources(study_.samples(), donors);
}

}  // namespace fastglz::detail
