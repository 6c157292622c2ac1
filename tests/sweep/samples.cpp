// The data of a case. With the scalar float32, every value is one that a float can hold.
#include "src/schema/names.hpp"
#include "tests/sweep/inputs.hpp"

namespace fastglz::sweep {
namespace {

std::pair<Index, Index> shape_of(const Case& options, Random& random) {
  const Index more = random.below(4);
  if (options.is("shape", "tall")) return {37 + more, 5 + random.below(3)};
  if (options.is("shape", "long")) return {257 + more, 3};
  if (options.is("shape", "square")) return {15 + more, 15 + more};
  if (options.is("shape", "wide")) return {15 + more, 19 + random.below(3)};
  if (options.is("shape", "very-wide")) return {12, 37 + more};
  if (options.is("shape", "one-feature")) return {21 + more, 1};
  return {(options.is("analysis", "fit fit-many") ? 5 : 9) + more, 2};
}

Dense correlated_normals(Index n, Index p, Random& random) {
  Dense x(n, p);
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < p; ++j) x(i, j) = random.normal() + (j > 0 ? 0.4 * x(i, j - 1) : 0);
  }
  return x;
}

Dense columns_from(const Dense& normals, const Case& options, Random& random) {
  Dense x = normals;
  const std::string_view kind = options["columns"];
  // Any other constant would stand for an intercept that cannot be standardised, and be refused.
  const bool only_zero = options.is("intercept", "no") && !options.is("standardize", "none");
  for (Index j = 0; j < x.cols; ++j) {
    const double scale = kind == "badly-scaled" ? std::pow(10, 6 * random.uniform() - 3)
                                                : 0.5 + 1.5 * random.uniform();
    const double shift = kind == "offset" && j % 2 == 0 ? 300 : 0.5 * random.normal();
    for (Index i = 0; i < x.rows; ++i) {
      x(i, j) = scale * (normals(i, j) + shift);
      if (kind == "constant" && j % 4 == 1) x(i, j) = only_zero || j % 8 == 5 ? 0 : 2.5;
      if (kind == "duplicated" && j % 3 == 1) x(i, j) = (j % 2 == 0 ? -2 : 1) * x(i, j - 1);
      if (kind == "indicators" && j % 2 == 0)
        x(i, j) = i > 0 && (normals(i, j) > 1 || i == 1 + j % (x.rows - 1)) ? 1 : 0;
    }
  }
  return x;
}

double count_with_mean(double mean, Random& random) {
  double count = 0;
  for (double left = mean + std::log(random.uniform()); left > 0; ++count)
    left += std::log(random.uniform());
  return count;
}

Index classes_of(const Case& options) {
  if (!options.is("family", "multinomial")) return 1;
  if (options.is("response", "lopsided")) return 2;
  return options.is("response", "variant") && options.is("shape", "tall long one-feature") ? 4 : 3;
}

/// `lopsided` has tiny units, a rare class, many zeros or heavy censoring. `variant` has a large
/// mean and units, proportions, rates, a fourth class or tied times.
void draw_response(Sample& sample, Index i, double link, const Case& options, Random& random) {
  const bool lopsided = options.is("response", "lopsided");
  const bool variant = options.is("response", "variant");
  const double chance = 1 / (1 + std::exp((lopsided ? 1.2 : 0) - link));
  double& y = sample.y[i];
  switch (detail::parse_name<Family>("family", options["family"])) {
    case Family::gaussian:
      y = link + 0.8 * random.normal();
      y = lopsided ? 1e-3 * y : variant ? 100 * (y + 30) : y;
      break;
    case Family::binomial:
      y = 0;
      for (int trial = 0; trial < (variant ? 4 : 1); ++trial)
        y += random.uniform() < chance ? (variant ? 0.25 : 1) : 0;
      break;
    case Family::poisson:
      y = count_with_mean(std::exp(link / 2 + (lopsided ? -0.7 : 1)), random) * (variant ? 7.3 : 1);
      break;
    case Family::multinomial:
      y = std::floor(std::pow(random.uniform(), 1 / chance - 1 + 0.2) *
                     static_cast<double>(sample.offsets.cols));
      break;
    case Family::cox:
      y = -std::log(random.uniform()) * std::exp(-link);
      if (variant) y = std::min(std::ceil(3 * y), 6.0);
      sample.events[i] = random.uniform() < (lopsided ? 0.4 : 0.75) ? 1 : 0;
  }
}

