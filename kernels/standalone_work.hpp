// The steps that need no tile, as each carries its own operands.
#pragma once

#include <variant>

#include "kernels/columns/argmax.hpp"
#include "kernels/columns/exceedances.hpp"
#include "kernels/newton/filter.hpp"
#include "kernels/newton/subspace.hpp"

namespace fastglz::detail {

struct Extent {
  Index length = 0;  ///< Of the steps' longest loop.
};

template <class Real>
using StandaloneStep =
    std::variant<Filter<Real>, StageProduct<Real>, MeasureOmega<Real>, WeighProducts<Real>,
                 GatherRows<Real>, AddToKernel<Real>, AdvanceSubspace<Real>,
                 ListArgmaxCandidates<Real>, CountExceedances<Real>>;

template <class Real>
struct StandaloneWork : Work<Extent, StandaloneStep<Real>> {};

}  // namespace fastglz::detail
