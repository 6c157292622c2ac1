#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <limits>

#include "kernels/columns/panels.hpp"
#include "kernels/device/buffer.hpp"
#include "src/base/message.hpp"
#include "src/base/parallel.hpp"
#include "src/base/phases.hpp"
#include "src/matrix/design_data.hpp"
#include "src/matrix/devices.hpp"
#include "src/matrix/extent.hpp"

namespace fastglz {
namespace detail {
namespace {

using Lanes = std::array<double, panel_width>;

/// Copies `x` into contiguous storage, in whichever order it is closer to already.
template <class T>
MatrixView copy_values(const MatrixView& x, T* to, int threads) {
  const bool by_row = x.cols > 1 && std::abs(x.col_stride) <= std::abs(x.row_stride);
  const Index lines = by_row ? x.rows : x.cols;
  const Index length = by_row ? x.cols : x.rows;
  const Index line_stride = by_row ? x.row_stride : x.col_stride;
  const Index step = by_row ? x.col_stride : x.row_stride;
  const Index share = (lines + threads - 1) / threads;
  parallel_for(threads, threads, [&](Index part, int /*worker*/) {
    for (Index line = part * share; line < std::min(lines, (part + 1) * share); ++line) {
      const T* from = static_cast<const T*>(x.data) + line * line_stride;
      for (Index i = 0; i < length; ++i) to[line * length + i] = from[i * step];
    }
  });
  return by_row ? row_major(to, x.rows, x.cols) : column_major(to, x.rows, x.cols);
}

template <class T>
void load_panel(const MatrixView& x, Index first, double* block) {
  const Index width = std::min(panel_width, x.cols - first);
  const T* from = static_cast<const T*>(x.data) + first * x.col_stride;
  for (Index i = 0; i < x.rows; ++i, from += x.row_stride, block += panel_width) {
    if (x.col_stride == 1) {
      // Rows lie too far apart for the hardware to fetch the next panel's share unasked.
      for (Index j = 0; j < panel_width && first + panel_width + j < x.cols; j += 8) {
        __builtin_prefetch(from + panel_width + j, 0, 2);
      }
      std::copy_n(from, width, block);
    } else {
      for (Index j = 0; j < width; ++j) block[j] = from[j * x.col_stride];
    }
    std::fill(block + width, block + panel_width, 0.0);
  }
}

/// Calls `visit(first feature, values)` for each panel, in double and sample by sample.
template <class Visit>
void for_each_panel(const MatrixView& x, int threads, Visit visit) {
  constexpr Index run = 32 * panel_width;
  parallel_for((x.cols + run - 1) / run, threads, [&](Index part, int /*worker*/) {
    std::vector<double> block(x.rows * panel_width);
    for (Index first = part * run; first < std::min(x.cols, (part + 1) * run);
         first += panel_width) {
      (x.scalar == Scalar::float32 ? load_panel<float> : load_panel<double>)(x, first,
                                                                             block.data());
      visit(first, block.data());
    }
  });
}

template <class Real>
HostArray<Real> standardise(const DesignData& design, int threads) {
  const Index n = design.samples;
  const Index stride = round_up(n, row_multiple);
  HostArray<Real> result = make_host_array<Real>(checked_bytes<Real>(stride, design.features));
  for_each_panel(design.matrix, threads, [&](Index first, double* block) {
    const Index width = std::min(panel_width, design.features - first);
    Lanes centre{};
    Lanes inverse{};
    for (Index j = 0; j < width; ++j) {
      centre[j] = design.centre[first + j];
      inverse[j] = design.spread[first + j] > 0 ? 1 / design.spread[first + j] : 0;
    }
    for (double* row = block; row < block + n * panel_width; row += panel_width) {
      for (Index j = 0; j < panel_width; ++j) row[j] = (row[j] - centre[j]) * inverse[j];
    }
    for (Index j = 0; j < width; ++j) {
      Real* column = result.get() + (first + j) * stride;
      for (Index i = 0; i < n; ++i) column[i] = static_cast<Real>(block[i * panel_width + j]);
      std::fill(column + n, column + stride, Real{0});
    }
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

}  // namespace

DesignData::DesignData(const MatrixView& x, const DesignOptions& options, int threads)
    : options(options),
      samples(x.rows),
      features(x.cols),
      centre(x.cols),
      spread(x.cols),
      deviation(x.cols) {
  const auto keep = [&]<class T>(T /*tag*/) {
    values_ = make_host_array<std::byte>(checked_bytes<T>(x.rows, x.cols));
    matrix = copy_values(x, reinterpret_cast<T*>(values_.get()), threads);
  };
  x.scalar == Scalar::float32 ? keep(float{}) : keep(double{});

  std::atomic<bool> any_lossy = false;
  for_each_panel(matrix, threads, [&](Index first, const double* block) {
    bool lossy = false;
    measure(first, block, lossy);
    if (lossy) any_lossy = true;
  });
  needs_double = any_lossy;

  for (Index j = 0; j < features; ++j) {
    if (std::isfinite(centre[j] + spread[j] + deviation[j])) continue;
    require_finite("X", matrix);
    throw InputError(message("X has values too large to centre in column ", j));
  }
}

void DesignData::measure(Index first, const double* block, bool& lossy) {
  const auto over_rows = [&](auto visit) {
    for (const double* row = block; row < block + samples * panel_width; row += panel_width) {
      for (Index j = 0; j < panel_width; ++j) visit(j, row[j]);
    }
  };
  const auto n = static_cast<double>(samples);

  // Differences from the first row are exact for a constant column, and their size gives a unit
  // in which squares neither overflow nor vanish.
  Lanes mean{};
  Lanes unit{};
  over_rows([&](Index j, double x) {
    mean[j] += x - block[j];
    unit[j] += std::abs(x - block[j]);
  });
  for (Index j = 0; j < panel_width; ++j) {
    mean[j] = block[j] + mean[j] / n;
    unit[j] = unit[j] < std::numeric_limits<double>::min() * n ? 0 : n / unit[j];
  }
  Lanes squares{};
  over_rows([&](Index j, double x) { squares[j] += squared((x - mean[j]) * unit[j]); });

  for (Index j = 0; j < std::min(panel_width, features - first); ++j) {
    const double sd = unit[j] == 0 ? 0 : std::sqrt(squares[j] / n) / unit[j];
    const bool usable = sd != 0 || (!options.intercept && options.standardize == Standardize::none);
    const double size = options.intercept ? sd : std::hypot(sd, mean[j]);
    centre[first + j] = options.intercept ? mean[j] : 0 * mean[j];
    deviation[first + j] = sd;
    spread[first + j] = usable ? size : 0;

    // Beside an outlier, the other values can crowd closer than float resolves, and a problem
    // that leaves the outlier out needs their differences. Rows spread over the column show it.
    constexpr Index probes = 16;
    const Index step = std::max<Index>(samples / probes, 1);
    Index pairs = 0;
    Index crowded = 0;
    for (Index i = step; i < samples; i += step, ++pairs) {
      const double gap = std::abs(block[i * panel_width + j] - block[(i - step) * panel_width + j]);
      crowded += static_cast<Index>(gap > 0 && gap < 1e-4 * size);
    }
    lossy = lossy || 3 * crowded > pairs;
  }
}

DesignData::Entry& DesignData::find(const std::string& key) const {
  const std::scoped_lock lock(mutex_);
  return cache_[key];
}

template <class Real>
Features<Real> DesignData::standardised(bool with_panels, int threads) const {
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
Int16Features DesignData::int16(int threads) const {
  const TimedPhase phase("preparing X");
  const auto panels = cached<HostArray<std::int16_t>>(message("int16 ", sizeof(Real)), [&] {
    return pack_all(standardised<Real>(false, threads), round_up(samples, 2), threads,
                    pack_int16_panel<Real>);
  });
  return {panels->get(), samples, features};
}

template Int16Features DesignData::int16<float>(int) const;
template Int16Features DesignData::int16<double>(int) const;
template Features<float> DesignData::standardised(bool, int) const;
template Features<double> DesignData::standardised(bool, int) const;

}  // namespace detail

Design::Design(const MatrixView& x, const DesignOptions& options, const Execution& execution) {
  const detail::TimedPhase phase("preparing X");
  using detail::most_rows_or_columns;
  detail::require(!x.absent(), "X is missing");
  detail::require(x.rows <= most_rows_or_columns && x.cols <= most_rows_or_columns, "X is ", x.rows,
                  " x ", x.cols, "; the limit is ", most_rows_or_columns, " rows or columns");
  const detail::HostMatrix host("X", x, execution);
  data_ = std::make_shared<const detail::DesignData>(host.view(), options,
                                                     detail::thread_count(execution));
}

Index Design::samples() const { return data_->samples; }
Index Design::features() const { return data_->features; }
const DesignOptions& Design::options() const { return data_->options; }
MatrixView Design::matrix() const { return data_->matrix; }

}  // namespace fastglz
