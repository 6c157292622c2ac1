// Everything about a run that is decided before it starts.
#pragma once

#include <vector>

#include "fastglz/fit.hpp"
#include "kernels/family/rows.hpp"
#include "src/matrix/devices.hpp"
#include "src/model/penalty.hpp"

namespace fastglz::detail {

enum class Algorithm { descent, admm, newton, gram };

/// `automatic` stays on the host for a custom term that was not compiled for the device.
BackendChoice backend_for(const Model& model, const Execution& execution, const Needs& needs);

/// Whether the family has this score.
bool has_metric(Family family, Metric metric);
/// Throws InputError if not.
void check_metric(Family family, Metric metric);

/// The model, with its number of classes taken from y if it is multinomial and gives none.
Model with_classes(Model model, const MatrixView& y, const Execution& execution);

/// Model::scale_y, or its default for fits at any of these alphas. Ridge and the lasso need none:
/// their automatic paths follow the units of y as they are.
bool scales_y(const Model& model, const FitOptions& options, const std::vector<double>& alphas);

struct Plan {
  /// Checks the arguments. Throws InputError, or RunError if the backend cannot run.
  Plan(const Design& design, const Model& model, const FitOptions& options,
       const Execution& execution, Needs needs);

  /// Sets the path from lambdas in the caller's order, or from the options' raw penalties if
  /// there are any, and chooses the method for it.
  void set_path(const std::vector<double>& lambdas);

  [[nodiscard]] bool raw() const { return !options.raw_penalties.empty(); }
  [[nodiscard]] bool ends_unpenalised() const { return l1.back() == 0 && l2.back() == 0; }
  /// Descent on the host solves one problem at a time, so it can copy that problem's working set
  /// without the rows it has no use for.
  [[nodiscard]] bool may_drop_rows() const {
    return (algorithm == Algorithm::descent || algorithm == Algorithm::gram) &&
           backend != Backend::cuda && !traits.coupled;
  }
  /// Screening reads X in 16 bits, and few other products with all of X are needed.
  [[nodiscard]] bool screens_in_int16() const {
    return backend == Backend::cpu && screened && !exhaustive && !penalty.grouped() && links == 1;
  }
  /// The features that the solver has for each link, and for all.
  [[nodiscard]] Index block() const {
    return links > 1 ? round_up(design.features + 1, row_multiple) : design.features;
  }
  [[nodiscard]] Index features() const { return links * block(); }
  /// Whether a problem is solved on the Gram matrix of all features, given if its weights are
  /// equal.
  [[nodiscard]] bool keeps_gram(bool uniform) const;

  const DesignData& design;
  const Model& model;
  const FitOptions& options;
  const Execution& execution;
  Needs needs;
  Penalty penalty;
  Backend backend;
  std::string why_gpu_is_idle;  ///< As in BackendChoice.
  int threads;
  FamilyTraits traits;
  Index links = 1;  ///< Of each fit.
  bool scale_y;
  bool single_precision = false;

  /// The penalty is l1 * norm + l2 / 2 * squared norm. Largest first; `order` leads back to the
  /// caller's positions.
  std::vector<double> l1, l2;
  std::vector<Index> order;
  Algorithm algorithm = Algorithm::descent;
  bool turns_to_gram = false;  ///< A path leaves descent for the Gram method once sweeps are slow.
  bool screened = true;
  bool exhaustive = false;  ///< Features are few enough to check them all at every fit.
  bool by_residual = false;
  int admm_patience = 0;  ///< Iterations of one fit before descent takes over; 0 for never.
};

}  // namespace fastglz::detail
