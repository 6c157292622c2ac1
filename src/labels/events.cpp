#include "src/labels/events.hpp"

#include <algorithm>
#include <array>
#include <set>
#include <utility>

#include "src/base/message.hpp"
#include "src/labels/categories.hpp"
#include "src/labels/numerals.hpp"

namespace fastglz::detail {
namespace {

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
