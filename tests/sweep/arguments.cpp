// Calling the library with a case's inputs.
#include "tests/sweep/inputs.hpp"

namespace fastglz::sweep {
namespace {

/// `width` columns for each sample, or only the first one's if all have the same.
template <class Part>
Dense side_by_side(const std::vector<Sample>& samples, Index width, bool may_share, Part part) {
  const auto same = [&](const Sample& sample) { return part(sample) == part(samples[0]); };
  const Index count = may_share && std::ranges::all_of(samples, same) ? 1 : std::ssize(samples);
  Dense result(samples[0].x.rows, count * width);
  for (Index i = 0; i < result.rows; ++i) {
    for (Index j = 0; j < result.cols; ++j)
      result(i, j) = part(samples[j / width])[i * width + j % width];
  }
  return result;
}

}  // namespace

Arguments::Arguments(const Inputs& inputs, int threads) : in_(inputs), execution_(in_.execution) {
  execution_.threads = threads;
  const std::vector<Sample>& samples = in_.samples;
  const auto columns = [&](Vector Sample::*member, bool may_share) {
    const auto part = [member](const Sample& sample) -> const Vector& { return sample.*member; };
    return lay_out(side_by_side(samples, 1, may_share, part));
  };
  const auto offsets = [](const Sample& sample) -> const Vector& { return sample.offsets.values; };
  x_ = lay_out(samples[0].x);
  draws_ = lay_out(in_.draws);
  problems_.y = columns(&Sample::y, false);
  problems_.covariates = lay_out(samples[0].covariates);
  if (!in_.options.is("weights", "none")) problems_.weights = columns(&Sample::weights, true);
  if (in_.options.is("family", "cox")) problems_.events = columns(&Sample::events, false);
  if (in_.options.is("offsets", "yes"))
    problems_.offsets = lay_out(side_by_side(samples, samples[0].offsets.cols, true, offsets));
}

/// The gaps of a strided matrix hold NaN, and a reversed one has negative strides.
MatrixView Arguments::lay_out(const Dense& matrix) {
  if (matrix.values.empty()) return {};
  MatrixView view = matrix.view();
  if (in_.options.is("layout", "columns"))
    view = column_major(matrix.values.data(), matrix.rows, matrix.cols);
  if (in_.options.is("layout", "strided")) {
    view.col_stride = 2;
    view.row_stride = 2 * matrix.cols + 3;
  }
  const Index last = (view.rows - 1) * view.row_stride + (view.cols - 1) * view.col_stride;
  const Index first = in_.options.is("layout", "reversed") ? last : 0;
  if (in_.options.is("layout", "reversed")) {
    view.row_stride = -view.row_stride;
    view.col_stride = -view.col_stride;
  }
  const auto fill = [&]<class T>(std::deque<std::vector<T>>& store) {
    T* data = store.emplace_back(last + 1, std::numeric_limits<T>::quiet_NaN()).data() + first;
    for (Index i = 0; i < view.rows; ++i) {
      for (Index j = 0; j < view.cols; ++j)
        data[i * view.row_stride + j * view.col_stride] = static_cast<T>(matrix(i, j));
    }
    view.data = data;
    view.scalar = scalar_of<T>;
    return view;
  };
  return in_.options.is("scalar", "float32") ? fill(floats_) : fill(doubles_);
}

Observations Arguments::observations() const {
  return {.y = problems_.y,
          .weights = problems_.weights,
          .offsets = problems_.offsets,
          .blocks = in_.blocks,
          .trials = in_.trials,
          .events = problems_.events,
          .covariates = problems_.covariates};
}

Paths Arguments::fit() const {
  return fastglz::fit(design(), problems_, in_.model, in_.fit, execution_);
}

std::vector<CrossValidation> Arguments::cross_validate() const {
  if (in_.samples.size() > 1)
    return cross_validate_each(design(), observations(), in_.model, in_.cv, in_.fit, execution_);
  return {
      fastglz::cross_validate(design(), observations(), in_.model, in_.cv, in_.fit, execution_)};
}

PermutationTest Arguments::permutation_test() const {
  PermutationOptions options = in_.permutation;
  options.cv = in_.cv;
  return fastglz::permutation_test(design(), observations(), in_.model, options, in_.fit,
                                   execution_);
}

Scan Arguments::scan() const {
  ScanOptions options{.permutations = 2, .orders = in_.permutation.orders, .cv = in_.cv};
  const Index count = std::ssize(in_.scan.sets);
  Vector places;
  if (in_.options.is("tests", "sets")) options.sets = in_.scan.sets;
  if (in_.options.is("tests", "times")) options.time_points = count;
  if (in_.options.is("tests", "searchlights")) {
    for (Index j = 0; j < in_.p(); ++j) places.push_back(static_cast<double>(j % count));
    options.coordinates = column(places);
    options.radius = 0.5;
    // Each feature has a test, and a wide scan has enough fits without permutations.
    if (in_.p() > 8) options.orders.resize(options.permutations = 0);
  }
  return fastglz::scan(design(), observations(), in_.model, options, in_.fit, execution_);
}

Bootstrap Arguments::bootstrap() const {
  BootstrapOptions options = in_.bootstrap;
  options.draws = draws_;
  options.cv = in_.cv;
  return fastglz::bootstrap(design(), observations(), in_.model, options, in_.fit, execution_);
}

}  // namespace fastglz::sweep
