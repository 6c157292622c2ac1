#include "fastglz/design.hpp"

#include "src/base/message.hpp"
#include "src/base/phases.hpp"
#include "src/matrix/dense_matrix.hpp"
#include "src/matrix/extent.hpp"

namespace fastglz {
namespace {

std::shared_ptr<const detail::FeatureMatrix> dense_matrix(const MatrixView& x, bool copy,
                                                          const DesignOptions& options,
                                                          const Execution& execution) {
  const detail::TimedPhase phase("preparing X");
  using detail::most_rows_or_columns;
  detail::require(!x.absent(), "X is missing");
  detail::require(x.rows <= most_rows_or_columns && x.cols <= most_rows_or_columns, "X is ", x.rows,
                  " x ", x.cols, "; the limit is ", most_rows_or_columns, " rows or columns");
  return std::make_shared<const detail::DenseMatrix>(x, copy, options, execution);
}

}  // namespace

Design::Design(const MatrixView& x, const DesignOptions& options, const Execution& execution)
    : data_(dense_matrix(x, true, options, execution)) {}

Design Design::borrow(const MatrixView& x, const DesignOptions& options,
                      const Execution& execution) {
  return Design(dense_matrix(x, false, options, execution));
}

Index Design::samples() const { return data_->samples; }
Index Design::features() const { return data_->features; }
const DesignOptions& Design::options() const { return data_->options; }

}  // namespace fastglz
