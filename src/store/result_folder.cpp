#include "src/store/result_folder.hpp"

#include <algorithm>
#include <array>
#include <optional>
#include <utility>

#include "src/base/message.hpp"
#include "src/report/result_plots.hpp"
#include "src/report/wording.hpp"
#include "src/schema/names.hpp"
#include "src/store/archive.hpp"
#include "src/store/checksums.hpp"
#include "src/store/csv_writer.hpp"
#include "src/store/fit_folder.hpp"
#include "src/store/npy.hpp"
#include "src/store/path_writer.hpp"
#include "src/store/row_writer.hpp"
#include "src/store/well_formed.hpp"

namespace fastglz {
namespace detail {
namespace {

using Headings = std::vector<std::string>;

/// What every folder has: the archive, the plot, and the start of the summary.
template <class Result>
Summary write_common(OutputFolder& folder, const Result& result, const char* plot) {
  require(well_formed(result), "the result's arrays do not fit together");
  write_file(folder.file(archive_file), to_bytes(result));
  write_file(folder.file(plot), plot_svg(result));
  Summary summary = Summary::parse(result.settings, "the result's settings");
  summary.set("format_version", format_version);  // The settings may be an older release's.
  return summary;
}

void describe_names(Summary& summary, const Analysis& result) {
  describe_data(summary, {.feature_names = result.feature_names,
                          .classes = result.class_names,
                          .offsets = summary.get("resampling/offsets", false),
                          .covariates = {result.covariate_names, result.covariate_references}});
}

void describe_gain(Summary& summary, const Analysis& result) {
  summary.set("statistic", "gain");
  summary.set("higher_is_better", true);
  summary.set("assumption", covariate_assumption(result));
}

Headings range_texts(const Resampled& result) {
  Headings texts;
  for (const Range& range : result.ranges) texts.push_back(message(range.first, ":", range.last));
  return texts;
}

void describe_ranges(Summary& summary, const auto& result, const std::string& noun) {
  summary.set(noun, result.completed());
  summary.set("flagged_" + noun, result.flagged);
  summary.set("ranges", range_texts(result));
  summary.set("complete", is_complete(result));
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

void write_nested(OutputFolder& folder, const Performance& result, Metric metric) {
  Headings header = {"repeat", "fold", "alpha", "lambda", metric_heading(metric)};
  for (const Score& one : result.scores) {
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
  if (!result.nested_choices.empty()) write_nested(folder, result, metric);
  if (result.scores.empty()) return;
  summary.set("optimistic", result.optimistic());
  for (const Score& one : result.scores) {
    summary.set("scores/" + name_of(one.metric), one.score);
    if (!one.interval.empty()) summary.set("intervals/" + name_of(one.metric), one.interval);
  }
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

}  // namespace

Summary write_result(OutputFolder& folder, const CrossValidation& result,
                     const std::vector<std::string>& sample_names) {
  Summary summary = write_common(folder, result, curve_file);
  write_paths(folder, result.model, summary);
  RowWriter rows(folder, summary, result);
  const std::vector<double> coefficients = result.model.dense(0, 0);
  rows("coefficients", coefficients,
       Layout(Dimension::classes, Dimension::features).file().column("coefficient"));
  rows.write_table("features.csv", "feature", result.feature_names);
  write_curves(folder, result);
  write_performance(folder, result, result.curves[0].metric, sample_names, summary);
  if (result.links > 1) write_file(folder.file(confusion_file), svg(confusion_chart(result)));

  summary.set("higher_is_better", higher_is_better(result.curves[0].metric));
  summary.set("alpha", result.chosen().alpha);
  summary.set("lambda", result.chosen().lambda);
  if (result.scores.empty()) summary.set("score", result.chosen().score);
  for (const Curve& curve : result.curves) {
    if (!result.nested_choices.empty())
      summary.set("nested_scores/" + name_of(curve.metric), curve.nested_score);
  }
  describe_names(summary, result);
  return summary;
}

Summary write_result(OutputFolder& folder, const PermutationTest& result) {
  Summary summary = write_common(folder, result, null_file);
  RowWriter(folder, summary, result).write_table("features.csv", "feature", result.feature_names);
  write_null_table(folder, result);
  write_performance(folder, result, result.metric, {}, summary);

  summary.set("higher_is_better", higher_is_better(result.metric));
  if (result.covariates > 0) describe_gain(summary, result);
  summary.set("observed", result.observed.score);
  summary.set("p_value_is_floor", at_floor(result));
  describe_ranges(summary, result, "permutations");
  if (!result.coefficients.empty()) {
    summary.set("feature_null_hypothesis", feature_null_hypothesis(result));
  }
  describe_names(summary, result);
  return summary;
}

Summary write_result(OutputFolder& folder, const Bootstrap& result) {
  Summary summary = write_common(folder, result, stability_file);
  RowWriter(folder, summary, result).write_table("features.csv", "feature", result.feature_names);
  NpyWriter<double> paths(folder.file("stability_paths.npy"));
  const Index resamples = result.completed();
  for (const std::int32_t count : result.selection_counts) paths.append(share(count, resamples));
  paths.close({result.features, std::ssize(result.lambdas)});

  summary.set("lambda", result.lambdas[result.lambda_index]);
  summary.set("selectable_features", result.features - std::ssize(result.unselectable));
  describe_ranges(summary, result, "resamples");
  describe_names(summary, result);
  return summary;
}

Summary write_result(OutputFolder& folder, const Scan& result) {
  Summary summary = write_common(folder, result, scan_file);
  RowWriter rows(folder, summary, result);
  std::array<std::vector<double>, 2> ends;
  for (std::size_t at = 0; at < result.intervals.size(); ++at)
    ends.at(at % 2).push_back(result.intervals[at]);
  rows("score_lower", ends[0], Layout(Dimension::tests).optional().column());
  rows("score_upper", ends[1], Layout(Dimension::tests).optional().column());
  rows.write_table("tests.csv", "test", result.test_names);
  if (!result.generalisation.empty()) {
    write_file(folder.file("generalisation.svg"), svg(generalisation_chart(result)));
  }

  summary.set<Index>("tests", std::ssize(result.scores));
  summary.set("higher_is_better", higher_is_better(result.metric));
  if (result.covariates > 0) describe_gain(summary, result);
  summary.set("optimistic", result.optimistic());
  summary.set("best/test", best_test(result));
  summary.set("best/score", result.scores[best_test(result)]);
  describe_ranges(summary, result, "permutations");
  describe_names(summary, result);
  return summary;
}

namespace {

/// The archive to read for `path`, if no summary describes it: a checkpoint, or the folder of a
/// run that stopped before it had any result.
std::optional<std::filesystem::path> bare_archive(const std::filesystem::path& path) {
  std::error_code absent;
  if (std::filesystem::is_regular_file(path, absent)) return path;
  if (std::filesystem::exists(path / "summary.json", absent)) return {};
  if (std::filesystem::exists(path / checkpoint_file, absent)) return path / checkpoint_file;
  return {};
}

}  // namespace

Summary stored_summary(const std::filesystem::path& path) {
  const auto file = bare_archive(path);
  if (!file) return Summary::read(path);
  return Summary(archived_kind(read_file(*file).bytes, file->string()));
}

template <ResamplingResult Result>
void check_names(const OutputFolder& folder) {
  Headings names = {archive_file, "features.csv"};
  const auto add_arrays = [&](const auto& self, const auto& record) -> void {
    const auto add = [&]<class T>(const char* name, const T& /*member*/,
                                  const Layout& layout = Layout()) {
      if constexpr (RecordList<T>) {
        if (layout.first_leads) self(self, typename T::value_type());
      } else if (layout.file_name != nullptr) {
        names.push_back(message(*layout.file_name == 0 ? name : layout.file_name, ".npy"));
      }
    };
    fields(record, add);
  };
  add_arrays(add_arrays, Result());
  if constexpr (std::same_as<Result, CrossValidation>) {
    names.emplace_back("coefficients.npy");
    check_model_names(folder);
  } else if constexpr (std::same_as<Result, Scan>) {
    names[1] = "tests.csv";
  }
  for (const std::string& name : names) folder.check_name(name);
}

template void check_names<CrossValidation>(const OutputFolder&);
template void check_names<PermutationTest>(const OutputFolder&);
template void check_names<Bootstrap>(const OutputFolder&);
template void check_names<Scan>(const OutputFolder&);

}  // namespace detail

template <ResamplingResult Result>
void save(const Result& result, const std::filesystem::path& folder) {
  detail::FolderClaim claim = {detail::kind_of<Result>()};
  if constexpr (std::derived_from<Result, Resampled>) {
    if (!detail::is_complete(result))
      claim.run = detail::run_of_ranges(claim.command, detail::range_texts(result));
  }
  detail::OutputFolder output(folder, claim);
  output.commit(detail::write_result(output, result));
}

template <ResamplingResult Result>
Result load(const std::filesystem::path& folder) {
  const auto bare = detail::bare_archive(folder);
  if (!bare) detail::check_folder(folder);
  detail::require(!detail::stored_summary(folder).has("responses"), folder.string(),
                  " holds a result for each of several responses; load one of its subfolders, or "
                  "read them all with Python's fastglz.load");
  const std::filesystem::path file = bare.value_or(folder / detail::archive_file);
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
