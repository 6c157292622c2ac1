#include "src/resampling/folds.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "src/base/message.hpp"
#include "src/base/random.hpp"
#include "src/labels/names.hpp"

namespace fastglz::detail {
namespace {

constexpr Index default_folds = 5;
constexpr Index most_repeats = 10'000;

/// Every fold's score is kept for every point of the grid.
void check_fold_scores(const Study& study, Index folds) {
  constexpr Index most_fold_scores = 100'000'000;
  const FitOptions& fit = study.fit_options;
  const Index lambdas = fit.lambdas.empty() ? fit.n_lambdas : std::ssize(fit.lambdas);
  const Index alphas = std::ssize(study.options.alphas);
  require(alphas * lambdas <= most_fold_scores / folds,
          "the alphas, lambdas and folds of all repeats are ", alphas, " x ", lambdas, " x ", folds,
          "; the limit on their product is ", most_fold_scores, ", so use fewer of one");
}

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
    const bool segments = study.contiguous_folds() && study.plan.series();
    units_ = segments ? study.plan.sequence : study.units(folds.whole_blocks);
    const Index available = std::ssize(units_);
    const char* unit = folds.whole_blocks && !study.blocks.empty() ? "blocks"
                       : study.trials.empty() || segments          ? "samples"
                       : study.plan.piece > 0 ? "pieces of neighbouring rows that are alike"
                                              : "trials";
    require(available >= 2, "there is only one block, so none can be held out");
    per_repeat_ = folds.count != 0 ? folds.count : std::min(default_folds, available);
    require(per_repeat_ >= 2 && per_repeat_ <= available, "folds is ", per_repeat_,
            "; it must be from 2 to the number of ", unit, ", which is ", available);
    if (!folds.leave_one_out) {
      check_fold_scores(study, count());
      if (!folds.stratify || !study.has_kinds()) dealt_ = shared({});
      return;
    }
    per_repeat_ = smallest_class();
    if (per_repeat_ == 0) fixed_ = units_;
  }
  if (!fixed_.empty()) per_repeat_ = std::ssize(fixed_);
  require(folds.repeats == 1, "repeats is ", folds.repeats,
          ", but leave-one-out and your own folds are the same each time");
  check_fold_scores(study, count());
}

// Leaving out one unit moves the intercept away from its class, so a weak model would score far
// below chance. One of the smallest class goes out with its share of the others instead.
Index FoldPlan::smallest_class() const {
  if (!study_.classes() || !study_.options.folds.stratify || !study_.labelled_by(units_)) return 0;
  const Index counted_from = study_.links() > 1 ? default_folds : 2;
  Index fewest = std::ssize(units_);
  for (const std::vector<double>& y : study_.y()) {
    std::map<double, Index> sizes;
    for (const Rows& unit : units_) ++sizes[y[unit[0]]];
    if (std::ssize(sizes) > study_.kinds()) return 0;  // Proportions.
    Index largest = 0;
    for (const auto& [label, size] : sizes) {
      largest = std::max(largest, size);
      if (size >= counted_from) fewest = std::min(fewest, size);
    }
    fewest = std::min(fewest, largest);
  }
  return fewest >= 2 && fewest < std::ssize(units_) ? fewest : 0;
}

std::optional<Index> FoldPlan::first_split(const std::vector<Rows>& units) const {
  for (Index fold = 0; fold < std::ssize(fixed_); ++fold) {
    std::vector<bool> tested(study_.samples());
    for (const Index row : fixed_[fold]) tested[row] = true;
    const std::vector<double> trained = uses({}, fixed_[fold], fold);
    for (const Rows& unit : units) {
      if (std::ranges::any_of(unit, [&](Index row) { return tested[row]; }) &&
          std::ranges::any_of(unit, [&](Index row) { return trained[row] > 0 && !tested[row]; })) {
        return unit[0];
      }
    }
  }
  return std::nullopt;
}

