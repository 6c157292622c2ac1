#include "src/labels/input_coder.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "kernels/family/family.hpp"
#include "src/base/message.hpp"
#include "src/labels/categories.hpp"
#include "src/labels/events.hpp"
#include "src/labels/identifiers.hpp"
#include "src/labels/missing_codes.hpp"
#include "src/labels/response.hpp"
#include "src/labels/sets.hpp"

namespace fastglz::detail {
namespace {

/// What an input has a row for.
enum class Rows { any, samples, features, channels, penalties };
/// Settings are numbers that the user chose, and so are never in doubt.
enum class Holds {
  x,
  response,
  events,
  measurements,
  settings,
  covariates,
  labels,
  sets,
  members,
  contrasts
};

struct Role {
  std::string_view name;
  Rows rows;
  Holds holds;
  bool by_response = false;  ///< It may have a column for each of y's.
};

/// In the order in which they are coded.
constexpr auto roles = std::to_array<Role>({
    {"x", Rows::any, Holds::x},
    {"design", Rows::any, Holds::x},
    {"y", Rows::samples, Holds::response},
    {"series", Rows::samples, Holds::measurements},
    {"events", Rows::samples, Holds::events, true},
    {"weights", Rows::samples, Holds::measurements, true},
    {"offsets", Rows::samples, Holds::measurements, true},
    {"covariates", Rows::samples, Holds::covariates},
    {"strata", Rows::samples, Holds::labels},
    {"blocks", Rows::samples, Holds::labels},
    {"trials", Rows::samples, Holds::labels},
    {"runs", Rows::samples, Holds::labels},
    {"fold_labels", Rows::samples, Holds::labels},
    {"draws", Rows::samples, Holds::settings},
    {"orders", Rows::samples, Holds::settings},
    {"groups", Rows::features, Holds::labels},
    {"lower", Rows::features, Holds::settings},
    {"upper", Rows::features, Holds::settings},
    {"coordinates", Rows::features, Holds::settings},
    {"sets", Rows::channels, Holds::sets},
    {"penalty_factors", Rows::penalties, Holds::settings},
    {"group_weights", Rows::penalties, Holds::settings},
    {"ar_coefficients", Rows::any, Holds::settings, true},
    {"filters", Rows::any, Holds::settings, true},
    {"members", Rows::any, Holds::members},
    {"contrasts", Rows::any, Holds::contrasts},
});

const Role& role_named(const std::string& name) {
  const auto* found = std::ranges::find(roles, name, &Role::name);
  require(found != roles.end(), "there is no input '", name, "'");
  return *found;
}

void require_rectangle(const Input& input) {
  require(input.rows() > 0 && input.cols() > 0, input.subject, " is empty");
  for (const InputColumn& column : input.columns) {
    const auto fits = [&](const auto& cells) {
      return cells.empty() || std::ssize(cells) == input.rows();
    };
    require(column.size() > 0 && fits(column.numbers) && fits(column.labels), "the columns of ",
            input.subject, " differ in length");
  }
  require((input.row_names.empty() || std::ssize(input.row_names) == input.rows()) &&
              (input.column_names.empty() || std::ssize(input.column_names) == input.cols()),
          input.subject, " has names for only some of its rows or columns");
  require(input.time_points == 0 ||
              (input.time_points > 0 && input.cols() % input.time_points == 0 &&
               (input.channel_names.empty() ||
                std::ssize(input.channel_names) == input.cols() / input.time_points)),
          "the channels and times of ", input.subject, " do not make up its columns");
}

}  // namespace

InputCoder::InputCoder(Reading reading, Family family, std::optional<FittedModel> model)
    : reading_(std::move(reading)), family_(family), model_(std::move(model)) {
  require(!reading_.align || !reading_.by_position, reading_.option("align"), " and ",
          reading_.option("by_position"), " cannot be given together");
  if (!model_) return;
  const auto known = [&](Index feature) { return feature >= 0 && feature < model_->features; };
  require(std::ranges::all_of(model_->used, known),
          "the model uses a feature that it does not have");
  classes_ = {std::ssize(model_->data.classes), model_->data.classes, "the model"};
  responses_ = {std::ssize(model_->data.responses), model_->data.responses, "the model"};
}

const NamedAxis& InputCoder::axis_of(const std::string& role) const {
  const Rows rows = role_named(role).rows;
  if (rows == Rows::samples) return samples_;
  if (rows == Rows::channels) return channels_;
  return rows == Rows::penalties && groups_.size > 0 ? groups_ : features_;
}

std::vector<Index> InputCoder::rows_for(const Input& input) const {
  const Rows rows = role_named(input.role).rows;
  if (rows == Rows::any || reading_.by_position) return {};
  return rows == Rows::samples ? sample_order(samples_, input, reading_)
                               : feature_order(axis_of(input.role), input, reading_);
}

/// Offsets may be headed by the classes, and whatever has a column for each of y's by those.
std::vector<Index> InputCoder::columns_for(const Input& input) const {
  if (!role_named(input.role).by_response || reading_.by_position) return {};
  const bool by_class = input.role == "offsets" && traits_of(family_).linked;
  return column_order(by_class ? classes_ : responses_, input, reading_);
}

Coded InputCoder::code_numbers(const Input& input) const {
  Coded coded = {.rows = input.rows(), .column_names = input.column_names};
  if (!input.columns.empty()) coded.values = numbers_of(input, reading_);
  if (role_named(input.role).holds == Holds::settings) return coded;
  const MatrixView values = input.columns.empty() ? input.view : coded.view();
  const bool of_model = input.role == "weights" || input.role == "offsets";
  refuse_missing_codes(values, input, reading_, !of_model);
  // A design may well count time, and weights may count anything.
  if (input.holds_numbers() && input.role != "design" &&
      !(of_model && input.column_names.empty())) {
    refuse_identifiers(input, reading_);
  }
  return coded;
}

/// A row of weights for each contrast. A regressor that it does not name gets 0.
Coded InputCoder::code_contrasts(const Input& input) const {
  Coded coded = {numbers_of(input, reading_), input.rows()};
  if (reading_.by_position || are_row_numbers(input.column_names) ||
      say_nothing(features_.names, input.column_names)) {
    return coded;
  }
  const std::vector<Index> places = find_names(input.column_names, features_.names);
  const std::string lost =
      first_lost(places, {0, input.column_names, input.subject}, features_.owner);
  require(lost.empty(), lost, input.cols() == features_.size ? reading_.unless_by_position() : "");
  std::vector<double> values(features_.size * coded.rows);
  std::set<Index> seen;
  for (Index col = 0; col < input.cols(); ++col) {
    require(seen.insert(places[col]).second, input.subject, " names ", excerpt(input.heading(col)),
            " twice");
    std::copy_n(&coded.values[col * coded.rows], coded.rows, &values[places[col] * coded.rows]);
  }
  coded.values = std::move(values);
  return coded;
}

/// A set of channels has each of them at every time.
Coded InputCoder::code_sets(const Input& input) const {
  const bool listed = input.role == "members";
  if (!listed && input.rows() == features_.size) return sets_of_table(input, reading_);
  require(channels_.size > 0, "sets need an x");
  const Index times = features_.size / channels_.size;
  require(listed || input.rows() == channels_.size, input.subject, " has ", input.rows(),
          " rows, but ", channels_.owner, " has ", channels_.size,
          times > 1 ? " channels" : " columns",
          "; give a label for each, a table of features x sets, or a list of each set's features");
  const Input x = {.subject = channels_.owner,
                   .view = row_major<double>(nullptr, samples_.size, channels_.size),
                   .column_names = channels_.names};
  Coded sets = listed ? sets_of_members(input, x, reading_) : sets_of_table(input, reading_);
  for (std::vector<Index>& members : sets.members) {
    for (const Index channel : std::exchange(members, {})) {
      for (Index time = 0; time < times; ++time) members.push_back(channel * times + time);
    }
  }
  return sets;
}

Coded InputCoder::code_x(const Input& x) {
  require(!reading_.align || !x.row_names.empty(), x.subject, " has no row names, so ",
          reading_.option("align"), " has nothing to match the others to");
  samples_ = rows_of(x);
  samples_.size = x.rows();
  features_ = {x.cols(), x.column_names, x.subject};
  channels_ = features_;
  if (x.time_points > 0) channels_ = {x.cols() / x.time_points, x.channel_names, x.subject};
  if (!x.has_values()) return {};
  if (!model_ && x.role == "x" && reading_.doubts(x)) first_feature_ = first_column_as_names(x);
  return model_ ? model_columns(x, *model_, reading_) : code_numbers(x);
}

Coded InputCoder::code_values(const Input& input) {
  if (traits_of(family_).censored && (input.role == "y" || input.role == "strata")) {
    refuse_entry_times(input, reading_);
  }
  switch (role_named(input.role).holds) {
    case Holds::x:
      return code_x(input);
    case Holds::response: {
      Coded y = code_response(input, family_, reading_);
      classes_ = {std::ssize(y.levels), y.levels, input.subject};
      return y;
    }
    case Holds::events:
      return code_events(input, reading_);
    case Holds::covariates:
      return model_ ? code_covariates(input, model_->data.covariates, reading_)
                    : code_covariates(input, reading_);
    case Holds::labels: {
      if (model_) return model_strata(input, model_->data.strata, reading_);
      Coded labels = code_labels(input, reading_);
      if (input.role != "groups") return labels;
      groups_ = {0, names_of_labels(labels), input.subject};
      groups_.size = std::ssize(groups_.names);
      return labels;
    }
    case Holds::sets:
    case Holds::members:
      return code_sets(input);
    case Holds::contrasts:
      return code_contrasts(input);
    default:
      return code_numbers(input);
  }
}

void InputCoder::refuse_names_among_values(const NamedAxis& rows) const {
  if (rows.counted || rows.size < 8 || first_feature_.empty()) return;
  require(std::ranges::min(positions_in(rows.names, first_feature_)) < 0, "the first feature of ",
          features_.owner, " holds the names of the samples of ", rows.owner, ", such as ",
          first_feature_[0], "; ",
          reading_.interface == Interface::program
              ? "give --row-names yes or, with --transpose, --header yes"
              : "make it the names of the rows",
          reading_.unless_meant({.subject = features_.owner}));
}

Coded InputCoder::code(const Input& input) {
  const Role& role = role_named(input.role);
  if (role.holds != Holds::members) require_rectangle(input);
  const std::vector<Index> rows = rows_for(input);
  const std::vector<Index> columns = columns_for(input);
  const NamedAxis own = role.rows == Rows::samples ? rows_of(input) : NamedAxis();
  refuse_names_among_values(own);
  if (own.size > 0 && own.size == samples_.size && rows.empty() &&
      (samples_.names.empty() || (samples_.counted && !own.counted))) {
    samples_ = own;
  }
  if (input.role == "y" || input.role == "series") {
    responses_ = {std::ssize(input.column_names), input.column_names, input.subject};
  }
  if (role.holds != Holds::x && role.holds != Holds::members && !input.has_values()) return {};
  if (rows.empty() && columns.empty()) return code_values(input);
  const Input moved = rows.empty() ? input.with_columns(columns) : input.with_rows(rows);
  Coded coded = code_values(rows.empty() || columns.empty() ? moved : moved.with_columns(columns));
  coded.order = rows;
  return coded;
}

std::map<std::string, Coded> code_inputs(std::vector<Input> inputs, InputCoder coder) {
  std::ranges::sort(inputs, {}, [](const Input& input) { return &role_named(input.role); });
  std::map<std::string, Coded> coded;
  for (const Input& input : inputs) coded[input.role] = coder.code(input);
  return coded;
}

}  // namespace fastglz::detail
