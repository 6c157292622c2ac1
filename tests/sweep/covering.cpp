// A greedy covering design of strength two, and the random cases that follow it.
#include <algorithm>

#include "tests/sweep/options.hpp"

namespace fastglz::sweep {
namespace {

/// Numbers the settings, and tracks which pairs of them some case has.
class Covering {
 public:
  Covering() {
    for (Index option = 0; option < std::ssize(options()); ++option) {
      first_.push_back(std::ssize(settings_));
      for (Index value = 0; value < std::ssize(options()[option].values); ++value)
        settings_.push_back({option, value});
    }
    first_.push_back(size_ = std::ssize(settings_));
    for (const Setting a : settings_) {
      for (const Setting b : settings_)
        allowed_.push_back(a.option != b.option ? compatible(a, b) : a.value == b.value);
    }
    open_ = allowed_;
  }

  /// Starts a case from each pair that is still open, if any family and analysis allow it.
  std::vector<Case> cover() {
    std::vector<Case> cases;
    Random random(1);
    // The last options have the fewest uses, so their pairs are the hardest to place.
    for (Index pair = size_ * size_; pair-- > 0;) {
      if (open_[pair] == 0) continue;
      std::vector<Index> best;
      Index most = 0;
      for (const Index start : random.order(first_[1] * (first_[2] - first_[1]))) {
        std::vector<Index> chosen = {pair / size_, pair % size_};
        if (!take(chosen, start % first_[1]) || !take(chosen, first_[1] + start / first_[1]))
          continue;
        const Index gain = complete(chosen, random, true);
        if (gain <= most) continue;
        most = gain;
        best = chosen;
      }
      if (best.empty()) continue;
      for (const Index a : best) {
        for (const Index b : best) open_[a * size_ + b] = 0;
      }
      cases.push_back(as_case(std::ssize(cases), best));
    }
    return cases;
  }

  [[nodiscard]] Case draw(Index number) const {
    Random random(number);
    std::vector<Index> chosen = {random.below(first_[1])};
    chosen.push_back(first_[1] + random.below(first_[2] - first_[1]));
    complete(chosen, random, false);
    return as_case(number, chosen);
  }

 private:
  [[nodiscard]] Index count_with(const std::vector<int>& table, const std::vector<Index>& chosen,
                                 Index setting) const {
    Index count = 0;
    for (const Index other : chosen) count += table[setting * size_ + other];
    return count;
  }

  bool take(std::vector<Index>& chosen, Index setting) const {
    if (count_with(allowed_, chosen, setting) < std::ssize(chosen)) return false;
    chosen.push_back(setting);
    return true;
  }

  /// Gives every option a value if it can have one, and returns the open pairs that this closes.
  /// Unless greedy, it favours first values a little, since the fastest routes need many of those.
  Index complete(std::vector<Index>& chosen, Random& random, bool greedy) const {
    const double plainness = greedy ? 0 : 0.6 * random.uniform();
    Index total = 1;
    for (const Index option : random.order(std::ssize(options()))) {
      Index best = -1;
      Index most = -1;
      const bool plain = random.uniform() < plainness;
      for (const Index value : random.order(first_[option + 1] - first_[option])) {
        const Index setting = first_[option] + value;
        if (count_with(allowed_, chosen, setting) < std::ssize(chosen)) continue;
        const Index gain = greedy ? count_with(open_, chosen, setting) : plain && value == 0;
        if (gain <= most) continue;
        most = gain;
        best = setting;
      }
      if (best < 0) continue;
      chosen.push_back(best);
      total += most;
    }
    return total;
  }

  [[nodiscard]] Case as_case(Index number, const std::vector<Index>& chosen) const {
    Case result{number, std::vector<Index>(options().size(), -1)};
    for (const Index at : chosen) result.values[settings_[at].option] = settings_[at].value;
    return result;
  }

  std::vector<Setting> settings_;
  std::vector<Index> first_;  ///< Each option's first setting, and then their number.
  Index size_ = 0;
  std::vector<int> allowed_, open_;
};

const Covering& blank_covering() {
  static const Covering covering;
  return covering;
}

}  // namespace

const std::vector<Case>& covering_cases() {
  static const std::vector<Case> cases = Covering(blank_covering()).cover();
  return cases;
}

Case case_number(Index number) {
  return number < std::ssize(covering_cases()) ? covering_cases()[number]
                                               : blank_covering().draw(number);
}

}  // namespace fastglz::sweep
