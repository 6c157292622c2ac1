// Rounding never hides a feature from screening: the solver's own scales, margin and floor, on
// features whose exact scores lie within a few roundings of the threshold.
#include <map>

#include "kernels/columns/panels.hpp"
#include "kernels/path_work.hpp"
#include "tests/kernels/planted.hpp"
#include "tests/kernels/targets.hpp"

namespace fastglz::detail::checks {
namespace {

/// As much of one problem's state as it takes to screen a dual point at `l1`.
template <class Real>
class OneScreening {
 public:
  OneScreening(Device<Real>& device, const Design& design, const std::vector<Real>& weights,
               const std::vector<Real>& dual, Real l1)
      : device_(device),
        x_(design.data().standardised<Real>(false, 1)),
        int16_(design.data().int16<Real>(1)),
        room_(round_up(x_.count + 1, panel_width)),
        ones_(x_.count, 1),
        inverse_weights_(x_.stride),
        dual_(dual),
        vector_(x_.stride),
        dense_(room_),
        inverse_scale_(room_),
        scores_(room_),
        units_(room_),
        slots_(slot_count, {.l1 = l1}) {
    ones_.resize(room_);
    dual_.resize(x_.stride);
    for (Index i = 0; i < x_.samples; ++i)
      inverse_weights_[i] = weights[i] > 0 ? 1 / weights[i] : 0;
    state_.end = first_slot + 1;
    v_.rows.stride = static_cast<int>(x_.stride);
    v_.rows.samples = static_cast<int>(x_.samples);
    v_.rows.inverse_weights.data = inverse_weights_.data();
    v_.sets.all = {x_.data, x_.stride, nullptr, v_.rows.stride};
    v_.scales.features = v_.settings.penalty.units = static_cast<int>(x_.count);
    v_.settings.penalty.gain = ones_.data();
    v_.scales.row = &scale_row_;
    v_.scales.reach.data = &reach_;
    v_.scales.inverse.data = inverse_scale_.data();
    v_.path.state.data = &state_;
    v_.path.slots.data = slots_.data();
    v_.path.duals.data = dual_.data();
    lists_.error = score_error<Real>(x_.samples);
    lists_.state = &seen_;
    lists_.floor = &floor_;
    lists_.largest = &largest_;
    lists_.count = &count_;
    lists_.units = {units_.data(), room_};
    lists_.scores = {scores_.data(), room_};

    const Table<Real> staged{vector_.data(), 0};
    const std::int32_t uniform = 0;
    run(StageDual<Real>{lists_, staged});  // With no reach yet, there is no margin.
    threshold_ = floor_;
    run(StageWeights<Real>{staged});
    device.project(x_, {vector_.data(), 0}, 1, false, {dense_.data(), 0});
    device.project(x_, {vector_.data(), 0}, 1, true, v_.scales.inverse);
    run(MeasureScales<Real>{Standardize::per_problem,
                            ones_.data(),
                            ones_.data(),
                            &uniform,
                            staged,
                            {dense_.data(), 0},
                            true});
    run(StageDual<Real>{lists_, staged});
  }

  /// The solver relies on every feature whose exact score is this or more being listed.
  [[nodiscard]] Real threshold() const { return threshold_; }
  [[nodiscard]] Real margin() const { return seen_.margin; }

  /// The listed features, with their computed scores.
  std::map<Index, Real> list(bool int16) {
    if (int16) {
      device_.screen(int16_, {.batch = {nullptr, 1},
                              .vectors = {vector_.data(), 0},
                              .inverse_scale = {inverse_scale_.data(), 0},
                              .scale_row = &scale_row_,
                              .gain = ones_.data(),
                              .floor = &floor_,
                              .largest = &largest_,
                              .count = &count_,
                              .units = lists_.units,
                              .scores = lists_.scores});
    } else {
      device_.project(x_, {vector_.data(), 0}, 1, false, {dense_.data(), 0});
      run(Shortlist<Real>{lists_, {dense_.data(), 0}});
    }
    std::map<Index, Real> listed;
    for (Index at = 0; at < count_; ++at) listed[units_[at]] = scores_[at];
    return listed;
  }

