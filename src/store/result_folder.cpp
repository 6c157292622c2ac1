#include "src/store/result_folder.hpp"

#include <algorithm>
#include <utility>

#include "kernels/device/message.hpp"
#include "src/report/result_plots.hpp"
#include "src/report/wording.hpp"
#include "src/schema/names.hpp"
#include "src/store/archive.hpp"
#include "src/store/checksums.hpp"
#include "src/store/csv_writer.hpp"
#include "src/store/fit_folder.hpp"
#include "src/store/npy.hpp"

namespace fastglz {
namespace detail {
namespace {

/// A per-feature vector, or one for each class: columns of features.csv, and the file `file`.npy.
struct FeatureColumn {
  const char* heading;
  const char* file;
  const std::vector<double>& values;
};

/// A name if there are names, and otherwise the number.
void name_cell(CsvWriter& csv, const std::vector<std::string>& names, Index at) {
  if (names.empty()) {
    csv.cell(at);
  } else {
    csv.cell(names[at]);
  }
}

using Headings = std::vector<std::string>;

Headings class_headings(const Analysis& result, const std::string& stem) {
  Headings headings;
  for (Index c = 0; c < result.links; ++c) headings.push_back(stem + "_" + class_name(result, c));
  return headings;
}

void write_features(OutputFolder& folder, const Analysis& result,
                    const std::vector<FeatureColumn>& columns) {
  std::vector<std::string> header = {"feature"};
  for (const FeatureColumn& column : columns) {
    const bool by_class = std::ssize(column.values) > result.features;
    for (const std::string& heading :
         by_class ? class_headings(result, column.heading) : Headings{column.heading})
      header.push_back(heading);
    write_npy(folder.file(std::string(column.file) + ".npy"), column.values,
              by_class ? std::vector{result.links, result.features} : std::vector{result.features});
  }
  CsvWriter csv(folder.file("features.csv"), header);
  for (Index feature = 0; feature < result.features; ++feature) {
    name_cell(csv, result.feature_names, feature);
    for (const FeatureColumn& column : columns) {
      for (Index at = feature; at < std::ssize(column.values); at += result.features)
        csv.cell(column.values[at]);
    }
    csv.end_row();
  }
  csv.close();
}

/// What every folder has: the archive, the plot, and the start of the summary.
template <class Result>
Summary write_common(OutputFolder& folder, const Result& result, const char* plot) {
  require(well_formed(result), "the result's arrays do not fit together");
  write_file(folder.file(archive_file), to_bytes(result));
  write_file(folder.file(plot), plot_svg(result));
  Summary summary = Summary::parse(result.settings, "the result's settings");
  summary.set("format_version", format_version);  // The settings may be an older release's.
  summary.set("samples", result.samples);
  summary.set("features", result.features);
  if (result.covariates > 0) summary.set("covariates", result.covariates);
  summary.set("family", name_of(result.family));
  if (result.links > 1) summary.set("n_classes", result.links);
  return summary;
}

void describe_fits(Summary& summary, const Analysis& result) {
  summary.set("backend", name_of(result.backend));
  summary.set("solver", name_of(result.solver));
  describe_statuses(summary, result.fits);
  summary.set("warnings", result.warnings);
  describe_data(summary, {.feature_names = result.feature_names,
                          .classes = result.class_names,
                          .offsets = summary.get("resampling/offsets", false),
                          .covariates = {result.covariate_names, result.covariate_references}});
}

void describe_gain(Summary& summary, Family family) {
  summary.set("statistic", "gain");
  summary.set("higher_is_better", true);
  summary.set("assumption", covariate_assumption(family));
}

void write_covariates(OutputFolder& folder, const Resampled& result) {
  if (result.covariate_coefficients.empty()) return;
  const Index links = std::ssize(result.covariate_coefficients) / result.covariates;
  write_npy(folder.file(covariate_file), result.covariate_coefficients,
            links > 1 ? std::vector{links, result.covariates} : std::vector{result.covariates});
}

void describe_ranges(Summary& summary, const auto& result, const std::string& noun) {
  std::vector<std::string> ranges;
  for (const Range& range : result.ranges) ranges.push_back(message(range.first, ":", range.last));
  summary.set(noun, result.completed());
  summary.set("flagged_" + noun, result.flagged);
  summary.set("ranges", ranges);
  summary.set("complete", is_complete(result));
}

void describe_point(Summary& summary, const std::string& key, const GridPoint& point) {
  summary.set(key + "/alpha", point.alpha);
  summary.set(key + "/lambda", point.lambda);
  summary.set(key + "/score", point.score);
  summary.set(key + "/alpha_index", point.alpha_index);
  summary.set(key + "/lambda_index", point.lambda_index);
}

void describe_metric(Summary& summary, Metric metric, bool pooled) {
  summary.set("metric", name_of(metric));
  summary.set("higher_is_better", higher_is_better(metric));
  summary.set("pooled", pooled);
}

std::string metric_heading(Metric metric) {
  std::string heading = name_of(metric);
  std::replace(heading.begin(), heading.end(), '-', '_');
  return heading;
}

void write_curves(OutputFolder& folder, const CrossValidation& result) {
  const Index alphas = std::ssize(result.alphas);
  const Index cells = std::ssize(result.lambdas);
  const Index lambdas = cells / alphas;
  const Curve& tuned = result.curves.front();
  write_npy(folder.file("cv_lambdas.npy"), result.lambdas, {alphas, lambdas});
  write_npy(folder.file("cv_scores.npy"), tuned.mean, {alphas, lambdas});
  write_npy(folder.file("cv_standard_errors.npy"), tuned.standard_error, {alphas, lambdas});
  write_npy(folder.file("fold_scores.npy"), tuned.fold_scores, {result.folds, alphas, lambdas});

  std::vector<std::string> curve_header = {"alpha", "lambda", "nonzeros"};
  std::vector<std::string> fold_header = {"repeat", "fold", "alpha", "lambda"};
  for (const Curve& curve : result.curves) {
    curve_header.push_back(metric_heading(curve.metric));
    curve_header.push_back(metric_heading(curve.metric) + "_se");
    fold_header.push_back(metric_heading(curve.metric));
  }
  CsvWriter means(folder.file("curve.csv"), curve_header);
  for (Index cell = 0; cell < cells; ++cell) {
    means.cell(result.alphas[cell / lambdas]);
    means.cell(result.lambdas[cell]);
    means.cell(result.nonzeros[cell]);
    for (const Curve& curve : result.curves) {
      means.cell(curve.mean[cell]);
      means.cell(curve.standard_error[cell]);
    }
    means.end_row();
  }
  means.close();

  const Index per_repeat = std::max<Index>(result.folds / result.repeats, 1);
  CsvWriter folds(folder.file("fold_scores.csv"), fold_header);
  for (Index at = 0; at < result.folds * cells; ++at) {
    folds.cell(at / cells / per_repeat);
    folds.cell(at / cells % per_repeat);
    folds.cell(result.alphas[at % cells / lambdas]);
    folds.cell(result.lambdas[at % cells]);
    for (const Curve& curve : result.curves) folds.cell(curve.fold_scores[at]);
    folds.end_row();
  }
  folds.close();
}

void write_out_of_fold(OutputFolder& folder, const auto& result,
                       const std::vector<std::string>& sample_names) {
  write_npy(folder.file("folds.npy"), result.fold_labels, {result.samples, result.repeats});
  std::vector<Index> shape = {result.samples, result.repeats};
  if (result.links > 1) shape.push_back(result.links);
  write_npy(folder.file("out_of_fold.npy"), result.predictions, shape);
  Headings header =
      result.links > 1 ? class_headings(result, "prediction") : Headings{"prediction"};
  header.insert(header.begin(), {"sample", "repeat", "fold"});
  CsvWriter csv(folder.file("out_of_fold.csv"), header);
  for (Index at = 0; at < result.samples * result.repeats; ++at) {
    name_cell(csv, sample_names, at / result.repeats);
    csv.cell(at % result.repeats);
    csv.cell(result.fold_labels[at]);
    for (Index c = 0; c < result.links; ++c) csv.cell(result.predictions[at * result.links + c]);
    csv.end_row();
  }
  csv.close();
}

void write_confusion(OutputFolder& folder, const auto& result) {
  write_npy(folder.file("confusion.npy"), result.confusion, {result.links, result.links});
  Headings header = class_headings(result, "predicted");
  header.insert(header.begin(), "true");
  CsvWriter csv(folder.file("confusion.csv"), header);
  for (Index own = 0; own < result.links; ++own) {
    csv.cell(class_name(result, own));
    for (Index c = 0; c < result.links; ++c) csv.cell(result.confusion[own * result.links + c]);
    csv.end_row();
  }
  csv.close();
}

void write_nested(OutputFolder& folder, const Performance& result, Metric metric,
                  Summary& summary) {
  if (result.nested_choices.empty()) return;
  summary.set("nested_score", result.nested_score);
  summary.set("nested_standard_error", result.nested_standard_error);
  Headings header = {"repeat", "fold", "alpha", "lambda", metric_heading(metric)};
  for (const Score& one : result.scores) {
    summary.set("nested_scores/" + name_of(one.metric), one.score);
    if (one.metric != metric) header.push_back(metric_heading(one.metric));
  }
  const Index per_repeat = std::max<Index>(result.folds / result.repeats, 1);
  CsvWriter csv(folder.file("nested_folds.csv"), header);
  for (Index fold = 0; fold < result.folds; ++fold) {
    const GridPoint& point = result.nested_choices[fold];
    csv.cell(fold / per_repeat);
    csv.cell(fold % per_repeat);
    for (const double value : {point.alpha, point.lambda, point.score}) csv.cell(value);
    for (const Score& one : result.scores) {
      if (one.metric != metric) csv.cell(one.fold_scores[fold]);
    }
    csv.end_row();
  }
  csv.close();
}

void write_performance(OutputFolder& folder, const auto& result, Metric metric,
                       const std::vector<std::string>& sample_names, Summary& summary) {
  if (result.predictions.empty()) return;
  write_out_of_fold(folder, result, sample_names);
  if (result.links > 1) write_confusion(folder, result);
  write_nested(folder, result, metric, summary);
  if (result.scores.empty()) return;
  const auto set_interval = [&](const std::string& key, const std::array<double, 2>& ends) {
    if (!result.optimistic()) summary.set(key, std::vector(ends.begin(), ends.end()));
  };
  summary.set("score", result.score);
  set_interval("interval", result.interval);
  summary.set("optimistic", result.optimistic());
  for (const Score& one : result.scores) {
    summary.set("scores/" + name_of(one.metric), one.score);
    set_interval("intervals/" + name_of(one.metric), one.interval);
  }
  if (!std::isnan(result.majority_share)) summary.set("majority_share", result.majority_share);
  if (result.unscored_samples > 0) summary.set("unscored_samples", result.unscored_samples);
  if (result.covariates == 0) return;
  summary.set("baseline_score", result.baseline_score);
  summary.set("gain", result.gain);
}

void write_null_table(OutputFolder& folder, const PermutationTest& result) {
  std::vector<std::string> header = {
      "permutation", result.covariates > 0 ? "gain" : metric_heading(result.metric)};
  if (!result.null_maxima.empty()) header.emplace_back("largest_feature_statistic");
  CsvWriter csv(folder.file("null.csv"), header);
  std::size_t at = 0;
  for (const Range& range : result.ranges) {
    for (Index permutation = range.first; permutation < range.last; ++permutation, ++at) {
      csv.cell(permutation);
      csv.cell(result.null[at]);
      if (!result.null_maxima.empty()) csv.cell(result.null_maxima[at]);
      csv.end_row();
    }
  }
  csv.close();
}

/// tests.csv, and an array for each of its columns.
void write_tests(OutputFolder& folder, const Scan& result) {
  std::vector<FeatureColumn> columns;
  std::vector<std::string> header = {"test", "features"};
  for (const FeatureColumn& column : std::vector<FeatureColumn>{
           {"time", "times", result.times},
           {"score", "scores", result.scores},
           {"statistic", "statistics", result.statistics},
           {"majority_share", "majority_shares", result.majority_shares},
           {"null_level", "null_levels", result.null_levels},
           {"alpha", "best_alphas", result.alphas},
           {"lambda", "best_lambdas", result.lambdas},
           {"p_value", "p_values", result.p_values},
           {"corrected_p_value", "corrected_p_values", result.corrected_p_values},
           {"fdr_p_value", "fdr_p_values", result.fdr_p_values},
           {"cluster_p_value", "cluster_p_values", result.cluster_p_values}}) {
    if (column.values.empty()) continue;
    columns.push_back(column);
    header.emplace_back(column.heading);
    write_npy(folder.file(std::string(column.file) + ".npy"), column.values);
  }
  if (!result.intervals.empty()) {
    header.insert(header.end(), {"score_lower", "score_upper"});
    write_npy(folder.file("intervals.npy"), result.intervals, {std::ssize(result.scores), 2});
  }
  if (!result.clusters.empty()) header.emplace_back("cluster");
  CsvWriter csv(folder.file("tests.csv"), header);
  for (Index test = 0; test < std::ssize(result.scores); ++test) {
    name_cell(csv, result.test_names, test);
    csv.cell(result.sizes[test]);
    for (const FeatureColumn& column : columns) csv.cell(column.values.at(test));
    for (Index end = 0; end < 2 && !result.intervals.empty(); ++end)
      csv.cell(result.intervals[2 * test + end]);
    if (!result.clusters.empty()) csv.cell(result.clusters[test]);
    csv.end_row();
  }
  csv.close();
}

}  // namespace

Summary write_result(OutputFolder& folder, const CrossValidation& result,
                     const std::vector<std::string>& sample_names) {
  Summary summary = write_common(folder, result, curve_file);
  write_paths(folder, result.model, summary);
  write_curves(folder, result);
  if (result.links > 1) write_file(folder.file(confusion_file), svg(confusion_chart(result)));
  const std::vector<double> coefficients = result.model.dense(0, 0);
  write_features(folder, result, {{"coefficient", "coefficients", coefficients}});

  describe_metric(summary, result.curves[0].metric, result.curves[0].pooled);
  summary.set("alpha", result.chosen().alpha);
  summary.set("lambda", result.chosen().lambda);
  summary.set("score", result.chosen().score);
  write_performance(folder, result, result.curves[0].metric, sample_names, summary);
  describe_point(summary, "best", result.best);
  describe_point(summary, "one_standard_error", result.one_standard_error);
  for (const Curve& curve : result.curves) {
    if (!std::isnan(curve.nested_score))
      summary.set("nested_scores/" + name_of(curve.metric), curve.nested_score);
  }
  describe_fits(summary, result);
  return summary;
}

Summary write_result(OutputFolder& folder, const PermutationTest& result) {
  Summary summary = write_common(folder, result, null_file);
  write_npy(folder.file("null.npy"), result.null);
  write_null_table(folder, result);

  describe_metric(summary, result.metric, result.pooled);
  if (result.covariates > 0) {
    describe_gain(summary, result.family);
    summary.set("baseline_score", result.baseline_score);
  }
  if (result.stop_after > 0) summary.set("stopped_at", result.stopped_at);
  write_covariates(folder, result);
  write_performance(folder, result, result.metric, {}, summary);
  summary.set("observed", result.observed.score);
  summary.set("p_value", result.p_value);
  summary.set("p_value_is_floor", at_floor(result));
  if (result.distinct_permutations > 0) {
    summary.set("distinct_permutations", result.distinct_permutations);
  }
  describe_point(summary, "best", result.observed);
  describe_ranges(summary, result, "permutations");
  if (!result.coefficients.empty()) {
    write_npy(folder.file("null_maxima.npy"), result.null_maxima);
    std::vector<FeatureColumn> columns = {
        {"coefficient", "coefficients", result.coefficients},
        {"statistic", "feature_statistics", result.feature_statistics},
        {"p_value", "feature_p_values", result.feature_p_values},
        {"corrected_p_value", "corrected_p_values", result.corrected_p_values}};
    if (!result.marginal_correlations.empty()) {
      columns.push_back({"pattern", "patterns", result.patterns});
      columns.push_back(
          {"marginal_correlation", "marginal_correlations", result.marginal_correlations});
      columns.push_back({"marginal_p_value", "marginal_p_values", result.marginal_p_values});
    }
    write_features(folder, result, columns);
    summary.set("feature_null_hypothesis", feature_null_hypothesis(result));
  }
  describe_fits(summary, result);
  return summary;
}

Summary write_result(OutputFolder& folder, const Bootstrap& result) {
  Summary summary = write_common(folder, result, stability_file);
  write_features(folder, result,
                 {{"coefficient", "coefficients", result.coefficients},
                  {"selection_frequency", "selection_frequency", result.selection_frequency},
                  {"mean", "mean", result.mean},
                  {"standard_error", "standard_error", result.standard_error},
                  {"lower", "lower", result.lower},
                  {"upper", "upper", result.upper},
                  {"stability", "stability", result.stability}});
  write_covariates(folder, result);
  write_npy(folder.file("lambdas.npy"), result.lambdas);
  write_npy(folder.file("stable_features.npy"), result.stable_features);
  write_npy(folder.file("resample_data.npy"), result.values);
  write_npy(folder.file("resample_indices.npy"), result.indices);
  write_npy(folder.file("resample_indptr.npy"), result.indptr);
  NpyWriter<double> paths(folder.file("stability_paths.npy"));
  const Index resamples = result.completed();
  for (const std::int32_t count : result.selection_counts) paths.append(share(count, resamples));
  paths.close({result.features, std::ssize(result.lambdas)});

  summary.set("alpha", result.alpha);
  summary.set("lambda", result.lambdas[result.lambda_index]);
  summary.set("lambda_index", result.lambda_index);
  summary.set("selectable_features", result.features - std::ssize(result.unselectable));
  summary.set("stability_lambdas", result.stability_lambdas);
  summary.set("stable_features", result.stable_features);
  describe_ranges(summary, result, "resamples");
  describe_fits(summary, result);
  return summary;
}

Summary write_result(OutputFolder& folder, const Scan& result) {
  Summary summary = write_common(folder, result, scan_file);
  const Index tests = std::ssize(result.scores);
  write_tests(folder, result);
  if (!result.generalisation.empty()) {
    write_npy(folder.file("generalisation.npy"), result.generalisation, {tests, tests});
    write_file(folder.file("generalisation.svg"), svg(generalisation_chart(result)));
  }
  if (result.planned > 0) write_npy(folder.file("null_maxima.npy"), result.null_maxima);
  if (!result.clusters.empty()) {
    write_npy(folder.file("clusters.npy"), result.clusters);
    summary.set("cluster_threshold", result.cluster_threshold);
  }
  summary.set("scan", name_of(result.kind));
  summary.set("tests", tests);
  describe_metric(summary, result.metric, result.pooled);
  if (result.covariates > 0) describe_gain(summary, result.family);
  summary.set("optimistic", result.optimistic());
  if (!result.null_quantiles.empty()) summary.set("null_quantiles", result.null_quantiles);
  summary.set("best/test", best_test(result));
  summary.set("best/score", result.scores[best_test(result)]);
  describe_ranges(summary, result, "permutations");
  describe_fits(summary, result);
  return summary;
}

}  // namespace detail

template <ResamplingResult Result>
void save(const Result& result, const std::filesystem::path& folder) {
  detail::OutputFolder output(folder);
  output.commit(detail::write_result(output, result));
}

template <ResamplingResult Result>
Result load(const std::filesystem::path& folder) {
  detail::check_folder(folder);
  const std::filesystem::path file = folder / detail::archive_file;
  return detail::read_archive<Result>(detail::read_file(file).bytes, file.string());
}

template void save(const CrossValidation&, const std::filesystem::path&);
template void save(const PermutationTest&, const std::filesystem::path&);
template void save(const Bootstrap&, const std::filesystem::path&);
template void save(const Scan&, const std::filesystem::path&);
template CrossValidation load(const std::filesystem::path&);
template PermutationTest load(const std::filesystem::path&);
template Bootstrap load(const std::filesystem::path&);
template Scan load(const std::filesystem::path&);

}  // namespace fastglz
