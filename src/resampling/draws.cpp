#include "src/resampling/draws.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "src/base/message.hpp"
#include "src/base/random.hpp"
#include "src/resampling/schedule.hpp"

namespace fastglz::detail {
namespace {

/// A unit's class, or one past the last for a block that holds several.
Index stratum_of(const Study& study, const Rows& unit, const Response& response) {
  const Index first = study.kind_of(response, unit[0]);
  const auto same = [&](Index row) { return study.kind_of(response, row) == first; };
  return std::all_of(unit.begin(), unit.end(), same) ? first : study.kinds();
}

}  // namespace

DrawPlan::DrawPlan(const Study& study, const BootstrapOptions& options)
    : study_(study),
      own_(options.draws),
      sampling_(options.sampling),
      count_(own_.absent() ? options.resamples : own_.cols) {
  study.require_one_column("a bootstrap");
  check_resample_count("resamples", count_);
  if (!own_.absent()) {
    check_own_draws();
    return;
  }
  require(!options.stratify || study.has_kinds(),
          "stratified draws need the binomial, multinomial or cox family");
  require(study.blocks.size() != 1, "there is only one block, so every resample would be the same");
  const Response response = study.response(0);
  strata_.resize(study.kinds() + 1);
  for (Rows& unit : study.units(true)) {
    const Index stratum = options.stratify ? stratum_of(study, unit, response) : 0;
    strata_[stratum].push_back(std::move(unit));
  }
  std::erase_if(strata_, [](const auto& stratum) { return stratum.empty(); });
  require(std::any_of(strata_.begin(), strata_.end(), [](const auto& s) { return s.size() > 1; }),
          "each class has only one sample or block, so every resample would be the same");
}

void DrawPlan::check_own_draws() const {
  require(own_.memory == Memory::host, "draws must be in host memory");
  require(own_.rows == study_.samples(), "draws has ", own_.rows, " rows, but X has ",
          study_.samples(), "; each column is one resample");
  for (Index col = 0; col < own_.cols; ++col) {
    for (Index row = 0; row < own_.rows; ++row) {
      const double times = own_(row, col);
      require(times >= 0 && std::isfinite(times), "draws holds ", times, " at row ", row,
              ", column ", col, " (counting from 0); it must be finite and not negative");
    }
  }
}

std::vector<double> DrawPlan::uses(Index resample) const {
  std::vector<double> uses(study_.samples());
  if (!own_.absent()) {
    for (Index row = 0; row < own_.rows; ++row) uses[row] = own_(row, resample);
    return uses;
  }
  Random random(study_.options.seed, Purpose::draw, resample);
  for (const std::vector<Rows>& stratum : strata_) {
    std::vector<std::size_t> drawn(stratum.size());
    if (sampling_ == Sampling::half) {
      std::iota(drawn.begin(), drawn.end(), 0);
      random.shuffle(drawn);
      drawn.resize(std::max<std::size_t>(stratum.size() / 2, 1));
    } else {
      for (std::size_t& unit : drawn) unit = random.below(stratum.size());
    }
    for (const std::size_t unit : drawn) {
      for (const Index row : stratum[unit]) ++uses[row];
    }
  }
  return uses;
}

}  // namespace fastglz::detail
