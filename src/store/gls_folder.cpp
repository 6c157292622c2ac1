#include "src/store/gls_folder.hpp"

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#include "src/base/message.hpp"
#include "src/base/routes.hpp"
#include "src/schema/names.hpp"
#include "src/store/checksums.hpp"
#include "src/store/npy.hpp"

namespace fastglz {
namespace detail {
namespace {

struct EstimateFiles {
  const char* values;
  const char* standard_errors;
  const char* t;
};
constexpr EstimateFiles coefficient_files{"coef.npy", "se.npy", "t.npy"};
constexpr EstimateFiles contrast_files{"contrast.npy", "contrast_se.npy", "contrast_t.npy"};

void write_shaped(OutputFolder& folder, const char* name, const std::vector<double>& values,
                  Index rows, Index cols) {
  require(std::ssize(values) == rows * cols, "the result has ", values.size(), " values for ", name,
          ", which is ", rows, " x ", cols);
  write_npy(folder.file(name), values, {rows, cols});
}

void write_estimates(OutputFolder& folder, const EstimateFiles& files, const Estimates& estimates,
                     Index series, bool errors) {
  if (estimates.count == 0) return;
  write_shaped(folder, files.values, estimates.values, series, estimates.count);
  if (!errors) return;
  write_shaped(folder, files.standard_errors, estimates.standard_errors, series, estimates.count);
  write_shaped(folder, files.t, estimates.t, series, estimates.count);
}

std::vector<double> read_shaped(const std::filesystem::path& path,
                                const std::vector<Index>& shape) {
  const NpyArray array = read_npy(path);
  require(array.shape == shape, path.string(), " does not have the shape that summary.json gives");
  return array.values<double>();
}

Estimates read_estimates(const std::filesystem::path& folder, const EstimateFiles& files,
                         Index series, Index count, bool errors) {
  Estimates estimates;
  estimates.count = count;
  if (count == 0) return estimates;
  estimates.values = read_shaped(folder / files.values, {series, count});
  if (!errors) return estimates;
  estimates.standard_errors = read_shaped(folder / files.standard_errors, {series, count});
  estimates.t = read_shaped(folder / files.t, {series, count});
  return estimates;
}

std::vector<Status> read_series_status(const std::filesystem::path& path, Index series) {
  std::vector<Status> status;
  for (const double code : read_shaped(path, {series})) {
    require(code >= 0 && code < status_count, path.string(), " holds the unknown status ", code);
    status.push_back(static_cast<Status>(static_cast<int>(code)));
  }
  return status;
}

/// Calls `visit(file, values, columns)` for each table of tests that a result with errors has.
template <class Result>
void for_each_test_table(Result& result, bool with_p_values, const auto& visit) {
  if (with_p_values) {
    visit("contrast_p_values.npy", result.contrasts.p_values, result.contrasts.count);
    visit("contrast_z.npy", result.contrasts.z, result.contrasts.count);
  }
  const Index tests = std::ssize(result.f_tests.ranks);
  if (tests == 0) return;
  visit("f.npy", result.f_tests.f, tests);
  visit("f_p_values.npy", result.f_tests.p_values, tests);
  visit("f_z.npy", result.f_tests.z, tests);
}

bool has_ar_coefficients(const GlsResult& result) {
  return result.noise != Noise::filters && result.order > 0;
}

}  // namespace

void check_gls_names(const OutputFolder& folder, bool contrasts, bool ar_coefficients) {
  for (const EstimateFiles& files : {coefficient_files, contrast_files}) {
    for (const char* name : {files.values, files.standard_errors, files.t}) folder.check_name(name);
    if (!contrasts) break;
  }
  if (ar_coefficients) folder.check_name("ar_coefficients.npy");
}

void write_gls(OutputFolder& folder, const GlsResult& result, Summary& summary) {
  const Index series = result.series;
  require(series > 0 && std::ssize(result.status) == series &&
              std::ssize(result.noise_variances) == series,
          "the result needs one status and one noise variance for each of its ", series, " series");
  const bool errors = !result.coefficients.standard_errors.empty();
  write_estimates(folder, coefficient_files, result.coefficients, series, errors);
  write_estimates(folder, contrast_files, result.contrasts, series, errors);
  const bool p_values = !result.contrasts.p_values.empty();
  for_each_test_table(result, p_values, [&](const char* file, const auto& values, Index columns) {
    write_shaped(folder, file, values, series, columns);
  });
  if (has_ar_coefficients(result)) {
    write_shaped(folder, "ar_coefficients.npy", result.ar_coefficients, result.order, series);
  }
  write_npy(folder.file("noise_variance.npy"), result.noise_variances);
  std::vector<std::int32_t> codes(result.status.size());
  std::transform(result.status.begin(), result.status.end(), codes.begin(),
                 [](Status status) { return static_cast<std::int32_t>(status); });
  write_npy(folder.file("status.npy"), codes);

  summary.set("series", series);
  summary.set("time_points", result.time_points);
  summary.set("runs", result.runs);
  summary.set("regressors", result.coefficients.count);
  summary.set("contrasts", result.contrasts.count);
  summary.set("degrees_of_freedom", result.degrees_of_freedom);
  summary.set("noise", name_of(result.noise));
  summary.set("order", result.order);
  summary.set("standard_errors", errors);
  summary.set("p_values", p_values);
  summary.set("f_ranks", result.f_tests.ranks);
  summary.set("backend", name_of(result.backend));
  summary.set("routes", RouteCounts{{series_route(result.noise), result.series}});
  describe_statuses(summary, status_counts(result.status));
}

}  // namespace detail

void save_gls(const GlsResult& result, const std::filesystem::path& folder) {
  detail::OutputFolder output(folder, {"gls"});
  detail::Summary summary("gls");
  detail::write_gls(output, result, summary);
  output.commit(summary);
}

GlsResult load_gls(const std::filesystem::path& folder) {
  detail::check_folder(folder);
  const auto summary = detail::Summary::read(folder);
  const auto command = summary.get<std::string>("command");
  detail::require(command == "gls", folder.string(), " holds the results of '", command,
                  "', not of 'gls'");
  GlsResult result;
  const Index series = result.series = summary.get<Index>("series");
  result.time_points = summary.get<Index>("time_points");
  result.runs = summary.get<Index>("runs");
  result.degrees_of_freedom = summary.get<Index>("degrees_of_freedom");
  result.noise = detail::parse_name<Noise>("noise", summary.get<std::string>("noise"));
  result.order = summary.get<Index>("order");
  result.backend = detail::parse_name<Backend>("backend", summary.get<std::string>("backend"));

  const bool errors = summary.get<bool>("standard_errors");
  result.coefficients = detail::read_estimates(folder, detail::coefficient_files, series,
                                               summary.get<Index>("regressors"), errors);
  result.contrasts = detail::read_estimates(folder, detail::contrast_files, series,
                                            summary.get<Index>("contrasts"), errors);
  result.f_tests.ranks = summary.get<std::vector<Index>>("f_ranks", {});
  detail::for_each_test_table(result, summary.get<bool>("p_values", false),
                              [&](const char* file, auto& values, Index columns) {
                                values = detail::read_shaped(folder / file, {series, columns});
                              });
  if (detail::has_ar_coefficients(result)) {
    result.ar_coefficients =
        detail::read_shaped(folder / "ar_coefficients.npy", {result.order, series});
  }
  result.noise_variances = detail::read_shaped(folder / "noise_variance.npy", {series});
  result.status = detail::read_series_status(folder / "status.npy", series);
  return result;
}

}  // namespace fastglz
