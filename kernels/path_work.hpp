// Every step of fitting a path.
#pragma once

#include <variant>

#include "kernels/admm/admm.hpp"
#include "kernels/coupled/team.hpp"
#include "kernels/descent/descent.hpp"
#include "kernels/gram/gram_steps.hpp"
#include "kernels/gram/hessian_steps.hpp"
#include "kernels/newton/ridge.hpp"
#include "kernels/path/advance.hpp"
#include "kernels/path/export.hpp"
#include "kernels/path/scales.hpp"
#include "kernels/path/verify.hpp"

namespace fastglz::detail {

/// The last are the steps that read X or the loss, as a multinomial or Cox model runs them.
template <class Real, template <class> class... Steps>
using StepOf = std::variant<Steps<Real>..., SpreadScales<Real>, Coupled<Real, BeginSegment<Real>>,
                            Coupled<Real, FindCoupledDual<Real>>,
                            Coupled<Real, CheckConvergence<Real>>, Coupled<Real, Descend<Real>>,
                            Coupled<Real, Verify<Real>>, Coupled<Real, ExportFits<Real>>>;

template <class Real>
using PathStep =
    StepOf<Real, StageWeights, MeasureScales, Include, BeginPath, PlanSegment, BeginSegment,
           FindDual, ApplyPenalty, ScaleDual, CheckConvergence, BeginDescent, Descend, FormGram,
           BeginOnGram, SolveOnGram, ResumeFactor, NewtonOnSupport, PauseFactor, AdmmRestart,
           AdmmLinearise, AdmmRightSide, AdmmSmoothStep, AdmmReflect, AdmmUpdate, AdoptBasis,
           RidgeSystem, RidgeStep, LiftRidge, StageDual, Shortlist, Verify, ExportFits>;

template <class Real>
struct PathWork : Work<TileParts<Real>, PathStep<Real>> {};

}  // namespace fastglz::detail
