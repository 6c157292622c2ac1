// One fit for two problems that train on the same rows, and are scored on different ones.
#pragma once

#include <memory>
#include <vector>

#include "src/resampling/study.hpp"

namespace fastglz::detail {

/// The solver scores a problem on one set of rows, so these are scored from their predictions.
class TwinFits : public ProblemSource, public Sink, public Cutoffs {
 public:
  /// `twins` has each problem's twin, or else the problem itself. The `sink` gets the fits of each
  /// original problem, and the `cutoffs` are theirs.
  TwinFits(const Study& study, const ProblemSource& problems, const std::vector<Index>& twins,
           Sink& sink, const Cutoffs& cutoffs);
  ~TwinFits() override;

  [[nodiscard]] Index count() const override { return std::ssize(leaders_); }
  void fill(Index problem, ProblemData& data) const override;

  [[nodiscard]] Needs needs() const override;
  void begin(const RunInfo& info) override { lambdas_ = std::ssize(info.lambdas); }
  void accept(const Fit& fit) override;

  [[nodiscard]] Index company() const override;
  [[nodiscard]] Index wanted(Index problem) const override;
  void close(Index problem) override;

 private:
  class Served;

  const Study& study_;
  const ProblemSource& problems_;
  const std::vector<Index>& twins_;
  Sink& sink_;
  const Cutoffs& cutoffs_;
  std::vector<Metric> metrics_ = sink_.needs().metrics;
  Index lambdas_ = 0;
  std::vector<Index> leaders_;  ///< The earlier problem of each pair.
  /// By leader, while its fits are arriving.
  std::vector<std::vector<std::unique_ptr<Served>>> open_;
  std::vector<Index> received_;
};

}  // namespace fastglz::detail
