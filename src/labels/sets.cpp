#include "src/labels/sets.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "src/base/message.hpp"
#include "src/labels/categories.hpp"
#include "src/labels/numerals.hpp"

namespace fastglz::detail {
namespace {

/// The features that each member's name stands for.
std::map<std::string, std::vector<Index>> features_by_member(const Input& lists,
                                                             const Names& features) {
  std::map<std::string, std::vector<Index>> of_name;
  for (Index at = 0; at < std::ssize(features); ++at) of_name[features[at]].push_back(at);
  std::set<std::string> members;
  for (const InputColumn& list : lists.columns)
    members.insert(list.labels.begin(), list.labels.end());
  const Names wanted(members.begin(), members.end());
  Names known;
  for (const auto& name : of_name) known.push_back(name.first);
  const std::vector<Index> places = find_names(wanted, known);
  for (std::size_t at = 0; at < wanted.size(); ++at) {
    if (places[at] >= 0) of_name.emplace(wanted[at], of_name[known[places[at]]]);
  }
  return of_name;
}

/// No list of positions has a 0 or a 1 for each of several features.
bool is_mask(const std::vector<double>& numbers, Index features) {
  return features > 2 && std::ssize(numbers) == features &&
         std::ranges::all_of(numbers, [](double one) { return one == 0 || one == 1; });
}

std::vector<Index> members_by_position(const std::vector<double>& numbers, const std::string& set,
                                       const Input& x, const Reading& reading) {
  std::vector<Index> members;
  if (is_mask(numbers, x.cols())) {
    for (Index at = 0; at < x.cols(); ++at) {
      if (numbers[at] == 1) members.push_back(at);
    }
    return members;
  }
  for (const double number : numbers) {
    const double position = number - static_cast<double>(reading.origin());
    require(is_whole(position) && position >= 0 && position < static_cast<double>(x.cols()), "set ",
            set, " lists ", format_label(number), ", but the columns of ", x.subject,
            " are numbered from ", reading.origin(), " to ", x.cols() - 1 + reading.origin());
    members.push_back(static_cast<Index>(position));
  }
  return members;
}

bool is_named_by_numbers(const Input& x, const Reading& reading) {
  const Names& known = x.column_names;
  const auto numeral = [](const std::string& name) {
    return is_whole(parse_number(name).value_or(0.5));
  };
  return !known.empty() && !(are_row_numbers(known) && known[0] == message(reading.origin())) &&
         2 * std::ranges::count_if(known, numeral) > std::ssize(known);
}

}  // namespace

Coded sets_of_table(const Input& table, const Reading& reading) {
  Coded sets;
  if (table.cols() == 1) {
    const Coded labels = code_labels(table, reading);
    std::map<double, std::vector<Index>> by_code;
    for (Index row = 0; row < table.rows(); ++row) by_code[labels.values[row]].push_back(row);
    for (auto& set : by_code) sets.members.push_back(std::move(set.second));
    sets.column_names = names_of_labels(labels);
    return sets;
  }
  sets.column_names = table.column_names;
  const std::vector<double> copy =
      table.columns.empty() ? std::vector<double>() : numbers_of(table, reading);
  const MatrixView marks =
      copy.empty() ? table.view : column_major(copy.data(), table.rows(), table.cols());
  sets.members.resize(marks.cols);
  for (Index row = 0; row < marks.rows; ++row) {
    for (Index col = 0; col < marks.cols; ++col) {
      if (marks(row, col) == 0) continue;
      if (marks(row, col) != 1) {
        throw InputError(message(table.subject, " has ", marks(row, col), " at ",
                                 reading.place(table, row, col),
                                 "; a table of features x sets holds only 0 and 1"));
      }
      sets.members[col].push_back(row);
    }
  }
  return sets;
}

Coded sets_of_members(const Input& lists, const Input& x, const Reading& reading) {
  auto features = features_by_member(lists, x.column_names);
  const bool in_doubt = !reading.by_position && is_named_by_numbers(x, reading);
  Coded sets;
  Names empty;
  std::set<std::string> unknown;
  for (Index at = 0; at < lists.cols(); ++at) {
    const InputColumn& list = lists.columns[at];
    const std::string name =
        lists.column_names.empty() ? message(at + reading.origin()) : lists.heading(at);
    require(list.numbers.empty() || !in_doubt || is_mask(list.numbers, x.cols()), "set ",
            excerpt(name), " lists numbers, which could be ",
            "positions or the names of columns of ", x.subject, "; give names as text",
            reading.unless_by_position());
    require(list.labels.empty() || !x.column_names.empty(), lists.subject,
            " names its features, but ", x.subject, " has no column names");
    std::vector<Index> members = members_by_position(list.numbers, excerpt(name), x, reading);
    for (const std::string& member : list.labels) {
      const std::vector<Index>& found = features[member];
      if (found.empty()) unknown.insert(member);
      members.insert(members.end(), found.begin(), found.end());
    }
    if (members.empty() && !list.labels.empty()) {
      // Without names, the tests that remain could not be told apart.
      require(!lists.column_names.empty(), "set ", name, " names no column of ", x.subject);
      empty.push_back(name);
      continue;
    }
    sets.members.push_back(std::move(members));
    if (!lists.column_names.empty()) sets.column_names.push_back(name);
  }
  require(!sets.members.empty(), lists.subject, ": no set names a column of ", x.subject);
  if (!unknown.empty()) {
    sets.warnings.push_back(
        message(lists.subject, ": members that ", x.subject,
                " lacks are left out: ", listed(Names(unknown.begin(), unknown.end()), 3)));
  }
  if (!empty.empty()) {
    sets.warnings.push_back(message(lists.subject, ": sets that are empty in ", x.subject,
                                    " are not tested: ", listed(empty, 3)));
  }
  return sets;
}

}  // namespace fastglz::detail
