#include "src/labels/sets.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <unordered_map>

#include "kernels/device/message.hpp"
#include "src/labels/categories.hpp"
#include "src/labels/numerals.hpp"

namespace fastglz::detail {
namespace {

/// The features of a name: those spelled so, or else those of the one name with its key.
class FeaturesByName {
 public:
  explicit FeaturesByName(const Names& names) {
    for (Index at = 0; at < std::ssize(names); ++at) {
      features_[names[at]].push_back(at);
      spellings_[name_key(names[at])].insert(names[at]);
    }
  }

  const std::vector<Index>& operator()(const std::string& name) {
    const auto [found, added] = features_.try_emplace(name);
    if (added) {
      const std::set<std::string>& spellings = spellings_[name_key(name)];
      if (spellings.size() == 1) found->second = features_.at(*spellings.begin());
    }
    return found->second;
  }

 private:
  std::unordered_map<std::string, std::vector<Index>> features_;
  std::unordered_map<std::string, std::set<std::string>> spellings_;
};

std::vector<Index> members_by_position(const std::vector<double>& numbers, const std::string& set,
                                       const Input& x, const Reading& reading) {
  std::vector<Index> members;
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
  FeaturesByName features(x.column_names);
  const bool in_doubt = !reading.by_position && is_named_by_numbers(x, reading);
  Coded sets;
  Names empty;
  std::set<std::string> unknown;
  for (Index at = 0; at < lists.cols(); ++at) {
    const InputColumn& list = lists.columns[at];
    const std::string name =
        lists.column_names.empty() ? message(at + reading.origin()) : lists.heading(at);
    require(list.numbers.empty() || !in_doubt, "set ", excerpt(name),
            " lists numbers, which could be ", "positions or the names of columns of ", x.subject,
            "; give names as text", reading.unless_by_position());
    require(list.labels.empty() || !x.column_names.empty(), lists.subject,
            " names its features, but ", x.subject, " has no column names");
    std::vector<Index> members = members_by_position(list.numbers, excerpt(name), x, reading);
    for (const std::string& member : list.labels) {
      const std::vector<Index>& found = features(member);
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
