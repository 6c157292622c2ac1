// From a user's table of covariates to numbers, by the same rule in every interface.
#pragma once

#include <string>
#include <vector>

#include "src/labels/names.hpp"

namespace fastglz::detail {

/// A column of text has no `numbers`. Only one of numbers may lack `labels`, or a name.
struct TableColumn {
  std::string name = {};
  std::vector<double> numbers = {};
  Names labels = {};
};

/// What a model keeps in order to code new data. See Observations.
struct CovariateCoding {
  Names names = {};
  Names references = {};
};

struct CodedCovariates {
  CovariateCoding coding = {};
  Index rows = 0;
  std::vector<double> values = {};  ///< By column.
  Names warnings = {};

  [[nodiscard]] MatrixView view() const {
    if (values.empty()) return {};
    return column_major(values.data(), rows, std::ssize(values) / rows);
  }
};

/// A column of text gets an indicator, named NAME=LEVEL, for each level but the commonest.
CodedCovariates code_covariates(const std::vector<TableColumn>& table);

/// Codes new data as a model's were. Columns are matched by name if both have names, and then the
/// table may have others too. Throws InputError for a level that the model has not seen.
CodedCovariates code_covariates(const std::vector<TableColumn>& table,
                                const CovariateCoding& model);

}  // namespace fastglz::detail
