// Handing verified fits to the sink.
#pragma once

#include <optional>

#include "kernels/device/feature_sorter.hpp"
#include "src/deliver/class_splitter.hpp"
#include "src/deliver/device_results.hpp"
#include "src/deliver/quadratic_scores.hpp"
#include "src/tile/method.hpp"

namespace fastglz::detail {

template <class Real>
class Exporter {
 public:
  Exporter(Tile<Real>& tile, Method<Real>& method, Delivery& delivery);

  /// Uploads what predictions and scores need.
  void load(ProblemSpan problems);
  /// Sends the fits that `members` have just verified, and all the rest for those that stopped.
  /// Anything `also` is read back on the way.
  void send(const Members& members, ProblemSpan problems, Transfer also = {});
  /// Whether the fits stay on the device, so that `post` may stand in for some calls of `send`.
  [[nodiscard]] bool can_post() const { return results_.has_value(); }
  /// Enters the fits that the tile's batch has just verified, for the next `send`.
  void post();
  /// Ends the paths that the sink wants no more of, and drops them from `members`.
  void drop_unwanted(Members& members, ProblemSpan problems);

 private:
  bool stage(std::int32_t member, const Problem& problem, const PathState& state,
             const Slot<Real>* slots, Index most);
  void compute();
  void recheck_some();
  /// Names the route of its latest fits.
  void credit(std::int32_t member);
  void deliver(ProblemSpan problems);

  Tile<Real>& tile_;
  const Plan& plan_;
  Method<Real>& method_;
  Delivery& delivery_;
  Storage held_out_{tile_.device};
  ExportView out_;
  Table<Real> fitted_;  ///< See ExportFits::together.
  std::optional<DeviceResults<Real>> results_;
  std::optional<QuadraticScores<Real>> quadratic_;  ///< If so, it gives all the scores.

  // One pass: some problems, and some fits of each.
  Members members_;
  const PathState* states_ = nullptr;  ///< The tile's.
  std::vector<Index> first_, indptr_;
  std::vector<Export> fits_;
  std::vector<FitSummary> summaries_;

  Buffer<Index> device_first_, device_indptr_;
  Buffer<Export> device_fits_;
  Buffer<FitSummary> device_summaries_;
  Buffer<std::int32_t> indices_;
  Buffer<double> values_, predictions_;
  std::vector<std::int32_t> host_indices_;
  std::vector<double> host_values_, host_predictions_;
  FeatureSorter sorter_;
  ClassSplitter splitter_;
};

}  // namespace fastglz::detail
