#include "src/resampling/permutations.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <tuple>
#include <unordered_set>

#include "src/base/message.hpp"
#include "src/base/parallel.hpp"
#include "src/report/wording.hpp"
#include "src/resampling/folds.hpp"
#include "src/resampling/identity.hpp"
#include "src/resampling/residualiser.hpp"
#include "src/resampling/schedule.hpp"
#include "src/schema/names.hpp"

namespace fastglz::detail {
namespace {

/// The sum of squares of the ranks between the folds.
double unevenness(const Study& study, const std::vector<Rows>& folds,
                  const std::vector<double>& ranks, const Rows& sources) {
  const auto mean = [&](const Rows& rows) {
    double sum = 0;
    for (const Index row : rows) sum += ranks[sources[row]];
    return sum / static_cast<double>(std::max<std::size_t>(rows.size(), 1));
  };
  const double overall = mean(study.rows);
  double squares = 0;
  for (const Rows& rows : folds) {
    squares += static_cast<double>(rows.size()) * squared(mean(rows) - overall);
  }
  return squares;
}

/// Rows share a cell if every fold treats them alike. Cells are numbered as they first appear.
std::vector<Index> cells_of(const Study& study, const FoldPlan& folds) {
  std::vector<Index> cells(study.samples());
  for (Index fold = 0; fold < folds.count(); ++fold) {
    const Rows held_out = folds.held_out({}, fold);
    const std::vector<double> trained = folds.uses({}, held_out, fold);
    std::vector<Index> tested(study.samples());
    for (const Index row : held_out) ++tested[row];
    std::map<std::tuple<Index, double, Index>, Index> numbers;
    for (const Index row : study.rows) {
      const std::tuple key(cells[row], trained[row], tested[row]);
      cells[row] = numbers.try_emplace(key, std::ssize(numbers)).first->second;
    }
  }
  return cells;
}

}  // namespace

PermutationPlan::PermutationPlan(const Study& study, const PermutationOptions& options,
                                 const Execution& execution, bool leads)
    : study_(study),
      orders_(options.orders),
      observed_(study.response(0)),
      count_(orders_.empty() ? options.permutations : std::ssize(orders_)) {
  study.require_one_column("a permutation test");
  check_resample_count("permutations", count_);
  require(!observed_.constant_on(study.rows), "y is constant, so permuting it changes nothing");
  if (orders_.empty()) {
    form_pools();
  } else {
    check_orders();
  }
  if (study.has_own_folds()) {
    respect_folds(leads);
  } else if (!leads && orders_.empty()) {
    share_folds();
  }
  condition(execution);
  if (exchange() == Exchange::shifts && study.plan.flips) waves_ = SlowWaves(study, pools_);
  measure_waves();
  avoid_repeats(leads, execution);
  warn_if_few();
}

PermutationPlan::PermutationPlan(const Study& study, const PermutationPlan& leader,
                                 const Execution& execution)
    : study_(study),
      orders_(leader.orders_),
      observed_(study.response(0)),
      count_(leader.count_),
      pools_(leader.pools_),
      own_folds_(leader.own_folds_),
      streams_(leader.streams_),
      waves_(leader.waves_) {
  condition(execution);
  measure_waves();
}

void PermutationPlan::condition(const Execution& execution) {
  if (study_.covariates.empty()) return;
  conditional_.emplace(study_, observed_, pools_, stage_of(execution, 0, 0));
  require(orders_.empty() || moves(Moves::residuals), "with covariates, your own ",
          "permutations suit only the gaussian family, whose residuals they permute; give a ",
          "number of permutations instead");
}

void PermutationPlan::measure_waves() {
  if (!study_.plan.flips) return;
  Column series = observed_.y;
  const Column& fitted = conditional_ ? conditional_->fitted() : observed_.offsets;
  for (const Index row : study_.rows) series[row] -= fitted[row];
  waves_.measure(std::move(series));
}

void PermutationPlan::check_orders() const {
  const Index samples = study_.samples();
  bool changes = false;
  for (std::size_t at = 0; at < orders_.size(); ++at) {
    require(std::ssize(orders_[at]) == samples, "permutation ", at, " lists ", orders_[at].size(),
            " rows, but X has ", samples);
    std::vector<bool> seen(samples);
    for (Index row = 0; row < samples; ++row) {
      const Index source = orders_[at][row];
      require(source >= 0 && source < samples, "permutation ", at, " lists row ", source,
              ", but the rows of X are 0 to ", samples - 1);
      require(!seen[source], "permutation ", at, " lists row ", source, " twice");
      require((observed_.weights[row] > 0) == (observed_.weights[source] > 0), "permutation ", at,
              " exchanges rows ", row, " and ", source, ", but only one of them has weight 0");
      seen[source] = true;
      changes |= observed_.weights[row] > 0 && observed_.y[row] != observed_.y[source];
    }
  }
  require(changes, "none of the permutations changes y");
}

void PermutationPlan::form_pools() {
  const Exchange exchange = this->exchange();
  pools_ = Pools(study_, observed_);
  if (!pools_.can_change(observed_)) {
    require(exchange != Exchange::whole_blocks, "permuting whole blocks would change nothing: no ",
            "two blocks of the same size differ in y; permute within blocks instead");
    require(exchange != Exchange::free && constant_in_each(study_.blocks, observed_),
            "permuting trials would change nothing: no two trials of the same size",
            exchange == Exchange::free ? "" : " and block", " differ in y");
    throw InputError(
        "permuting within blocks would change nothing: y is constant in each block; permute whole "
        "blocks instead");
  }
  if (!study_.model.strata.empty()) {
    pools_ = pools_.confined_to(study_.model.strata);
    require(pools_.can_change(observed_),
            "permuting would change nothing: times trade places only within a stratum");
  }
  if (!study_.plan.strata.empty()) {
    pools_ = pools_.confined_to(study_.plan.strata);
    require(
        pools_.can_change(observed_), "permuting would change nothing: rows trade places only ",
        "with those of like weight and spread, and those share their y. If the weights and X's ",
        "spread may be unrelated to y, give --exchange free (exchange=\"free\")");
  }
}

bool PermutationPlan::folds_are_balanced(const std::vector<Rows>& held_out) const {
  constexpr Index most_trials = 99;
  const std::vector<double> ranks = mid_ranks(observed_.y);
  Rows identity(study_.samples());
  std::iota(identity.begin(), identity.end(), 0);
  const double observed = unevenness(study_, held_out, ranks, identity);
  Index below = 0;
  Index above = 0;
  for (Index at = 0; at < (orders_.empty() ? most_trials : std::min(count_, most_trials)); ++at) {
    const double value = unevenness(
        study_, held_out, ranks,
        orders_.empty() ? pools_.shuffle(study_.samples(), {0, Purpose::probe, at}) : orders_[at]);
    below += value < tie_floor(observed) ? 1 : 0;
    above += observed < tie_floor(value) ? 1 : 0;
  }
  return above > 3 * below;
}

// Confining and moving are both exact for folds that were stratified, so a false alarm costs only
// some power. Folds that raise none are among the less even ones, and make the test conservative.
void PermutationPlan::respect_folds(bool always) {
  constexpr Index most_conditions = 3;
  const FoldPlan folds(study_);
  const bool balanced = always || folds_are_balanced(folds.held_out(observed_));
  const std::vector<Index> cells = cells_of(study_, folds);
  if (orders_.empty()) {
    // Overlapping splits, or folds that cut across blocks, leave too little to permute within.
    Pools confined = pools_.confined_to(cells);
    const double kept = share(confined.freedom(), pools_.freedom());
    // Shifts within scattered folds would break up the series.
    Index breaks = 0;
    for (const std::vector<Rows>& ring : study_.plan.rings) {
      for (std::size_t at = 1; at < ring.size(); ++at)
        breaks += cells[ring[at][0]] != cells[ring[at - 1][0]] ? 1 : 0;
    }
    const bool conditions = std::ranges::max(cells) < most_conditions;
    const bool suits = exchange() == Exchange::shifts
                           ? breaks < most_conditions * std::ssize(study_.plan.rings)
                           : conditions || kept >= (balanced ? 0.5 : 0.7);
    if (suits && confined.can_change(observed_)) {
      pools_ = std::move(confined);
      own_folds_ = OwnFolds::confine;
      return;
    }
  }
  if (!balanced) return;
  const auto in_one_cell = [&](const Rows& unit) {
    return std::ranges::all_of(unit, [&](Index row) { return cells[row] == cells[unit[0]]; });
  };
  const auto intact = [&](const auto& pool) { return std::ranges::all_of(pool, in_one_cell); };
  require(!pools_.labels_only() || std::ranges::all_of(pools_.all(), intact),
          "your folds are balanced for the observed labels, and cut across blocks or trials of ",
          "unequal size, so no permutation can be split alike. Give a number of folds instead");
  own_folds_ = OwnFolds::move;
}

// Units are dealt in random order, so swapping the labels of two in one fold leaves the chance of
// that deal as it was. Given the folds, all such labellings are thus equally likely, and the test
// is exact on them alone. The folds' scales and factorisations are then made once.
void PermutationPlan::share_folds() {
  const Folds& asked = study_.options.folds;
  const bool units_are_dealt =
      study_.blocks.empty() || !asked.whole_blocks || exchange() == Exchange::whole_blocks;
  if (!asked.stratify || !study_.has_kinds() || asked.repeats > 1 || asked.leave_one_out ||
      !units_are_dealt || study_.contiguous_folds() || exchange() == Exchange::shifts ||
      pools_.labels_only() || !study_.covariates.empty()) {
    return;
  }
  std::vector<Index> cells(study_.samples());
  for (Index fold = 0; const Rows& rows : FoldPlan(study_).held_out(observed_)) {
    for (const Index row : rows) cells[row] = fold;
    ++fold;
  }
  Pools confined = pools_.confined_to(cells);
  if (confined.labellings(observed_).count < 1e15 ||
      share(confined.freedom(), pools_.freedom()) < 0.9) {
    return;
  }
  pools_ = std::move(confined);
  own_folds_ = OwnFolds::confine;
  FoldPlan(study_).settle(observed_);
}

// Where the design has few labellings, chance would repeat some, the observed one too. Drawing
// without replacement is as exact, and lets p reach its floor.
void PermutationPlan::avoid_repeats(bool leads, const Execution& execution) {
  const auto [count, alike] = labellings();
  const double distinct = (leads ? count : count / alike) / static_cast<double>(count_ + 1);
  if (distinct < 1 || distinct > 1000 || waves_.count() > 0 || moves(Moves::by_likelihood)) return;
  const bool renames = !leads && alike > 1;
  const auto fingerprint = [&](const Rows& sources) {
    Hash hash;
    std::map<double, double> names;
    for (const Index row : study_.rows) {
      const Index source = sources[row];
      const double y = observed_.y[source];
      if (leads || conditional_) hash.add(source);
      hash.add(renames ? names.try_emplace(y, names.size()).first->second : y);
      if (pools_.labels_only()) continue;
      hash.add(observed_.weights[source]);
      hash.add(observed_.offsets[source]);
    }
    return hash.value();
  };
  Rows identity(study_.samples());
  std::iota(identity.begin(), identity.end(), 0);
  std::unordered_set seen = {fingerprint(identity)};
  Monitor monitor(stage_of(execution, 0, 0), count_);
  for (Index stream = 0; std::ssize(streams_) < count_ && stream < 20 * (count_ + 10); ++stream) {
    monitor.poll();
    const Random random(study_.options.seed, Purpose::permutation, stream);
    if (seen.insert(fingerprint(pools_.shuffle(study_.samples(), random))).second)
      streams_.push_back(stream);
  }
  // A periodic y has fewer shifts than were counted.
  if (std::ssize(streams_) < count_) streams_.clear();
}

void PermutationPlan::warn_if_few() const {
  const auto [count, alike] = labellings();
  if (count == 0 || alike / count < 0.05) return;
  study_.warn(
      message("only ", count, " distinct permutations exist, so p cannot be expected below ",
              rounded(alike / count, 2),
              own_folds_ == OwnFolds::confine
                  ? ". Labels stay within your folds; give a number of folds instead"
                  : ". The test needs more samples, trials or blocks that can trade labels"));
}

Labellings PermutationPlan::labellings() const {
  if (!orders_.empty()) return {};
  Labellings found = pools_.labellings(observed_);
  found.count *= std::exp2(waves_.count());
  if (!symmetric() || !study_.classes()) return {found.count};
  return study_.links() > 1 ? Labellings{found.count, pools_.renamings(observed_)} : found;
}

Response PermutationPlan::permuted(Index permutation) const {
  const Random random(study_.options.seed, Purpose::permutation,
                      permutation < std::ssize(streams_) ? streams_[permutation] : permutation);
  Rows sources = !orders_.empty() ? orders_[permutation]
                 : conditional_   ? conditional_->sources(random)
                                  : pools_.shuffle(study_.samples(), random);
  Response response = observed_;
  waves_.subtract_from(response.y);
  const bool residuals = moves(Moves::residuals);
  const Column before = response.y;
  for (const Index row : study_.rows) {
    response.y[row] = before[sources[row]];
    if (residuals)
      response.y[row] += conditional_->fitted()[row] - conditional_->fitted()[sources[row]];
  }
  waves_.add_to(response.y, {study_.options.seed, Purpose::signs, permutation});
  if (residuals) conditional_->restore_size(response.y);
  const bool with_links = moves(Moves::with_links);
  const Column& offsets = with_links ? conditional_->fitted() : observed_.offsets;
  for (const Index row : study_.rows) {
    if (!pools_.labels_only()) response.weights[row] = observed_.weights[sources[row]];
    if (!with_links && (conditional_ || pools_.labels_only())) continue;
    for (Index at = 0; at < std::ssize(offsets); at += study_.samples())
      response.offsets[at + row] = offsets[at + sources[row]];
  }
  if (own_folds_ == OwnFolds::move) response.sources = std::move(sources);
  return response;
}

std::vector<Response> PermutationPlan::permuted(Range range, const Execution& execution) const {
  std::vector<Response> responses(range.last - range.first);
  // A plain shuffle is so quick that a thread needs many.
  const Index useful =
      conditional_ ? std::ssize(responses) : std::ssize(responses) * study_.samples() / 30'000;
  parallel_for(std::ssize(responses),
               static_cast<int>(std::clamp<Index>(useful, 1, thread_count(execution))),
               [&](Index at, int /*worker*/) { responses[at] = permuted(range.first + at); });
  return responses;
}

bool PermutationPlan::within_blocks() const {
  if (study_.blocks.empty()) return false;
  if (orders_.empty())
    return exchange() == Exchange::within_blocks || exchange() == Exchange::shifts;
  const std::vector<Index>& block = study_.block_labels;
  return std::ranges::all_of(orders_, [&](const Rows& order) {
    return std::ranges::all_of(study_.rows,
                               [&](Index row) { return block[order[row]] == block[row]; });
  });
}

void PermutationPlan::describe(Summary& settings) const {
  settings.set("resampling/permutations", count_);
  settings.set("resampling/exchange", orders_.empty() ? name_of(exchange()) : std::string("given"));
  if (const std::vector<Index>& strata = study_.plan.strata; !strata.empty())
    settings.set("resampling/spread_strata", std::ranges::max(strata) + 1);
  if (own_folds_ == OwnFolds::confine) settings.set("resampling/within_folds", true);
  if (own_folds_ == OwnFolds::move) settings.set("resampling/folds_move_with_y", true);
}

bool PermutationPlan::symmetric() const {
  const Model& model = study_.model;
  const bool centred = traits_of(model.family).quadratic && study_.design.options().intercept;
  return (study_.classes() || centred) && !study_.has_offsets && !model.loss && !model.penalty &&
         model.lower.empty() && model.upper.empty();
}

bool PermutationPlan::equivalent(const Response& response) const {
  if (response == observed_) return true;
  if (!response.sources.empty() || response.weights != observed_.weights ||
      response.offsets != observed_.offsets) {
    return false;
  }
  // A mirror image has the same sum with the observed y in every row.
  const auto alike = [&, slack = observed_.rounding()](double sign, double sum) {
    return std::ranges::all_of(study_.rows, [&](Index row) {
      return std::abs(observed_.y[row] + sign * response.y[row] - sum) <= slack;
    });
  };
  const Index first = study_.rows[0];
  return alike(-1, 0) || (symmetric() && study_.links() == 1 &&
                          alike(1, study_.classes() ? 1 : observed_.y[first] + response.y[first]));
}

}  // namespace fastglz::detail