/// Some rows of positive weight get each class or a count or an event, so y is never constant.
void plant_variety(Sample& sample, const Case& options, Random& random) {
  const Index kinds = std::max<Index>(sample.offsets.cols, 2);
  Index planted = 0;
  for (const Index i : random.order(sample.x.rows)) {
    if (sample.weights[i] == 0 || planted == 2 * kinds) continue;
    const auto kind = static_cast<double>(planted++ % kinds);
    if (options.is("family", "binomial poisson multinomial")) sample.y[i] = kind;
    if (options.is("family", "cox")) sample.events[i] = 1;
  }
}

Vector draw_weights(Index n, const Case& options, Random& random) {
  Vector weights(n, 1);
  if (options.is("weights", "none")) return weights;
  const bool counts = options.is("weights", "counts");
  for (double& weight : weights)
    weight = counts ? static_cast<double>(1 + random.below(3)) : 5 * std::exp(random.normal());
  const std::vector<Index> order = random.order(n);
  for (Index k = 0; options.is("weights", "zeros counts") && k < 1 + n / 13; ++k)
    weights[order[k]] = 0;
  return weights;
}

}  // namespace

std::vector<Sample> make_samples(const Case& options, Random& random) {
  const auto [n, p] = shape_of(options, random);
  const Dense normals = correlated_normals(n, p, random);
  const Index q = options.is("covariates", "none") ? 0 : options.is("covariates", "one") ? 1 : 2;
  Sample sample{columns_from(normals, options, random), Dense(n, q), Vector(n), Vector(n)};
  sample.offsets = Dense(n, classes_of(options));
  for (Index i = 0; i < n; ++i) {
    if (q > 0) sample.covariates(i, 0) = 0.3 * normals(i, 0) + random.normal();
    if (q > 1) sample.covariates(i, 1) = 50 + 10 * random.normal();
  }

  // Ridge has its own route for many Gaussian responses.
  const bool many = options.is("analysis", "fit-many cv-each") &&
                    options.is("family", "gaussian") && options.is("alpha", "ridge") &&
                    random.below(2) == 0;
  const bool several =
      options.is("analysis", "fit-many cv-each") || options.is("tests", "responses");
  const bool own_rows = options.is("analysis", "fit-many") && random.below(3) > 0;
  const bool small_units = options.is("family", "gaussian") && options.is("response", "lopsided");
  std::vector<Sample> samples;
  for (Index k = 0; k < (many ? 24 : several ? 3 : 1); ++k) {
    if (k == 0 || own_rows) {
      sample.weights = draw_weights(n, options, random);
      const double size = options.is("offsets", "no") ? 0 : small_units ? 1e-3 : 0.5;
      for (double& offset : sample.offsets.values) offset = size * random.normal();
    }
    for (Index i = 0; i < n; ++i) {
      const double link = 0.9 * normals(i, k % p) - 0.5 * normals(i, p / 2) +
                          (q > 0 ? 0.3 * sample.covariates(i, 0) : 0);
      draw_response(sample, i, link, options, random);
    }
    plant_variety(sample, options, random);
    for (Vector* values : {&sample.x.values, &sample.covariates.values, &sample.y, &sample.weights,
                           &sample.offsets.values}) {
      if (!options.is("scalar", "float32")) break;
      for (double& value : *values) value = static_cast<float>(value);
    }
    samples.push_back(sample);
  }
  return samples;
}

}  // namespace fastglz::sweep
