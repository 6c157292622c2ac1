// A circular shift breaks a series once, which ruins the waves that are nearly as long as it is.
// Those change sign instead. Cosines that end flat are the principal components of a random walk,
// and nearly those of any slow noise, so their coefficients are as likely to have either sign.
#pragma once

#include <memory>
#include <vector>

#include "src/resampling/pools.hpp"
#include "src/resampling/residualiser.hpp"

namespace fastglz::detail {

/// The cosine that makes so many half turns over `size` places, at one of them.
double cosine_wave(Index half_turns, Index at, Index size);

/// Whether y is Gaussian enough. Flips spread its peaks out, which matters if X has peaks too.
bool waves_can_flip(const Study& study);

/// The slowest cosines of each ring, less what the covariates explain of them. Copies share them.
class SlowWaves {
 public:
  SlowWaves() = default;
  SlowWaves(const Study& study, const Pools& pools);

  /// Finds the size of each wave in a series, which has a value for each sample.
  void measure(Column series);
  [[nodiscard]] Index count() const { return std::ssize(sizes_); }
  void subtract_from(Column& y) const;
  /// Each with a sign drawn at random.
  void add_to(Column& y, Random random) const;

 private:
  /// One ring, or a few that covariates tie together.
  struct Part {
    Rows rows;
    std::vector<Column> waves;  ///< Orthonormal, with a value for each of those rows.
  };
  struct Basis {
    Span covariates;  ///< Centred in each ring.
    std::vector<Part> parts = {};
  };

  /// Calls `visit(number, rows, wave)` for each wave.
  void for_each(auto visit) const;

  std::shared_ptr<const Basis> basis_;
  Column steady_;  ///< What the covariates explain within rings. It neither moves nor changes sign.
  Column sizes_;
};

}  // namespace fastglz::detail
