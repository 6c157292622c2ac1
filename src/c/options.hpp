// Options as a C caller sets them: by name, before it is known which structs they are for.
#pragma once

#include <map>
#include <string>
#include <variant>
#include <vector>

#include "src/c/guard.hpp"
#include "src/labels/new_data.hpp"
#include "src/schema/field.hpp"

struct fastglz_options {
  using Lists = std::vector<std::vector<double>>;
  using Setting =
      std::variant<double, std::string, Lists, std::vector<std::string>, fastglz::MatrixView>;

  /// Sets those of `fields` that were given.
  void fill(const fastglz::detail::Fields& fields) const;
  /// The same, but throws InputError if any other was given.
  void fill_all(const fastglz::detail::Fields& fields, std::string_view command) const;

  std::map<std::string, Setting> settings;
  fastglz::Execution execution;  ///< With only `cuda` and the progress function set.
};

namespace fastglz::detail {

/// Everything that some command takes.
struct AllOptions {
  /// Those of one command, or of "predict" or "code", bound to these members.
  Fields of(std::string_view command);

  DesignOptions design;
  Problems problems;
  Observations data;
  Model model;
  FitOptions fit;
  CvOptions cv;
  PermutationOptions permutation;
  BootstrapOptions bootstrap;
  ScanOptions scan;
  Reading reading;
  FittedModel fitted;
  Prediction type = Prediction::response;
  Execution execution;
  bool explain = false;
};

const fastglz_options& or_defaults(const fastglz_options* options);

/// How a C caller sets it: "number", "switch", "text", "numbers", "lists", "texts" or "matrix".
/// Empty if that cannot be done.
std::string kind_of_option(const Field& field);

}  // namespace fastglz::detail
