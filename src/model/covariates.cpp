#include "src/model/covariates.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <set>
#include <utility>

#include "kernels/family/family.hpp"
#include "src/base/message.hpp"
#include "src/labels/names.hpp"
#include "src/matrix/host_matrix.hpp"
#include "src/matrix/views.hpp"

namespace fastglz::detail {
namespace {

/// Numbers the groups from 0, in the same order. Returns how many there are.
Index renumber_groups(std::vector<Index>& labels) {
  const std::set<Index> distinct(labels.begin(), labels.end());
  const std::vector<Index> sorted(distinct.begin(), distinct.end());
  for (Index& label : labels) label = std::ranges::lower_bound(sorted, label) - sorted.begin();
  return std::ssize(sorted);
}

}  // namespace

double Span::dot(std::span<const double> a, std::span<const double> b) const {
  double total = 0;
  for (std::size_t row = 0; row < weights_.size(); ++row) total += weights_[row] * a[row] * b[row];
  return total;
}

void Span::remove_from(std::span<double> column) const {
  for (const std::vector<double>& unit : basis_) {
    const double along = dot(unit, column);
    for (std::size_t row = 0; row < unit.size(); ++row) column[row] -= along * unit[row];
  }
}

bool Span::add(std::vector<double> column) {
  double largest = 0;
  for (const double value : column) largest = std::max(largest, std::abs(value));
  if (largest == 0) return false;
  for (double& value : column) value /= largest;
  const double before = dot(column, column);
  remove_from(column);
  remove_from(column);  // The second pass takes away the rounding of the first.
  const double after = dot(column, column);
  if (!(after > 1e-13 * before)) return false;
  for (double& value : column) value /= std::sqrt(after);
  basis_.push_back(std::move(column));
  return true;
}

Covariates::Covariates(const MatrixView& given, std::vector<std::string> names,
                       const Design& design, const Model& model, const Execution& execution)
    : samples_(design.samples()), names_(std::move(names)) {
  require(names_.empty() || std::ssize(names_) == given.cols, "there are ", names_.size(),
          " covariate names, but ", given.cols, " covariates");
  if (given.absent()) return;
  const HostMatrix host("covariates", given, execution);
  require(given.rows == samples_, "covariates has ", given.rows, " rows, but X has ", samples_,
          given.cols == samples_ ? "; it may be transposed: it needs samples in rows" : "");
  require_finite("covariates", host.view());
  // A baseline hazard does for its stratum what an intercept does for all rows.
  const bool intercept = design.options().intercept;
  const bool stratified = std::ssize(model.strata) == samples_;
  require(given.cols + (intercept ? 1 : 0) < samples_, "there are ", given.cols, " covariates for ",
          samples_, " samples, which leaves nothing to fit. A column of ",
          "text gives one for each of its levels but one");

  // Differences from a stratum's first row are 0 for just those columns that it absorbs.
  Span span(std::vector<double>(samples_, 1));
  for (Index col = 0; col < given.cols; ++col) {
    for (Index row = 0; row < samples_; ++row) values_.push_back(host.view()(row, col));
    std::vector<double> own = column(col);
    const double first = own[0];
    const bool constant = std::ranges::count(own, first) == samples_;
    require(intercept || !constant || first == 0, label(col),
            " is constant; leave it out, and let fastglz fit the intercept");
    std::map<Index, double> origins;
    for (Index row = 0; row < samples_ && intercept; ++row) {
      own[row] -= origins.try_emplace(stratified ? model.strata[row] : 0, own[row]).first->second;
    }
    const bool level = std::ranges::count(own, 0.0) == samples_;
    if (span.add(std::move(own))) continue;
    std::fill(values_.end() - samples_, values_.end(), 0.0);
    ++redundant_;
    warnings_.push_back(message(label(col),
                                constant ? " is constant"
                                : level  ? " is constant within each stratum"
                                         : " is collinear with those before it",
                                ", so its coefficient is set to 0; X's are not affected"));
  }
}

std::vector<double> Covariates::column(Index covariate) const {
  const auto first = values_.begin() + covariate * samples_;
  return {first, first + samples_};
}

void Covariates::append(std::span<const double> values, const std::string& name) {
  if (std::ssize(names_) == count()) names_.push_back(name);
  values_.insert(values_.end(), values.begin(), values.end());
}

std::string Covariates::label(Index covariate) const {
  return names_.empty() ? message("covariate ", covariate, " (counting from 0)")
                        : "the covariate " + excerpt(names_[covariate]);
}

Design Covariates::joined(const Design& design) const {
  if (empty()) return design;
  return side_by_side(design, Design(view(), design.options(), {.threads = 1}));
}

Model Covariates::extend(Model model, Index features) const {
  if (empty()) return model;
  require(!model.penalty, "covariates cannot be combined with a custom penalty; put them in X, ",
          "with a penalty factor of 0");
  // The solver would count the covariates among the features in these messages.
  const auto check_size = [](const char* name, std::size_t size, Index wanted, const char* of) {
    require(size == 0 || static_cast<Index>(size) == wanted, name, " has ", size,
            " values, but there are ", wanted, of);
  };
  check_size("groups", model.groups.size(), features, " features");
  const Index units = model.groups.empty() ? features : renumber_groups(model.groups);
  const char* unit = model.groups.empty() ? " features" : " groups";
  check_size("penalty_factors", model.penalty_factors.size(), units, unit);
  check_size("group_weights", model.group_weights.size(), units, unit);
  if (model.penalty_factors.empty()) model.penalty_factors.assign(units, 1);
  for (auto [bounds, open] : {std::pair(&model.lower, -HUGE_VAL), {&model.upper, HUGE_VAL}}) {
    if (bounds->size() == 1) bounds->resize(features, double{bounds->front()});
    check_size(open < 0 ? "lower" : "upper", bounds->size(), features, " features");
    if (!bounds->empty()) bounds->insert(bounds->end(), count(), open);
  }
  for (Index covariate = 0; covariate < count(); ++covariate) {
    model.penalty_factors.push_back(0);
    if (!model.groups.empty()) model.groups.push_back(units + covariate);
    if (!model.group_weights.empty()) model.group_weights.push_back(1);
  }
  return model;
}

FitOptions Covariates::extend(FitOptions options, const Model& model) const {
  if (options.max_features > 0 && options.max_features < std::numeric_limits<std::int32_t>::max()) {
    options.max_features += (count() - redundant_) * std::max<Index>(model.classes, 1);
  }
  return options;
}

Needs CovariateSink::needs() const {
  Needs needs = sink_.needs();
  require(!needs.on_device, "a sink that takes results on the device cannot have covariates; ",
          "put them in X, with a penalty factor of 0");
  // Only the coefficients give an exact count of X's, and beside predictions they cost little.
  needs.coefficients = needs.coefficients || needs.predictions;
  if (!needs.watched.empty()) {
    needs.watched.insert(needs.watched.end(), covariates_.count(), 0);
    needs.importance.resize(needs.watched.size());
  }
  return needs;
}

RunInfo CovariateSink::described(RunInfo info) const {
  info.covariates = covariates_.count();
  info.features -= info.covariates;
  info.warnings.insert(info.warnings.begin(), covariates_.warnings().begin(),
                       covariates_.warnings().end());
  return info;
}

void CovariateSink::begin(const RunInfo& info) {
  info_ = described(info);
  const Needs asked = needs();
  coefficients_ = asked.coefficients;
  sifted_ = !asked.watched.empty() || asked.coefficients_at;
  sink_.begin(info_);
}

void CovariateSink::accept(const Fit& fit) {
  const Index p = info_.features;
  const Index q = info_.covariates;
  Fit own = fit;
  const Index fitted = (q - covariates_.redundant_) * info_.links;
  own.nonzeros = static_cast<std::int32_t>(std::max<Index>(fit.nonzeros - fitted, 0));
  if (!coefficients_) return sink_.accept(own);
  std::vector<std::int32_t> indices;
  std::vector<double> values;
  std::vector<double> apart(info_.links * q);
  for (std::size_t at = 0; at < fit.indices.size(); ++at) {
    const Index link = fit.indices[at] / (p + q);
    const Index column = fit.indices[at] % (p + q);
    if (column >= p) {
      apart[link * q + column - p] = fit.coefficients[at];
    } else {
      indices.push_back(static_cast<std::int32_t>(link * p + column));
      values.push_back(fit.coefficients[at]);
    }
  }
  own.indices = indices;
  own.coefficients = values;
  own.covariate_coefficients = apart;
  if (!sifted_) own.nonzeros = static_cast<std::int32_t>(indices.size());
  sink_.accept(own);
}

}  // namespace fastglz::detail
