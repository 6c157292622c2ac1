#include "tests/sweep/scores.hpp"

#include <set>

namespace fastglz::sweep {
namespace {

constexpr double undefined = std::numeric_limits<double>::quiet_NaN();

/// A weighted mean, which is undefined until it has some weight.
class Mean {
 public:
  void add(double weight, Bracket value) {
    if (weight == 0) return;
    open_ = open_ || value.open();
    total_ += weight;
    sum_ = {sum_.low + weight * value.low, sum_.high + weight * value.high};
  }
  [[nodiscard]] double weight() const { return total_; }
  [[nodiscard]] Bracket value() const {
    return open_ ? Bracket{} : Bracket{sum_.low / total_, sum_.high / total_};
  }

 private:
  Bracket sum_ = {0, 0};
  double total_ = 0;
  bool open_ = false;
};

/// 1 if a is above b, 0 if it is below, and anything between if their ranges meet.
Bracket above(Bracket a, Bracket b) { return {a.low > b.high ? 1.0 : 0, a.high < b.low ? 0 : 1.0}; }

}  // namespace

bool Bracket::holds(double value) const {
  if (open()) return true;
  if (std::isnan(low)) return std::isnan(value);
  const double margin = 1e-9 * (std::abs(low) + std::abs(high));
  return value >= low - margin && value <= high + margin;
}

Level level_of(double alpha, double lambda) { return {alpha * lambda, (1 - alpha) * lambda}; }

Sample resampled(const Inputs& inputs, Sample sample, const Vector& uses) {
  std::map<double, double> totals;
  const auto class_of = [&](Index i) {
    return inputs.model.family == Family::binomial ? (sample.y[i] > 0.5 ? 1 : 0) : sample.y[i];
  };
  for (Index i = 0; i < inputs.n(); ++i) totals[class_of(i)] += sample.weights[i] *= uses[i];
  for (Index i = 0; i < inputs.n() && inputs.cv.balance_classes; ++i) {
    if (sample.weights[i] > 0) sample.weights[i] /= totals[class_of(i)];
  }
  return sample;
}

std::vector<Split> splits_of(const Inputs& inputs, const Performance& result) {
  if (!inputs.cv.folds.splits.empty()) return inputs.cv.folds.splits;
  std::vector<Split> splits(result.folds);
  const Index per_repeat = result.folds / result.repeats;
  for (Index fold = 0; fold < result.folds; ++fold) {
    for (Index i = 0; i < inputs.n(); ++i) {
      const Index label = result.fold_labels[i * result.repeats + fold / per_repeat];
      (label == fold % per_repeat ? splits[fold].test : splits[fold].train).push_back(i);
    }
  }
  return splits;
}

FoldOracle::FoldOracle(const Inputs& inputs, Sample sample, std::vector<Split> splits,
                       Index repeats, bool scale_y)
    : in_(inputs),
      model_(inputs.model),
      sample_(std::move(sample)),
      splits_(std::move(splits)),
      repeats_(repeats) {
  model_.scale_y = scale_y;
  for (Split& split : splits_) {
    for (std::vector<Index>* rows : {&split.train, &split.test})
      std::erase_if(*rows, [&](Index row) { return sample_.weights[row] == 0; });
  }
}

std::vector<Index> FoldOracle::scored_rows(Index fold) const {
  std::vector<Index> rows = splits_[fold].test;
  if (model_.family != Family::multinomial) return rows;
  std::set<double> trained;
  for (const Index row : splits_[fold].train) trained.insert(sample_.y[row]);
  std::erase_if(rows, [&](Index row) { return !trained.contains(sample_.y[row]); });
  return rows;
}

double FoldOracle::fold_weight(Index fold) const {
  double total = 0;
  for (const Index row : scored_rows(fold)) total += sample_.weights[row];
  return total;
}

bool FoldOracle::pools(Metric metric) const {
  const std::vector<Index>& units = in_.trials.empty() ? in_.blocks : in_.trials;
  return std::ranges::any_of(splits_, [&](const Split& split) {
    std::set<double> values;
    std::set<std::pair<Index, double>> distinct;
    std::vector<Held> rows;
    for (const Index row : split.test) {
      values.insert(sample_.y[row]);
      distinct.emplace(units.empty() ? row : units[row], sample_.y[row]);
      rows.push_back({row, sample_.y[row], 1, {{0, 0}}});
    }
    if (rows.empty()) return false;
    if (metric == Metric::concordance) return std::isnan(concordance(rows).low);
    if (metric == Metric::r2)
      return values.size() == 1 || (model_.family != Family::binomial && distinct.size() < 5);
    if (metric != Metric::auc && metric != Metric::balanced_accuracy) return false;
    if (model_.family == Family::multinomial) return std::ssize(values) < model_.classes;
    return values.size() == 1 && (rows[0].y == 0 || rows[0].y == 1);
  });
}

Sample FoldOracle::training(Index fold) const {
  Vector uses(in_.n());
  for (const Index row : splits_[fold].train) ++uses[row];
  return resampled(in_, sample_, uses);
}

const Optimum& FoldOracle::fit(Index fold, const GridPoint& point) {
  const auto [entry, added] = fits_.try_emplace({fold, point.alpha, point.lambda});
  if (!added) return entry->second;
  if (splits_[fold].train.empty()) {
    const Dense& offsets = sample_.offsets;
    return entry->second = {0, offsets, Dense(offsets.rows, offsets.cols, infinity)};
  }
  Objective objective(training(fold), model_, in_.design);
  return entry->second = minimise(objective, level_of(point.alpha, point.lambda), in_.fit.tol);
}

FoldOracle::Held FoldOracle::held(Index fold, Index row, const GridPoint& point) {
  const Optimum& optimum = fit(fold, point);
  const Index links = optimum.links.cols;
  Held result{row, sample_.y[row], sample_.weights[row], {}};
  for (Index c = 0; c < links; ++c) {
    const double radius = optimum.radii(row, c);
    Bracket link = {optimum.links(row, c) - radius, optimum.links(row, c) + radius};
    Bracket odds = {0, 0};
    for (Index other = 0; other < links; ++other) {
      if (other == c) continue;
      odds.low += std::exp(optimum.links(row, other) - optimum.radii(row, other) - link.high);
      odds.high += std::exp(optimum.links(row, other) + optimum.radii(row, other) - link.low);
    }
    if (links > 1) link = {-std::log1p(odds.high), -std::log1p(odds.low)};
    result.links.push_back(link);
  }
  return result;
}

Bracket FoldOracle::prediction(Index fold, Index row, Index link, const GridPoint& point) {
  const Bracket range = held(fold, row, point).links[link];
  if (range.open()) return {};
  return {inverse_link(model_.family, range.low), inverse_link(model_.family, range.high)};
}

Bracket FoldOracle::mean_loss(Metric metric, const std::vector<Held>& rows) const {
  Mean loss;
  Mean response;
  for (const Held& row : rows) {
    response.add(row.weight, {row.y - rows[0].y, 0});
    if (model_.family == Family::multinomial) {
      const Bracket own = row.links[static_cast<Index>(row.y)];
      loss.add(row.weight, {-2 * own.high, -2 * own.low});
      continue;
    }
    // Either loss falls until the mean reaches y, and then rises.
    const auto miss = [&](double link) { return inverse_link(model_.family, link) - row.y; };
    const auto at = [&](double link) {
      return metric == Metric::deviance ? 2 * row_loss(model_.family, row.y, link)
                                        : miss(link) * miss(link);
    };
    const auto [low, high] = row.links[0];
    const bool reaches = miss(low) <= 0 && miss(high) >= 0;
    loss.add(row.weight, {reaches ? 0 : std::min(at(low), at(high)), std::max(at(low), at(high))});
  }
  if (metric != Metric::r2) return loss.value();
  double variance = 0;
  for (const Held& row : rows)
    variance += row.weight * std::pow(row.y - rows[0].y - response.value().low, 2) / loss.weight();
  if (variance == 0) return {undefined, undefined};
  return {1 - loss.value().high / variance, 1 - loss.value().low / variance};
}

/// A binomial y counts as that share of class 1, against a link of 0 for class 0.
Bracket FoldOracle::by_class(Metric metric, const std::vector<Held>& rows) const {
  const bool binomial = model_.family == Family::binomial;
  const Index classes = binomial ? 2 : model_.classes;
  const auto link = [&](const Held& row, Index c) {
    return !binomial ? row.links[c] : c == 1 ? row.links[0] : Bracket{0, 0};
  };
  Mean overall;
  Index present = 0;
  for (Index c = 0; c < classes; ++c) {
    const auto share = [&](const Held& row) {
      return !binomial ? (row.y == static_cast<double>(c) ? 1 : 0) : c == 1 ? row.y : 1 - row.y;
    };
    Mean hits;
    Mean pairs;
    for (const Held& row : rows) {
      Bracket hit = {1, 1};
      for (Index other = 0; other < classes; ++other) {
        const Bracket beats = other == c ? hit : above(link(row, c), link(row, other));
        hit = {hit.low * beats.low, hit.high * beats.high};
      }
      hits.add(row.weight * share(row), hit);
      if (metric != Metric::auc || share(row) == 0) continue;
      for (const Held& other : rows) {
        pairs.add(row.weight * share(row) * other.weight * (1 - share(other)),
                  &other == &row ? Bracket{0.5, 0.5} : above(link(row, c), link(other, c)));
      }
    }
    if (hits.weight() == 0) continue;
    ++present;
    if (metric == Metric::auc && binomial && c == 0) continue;
    overall.add(metric == Metric::balanced_accuracy ? 1 : hits.weight(),
                (metric == Metric::auc ? pairs : hits).value());
  }
  return present < 2 && metric != Metric::accuracy ? Bracket{undefined, undefined}
                                                   : overall.value();
}

Bracket FoldOracle::concordance(const std::vector<Held>& rows) const {
  Mean pairs;
  for (const Held& first : rows) {
    for (const Held& later : rows) {
      const bool outlives =
          later.y > first.y || (later.y == first.y && sample_.events[later.row] == 0);
      const bool comparable =
          model_.strata.empty() || model_.strata[first.row] == model_.strata[later.row];
      if (sample_.events[first.row] == 1 && outlives && comparable)
        pairs.add(first.weight * later.weight, above(first.links[0], later.links[0]));
    }
  }
  return pairs.value();
}

Bracket FoldOracle::measure(Metric metric, const std::vector<Held>& rows) const {
  if (rows.empty()) return {undefined, undefined};
  for (const Held& row : rows) {
    if (std::ranges::any_of(row.links, &Bracket::open)) return {};
  }
  if (metric == Metric::concordance) return concordance(rows);
  const bool loss = metric == Metric::deviance || metric == Metric::mse || metric == Metric::r2;
  return loss ? mean_loss(metric, rows) : by_class(metric, rows);
}

/// Twice what the held-out rows add to the training rows' loss, per event expected of them.
Bracket FoldOracle::cox_deviance(Index fold, const GridPoint& point) {
  const Optimum& optimum = fit(fold, point);
  const Vector trained = training(fold).weights;
  Vector all = trained;
  for (const Index row : splits_[fold].test) all[row] += sample_.weights[row];
  Loss with(sample_, all, model_);
  Loss without(sample_, trained, model_);
  const double added = with.at(optimum.links.values) - without.at(optimum.links.values);
  double events = 0;
  double error = 0;
  for (Index i = 0; i < in_.n(); ++i) {
    const double radius = optimum.radii.values[i];
    if (all[i] == 0) continue;
    if (!(radius < 2)) return {};
    events += all[i] * sample_.events[i];
    error += std::abs(with.slope[i] - without.slope[i]) * radius +
             (with.diagonal[i] + without.diagonal[i]) * radius * radius * std::exp(radius);
  }
  const double expected = fold_weight(fold) * events / sum_of(all);
  error += 1e-12 * events;
  return {2 * (added - error) / expected, 2 * (added + error) / expected};
}

Bracket FoldOracle::fold_score(Metric metric, Index fold, const GridPoint& point) {
  if (model_.family == Family::cox && metric == Metric::deviance && fold_weight(fold) > 0)
    return cox_deviance(fold, point);
  std::vector<Held> rows;
  for (const Index row : scored_rows(fold)) rows.push_back(held(fold, row, point));
  return measure(metric, rows);
}

Bracket FoldOracle::score(Metric metric, const std::vector<GridPoint>& points) {
  Mean mean;
  const bool pooled = pools(metric);
  std::vector<Held> rows;
  for (Index fold = 0; fold < folds(); ++fold) {
    if (!pooled) {
      mean.add(fold_weight(fold), fold_score(metric, fold, points[fold]));
      continue;
    }
    for (const Index row : scored_rows(fold)) rows.push_back(held(fold, row, points[fold]));
    if ((fold + 1) % (folds() / repeats_) == 0)
      mean.add(1, measure(metric, std::exchange(rows, {})));
  }
  return mean.value();
}

}  // namespace fastglz::sweep
