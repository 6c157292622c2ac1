// The data matrix, prepared once.
#pragma once

#include <memory>
#include <utility>

#include "fastglz/execution.hpp"
#include "fastglz/matrix.hpp"

namespace fastglz {

namespace detail {
class FeatureMatrix;
}

/// Which standard deviation scales each feature's penalty.
enum class Standardize {
  per_problem,  ///< Under each problem's own weights, so held-out rows leak nothing.
  global,       ///< Over all rows.
  none,
};

struct DesignOptions {
  Standardize standardize = Standardize::per_problem;
  bool intercept = true;
};

/// A private, checked copy of X with everything derived from it. It is immutable, cheap to
/// copy, and may be shared by any number of calls and threads.
class Design {
 public:
  /// `x` has samples in rows. `execution` gives the threads and, for device memory, the stream.
  explicit Design(const MatrixView& x, const DesignOptions& options = {},
                  const Execution& execution = {});
  /// The same with no copy of host memory: `x` must last, unchanged, as long as the design and its
  /// copies do.
  [[nodiscard]] static Design borrow(const MatrixView& x, const DesignOptions& options = {},
                                     const Execution& execution = {});

  [[nodiscard]] Index samples() const;
  [[nodiscard]] Index features() const;
  [[nodiscard]] const DesignOptions& options() const;

  /// For the library's own use.
  explicit Design(std::shared_ptr<const detail::FeatureMatrix> data) : data_(std::move(data)) {}
  [[nodiscard]] const detail::FeatureMatrix& data() const { return *data_; }

 private:
  std::shared_ptr<const detail::FeatureMatrix> data_;
};

}  // namespace fastglz
