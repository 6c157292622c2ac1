#include "src/resampling/permutations.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <tuple>

#include "kernels/device/message.hpp"
#include "kernels/device/parallel.hpp"
#include "src/resampling/folds.hpp"
#include "src/resampling/schedule.hpp"
#include "src/schema/names.hpp"

namespace fastglz::detail {
namespace {

/// Twice the mid-rank of each row's y.
std::vector<double> ranks_of(const Study& study, const Response& response) {
  std::vector<double> sorted;
  for (const Index row : study.rows) sorted.push_back(response.y[row]);
  std::ranges::sort(sorted);
  std::vector<double> ranks(study.samples());
  for (const Index row : study.rows) {
    const auto [first, last] = std::equal_range(sorted.begin(), sorted.end(), response.y[row]);
    ranks[row] = static_cast<double>((first - sorted.begin()) + (last - sorted.begin()));
  }
  return ranks;
}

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
      count_(orders_.empty() ? options.permutations : std::ssize(orders_)),
      exchange_(orders_.empty() ? options.exchange : Exchange::automatic) {
  study.require_one_column("a permutation test");
  check_resample_count("permutations", count_);
  require(!observed_.constant_on(study.rows), "y is constant, so permuting it changes nothing");
  if (orders_.empty()) {
    plan_exchange();
  } else {
    check_orders();
  }
  const Folds& folds = study.options.folds;
  if (!folds.labels.empty() || !folds.splits.empty()) respect_folds(leads);
  condition(execution);
}

PermutationPlan::PermutationPlan(const Study& study, const PermutationPlan& leader,
                                 const Execution& execution)
    : study_(study),
      orders_(leader.orders_),
      observed_(study.response(0)),
      count_(leader.count_),
      exchange_(leader.exchange_),
      pools_(leader.pools_),
      own_folds_(leader.own_folds_) {
  condition(execution);
}

void PermutationPlan::condition(const Execution& execution) {
  if (study_.covariates.empty()) return;
  conditional_.emplace(study_, observed_, pools_, stage_of(execution, 0, 0));
  require(orders_.empty() || conditional_->permutes_residuals(), "with covariates, your own ",
          "permutations suit only the gaussian family, whose residuals they permute; give a ",
          "number of permutations instead");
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

void PermutationPlan::plan_exchange() {
  const std::vector<Rows>& blocks = study_.blocks;
  if (exchange_ == Exchange::automatic) {
    exchange_ = blocks.empty()                        ? Exchange::free
                : constant_in_each(blocks, observed_) ? Exchange::whole_blocks
                                                      : Exchange::within_blocks;
  }
  require(exchange_ == Exchange::free || !blocks.empty(), "permuting ", name_of(exchange_),
          " needs blocks");
  std::vector<std::vector<Rows>> groups;
  if (exchange_ == Exchange::within_blocks) {
    for (const Rows& block : blocks) groups.push_back(units_in(study_, block));
  } else {
    groups.push_back(study_.units(exchange_ == Exchange::whole_blocks));
  }
  pools_ = Pools(study_, observed_, std::move(groups));
  if (!study_.model.strata.empty() && pools_.can_change(observed_)) {
    pools_ = pools_.confined_to(study_.model.strata);
    require(pools_.can_change(observed_),
            "permuting would change nothing: times trade places only within a stratum");
  }
  if (pools_.can_change(observed_)) return;
  require(exchange_ != Exchange::whole_blocks, "permuting whole blocks would change nothing: no ",
          "two blocks of the same size differ in y; permute within blocks instead");
  require(exchange_ == Exchange::within_blocks && constant_in_each(blocks, observed_),
          "permuting trials would change nothing: no two trials of the same size",
          exchange_ == Exchange::free ? "" : " and block", " differ in y");
  throw InputError(
      "permuting within blocks would change nothing: y is constant in each block; permute whole "
      "blocks instead");
}

// Either remedy is exact for any folds, so a false alarm here costs nothing. Folds that raise none
// are among the less even ones, and can only make the test conservative.
void PermutationPlan::respect_folds(bool always) {
  const FoldPlan folds(study_);
  const std::vector<Rows> held_out = folds.held_out(observed_);
  const std::vector<double> ranks = ranks_of(study_, observed_);
  const Standing found =
      standing([&](const Rows& sources) { return unevenness(study_, held_out, ranks, sources); });
  if (!always && found.above <= 3 * found.below) return;
  if (found.below == 0 && 2 * found.above > found.trials) own_folds_ = OwnFolds::mislead;
  if (!orders_.empty()) return;

  // Overlapping splits, or folds that cut across blocks, leave too little to permute within.
  const std::vector<Index> cells = cells_of(study_, folds);
  Pools confined = pools_.confined_to(cells);
  const auto in_one_cell = [&](const Rows& unit) {
    return std::ranges::all_of(unit, [&](Index row) { return cells[row] == cells[unit[0]]; });
  };
  const auto intact = [&](const auto& pool) { return std::ranges::all_of(pool, in_one_cell); };
  if (std::ssize(confined.all()) <= std::ssize(pools_.all()) + folds.count() &&
      confined.can_change(observed_)) {
    pools_ = std::move(confined);
    own_folds_ = OwnFolds::confine;
  } else if (!pools_.labels_only() || std::ranges::all_of(pools_.all(), intact)) {
    own_folds_ = OwnFolds::move;
  }
}

Standing PermutationPlan::standing(const std::function<double(const Rows&)>& statistic) const {
  constexpr Index most_trials = 99;
  Rows identity(study_.samples());
  std::iota(identity.begin(), identity.end(), 0);
  const double observed = statistic(identity);
  Standing found = {.trials = orders_.empty() ? most_trials : std::min(count_, most_trials)};
  for (Index at = 0; at < found.trials; ++at) {
    const double value = statistic(
        orders_.empty() ? pools_.shuffle(study_.samples(), {0, Purpose::probe, at}) : orders_[at]);
    found.below += value < tie_floor(observed) ? 1 : 0;
    found.above += observed < tie_floor(value) ? 1 : 0;
  }
  return found;
}

Labellings PermutationPlan::labellings() const {
  if (!orders_.empty()) return {};
  const Labellings found = pools_.labellings(observed_);
  if (!symmetric()) return {found.count};
  return study_.links() > 1 ? Labellings{found.count, pools_.renamings(observed_)} : found;
}

Response PermutationPlan::permuted(Index permutation) const {
  Rows sources = !orders_.empty() ? orders_[permutation]
                 : conditional_
                     ? conditional_->sources(permutation)
                     : pools_.shuffle(study_.samples(),
                                      {study_.options.seed, Purpose::permutation, permutation});
  Response response = observed_;
  for (const Index row : study_.rows) {
    response.y[row] = observed_.y[sources[row]];
    if (conditional_ && conditional_->permutes_residuals())
      response.y[row] += conditional_->shift(row, sources[row]);
    if (pools_.labels_only()) continue;
    response.weights[row] = observed_.weights[sources[row]];
    if (conditional_) continue;
    for (Index at = 0; at < std::ssize(response.offsets); at += study_.samples()) {
      response.offsets[at + row] = observed_.offsets[at + sources[row]];
    }
  }
  if (own_folds_ == OwnFolds::move) response.sources = std::move(sources);
  return response;
}

std::vector<Response> PermutationPlan::permuted(Range range, const Execution& execution) const {
  std::vector<Response> responses(range.last - range.first);
  parallel_for(std::ssize(responses), conditional_ ? thread_count(execution) : 1,
               [&](Index at, int /*worker*/) { responses[at] = permuted(range.first + at); });
  return responses;
}

bool PermutationPlan::within_blocks() const {
  if (orders_.empty() || study_.blocks.empty()) return exchange_ == Exchange::within_blocks;
  const std::vector<Index>& block = study_.block_labels;
  return std::ranges::all_of(orders_, [&](const Rows& order) {
    return std::ranges::all_of(study_.rows,
                               [&](Index row) { return block[order[row]] == block[row]; });
  });
}

void PermutationPlan::describe(Summary& settings) const {
  settings.set("resampling/permutations", count_);
  settings.set("resampling/exchange", orders_.empty() ? name_of(exchange_) : std::string("given"));
  if (own_folds_ == OwnFolds::confine) settings.set("resampling/within_folds", true);
  if (own_folds_ == OwnFolds::move) settings.set("resampling/folds_move_with_y", true);
}

bool PermutationPlan::symmetric() const {
  const Model& model = study_.model;
  return study_.classes() && !study_.has_offsets && !model.loss && !model.penalty &&
         model.lower.empty() && model.upper.empty();
}

bool PermutationPlan::equivalent(const Response& response) const {
  if (response == observed_) return true;
  return symmetric() && study_.links() == 1 && response.sources.empty() &&
         response.weights == observed_.weights &&
         std::all_of(study_.rows.begin(), study_.rows.end(),
                     [&](Index row) { return response.y[row] == 1 - observed_.y[row]; });
}

}  // namespace fastglz::detail
