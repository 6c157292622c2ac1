#include "src/resampling/folds.hpp"

#include <algorithm>
#include <numeric>

#include "kernels/device/message.hpp"
#include "src/resampling/random.hpp"
#include "src/schema/labels.hpp"

namespace fastglz::detail {
namespace {

constexpr Index default_folds = 5;
constexpr Index most_repeats = 10'000;

/// The rows that have the folds of `rows`, once for each time that those are listed.
Rows moved_with(const Response& response, const Rows& rows) {
  if (response.sources.empty()) return rows;
  std::vector<std::size_t> times(response.sources.size());
  for (const Index row : rows) ++times[row];
  Rows moved;
  for (Index row = 0; row < std::ssize(times); ++row) {
    moved.insert(moved.end(), times[response.sources[row]], row);
  }
  return moved;
}

}  // namespace

FoldPlan::FoldPlan(const Study& study) : study_(study) {
  const Folds& folds = study.options.folds;
  const int ways =
      (folds.count != 0) + folds.leave_one_out + !folds.labels.empty() + !folds.splits.empty();
  require(ways <= 1, "give only one of a fold count, leave-one-out, fold labels and splits");
  require(folds.repeats >= 1 && folds.repeats <= most_repeats, "repeats is ", folds.repeats,
          "; it must be from 1 to ", most_repeats);

  if (!folds.labels.empty()) {
    take_labels();
  } else if (!folds.splits.empty()) {
    take_splits();
  } else {
    units_ = study.units(folds.whole_blocks);
    const Index available = std::ssize(units_);
    const char* unit = folds.whole_blocks && !study.blocks.empty() ? "blocks"
                       : study.trials.empty()                      ? "samples"
                                                                   : "trials";
    require(available >= 2, "there is only one block, so none can be held out");
    per_repeat_ = folds.count != 0 ? folds.count : std::min(default_folds, available);
    require(per_repeat_ >= 2 && per_repeat_ <= available, "folds is ", per_repeat_,
            "; it must be from 2 to the number of ", unit, ", which is ", available);
    if (!folds.leave_one_out) {
      if (!folds.stratify || !study.has_kinds()) dealt_ = held_out({});
      return;
    }
    fixed_ = units_;
  }
  per_repeat_ = std::ssize(fixed_);
  require(folds.repeats == 1, "repeats is ", folds.repeats,
          ", but leave-one-out and your own folds are the same each time");
  if (!study.trials.empty() && !folds.leave_one_out) check_trials();
}

void FoldPlan::check_trials() const {
  for (Index fold = 0; fold < per_repeat_; ++fold) {
    std::vector<bool> tested(study_.samples());
    for (const Index row : fixed_[fold]) tested[study_.unit_of[row]] = true;
    const std::vector<double> trained = uses({}, fixed_[fold], fold);
    for (const Index row : study_.rows) {
      if (trained[row] == 0 || !tested[study_.unit_of[row]]) continue;
      study_.warn(message("your folds train and test on the same trial, that of row ", row,
                          " (counting from 0), so the scores are too good. Keep each trial in one "
                          "fold, or give a number of folds"));
      return;
    }
  }
}

void FoldPlan::take_labels() {
  const std::vector<Index>& labels = study_.options.folds.labels;
  require(std::ssize(labels) == study_.samples(), "there are ", labels.size(),
          " fold labels, but X has ", study_.samples(), " rows");
  fixed_ = group_rows(study_.rows, labels);
  require(fixed_.size() >= 2, "the fold labels are all the same; there must be at least two");
  std::sort(fixed_.begin(), fixed_.end(),
            [&](const Rows& a, const Rows& b) { return labels[a[0]] < labels[b[0]]; });
}

void FoldPlan::take_splits() {
  for (const Split& split : study_.options.folds.splits) {
    const std::size_t fold = fixed_.size();
    for (const Rows* rows : {&split.train, &split.test}) {
      const char* part = rows == &split.train ? "training" : "test";
      require(!rows->empty(), "split ", fold, " has no ", part, " rows");
      for (const Index row : *rows) {
        require(row >= 0 && row < study_.samples(), "split ", fold, " has ", part, " row ", row,
                ", but the rows of X are 0 to ", study_.samples() - 1);
      }
    }
    Rows& test = fixed_.emplace_back(split.test);
    std::erase_if(test, [&](Index row) { return study_.weights[row] == 0; });
  }
  require(std::any_of(fixed_.begin(), fixed_.end(), [](const Rows& rows) { return !rows.empty(); }),
          "every test row of the splits has weight 0");
}

// Units come in random order, and each joins the fold that has the least of its classes so far,
// or on a tie the smallest fold. Single rows are thus dealt out evenly, class by class.
std::vector<Rows> FoldPlan::deal(const Response& response, Index repeat) const {
  const bool stratified = study_.options.folds.stratify && study_.has_kinds();
  const Index kinds = study_.kinds();
  std::vector<Index> kind(study_.samples());
  std::vector<Index> totals(kinds);
  for (const Index row : study_.rows)
    ++totals[kind[row] = stratified ? study_.kind_of(response, row) : 0];
  // Each class counts by its share. Integers keep this the same on every platform.
  std::vector<Index> rarity(kinds);
  for (Index c = 0; c < kinds; ++c) {
    rarity[c] = std::max<Index>(kinds == 2 ? totals[1 - c] : (Index{1} << 24) / (totals[c] + 1), 1);
  }
  std::vector<std::size_t> order(units_.size());
  std::iota(order.begin(), order.end(), 0);
  Random(study_.options.seed, Purpose::folds, repeat).shuffle(order);

  std::vector<Rows> folds(per_repeat_);
  std::vector<Index> filled(per_repeat_ * kinds);
  for (const std::size_t unit : order) {
    const Rows& rows = units_[unit];
    const auto load = [&](Index fold) {
      Index crowding = 0;
      for (const Index row : rows) crowding += filled[fold * kinds + kind[row]];
      return std::pair(crowding, folds[fold].size());
    };
    Index emptiest = 0;
    for (Index fold = 1; fold < per_repeat_; ++fold) {
      if (load(fold) < load(emptiest)) emptiest = fold;
    }
    folds[emptiest].insert(folds[emptiest].end(), rows.begin(), rows.end());
    for (const Index row : rows) filled[emptiest * kinds + kind[row]] += rarity[kind[row]];
  }
  return folds;
}

Rows FoldPlan::held_out(const Response& response, Index fold) const {
  if (response.folds) return (*response.folds)[fold];
  if (!dealt_.empty()) return dealt_[fold];
  if (!fixed_.empty()) return moved_with(response, fixed_[fold]);
  return deal(response, fold / per_repeat_)[fold % per_repeat_];
}

std::vector<Rows> FoldPlan::held_out(const Response& response) const {
  if (response.folds) return *response.folds;
  if (!dealt_.empty()) return dealt_;
  std::vector<Rows> folds;
  for (const Rows& rows : fixed_) folds.push_back(moved_with(response, rows));
  if (!fixed_.empty()) return folds;
  for (Index repeat = 0; repeat < repeats(); ++repeat) {
    for (Rows& rows : deal(response, repeat)) folds.push_back(std::move(rows));
  }
  return folds;
}

void FoldPlan::settle(Response& response) const {
  if (dealt_.empty() && fixed_.empty())
    response.folds = std::make_shared<const std::vector<Rows>>(held_out(response));
}

void FoldPlan::pose(const Response& response, Index fold, ProblemData& problem) const {
  const Rows rows = held_out(response, fold);
  study_.pose(response, uses(response, rows, fold), problem);
  for (const Index row : rows) problem.test_weights[row] += response.weights[row];
}

std::vector<double> FoldPlan::uses(const Response& response, const Rows& held_out,
                                   Index fold) const {
  const std::vector<Split>& splits = study_.options.folds.splits;
  std::vector<double> uses(study_.samples(), splits.empty() ? 1 : 0);
  if (splits.empty()) {
    for (const Index row : held_out) uses[row] = 0;
  } else {
    for (const Index row : moved_with(response, splits[fold].train)) ++uses[row];
  }
  return uses;
}

}  // namespace fastglz::detail
