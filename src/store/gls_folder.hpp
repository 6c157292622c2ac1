// The files that `fastglz gls` writes. docs/time-series.md lists them.
#pragma once

#include "fastglz/gls.hpp"
#include "src/store/fit_folder.hpp"

namespace fastglz::detail {

/// Stages the arrays of `result`, and describes it in `summary`.
void write_gls(OutputFolder& folder, const GlsResult& result, Summary& summary);

/// OutputFolder::check_name, for the arrays whose names an input is likely to have.
void check_gls_names(const OutputFolder& folder, bool contrasts, bool ar_coefficients);

}  // namespace fastglz::detail
