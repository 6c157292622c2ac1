#include "src/labels/covariates.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "kernels/device/message.hpp"

namespace fastglz::detail {
namespace {

Index rows_of(const std::vector<TableColumn>& table) {
  require(!table.empty(), "covariates has no columns");
  const auto length = [](const TableColumn& column) {
    return std::max(std::ssize(column.numbers), std::ssize(column.labels));
  };
  for (const TableColumn& column : table) {
    require(length(column) > 0, "covariates has no rows");
    require(length(column) == length(table[0]), "the columns of covariates differ in length");
  }
  return length(table[0]);
}

bool is_unnamed(const TableColumn& column) { return column.name.empty(); }

/// A column without a name goes by its number.
std::string heading_at(const std::vector<TableColumn>& table, std::size_t at) {
  return is_unnamed(table[at]) ? std::to_string(at) : table[at].name;
}

bool has_name(const Names& names, const std::string& name) {
  return std::ranges::find(names, name) != names.end();
}

void add_indicators(CodedCovariates& coded, const std::string& name, const Names& labels) {
  std::map<std::string, Index> sizes;
  for (const std::string& label : labels) ++sizes[label];
  require(sizes.size() < labels.size(), "the covariate ", excerpt(name), " has another level in ",
          "each row, such as ", excerpt(labels[0]), "; leave it out");
  const auto commonest = std::ranges::max_element(sizes, {}, [](auto& one) { return one.second; });
  coded.coding.references.push_back(name + "=" + commonest->first);
  Names levels;
  for (const auto& [level, size] : sizes) {
    levels.push_back(level);
    // A column of one level stays, as a constant, so that it is reported like any other.
    if (level == commonest->first && sizes.size() > 1) continue;
    coded.coding.names.push_back(name + "=" + level);
    for (const std::string& label : labels) {
      coded.values.push_back(label == level && sizes.size() > 1 ? 1 : 0);
    }
  }
  const auto unit_of = [](const std::string& level) {
    const std::size_t end = level.find_first_not_of("0123456789+-., ");
    return end == 0 || end == std::string::npos ? "" : level.substr(end);
  };
  const auto same_unit = [&](const std::string& level) {
    return unit_of(level) == unit_of(levels[0]);
  };
  if (levels.size() > 2 && !unit_of(levels[0]).empty() && std::ranges::all_of(levels, same_unit)) {
    coded.warnings.push_back(message("the covariate ", excerpt(name),
                                     " is read as categories, such as ", excerpt(levels[0]),
                                     "; take the unit off to use its numbers"));
  }
  if (const std::string doubt = lookalike_warning(levels); !doubt.empty()) {
    coded.warnings.push_back("the covariate " + excerpt(name) + ": " + doubt);
  }
}

}  // namespace

CodedCovariates code_covariates(const std::vector<TableColumn>& table) {
  CodedCovariates coded = {.rows = rows_of(table)};
  for (std::size_t at = 0; at < table.size(); ++at) {
    const TableColumn& column = table[at];
    if (column.numbers.empty()) {
      add_indicators(coded, heading_at(table, at), column.labels);
    } else {
      coded.coding.names.push_back(heading_at(table, at));
      coded.values.insert(coded.values.end(), column.numbers.begin(), column.numbers.end());
    }
  }
  std::set<std::string> seen;
  for (const std::string& name : coded.coding.names) {
    require(seen.insert(name).second, "two covariates are named ", excerpt(name));
  }
  if (coded.coding.references.empty() && std::ranges::all_of(table, is_unnamed)) coded.coding = {};
  return coded;
}

CodedCovariates code_covariates(const std::vector<TableColumn>& table,
                                const CovariateCoding& model) {
  const Index rows = rows_of(table);
  const auto holds_numbers = [](const TableColumn& column) { return !column.numbers.empty(); };
  if (model.names.empty() || (table.size() == model.names.size() &&
                              std::ranges::all_of(table, is_unnamed) && model.references.empty())) {
    require(std::ranges::all_of(table, holds_numbers),
            "covariates has text, but the model was fitted with numbers");
    return code_covariates(table);
  }
  std::map<std::string, std::vector<double>> columns;
  for (std::size_t at = 0; at < table.size(); ++at) {
    const TableColumn& column = table[at];
    const std::string name = heading_at(table, at);
    const auto own = [&](const std::string& level) { return level.starts_with(name + "="); };
    if (has_name(model.names, name)) {
      require(holds_numbers(column), "the covariate ", excerpt(name),
              " has text, but the model was fitted with numbers");
      require(columns.emplace(name, column.numbers).second, "two covariates are named ",
              excerpt(name));
    } else if (std::ranges::any_of(model.references, own)) {
      for (const std::string& level : model.names) {
        if (own(level)) columns.try_emplace(level, rows);
      }
      for (Index row = 0; row < rows; ++row) {
        const std::string label =
            column.labels.empty() ? message(column.numbers[row]) : column.labels[row];
        const std::string level = name + "=" + label;
        if (has_name(model.references, level)) continue;
        require(has_name(model.names, level), "the covariate ", excerpt(name), " is ",
                excerpt(label), " at row ", row, " (counting from 0), a level that the model ",
                "was not fitted with");
        columns[level][row] = 1;
      }
    }
  }
  CodedCovariates coded = {.coding = model, .rows = rows};
  for (const std::string& name : model.names) {
    require(columns.contains(name), "covariates has no column for the model's ", excerpt(name));
    coded.values.insert(coded.values.end(), columns[name].begin(), columns[name].end());
  }
  return coded;
}

}  // namespace fastglz::detail
