#include "src/labels/matching.hpp"

#include <algorithm>
#include <set>

#include "src/base/message.hpp"
#include "src/labels/identifiers.hpp"

namespace fastglz::detail {
namespace {

bool is_unmoved(const std::vector<Index>& places, std::size_t size) {
  for (std::size_t at = 0; at < places.size(); ++at) {
    if (places[at] != static_cast<Index>(at)) return false;
  }
  return places.size() == size;
}

/// R names what it looks up by group, as in weights[group], after the groups.
bool are_groups(const Names& names) {
  return 2 * std::set(names.begin(), names.end()).size() <= names.size();
}

std::string conflict(const NamedAxis& samples, const NamedAxis& given,
                     const std::vector<Index>& places, const Reading& reading) {
  const std::string lost = first_lost(places, samples, given.owner);
  std::string remedy = reading.unless_by_position();
  if (samples.counted != given.counted) {
    remedy = message(". The names of ", samples.counted ? samples.owner : given.owner,
                     " only count its rows, so they may say nothing", remedy);
  }
  if (lost.empty() && reading.name_remedy.empty()) {
    remedy += ". If the names are right, " + reading.option("align") + " matches the rows by them";
  }
  if (given.size != samples.size) {
    return message(
        given.owner, " has ", given.size, " rows, but ", samples.owner, " has ", samples.size, "; ",
        reading.name_remedy.empty() ? reading.option("align") + " picks them by their names"
                                    : reading.name_remedy);
  }
  for (Index at = 0; at < samples.size; ++at) {
    if (places[at] < 0 || places[at] == at) continue;
    return message(given.owner, " is in a different order from ", samples.owner, ": ",
                   excerpt(given.names[places[at]]), " is number ", places[at] + 1, " in ",
                   given.owner, " and number ", at + 1, " in ", samples.owner,
                   lost.empty() ? "" : "; and " + lost, remedy);
  }
  const Index odd =
      std::ranges::find_if(places, [](Index place) { return place < 0; }) - places.begin();
  return message(lost, ", which has ", excerpt(given.names[odd]), " in its place", remedy);
}

}  // namespace

NamedAxis rows_of(const Input& input) {
  const Names& names = input.row_names;
  return {std::ssize(names), names, input.subject,
          !names.empty() && are_row_numbers(names) && !names_own_identifiers(input.row_heading)};
}

std::string first_lost(const std::vector<Index>& places, const NamedAxis& axis,
                       const std::string& source) {
  const auto lost = std::ranges::find_if(places, [](Index place) { return place < 0; });
  if (lost == places.end()) return "";
  return not_found(axis.names[lost - places.begin()], axis.owner, *lost, source);
}

std::vector<Index> sample_order(const NamedAxis& samples, const Input& input,
                                const Reading& reading) {
  if (samples.names.empty() || input.row_names.empty() || input.row_names == samples.names)
    return {};
  const NamedAxis given = rows_of(input);
  const bool same_size = given.size == samples.size;
  const bool counted = samples.counted || given.counted;
  if (counted && say_nothing(samples.names, given.names)) {
    require(!reading.align || (given.counted && same_size),
            "the rows cannot be aligned: ", samples.counted ? samples.owner : input.subject,
            " only counts its rows");
    return {};
  }
  const std::vector<Index> places = find_names(samples.names, given.names);
  if (is_unmoved(places, given.names.size())) return {};
  const std::string lost = first_lost(places, samples, input.subject);
  if (reading.align) {
    require(lost.empty(), "the rows cannot be aligned: ", lost);
    require(!given.counted || !same_size ||
                std::set(places.begin(), places.end()).size() == places.size(),
            "the rows cannot be aligned: ", samples.owner, " repeats its numbers, and ",
            input.subject, " only counts its rows", reading.unless_by_position());
    return places;
  }
  const bool strangers = std::ranges::count(places, absent_name) == samples.size;
  if (strangers && are_groups(given.names) != are_groups(samples.names)) return {};
  if (!same_size && !lost.empty()) return {};
  throw InputError(conflict(samples, given, places, reading));
}

std::vector<Index> feature_order(const NamedAxis& axis, const Input& input,
                                 const Reading& reading) {
  const Names& given = input.row_names;
  NamedAxis wanted = axis;
  // What has no names is known by its numbers.
  for (Index at = std::ssize(axis.names); at < axis.size && !given.empty(); ++at) {
    wanted.names.push_back(message(at + reading.origin()));
  }
  if (say_nothing(wanted.names, given) || (are_row_numbers(given) && given.size() == 1)) return {};
  const std::vector<Index> places = find_names(wanted.names, given);
  if (is_unmoved(places, given.size())) return {};
  const std::string lost = first_lost(places, wanted, input.subject);
  // One value serves all, unless it is named as one of them.
  if (given.size() == 1 && std::ranges::count(places, 0) == 0) return {};
  require(lost.empty(), lost, std::ssize(given) == axis.size ? reading.unless_by_position() : "");
  return places;
}

std::vector<Index> column_order(const NamedAxis& axis, const Input& input, const Reading& reading) {
  if (input.cols() < 2 || input.cols() != axis.size || say_nothing(axis.names, input.column_names))
    return {};
  const std::vector<Index> places = find_names(axis.names, input.column_names);
  if (is_unmoved(places, places.size())) return {};
  if (std::ranges::count(places, absent_name) == axis.size) {
    // Such as OS_STATUS and DFS_STATUS, for OS_MONTHS and DFS_MONTHS.
    const auto cores =
        positions_in(without_affixes(input.column_names), without_affixes(axis.names));
    return std::ranges::min(cores) < 0 || is_unmoved(cores, cores.size()) ? std::vector<Index>()
                                                                          : cores;
  }
  const std::string lost = first_lost(places, axis, "the headings of " + input.subject);
  require(lost.empty(), lost, reading.unless_by_position());
  return places;
}

}  // namespace fastglz::detail