 private:
  void run(const PathStep<Real>& step) { device_.run(PathWork<Real>{{v_, {nullptr, 1}, {step}}}); }

  Device<Real>& device_;
  Features<Real> x_;
  Int16Features int16_;
  Index room_;
  std::vector<Real> ones_, inverse_weights_, dual_, vector_, dense_, inverse_scale_, scores_;
  std::vector<std::int32_t> units_;
  std::vector<Slot<Real>> slots_;
  PathState state_;
  ScreenState<Real> seen_;
  Shortlists<Real> lists_;
  Reach<Real> reach_;
  Real threshold_ = 0;
  Real floor_ = 0;
  Real largest_ = 0;
  std::int32_t count_ = 0;
  std::int32_t scale_row_ = 0;
  TileParts<Real> v_;
};

/// `n` is odd. `depth` is l1 over the highest possible score: the lower, the more digits cancel.
template <class Real>
void expect_nothing_hidden(Index n, bool weighted, double depth) {
  SCOPED_TRACE(testing::Message() << sizeof(Real) << " bytes, " << n << " samples, weighted "
                                  << weighted << ", depth " << depth);
  // The dual point's second half undoes its first, so the partial sums grow before they cancel.
  std::vector<Real> dual = normal_values<Real>(n, 1);
  std::vector<Real> weights(n, 1);
  for (Index i = 0; weighted && i < n; ++i)
    weights[i] = static_cast<Real>(std::min(i, n - 1 - i) % 4);
  const WeightedRows rows(weights);
  for (Index i = 0; i < n; ++i) {
    weights[i] = static_cast<Real>(rows.weight(i));
    dual[i] = i > n / 2 ? -dual[n - 1 - i] : (i < n / 2 ? weights[i] * std::abs(dual[i]) : 0);
  }
  const WeightedRows::Vector exact_dual(dual.begin(), dual.end());
  const auto highest = rows.highest_score(exact_dual);
  const auto l1 = static_cast<Real>(depth * highest);
  const Design any(column(normal_values<double>(n, 2)));
  const Real threshold =
      OneScreening(*make_cpu_device<Real>(1), any, weights, dual, l1).threshold();

  constexpr Index near = 200;
  std::vector<double> x;
  std::vector<WeightedRows::Exact> exact;
  for (unsigned j = 0; j <= near; ++j) {
    const auto score = j < near ? threshold + highest * roundoff<Real> * j / (2 * near) : 0;
    const std::vector<double> feature = rows.plant(exact_dual, score, j + 3);
    x.insert(x.end(), feature.begin(), feature.end());
    exact.push_back(rows.score(feature, exact_dual));
  }
  const Design design(column_major(x.data(), n, near + 1));

  on_each_target([&] {
    const auto device = make_cpu_device<Real>(1);
    OneScreening screener(*device, design, weights, dual, l1);
    for (const bool int16 : {true, false}) {
      const std::map<Index, Real> listed = screener.list(int16);
      Index saved = 0;
      for (Index j = 0; j < near; ++j) {
        if (exact[j] < threshold) continue;
        ASSERT_TRUE(listed.contains(j)) << "feature " << j << " is hidden";
        const double raised = int16 ? 2 * int16_unit(n) * highest : 0;
        EXPECT_GE(listed.at(j), exact[j] - screener.margin());
        EXPECT_LE(listed.at(j), exact[j] + screener.margin() + raised);
        saved += static_cast<Index>(listed.at(j) <= threshold);
      }
      EXPECT_TRUE(int16 || saved > 0) << "no feature needed the margin, so the test shows nothing";
      EXPECT_FALSE(listed.contains(near)) << "the margin is so wide that nothing is screened";
    }
  });
}

TEST(ScreeningMargin, CoversFeaturesAtTheThreshold) {
  for (const Index n : {37, 375, 1001}) {
    for (const bool weighted : {false, true}) {
      for (const double depth : {0.9, 0.003}) {
        expect_nothing_hidden<float>(n, weighted, depth);
        expect_nothing_hidden<double>(n, weighted, depth);
      }
    }
  }
}

}  // namespace
}  // namespace fastglz::detail::checks
