// What a run is to compute: its arguments, checked, and what follows from them alone.
#pragma once

#include <memory>
#include <vector>

#include "fastglz/fit.hpp"
#include "kernels/family/family.hpp"
#include "src/model/penalty.hpp"

namespace fastglz::detail {

/// Whether the family has this score.
bool has_metric(Family family, Metric metric);
/// Throws InputError if not.
void check_metric(Family family, Metric metric);

/// The model, with its number of classes taken from y if it is multinomial and gives none.
Model with_classes(Model model, const MatrixView& y, const Execution& execution);

/// Model::scale_y, or its default for fits at any of these alphas. Ridge and the lasso need none:
/// their automatic paths follow the units of y as they are.
bool scales_y(const Model& model, const FitOptions& options, const std::vector<double>& alphas);

/// A multinomial class's features are followed by its intercept, and padded.
inline Index block_of(Index features, Index links) {
  return links > 1 ? round_up(features + 1, row_multiple) : features;
}

/// The penalty at each lambda is l1 * norm + l2 / 2 * squared norm. With no lambdas, both are 0 at
/// the one point, the null model.
struct PenaltyPath {
  std::vector<double> lambdas = {};        ///< In the caller's order; lambda1 for raw penalties.
  std::vector<double> l1 = {0}, l2 = {0};  ///< Largest first.
  std::vector<Index> order = {0};          ///< From there back to the caller's positions.
};

/// It is immutable, and refers to its arguments.
class Job {
  const std::shared_ptr<const Penalty> penalty_;
  const std::shared_ptr<const PenaltyPath> path_;

 public:
  /// Checks the arguments, and throws InputError. It has no path.
  Job(const Design& design, const Model& model, const FitOptions& options,
      const Execution& execution, const Needs& needs = {});
  /// The same job along these lambdas, which only name the options' raw penalties if it has any.
  Job(const Job& job, std::vector<double> lambdas);
  /// The same job for another sink.
  Job(const Job& job, const Needs& needs) : Job(job, job.path_, needs) {}

  [[nodiscard]] Index length() const { return std::ssize(l1); }
  [[nodiscard]] bool raw() const { return !options.raw_penalties.empty(); }
  [[nodiscard]] bool ends_unpenalised() const {
    return !lambdas.empty() && l1.back() == 0 && l2.back() == 0;
  }
  /// The features that the solver has for each link, and for all.
  [[nodiscard]] Index block() const { return block_of(design.features, links); }
  [[nodiscard]] Index features() const { return links * block(); }
  /// Whether the sink wants the link of every row, and whether of any.
  [[nodiscard]] bool links_all_rows() const { return needs.predictions && !needs.held_out_only; }
  [[nodiscard]] bool wants_links() const { return needs.predictions || !needs.metrics.empty(); }

  const FeatureMatrix& design;
  const Model& model;
  const FitOptions& options;
  const Execution& execution;
  const FamilyTraits traits = traits_of(model.family);
  const Needs needs;
  const Penalty& penalty = *penalty_;
  const int threads;
  const Index links = traits.linked ? model.classes : 1;  ///< Of each fit.
  const bool scale_y = scales_y(model, options, {model.alpha});

  const std::vector<double>& lambdas = path_->lambdas;
  const std::vector<double>& l1 = path_->l1;
  const std::vector<double>& l2 = path_->l2;
  const std::vector<Index>& order = path_->order;
  const bool by_residual = lacks_duality_gap();

 private:
  Job(const Job& job, std::shared_ptr<const PenaltyPath> path, Needs needs);
  [[nodiscard]] bool lacks_duality_gap() const;
};

}  // namespace fastglz::detail
