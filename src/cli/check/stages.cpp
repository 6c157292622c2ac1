#include "src/cli/check/stages.hpp"

#include "src/cli/check/tools.hpp"

namespace fastglz::cli {
namespace {

CheckGroup worker_group(const Checks& checks, const CheckSettings& settings) {
  CheckGroup group;
  for (const Check& check : checks) {
    CheckRow& row = group.rows.emplace_back(CheckRow{check.name});
    if (check.slow && settings.quick)
      row = {check.name, {Verdict::left_out, "--quick leaves it out"}, false};
  }
  group.start = [=](auto names) { return worker_invocation(settings, names); };
  group.on_line = parse_outcome_line;
  return group;
}

}  // namespace

void CheckGroup::give_up(const Outcome& outcome) {
  for (CheckRow& row : rows) {
    if (std::exchange(row.due, false)) row.outcome = outcome;
  }
}

CheckRows rows_of(std::span<const CheckStage> stages) {
  CheckRows rows;
  for (const CheckStage& stage : stages) {
    for (const CheckGroup& group : stage.groups) {
      for (const CheckRow& row : group.rows) rows.push_back(&row);
    }
  }
  return rows;
}

Checks own_checks(const CheckSettings& settings) {
  Checks all;
  for (const auto list :
       {node_checks, product_checks, agreement_checks, resampling_checks, many_test_checks}) {
    std::ranges::copy(list(settings), std::back_inserter(all));
  }
  return all;
}

std::vector<CheckStage> plan_stages(const CheckSettings& settings) {
  const auto own = [&](auto list) { return worker_group(list(settings), settings); };
  std::vector<CheckGroup> right = {own(product_checks), own(agreement_checks)};
  std::ranges::copy(kit_program_groups(settings), std::back_inserter(right));
  // The shares leave a little time in which to end a stuck process and write the report.
  return {{"The card, the driver and the libraries", 0.08, 0.06, {own(node_checks)}},
          {"Every method and family, and the CUDA tests", 0.30, 0.06, right},
          {"Permutation tests and bootstraps", 0.33, 0.12,
           beside_peer(own(resampling_checks), "fista", settings)},
          {"Ridge of many responses, and a scan", 0.10, 0.08,
           beside_peer(own(many_test_checks), "himalaya", settings)},
          {"PyTorch, CuPy and NVIDIA's tools", 0.17, 0.10, node_tool_groups(settings)}};
}

}  // namespace fastglz::cli
