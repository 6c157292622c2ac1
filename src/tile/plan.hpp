// A job, and how the path loop is to solve it. The router makes every one of these choices.
#pragma once

#include <array>
#include <string_view>

#include "src/tile/route.hpp"

namespace fastglz::detail {

enum class Algorithm { descent, admm, newton, gram, quasi_newton };

/// As a route's.
constexpr std::string_view name_of(Algorithm algorithm) {
  return std::array{"descent", "admm", "newton", "gram",
                    "quasi-newton"}[static_cast<int>(algorithm)];
}

inline constexpr std::string_view rotation_name = "ridge-rotation";

struct PathChoices {
  Algorithm algorithm = Algorithm::descent;
  bool turns_to_gram = false;  ///< A path leaves descent for the Gram method once sweeps are slow.
  int admm_patience = 0;       ///< Iterations of one fit before descent takes over; 0 for never.
  /// A problem is solved on the Gram matrix of all features, if its weights are equal, or any.
  bool gram_if_uniform = false, gram_if_weighted = false;
  bool screened = true;
  bool exhaustive = false;  ///< Features are few enough to check them all at every fit.
  /// Screening reads X in 16 bits, and few other products with all of X are needed.
  bool screens_in_int16 = false;
  /// A problem's working set is copied without its rows of no weight.
  bool may_drop_rows = false;
  /// If the features are X's principal components: the coefficients that a fit has on X itself.
  Index rotated_nonzeros = 0;

  // On a GPU, and only in float; see kernels/rounds/.
  bool joins_steps = false;        ///< Several steps run as one kernel.
  bool runs_in_rounds = false;     ///< It also goes from one segment to the next by itself.
  bool half_descent = false;       ///< Each problem starts by sweeping X in halves.
  bool results_on_device = false;  ///< They stay there until the tile is done.

  [[nodiscard]] bool uses_blas() const {
    return algorithm == Algorithm::admm || algorithm == Algorithm::newton;
  }
  [[nodiscard]] bool keeps_gram(bool uniform) const {
    return uniform ? gram_if_uniform : gram_if_weighted;
  }
};

struct Plan : Job, Placement, PathChoices {};

}  // namespace fastglz::detail
