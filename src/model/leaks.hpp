// Finding a response that was left among its own predictors.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "src/model/job.hpp"

namespace fastglz::detail {

struct Leak {
  Index column = 0;
  Index response = 0;
};

/// One of the `columns` of x that repeats a column of y on the `rows`, in any units or codes, where
/// chance would hardly do so. With `classes` y holds labels, and a column that is constant within
/// each class repeats it. y must be in host memory.
std::optional<Leak> find_leak(const FeatureMatrix& x, const std::vector<Index>& columns,
                              const MatrixView& y, const std::vector<Index>& rows, bool classes);

/// Throws InputError if one of the first `features` can enter the model, and repeats y or the
/// events on the rows that have weight. The problems must be sound, and in host memory.
void refuse_leaks(const Job& job, Index features, const Problems& problems);

}  // namespace fastglz::detail
