#include "src/matrix/views.hpp"

#include <algorithm>

#include "src/matrix/feature_matrix.hpp"

namespace fastglz::detail {
namespace {

/// Runs of consecutive features of other matrices.
class MatrixOfRuns final : public FeatureMatrix {
 public:
  explicit MatrixOfRuns(const Design& like) : FeatureMatrix(like.options(), like.samples()) {}
  MatrixOfRuns(const Design& whole, const DesignOptions& options, int threads)
      : FeatureMatrix(options, whole.samples()), runs_{{whole, 0, whole.features()}} {
    measure(whole.features(), threads);
  }

  void append(const Design& source, Interval columns) {
    const bool continues = !runs_.empty() && &runs_.back().source.data() == &source.data() &&
                           runs_.back().shift == columns.first - features;
    if (!continues) runs_.push_back({source, columns.first - features, 0});
    for (Index j = 0; j < columns.count; ++j) inherit(source.data(), columns.first + j);
    runs_.back().end = features;
  }

  [[nodiscard]] double operator()(Index row, Index feature) const override {
    const Run& run = *run_of(feature);
    return run.source.data()(row, feature + run.shift);
  }

  void read(Interval rows, Interval columns, double* out, Index stride) const override {
    const Index end = columns.first + columns.count;
    Index first = columns.first;
    for (const Run* run = run_of(first); first < end; first = run++->end) {
      run->source.data().read(rows, {first + run->shift, std::min(end, run->end) - first},
                              out + (first - columns.first), stride);
    }
  }

 private:
  struct Run {
    Design source;
    Index shift;  ///< From a feature's number here to that in the source.
    Index end;    ///< The first feature of the next run.
  };

  [[nodiscard]] const Run* run_of(Index feature) const {
    return &*std::ranges::upper_bound(runs_, feature, {}, &Run::end);
  }

  std::vector<Run> runs_;
};

}  // namespace

Design side_by_side(const Design& left, const Design& right) {
  const auto view = std::make_shared<MatrixOfRuns>(left);
  for (const Design* part : {&left, &right}) view->append(*part, {0, part->features()});
  return Design(view);
}

Design subset_of(const Design& design, const std::vector<Index>& features) {
  const auto view = std::make_shared<MatrixOfRuns>(design);
  for (const Index feature : features) view->append(design, {feature, 1});
  return Design(view);
}

Design with_options(const Design& design, const DesignOptions& options, int threads) {
  return Design(std::make_shared<MatrixOfRuns>(design, options, threads));
}

}  // namespace fastglz::detail
