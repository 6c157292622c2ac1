// Scoring Gaussian ridge by leave-one-out, on the cpu backend.
//
// One decomposition of all rows serves every fold. A row of leverage h and residual e would have
// had the residual e / (1 - h) had it been left out.
#pragma once

#include "src/ridge/many_responses.hpp"

namespace fastglz::detail {

inline Route::Label leverage_label() {
  return {"ridge-leverage", Solver::newton,
          "Gaussian ridge by leave-one-out, on scales that do not depend on the row left out"};
}

/// The batch has `omitted` rows. Returns how many fits it has certified.
Index score_by_leverage(const Job& job, Resources& resources, const RidgeBatch& batch);

}  // namespace fastglz::detail
