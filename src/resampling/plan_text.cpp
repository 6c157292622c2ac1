#include "src/resampling/plan_text.hpp"

#include <string>

#include "src/base/message.hpp"
#include "src/report/wording.hpp"

namespace fastglz::detail {
namespace {

std::string units_phrase(const Study& study, bool whole_blocks) {
  if (whole_blocks && !study.blocks.empty())
    return counted(std::ssize(study.blocks), "whole block");
  if (study.plan.piece > 0) {
    return message(counted(std::ssize(study.trials), "piece"), " of ",
                   study.plan.piece > 1 ? message("about ", study.plan.piece) : "one or more",
                   " neighbouring rows");
  }
  return study.trials.empty() ? "single rows" : counted(std::ssize(study.trials), "whole trial");
}

std::string permutations_clause(const Study& study, const Summary& settings) {
  const ExchangePlan& plan = study.plan;
  const bool adjusted = !study.covariates.empty();
  const std::string covariates =
      plan.curve_terms > 0 ? "the covariates and " + counted(plan.curve_terms, "curve term")
                           : "the covariates";
  const bool residuals = adjusted && traits_of(study.model.family).quadratic;
  std::string text =
      residuals ? "The residuals of y, given " + covariates + ", were " : "The response was ";
  const std::string in_blocks =
      message(" within each of ", counted(std::ssize(study.blocks), "block"));
  if (plan.exchange == Exchange::automatic) {
    text += "permuted in orders that the user gave";
  } else if (plan.exchange == Exchange::shifts) {
    text += plan.reverses ? "shifted circularly, and at random reversed," : "shifted circularly";
    text +=
        (plan.rings.size() == 1 ? " along the rows"
         : plan.rings.size() == study.blocks.size()
             ? in_blocks
             : message(" within each of ", plan.rings.size(), plan.flips ? " unbroken" : " equal",
                       " parts of the ", study.blocks.size() > 1 ? "blocks" : "rows"));
    if (plan.flips) text += ", except that the slowest cosines changed sign at random instead";
  } else {
    text += "permuted among " + units_phrase(study, plan.exchange == Exchange::whole_blocks) +
            (plan.exchange == Exchange::within_blocks ? in_blocks : "");
  }
  if (!study.model.strata.empty()) text += ", within strata";
  if (!plan.strata.empty()) text += ", between those of like spread";
  if (settings.get("resampling/within_folds", false)) text += ", within folds";
  if (settings.get("resampling/folds_move_with_y", false)) text += ", together with its folds";
  if (adjusted && !residuals) {
    text += plan.exchange == Exchange::shifts
                ? ", together with its fit on " + covariates
                : ", in proportion to its likelihood given " + covariates;
  }
  if (!plan.unit_sizes.empty()) text += ", each unit weighing the same";
  return text;
}

std::string draws_clause(const Study& study, const Summary& settings) {
  const auto sampling = settings.get<std::string>("resampling/sampling", "");
  if (sampling == "given") return "The resamples were given by the user";
  return message("Each resample drew ", sampling == "half" ? "half of " : "from ",
                 units_phrase(study, true), sampling == "half" ? " without" : " with",
                 " replacement",
                 settings.get("resampling/stratified_draws", false) ? ", class by class" : "");
}

std::string folds_clause(const Study& study, const Summary& settings) {
  const Folds& asked = study.options.folds;
  const std::string folds = counted(settings.get<Index>("resampling/folds", 0), "fold");
  if (study.has_own_folds()) return "ross-validation used " + folds + " that the user gave";
  const bool stratified = asked.stratify && study.has_kinds();
  const std::string kind = study.classes() ? "class" : "event status";
  std::string text = "ross-validation used " + folds;
  if (study.contiguous_folds()) {
    text += " made of contiguous segments" + (stratified ? " of each " + kind : "");
    if (study.plan.gap > 0) text += ", and did not train on the rows beside those held out";
  } else {
    text += ", formed from " + units_phrase(study, asked.whole_blocks);
    if (settings.get("resampling/stratified_folds", false)) text += ", stratified by " + kind;
  }
  return asked.repeats > 1 ? message(text, ", repeated ", asked.repeats, " times") : text;
}

}  // namespace

void state_plan(Analysis& analysis, const Study& study, const Summary& settings) {
  const auto has = [&](const char* count) { return settings.get<Index>(count, 0) > 0; };
  std::string& text = analysis.plan;
  text = has("resampling/permutations") ? permutations_clause(study, settings)
         : has("resampling/resamples")  ? draws_clause(study, settings)
                                        : "";
  if (has("resampling/folds")) text += (text.empty() ? "C" : "; c") + folds_clause(study, settings);
  text += '.';

  std::vector<std::string> reasons = study.plan.reasons;
  if (!study.trials.empty() && study.plan.piece == 0 && !study.plan.named_trials)
    reasons.insert(reasons.begin(), "The trials were given.");
  if (!study.blocks.empty() && !study.plan.named_blocks)
    reasons.insert(reasons.begin(), "The blocks were given.");
  if (study.plan.piece > 0)
    reasons.emplace_back("If the rows are independent, give each a trial of its own.");
  if (reasons.empty())
    reasons.emplace_back(
        "No blocks or trials were given, and the order of the rows gave no cause for any.");
  analysis.plan_reason.clear();
  for (const std::string& reason : reasons)
    analysis.plan_reason += (analysis.plan_reason.empty() ? "" : " ") + reason;
}

}  // namespace fastglz::detail
