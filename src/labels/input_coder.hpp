// The one way in which the program, Python and R turn a user's inputs into the library's numbers.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "fastglz/model.hpp"
#include "src/labels/matching.hpp"
#include "src/labels/new_data.hpp"

namespace fastglz::detail {

/// Matches each input to those before it by name, and codes it as its role requires. Whatever is
/// in conflict or in doubt throws InputError. Sizes are left for the analysis to check.
class InputCoder {
 public:
  /// With a `model`, the inputs are new data for it.
  explicit InputCoder(Reading reading = {}, Family family = Family::gaussian,
                      std::optional<FittedModel> model = std::nullopt);

  /// "x" or "design" must come first, "y" before what has a column for each of its own, and
  /// "groups" before what has a value for each.
  Coded code(const Input& input);

  /// Which of the rows with these names an input would keep, in what order. Empty for all, as they
  /// stand. A reader can then leave the others unread.
  [[nodiscard]] std::vector<Index> rows_for(const Input& input) const;
  /// The names that the rows of an input in this role are matched to, and their number.
  [[nodiscard]] const NamedAxis& axis_of(const std::string& role) const;

 private:
  [[nodiscard]] std::vector<Index> columns_for(const Input& input) const;
  void refuse_names_among_values(const NamedAxis& rows) const;
  [[nodiscard]] Coded code_numbers(const Input& input) const;
  [[nodiscard]] Coded code_contrasts(const Input& input) const;
  [[nodiscard]] Coded code_sets(const Input& input) const;
  Coded code_x(const Input& x);
  Coded code_values(const Input& input);

  Reading reading_;
  Family family_;
  std::optional<FittedModel> model_;
  NamedAxis samples_, features_, channels_, groups_, responses_, classes_;
  Names first_feature_;  ///< Its values, if they could be the names of the samples.
};

/// Codes all the inputs of a call, in any order. The result is by role.
std::map<std::string, Coded> code_inputs(std::vector<Input> inputs, InputCoder coder);

}  // namespace fastglz::detail