void refuse_leaking_folds(const Study& study) {
  if (!study.has_own_folds() || !study.options.folds.whole_blocks) return;
  const ExchangePlan& plan = study.plan;
  const auto refuse = [folds = FoldPlan(study)](const std::vector<Rows>& units, const char* unit,
                                                const char* remedy) {
    if (const std::optional<Index> row = folds.first_split(units)) {
      throw InputError(message("your folds train and test on the same ", unit, ", that of row ",
                               *row, " (counting from 0), which gives its label away. ", remedy,
                               " in one fold, or give a number of folds. If that is what you mean "
                               "to score, give --split-blocks (whole_blocks=False)"));
    }
  };
  if (plan.piece > 0 && plan.firm_trials)
    refuse(study.trials, "stretch of like rows with one label", "Keep each stretch");
  if (plan.piece == 0) refuse(study.trials, "trial", "Keep each trial");
  // A run that happens to have one label is no subject, unless most runs have.
  std::vector<Rows> labelled;
  Index mixed = 0;
  for (const Rows& block : study.blocks) {
    if (block.size() == 1) continue;
    if (study.labelled_by({block})) {
      labelled.push_back(block);
    } else {
      ++mixed;
    }
  }
  if (std::ssize(labelled) > 2 * mixed)
    refuse(labelled, plan.named_blocks ? "sample name" : "block", "Keep each block");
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

// Each class is cut into equal segments, which go to the folds in turn. Each repeat starts later.
std::vector<Rows> FoldPlan::cut(const Response& response, Index repeat) const {
  const bool stratified = study_.options.folds.stratify && study_.has_kinds();
  std::vector<Rows> of_kind(study_.kinds());
  for (Index unit = 0; unit < std::ssize(units_); ++unit)
    of_kind[stratified ? study_.kind_of(response, units_[unit][0]) : 0].push_back(unit);
  std::vector<Rows> folds(per_repeat_);
  for (const Rows& members : of_kind) {
    const Index size = std::ssize(members);
    const Index segments =
        std::min(size, per_repeat_ * std::max<Index>(size / (per_repeat_ * study_.plan.memory), 1));
    // A class with fewer units than there are folds fills the emptiest.
    if (size < per_repeat_) std::ranges::stable_sort(folds, {}, &Rows::size);
    for (Index at = 0; at < size; ++at) {
      const Index start = repeat * size / (segments * repeats());
      const Rows& rows = units_[members[(start + at) % size]];
      Rows& fold = folds[at * segments / size % per_repeat_];
      fold.insert(fold.end(), rows.begin(), rows.end());
    }
  }
  return folds;
}

// Units come in random order, and each joins the fold that has the least of its classes so far,
// or on a tie the smallest fold. Single rows are thus dealt out evenly, class by class.
std::vector<Rows> FoldPlan::deal(const Response& response, Index repeat) const {
  if (study_.contiguous_folds()) return cut(response, repeat);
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
  if (dealt_) return (*dealt_)[fold];
  if (!fixed_.empty()) return moved_with(response, fixed_[fold]);
  return deal(response, fold / per_repeat_)[fold % per_repeat_];
}

std::vector<Rows> FoldPlan::held_out(const Response& response) const {
  if (response.folds) return *response.folds;
  if (dealt_) return *dealt_;
  std::vector<Rows> folds;
  for (const Rows& rows : fixed_) folds.push_back(moved_with(response, rows));
  if (!fixed_.empty()) return folds;
  for (Index repeat = 0; repeat < repeats(); ++repeat) {
    for (Rows& rows : deal(response, repeat)) folds.push_back(std::move(rows));
  }
  return folds;
}

std::shared_ptr<const std::vector<Rows>> FoldPlan::shared(const Response& response) const {
  if (response.folds) return response.folds;
  return dealt_ ? dealt_ : std::make_shared<const std::vector<Rows>>(held_out(response));
}

void FoldPlan::settle(Response& response) const {
  if (!dealt_ && fixed_.empty()) response.folds = shared(response);
}

Rows FoldPlan::single_rows(const Response& response) const {
  if (count() != std::ssize(study_.rows) || repeats() > 1 || study_.plan.gap > 0 ||
      !study_.options.folds.splits.empty())
    return {};
  Rows rows;
  const auto folds = shared(response);
  for (const Rows& fold : *folds) {
    if (fold.size() != 1 || response.weights[fold[0]] != response.weights[study_.rows[0]])
      return {};
    rows.push_back(fold[0]);
  }
  return response.weights[rows[0]] > 0 ? rows : Rows();
}

void FoldPlan::pose(const Response& response, Index fold, ProblemData& problem) const {
  const Rows rows = held_out(response, fold);
  study_.pose(response, uses(response, rows, fold), problem);
  for (const Index row : rows) problem.test_weights[row] += response.weights[row];
}

// The rows beside a held-out stretch share its noise, and mostly have another label, so a model
// that trained on them would score below chance. Gaps take at most a third of the training rows.
void FoldPlan::leave_gaps(std::vector<double>& uses) const {
  std::vector<Index> distance(uses.size(), study_.samples());
  for (Rows run : study_.runs()) {
    for (int direction = 0; direction < 2; ++direction, std::ranges::reverse(run)) {
      Index since = study_.samples();
      for (const Index row : run) {
        since = uses[row] == 0 ? 0 : since + 1;
        distance[row] = std::min(distance[row], since);
      }
    }
  }
  std::vector<Index> trained;
  for (const Index row : study_.rows) {
    if (uses[row] > 0) trained.push_back(distance[row]);
  }
  if (trained.empty()) return;
  const auto third = trained.begin() + std::ssize(trained) / 3;
  std::nth_element(trained.begin(), third, trained.end());
  for (const Index row : study_.rows) {
    if (distance[row] <= study_.plan.gap && distance[row] < *third) uses[row] = 0;
  }
}

std::vector<double> FoldPlan::uses(const Response& response, const Rows& held_out,
                                   Index fold) const {
  const std::vector<Split>& splits = study_.options.folds.splits;
  std::vector<double> uses(study_.samples(), splits.empty() ? 1 : 0);
  if (splits.empty()) {
    for (const Index row : held_out) uses[row] = 0;
    if (study_.plan.gap > 0) leave_gaps(uses);
  } else {
    for (const Index row : moved_with(response, splits[fold].train)) ++uses[row];
  }
  return uses;
}

}  // namespace fastglz::detail
