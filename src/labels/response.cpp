#include "src/labels/response.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>
#include <utility>

#include "kernels/device/message.hpp"
#include "kernels/family/family.hpp"
#include "src/labels/categories.hpp"
#include "src/labels/identifiers.hpp"
#include "src/labels/missing.hpp"
#include "src/labels/numerals.hpp"

namespace fastglz::detail {
namespace {

/// Where the positive class is among `levels`.
Index positive_among(const Names& levels, const char* what, const Reading& reading) {
  const std::string named = composed(reading.positive_class);
  auto found = std::ranges::find(levels, named);
  if (const auto number = parse_number(named); number && found == levels.end()) {
    found =
        std::ranges::find(levels, number, [](const auto& level) { return parse_number(level); });
  }
  require(found != levels.end(), "the positive class is ", excerpt(named), ", but the ", what,
          " are ", listed(levels));
  return found - levels.begin();
}

std::string choose_a_column(const Input& y, const Reading& reading) {
  if (y.cols() < 2) return "";
  return message("; choose one of its columns",
                 reading.interface == Interface::program ? " with FILE:NAME" : "",
                 y.column_names.empty() ? "" : ": " + listed(y.column_names, 20));
}

/// Several columns of text are several problems only if they are about the same classes.
void require_shared_classes(const Coded& coded, const Input& y, const Reading& reading) {
  if (coded.levels.size() <= 2 || y.cols() < 2 || y.holds_numbers()) return;
  for (const Index col : {Index{0}, y.cols() - 1}) {
    const auto first = coded.values.begin() + col * y.rows();
    require(std::set(first, first + y.rows()).size() == coded.levels.size(), y.subject,
            " has several columns, and they do not hold the same classes",
            choose_a_column(y, reading));
  }
}

/// Each row's class, if y has an indicator for each.
std::optional<Coded> from_indicators(const Input& y) {
  if (y.cols() < 2 || !y.holds_numbers()) return std::nullopt;
  Coded coded = {std::vector<double>(y.rows(), -1), y.rows(), y.column_names};
  for (Index row = 0; row < y.rows(); ++row) {
    for (Index col = 0; col < y.cols(); ++col) {
      if (y.number(row, col) == 0) continue;
      if (y.number(row, col) != 1 || coded.values[row] >= 0) return std::nullopt;
      coded.values[row] = static_cast<double>(col);
    }
    if (coded.values[row] < 0) return std::nullopt;
  }
  while (std::ssize(coded.levels) < y.cols()) coded.levels.push_back(message(coded.levels.size()));
  return coded;
}

Coded many_classes(const Input& y, const Reading& reading) {
  if (std::optional<Coded> coded = from_indicators(y)) return *coded;
  Coded coded = code_categories(y, reading);
  coded.column_names = y.column_names;
  require_shared_classes(coded, y, reading);
  const Names& levels = coded.levels;
  require(levels.size() > 1, y.subject, " has only one class, ", listed(levels));
  const auto fraction = std::ranges::find_if(levels, [](const std::string& level) {
    const double number = parse_number(level).value_or(0);
    return number != std::floor(number) || std::isinf(number);
  });
  // A few ratings, such as 0, 0.5 and 1, are classes.
  const bool ratings = y.cols() == 1 && levels.size() <= 10 && 3 * std::ssize(levels) <= y.rows();
  if (fraction != levels.end() && !ratings && y.holds_numbers() && reading.doubts(y)) {
    throw InputError(message(y.subject, " has ", levels.size(), " values such as ", *fraction,
                             "; a multinomial y holds class labels, as whole numbers or text",
                             reading.unless_meant(y)));
  }
  return coded;
}

Coded two_classes(const Input& y, const Reading& reading) {
  Coded coded = code_categories(y, reading);
  coded.column_names = y.column_names;
  Names& levels = coded.levels;
  require_shared_classes(coded, y, reading);
  require(levels.size() == 2, y.subject, ": two classes are needed, but it has ", levels.size(),
          ": ", listed(levels),
          levels.size() > 2 ? "; " + reading.option("family", "multinomial") + " takes more" : "");
  if (!reading.positive_class.empty() && positive_among(levels, "classes", reading) == 0) {
    std::swap(levels[0], levels[1]);
    for (double& value : coded.values) value = 1 - value;
  }
  if (levels == Names{"0", "1"}) levels.clear();
  return coded;
}

/// The first cell that `is_wrong`, as a row and a column.
std::optional<std::pair<Index, Index>> first_cell(const MatrixView& y, const auto& is_wrong) {
  const bool by_row = y.col_stride < y.row_stride;
  for (Index outer = 0; outer < (by_row ? y.rows : y.cols); ++outer) {
    for (Index inner = 0; inner < (by_row ? y.cols : y.rows); ++inner) {
      const auto cell = by_row ? std::pair(outer, inner) : std::pair(inner, outer);
      if (is_wrong(y(cell.first, cell.second))) return cell;
    }
  }
  return std::nullopt;
}

bool has_two_values(const MatrixView& y) {
  std::set<double> seen;
  const auto third = [&](double value) {
    return std::isnan(value) || (seen.insert(value).second && seen.size() > 2);
  };
  return !first_cell(y, third) && seen.size() == 2;
}

/// The usual labels of a censored time and of an event. The first few do not say which is which.
constexpr std::size_t neutral_pairs = 6;
constexpr auto usual_pairs =
    std::to_array<std::pair<std::string_view, std::string_view>>({{"0", "1"},
                                                                  {"1", "2"},
                                                                  {"false", "true"},
                                                                  {"f", "t"},
                                                                  {"no", "yes"},
                                                                  {"n", "y"},
                                                                  {"alive", "dead"},
                                                                  {"alive", "deceased"},
                                                                  {"alive", "died"},
                                                                  {"living", "deceased"},
                                                                  {"censored", "event"},
                                                                  {"censored", "dead"},
                                                                  {"0:", "1:"}});

/// Such as CNSR, under which 1 marks a censored time in some fields and an event in others.
bool heads_censoring(const std::string& heading) {
  const std::string key = name_key(heading);
  return key.ends_with("cens") ||
         std::ranges::any_of(std::array{"censor", "cnsr", "alive", "living", "survived", "free"},
                             [&](const char* word) { return key.find(word) != std::string::npos; });
}

/// cBioPortal gives a code and its meaning, such as 1:PROGRESSION. Empty if these disagree.
std::string code_before_meaning(const std::string& level) {
  const std::string code = level.substr(0, 2);
  const std::string meaning = folded(trim(std::string_view(level).substr(code.size())));
  const auto contradicts = [&](const auto& pair) {
    return meaning == (code == "0:" ? pair.second : pair.first);
  };
  return std::any_of(usual_pairs.begin() + neutral_pairs, usual_pairs.end(), contradicts) ? ""
                                                                                          : code;
}

/// Whether each level marks an event.
std::vector<bool> usual_events(const Names& levels, const Input& events, const Reading& reading) {
  const std::string remedy = "name the label of an event with " +
                             reading.option("positive_class", "LABEL") +
                             ", and all others count as censored";
  for (std::size_t at = 0; at < usual_pairs.size(); ++at) {
    const auto [censored, event] = usual_pairs[at];
    std::vector<bool> marks;
    for (const std::string& level : levels) {
      const std::string plain = event == "1:" ? code_before_meaning(level) : folded(level);
      if (plain == censored || plain == event) marks.push_back(plain == event);
    }
    if (marks.size() < levels.size()) continue;
    for (const std::string& heading : events.column_names) {
      require(at >= neutral_pairs || !heads_censoring(heading) || !reading.doubts(events),
              events.subject, " is headed ", excerpt(heading), ", so either of ", listed(levels),
              " could mark an event; ", remedy, ". If the later one does, ",
              reading.option("as_is", "events"), " says so too");
    }
    return marks;
  }
  throw InputError(message("the events are ", listed(levels), "; code them 0 and 1, or ", remedy));
}

}  // namespace

Coded code_response(const Input& y, Family family, const Reading& reading) {
  const FamilyTraits traits = traits_of(family);
  const bool binomial = family == Family::binomial;
  require(binomial || traits.censored || reading.positive_class.empty(),
          reading.interface == Interface::program ? "--positive-class" : "positive_class",
          " needs ", reading.option("family", "binomial"), " or cox");
  if (y.holds_numbers()) refuse_identifiers(y, reading);
  if (traits.linked) return many_classes(y, reading);
  if (binomial && (!y.holds_numbers() || !reading.positive_class.empty())) {
    return two_classes(y, reading);
  }
  Coded coded = {.rows = y.rows(), .column_names = y.column_names};
  if (!y.columns.empty()) {
    coded.values = numbers_of(
        y, reading,
        "; for classes, give " + reading.option("family", "binomial") + " or multinomial");
  }
  const MatrixView values = y.columns.empty() ? y.view : coded.view();
  refuse_missing_codes(values, y, reading, true);
  if (family == Family::gaussian || traits.censored) return coded;
  const auto wrong =
      first_cell(values, [&](double value) { return value < 0 || (binomial && value > 1); });
  if (!wrong) return coded;
  if (binomial && has_two_values(values)) return two_classes(y, reading);
  throw InputError(message(y.subject, " has ", values(wrong->first, wrong->second), " at ",
                           reading.place(y, wrong->first, wrong->second),
                           binomial ? "; a binomial response is from 0 to 1, or two classes"
                                    : "; a poisson response is not negative",
                           choose_a_column(y, reading)));
}

Coded code_events(const Input& events, const Reading& reading) {
  Coded coded = code_categories(events, reading);
  const Names levels = std::exchange(coded.levels, {});
  for (const std::string& level : levels) {
    require(is_whole(parse_number(level).value_or(0)), events.subject, " holds ", level,
            "; it must mark each time as an event or as censored, such as by 1 and 0");
  }
  std::vector<bool> marks(levels.size());
  if (reading.positive_class.empty()) {
    marks = usual_events(levels, events, reading);
  } else {
    marks[positive_among(levels, "events", reading)] = true;
  }
  for (double& value : coded.values) value = marks[static_cast<std::size_t>(value)] ? 1 : 0;
  const auto event = std::find(marks.begin(), marks.end(), true);
  if (event != marks.end()) coded.levels = {levels[event - marks.begin()]};
  return coded;
}

void refuse_entry_times(const Input& input, const Reading& reading) {
  static const std::set<std::string_view> starts = {"start", "tstart", "entry",
                                                    "enter", "begin",  "t0"};
  static const std::set<std::string_view> stops = {"stop", "tstop", "exit", "end", "time2"};
  for (const std::string& heading : input.column_names) {
    std::string key = name_key(heading);
    for (const std::string_view word : {"time", "age", "day"}) {
      if (key.ends_with(word)) key.resize(key.size() - word.size());
      if (key.starts_with(word) && key.size() > word.size() + 1) key.erase(0, word.size());
    }
    const bool interval = starts.contains(key) || (input.role == "strata" && stops.contains(key));
    require(!interval || !reading.doubts(input), input.subject, " has the column ",
            excerpt(heading), ", but a Cox model here takes no start or entry times: each row ",
            "is at risk from 0 until its one time", reading.unless_meant(input));
  }
}

}  // namespace fastglz::detail
