#include "src/series/null_series.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "src/base/random.hpp"
#include "src/series/persistence.hpp"

namespace fastglz::detail {
namespace {

/// The adjustment shrinks as the degrees of freedom grow, and its sampling error with it. The other
/// limits bound the time that a wide design takes, and the memory of very many contrasts.
Index null_count(const RegressionShape& regression) {
  constexpr Index effort = Index{1} << 18;
  const Index cost =
      std::max({regression.freedom(), 4 * regression.regressors, regression.statistics()});
  return round_up(std::clamp<Index>(effort / cost, 64, 2048), NullSeries::batch_size(regression));
}

/// The same design and contrasts for other series, with every regressor reported.
Regression on_series(Regression regression, const std::vector<double>& series) {
  regression.series =
      row_major(series.data(), regression.time_points, NullSeries::batch_size(regression));
  regression.hidden = 0;
  return regression;
}

void make_known_ar1(RegressionShape& shape) {
  shape.noise = Noise::given_ar;
  shape.taps = 2;
}

Regression with_known_ar1(Regression regression, const double& phi) {
  make_known_ar1(regression);
  regression.given = broadcast_columns(row_major(&phi, 1, 1), regression.series.cols);
  return regression;
}

/// Marsaglia's polar method.
std::pair<double, double> normal_pair(Random& random) {
  for (;;) {
    const double u = 2 * random.uniform() - 1;
    const double v = 2 * random.uniform() - 1;
    const double square = u * u + v * v;
    if (square >= 1 || square == 0) continue;
    const double scale = std::sqrt(-2 * std::log(square) / square);
    return {u * scale, v * scale};
  }
}

/// A series whose fit failed has no draw.
void keep_draw(std::vector<NullDraw>& draws, NullDraw draw) {
  if (draw.gain > 0 && std::isfinite(draw.gain + draw.along + draw.across)) draws.push_back(draw);
}

}  // namespace

NullSeries::NullSeries(Device<double>& device, Index capacity, const Regression& regression,
                       const SeriesTables& tables)
    : batch_(batch_size(regression)),
      capacity_(capacity),
      series_(regression.time_points * batch_),
      persistence_(batch_),
      estimated_(on_series(regression, series_)),
      known_(with_known_ar1(estimated_, phi_)),
      known_tables_(known_, device),
      estimated_fits_(estimated_, Backend::cpu),
      known_fits_(known_, Backend::cpu),
      estimated_tile_(device, capacity, estimated_, tables, sink_into(estimated_fits_, estimated_)),
      known_tile_(device, capacity, known_, known_tables_, sink_into(known_fits_, known_)) {}

Index NullSeries::batch_size(const RegressionShape& shape) {
  constexpr Index most_values = Index{1} << 18;
  return std::clamp<Index>(most_values / shape.time_points, series_multiple, series_panel);
}

Index NullSeries::draws_size(const RegressionShape& shape) {
  return null_count(shape) * shape.statistics() * Index{sizeof(NullDraw) / sizeof(double)};
}

SeriesFootprint NullSeries::footprint(const RegressionShape& shape) {
  RegressionShape known = shape;
  make_known_ar1(known);
  // Each of the two fits of a series records three values for each statistic.
  const Index fixed =
      batch_size(shape) * (shape.time_points + 7 * shape.statistics() + shape.taps) +
      2 * SeriesTile::tables_size(known) + draws_size(shape);
  SeriesFootprint both = SeriesTile::footprint(shape);
  both.worker = [fixed, one = both.worker, other = SeriesTile::footprint(known).worker](
                    Index capacity) { return fixed + one(capacity) + other(capacity); };
  return both;
}

void NullSeries::fit_batch(SeriesTile& tile) const {
  for (Index first = 0; first < batch_; first += capacity_)
    tile.solve(first, std::min(capacity_, batch_ - first));
}

NullDraws NullSeries::simulate(double phi, Index seed, Monitor& monitor) {
  phi_ = phi;
  Persistence persistence;
  NullDraws draws(estimated_.statistics());
  for (std::vector<NullDraw>& own : draws) own.reserve(null_count(estimated_));
  for (Index first = 0; first < null_count(estimated_); first += batch_) {
    monitor.poll();
    draw_noise(seed, first);
    fit_batch(known_tile_);
    fit_batch(estimated_tile_);
    for (Index k = 0; k < batch_; ++k)
      persistence_[k] = persistence.of(estimated_fits_.result(), k, estimated_.taps - 1);
    add_t_draws(draws);
    if (estimated_.f_tests() > 0) add_f_draws(draws);
  }
  return draws;
}

void NullSeries::draw_noise(Index seed, Index first) {
  Random random(seed, Purpose::draw, first);
  for (Index at = 0; at < std::ssize(series_); at += 2) {
    const auto [one, other] = normal_pair(random);
    series_[at] = one;
    series_[std::min(at + 1, std::ssize(series_) - 1)] = other;
  }
  const double deviation = 1 / std::sqrt(1 - phi_ * phi_);
  for (Index run = 0; run < estimated_.runs(); ++run) {
    double* values = &series_[estimated_.run_start[run] * batch_];
    for (Index k = 0; k < batch_; ++k) values[k] *= deviation;
    for (Index at = batch_; at < estimated_.run_length(run) * batch_; ++at) {
      values[at] += phi_ * values[at - batch_];
    }
  }
}

void NullSeries::add_t_draws(NullDraws& draws) const {
  Index first = 0;
  for (const auto table : {&GlsResult::coefficients, &GlsResult::contrasts}) {
    const Estimates& plain = estimated_fits_.result().*table;
    const Estimates& exact = known_fits_.result().*table;
    for (Index j = 0; j < plain.count; ++j) {
      for (Index at = j; at < batch_ * plain.count; at += plain.count) {
        const double error = plain.standard_errors[at];
        keep_draw(draws[first + j],
                  {exact.standard_errors[at] / error, (plain.values[at] - exact.values[at]) / error,
                   0, persistence_[at / plain.count]});
      }
    }
    first += plain.count;
  }
}

// F is a quadratic in the size of the true estimates, so three sizes determine it: the one drawn,
// zero, and the opposite of the one drawn.
void NullSeries::add_f_draws(NullDraws& draws) {
  const std::vector<double>& exact = known_fits_.result().f_tests.f;
  const std::vector<double>& plain = estimated_fits_.result().f_tests.f;
  const auto refit = [&] {
    subtract_true_fit();
    fit_batch(estimated_tile_);
    return plain;
  };
  const std::vector<double> drawn(plain.begin(), plain.end());
  const std::vector<double> zero = refit();
  const std::vector<double> opposite = refit();
  for (Index at = 0; at < std::ssize(exact); ++at) {
    const double root = std::sqrt((drawn[at] + opposite[at]) / 2 - zero[at]);
    const double along = (drawn[at] - opposite[at]) / (4 * root);
    keep_draw(draws[estimated_.estimands + at % estimated_.f_tests()],
              {root / std::sqrt(exact[at]), along, zero[at] - along * along,
               persistence_[at / estimated_.f_tests()]});
  }
}

void NullSeries::subtract_true_fit() {
  const int n = static_cast<int>(known_.time_points);
  const int m = static_cast<int>(known_.regressors);
  const int count = static_cast<int>(batch_);
  // From coefficients back to coordinates on Q. Read by columns, the readout starts with R^-T.
  std::vector<double> coordinates = known_fits_.result().coefficients.values;
  for (Index k = 0; k < batch_; ++k) {
    cblas_dtrsv(CblasColMajor, CblasLower, CblasTrans, CblasNonUnit, m, known_.readout().data(), m,
                &coordinates[k * m], 1);
  }
  cblas_dgemm(CblasColMajor, CblasTrans, CblasTrans, count, n, m, -1.0, coordinates.data(), m,
              known_.basis().data(), n, 1.0, series_.data(), count);
}

}  // namespace fastglz::detail
