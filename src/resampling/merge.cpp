// Joining the ranges of one run. Each member is merged as its row in result_fields.hpp says.
#include <algorithm>
#include <cmath>
#include <functional>

#include "src/base/routes.hpp"
#include "src/inference/statistics.hpp"
#include "src/resampling/identity.hpp"
#include "src/resampling/schedule.hpp"
#include "src/store/earlier_releases.hpp"
#include "src/store/result_fields.hpp"
#include "src/store/well_formed.hpp"

namespace fastglz {
namespace detail {
namespace {

/// Consecutive resamples within one of the parts.
struct Segment {
  Range range;
  std::size_t part = 0;
  Index offset = 0;  ///< Where it starts among that part's resamples.

  [[nodiscard]] Index end() const { return offset + range.last - range.first; }
};

/// Different processors round differently, and may then tune to different points.
void require_same_grid(const Bootstrap& part, std::size_t number, const Bootstrap& first) {
  const auto close = [](double a, double b) { return std::abs(a - b) <= 1e-4 * b; };
  require(part.alpha == first.alpha && part.lambda_index == first.lambda_index &&
              std::equal(part.lambdas.begin(), part.lambdas.end(), first.lambdas.begin(),
                         first.lambdas.end(), close),
          "parts 1 and ", number, " chose different lambdas; give every part the same lambda");
}

/// Checks that the parts belong together, and lists their segments in the order of the resamples.
template <class Result>
std::vector<Segment> segments_of(const std::vector<Result>& parts) {
  require(!parts.empty(), "there is nothing to merge");
  std::vector<Segment> segments;
  for (std::size_t at = 0; at < parts.size(); ++at) {
    const Result& part = parts[at];
    require(well_formed(part, Derived::ignored), "the arrays of part ", at + 1,
            " do not fit together");
    require_same_run(part, message("part ", at + 1), parts.front(), "part 1");
    if constexpr (std::same_as<Result, Bootstrap>) require_same_grid(part, at + 1, parts.front());
    Index offset = 0;
    for (const Range& range : part.ranges) {
      offset = segments.emplace_back(Segment{range, at, offset}).end();
    }
  }
  std::stable_sort(segments.begin(), segments.end(), [](const Segment& a, const Segment& b) {
    return a.range.first < b.range.first;
  });
  for (std::size_t at = 1; at < segments.size(); ++at) {
    require(segments[at - 1].range.last <= segments[at].range.first, "parts ",
            segments[at - 1].part + 1, " and ", segments[at].part + 1, " both hold resample ",
            segments[at].range.first);
  }
  return segments;
}

/// Visits the rows of a copy of the first part. An array that any part lacks is left out.
class MemberMerger {
 public:
  template <class Result>
  MemberMerger(const std::vector<Result>& parts, const std::vector<Segment>& segments)
      : segments_(segments) {
    for (const Result& part : parts) {
      completed_.push_back(part.completed());
      std::vector<const void*>& members = members_.emplace_back();
      const auto list = [&](const char* /*name*/, const auto& member, const auto&... /*layout*/) {
        members.push_back(&member);
      };
      fields(part, list);
    }
  }

  template <class T>
  void operator()(const char* name, T& merged, const Layout& layout = Layout()) {
    if constexpr (NumberArray<T>) {
      if (layout.merge == Merge::appended) {
        append(merged);
      } else if (any_lacks<T>()) {
        merged.clear();
      } else if (layout.merge == Merge::summed) {
        for (std::size_t part = 1; part < members_.size(); ++part) {
          const T& more = of<T>(part);
          require(more.size() == merged.size(), "the ", name, " of the parts differ in size");
          std::transform(more.begin(), more.end(), merged.begin(), merged.begin(), std::plus());
        }
      }
    } else if constexpr (std::same_as<T, Index> || std::same_as<T, double>) {
      for (std::size_t part = 1; layout.merge == Merge::summed && part < members_.size(); ++part) {
        merged += of<T>(part);
      }
    }
    ++row_;
  }

 private:
  template <class T>
  [[nodiscard]] const T& of(std::size_t part) const {
    return *static_cast<const T*>(members_[part][row_]);
  }

  template <class T>
  [[nodiscard]] bool any_lacks() const {
    for (std::size_t part = 0; part < members_.size(); ++part) {
      if (of<T>(part).empty()) return true;
    }
    return false;
  }

  template <class T>
  void append(T& merged) const {
    merged.clear();
    for (const Segment& segment : segments_) {
      const T& more = of<T>(segment.part);
      const Index width = std::ssize(more) / completed_[segment.part];
      if (width == 0) return merged.clear();
      merged.insert(merged.end(), more.begin() + segment.offset * width,
                    more.begin() + segment.end() * width);
    }
  }

  const std::vector<Segment>& segments_;
  std::vector<Index> completed_;
  std::vector<std::vector<const void*>> members_;  ///< Of each part, in the order of the rows.
  std::size_t row_ = 0;
};

void append_coefficients(Bootstrap& merged, const std::vector<Bootstrap>& parts,
                         const std::vector<Segment>& segments) {
  merged.indptr = {0};
  merged.indices.clear();
  merged.values.clear();
  for (const Segment& segment : segments) {
    const Bootstrap& source = parts[segment.part];
    for (Index row = segment.offset; row < segment.end(); ++row) {
      for (Index at = source.indptr[row]; at < source.indptr[row + 1]; ++at) {
        merged.indices.push_back(source.indices[at]);
        merged.values.push_back(source.values[at]);
      }
      merged.indptr.push_back(std::ssize(merged.values));
    }
  }
}

template <class Result>
Result merge_parts(const std::vector<Result>& parts) {
  const std::vector<Segment> segments = segments_of(parts);
  Result merged = parts.front();
  MemberMerger merger(parts, segments);
  fields(merged, merger);
  if constexpr (std::same_as<Result, Bootstrap>) append_coefficients(merged, parts, segments);

  merged.ranges.clear();
  for (const Segment& segment : segments) add_range(merged.ranges, segment.range);
  merged.fits = merged.observed_fits;
  merged.routes = merged.observed_routes;
  for (const Result& part : parts) {
    add_warnings(merged.warnings, part.warnings);
    add_counts(merged.fits, part.fits);
    add_counts(merged.fits, part.observed_fits, -1);
    add_routes(merged.routes, part.routes);
    add_routes(merged.routes, part.observed_routes, -1);
  }

  require(well_formed(merged, Derived::ignored), "the arrays of the parts do not fit together");
  if (procedure_of(Summary::parse(merged.settings, "part 1")) == first_releases::procedure) {
    first_releases::summarise(merged);
  } else {
    summarise(merged);
  }
  return merged;
}

}  // namespace
}  // namespace detail

PermutationTest merge(const std::vector<PermutationTest>& parts) {
  return detail::merge_parts(parts);
}

Bootstrap merge(const std::vector<Bootstrap>& parts) { return detail::merge_parts(parts); }

Scan merge(const std::vector<Scan>& parts) { return detail::merge_parts(parts); }

}  // namespace fastglz
