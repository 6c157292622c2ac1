#include "src/matrix/feature_matrix.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernels/columns/panels.hpp"
#include "kernels/cpu/kernels.hpp"
#include "kernels/device/buffer.hpp"
#include "src/base/host_array.hpp"
#include "src/base/message.hpp"
#include "src/base/parallel.hpp"
#include "src/base/phases.hpp"
#include "src/matrix/host_matrix.hpp"
#include "src/matrix/panel.hpp"

namespace fastglz::detail {
namespace {

template <class Real>
HostArray<Real> standardise(const FeatureMatrix& x, int threads) {
  const Index stride = round_up(x.samples, row_multiple);
  HostArray<Real> result = make_host_array<Real>(checked_bytes<Real>(stride, x.features));
  for_each_panel(x, threads, [&](Panel& panel) {
    panel.for_each_band([&, width = panel.width()](Interval rows, const double* values) {
      // A line of each column at a time, so that the rows are read from the nearest cache.
      for (Index start = 0; start < rows.count; start += 4 * row_multiple) {
        const Index end = std::min(rows.count, start + 4 * row_multiple);
        for (Index j = 0; j < width; ++j) {
          const Index feature = panel.first() + j;
          const double centre = x.centre[feature];
          const double inverse = x.spread[feature] > 0 ? 1 / x.spread[feature] : 0;
          Real* column = result.get() + feature * stride + rows.first;
          for (Index i = start; i < end; ++i)
            column[i] = static_cast<Real>((values[i * width + j] - centre) * inverse);
        }
      }
    });
    for (Index j = panel.first(); j < panel.first() + panel.width(); ++j)
      std::fill(result.get() + j * stride + x.samples, result.get() + (j + 1) * stride, Real{0});
  });
  return result;
}

/// Every panel of `x`, each of `rows` rows, as `pack` writes them.
template <class T, class Real>
HostArray<T> pack_all(const Features<Real>& x, Index rows, int threads,
                      void (*pack)(const Features<Real>&, Index, T*)) {
  HostArray<T> panels = make_host_array<T>(checked_bytes<T>(rows, round_up(x.count, panel_width)));
  constexpr Index run = 32 * panel_width;
  parallel_for((x.count + run - 1) / run, threads, [&](Index part, int /*worker*/) {
    for (Index first = part * run; first < std::min(x.count, (part + 1) * run);
         first += panel_width) {
      pack(x, first, panels.get() + first * rows);
    }
  });
  return panels;
}

/// Beside an outlier, the other values can crowd closer than float resolves, and a problem that
/// leaves the outlier out needs their differences. Rows spread over the column show it.
void find_crowding(const FeatureMatrix& x, Interval columns, const PanelRow& sizes,
                   std::uint8_t* crowded) {
  constexpr Index probes = 16;
  const Index step = std::max<Index>(x.samples / probes, 1);
  PanelRow before{};
  PanelRow close{};
  double pairs = -1;
  for (Index i = 0; i < x.samples; i += step, ++pairs) {
    PanelRow row{};
    x.read({i, 1}, columns, row.data(), 0);
    for (Index j = 0; i > 0 && j < columns.count; ++j) {
      const double gap = std::abs(row[j] - before[j]);
      close[j] += gap > 0 && gap < 1e-4 * sizes[j] ? 1 : 0;
    }
    before = row;
  }
  for (Index j = 0; j < columns.count; ++j) crowded[j] = 3 * close[j] > pairs ? 1 : 0;
}

}  // namespace

void FeatureMatrix::read(Interval rows, Interval columns, double* out, Index stride) const {
  for (Index i = 0; i < rows.count; ++i) {
    for (Index j = 0; j < columns.count; ++j)
      out[i * stride + j] = (*this)(rows.first + i, columns.first + j);
  }
}

std::vector<double> FeatureMatrix::column(Index feature) const {
  std::vector<double> values(samples);
  read({0, samples}, {feature, 1}, values.data(), 1);
  return values;
}

void FeatureMatrix::measure(Index count, int threads) {
  features = count;
  for (std::vector<double>* values : {&centre, &spread, &deviation}) values->resize(count);
  lossy_.resize(count);
  const auto n = static_cast<double>(samples);
  for_each_panel(*this, threads, [&](Panel& panel) {
    // Differences from the first row are exact for a constant column, and their size gives a unit
    // in which squares neither overflow nor vanish.
    const Interval columns{panel.first(), panel.width()};
    PanelRow origin{}, mean{}, unit{}, squares{}, sizes{};
    read({0, 1}, columns, origin.data(), 0);
    panel.for_each_value([&](Index /*row*/, Index j, double x) {
      mean[j] += x - origin[j];
      unit[j] += std::abs(x - origin[j]);
    });
    for (Index j = 0; j < columns.count; ++j) {
      mean[j] = origin[j] + mean[j] / n;
      unit[j] = unit[j] < std::numeric_limits<double>::min() * n ? 0 : n / unit[j];
    }
    panel.for_each_value(
        [&](Index /*row*/, Index j, double x) { squares[j] += squared((x - mean[j]) * unit[j]); });
    for (Index j = 0; j < columns.count; ++j) {
      const double sd = unit[j] == 0 ? 0 : std::sqrt(squares[j] / n) / unit[j];
      const bool usable =
          sd != 0 || (!options.intercept && options.standardize == Standardize::none);
      sizes[j] = options.intercept ? sd : std::hypot(sd, mean[j]);
      centre[columns.first + j] = options.intercept ? mean[j] : 0 * mean[j];
      deviation[columns.first + j] = sd;
      spread[columns.first + j] = usable ? sizes[j] : 0;
    }
    find_crowding(*this, columns, sizes, &lossy_[columns.first]);
  });
  needs_double = std::ranges::count(lossy_, 1) > 0;

  for (Index j = 0; j < features; ++j) {
    if (std::isfinite(centre[j] + spread[j] + deviation[j])) continue;
    for (Index i = 0; i < samples; ++i) require_finite("X", (*this)(i, j), i, j);
    throw InputError(message("X has values too large to centre in column ", j));
  }
}

void FeatureMatrix::inherit(const FeatureMatrix& from, Index feature) {
  ++features;
  centre.push_back(from.centre[feature]);
  spread.push_back(from.spread[feature]);
  deviation.push_back(from.deviation[feature]);
  needs_double |= lossy_.emplace_back(from.lossy_[feature]) != 0;
}

FeatureMatrix::Entry& FeatureMatrix::find(const std::string& key) const {
  const std::scoped_lock lock(mutex_);
  return cache_[key];
}

template <class Real>
Features<Real> FeatureMatrix::standardised(bool with_panels, int threads) const {
  const TimedPhase phase("preparing X");
  const auto columns = cached<HostArray<Real>>(message("standardised ", sizeof(Real)),
                                               [&] { return standardise<Real>(*this, threads); });
  Features<Real> x{columns->get(), round_up(samples, row_multiple), samples, features};
  if (!with_panels) return x;
  x.panels = cached<HostArray<Real>>(message("panels ", sizeof(Real)), [&] {
               return pack_all(x, samples, threads, pack_panel<Real>);
             })->get();
  return x;
}

template <class Real>
Int16Features FeatureMatrix::int16(int threads) const {
  const TimedPhase phase("preparing X");
  const auto panels = cached<HostArray<std::int16_t>>(message("int16 ", sizeof(Real)), [&] {
    return pack_all(standardised<Real>(false, threads), round_up(samples, 2), threads,
                    pack_int16_panel<Real>);
  });
  return {panels->get(), samples, features};
}

template Int16Features FeatureMatrix::int16<float>(int) const;
template Int16Features FeatureMatrix::int16<double>(int) const;
template Features<float> FeatureMatrix::standardised(bool, int) const;
template Features<double> FeatureMatrix::standardised(bool, int) const;

}  // namespace fastglz::detail
