#include "src/store/responses_folder.hpp"

#include <algorithm>
#include <limits>
#include <set>

#include "src/base/routes.hpp"
#include "src/store/byte_reader.hpp"
#include "src/store/path_writer.hpp"
#include "src/store/result_folder.hpp"
#include "src/store/row_writer.hpp"

namespace fastglz::detail {
namespace {

using Results = std::vector<CrossValidation>;

/// Each response's archive, after its length in eight bytes. Only the first names the features.
constexpr const char* archives_file = "responses.bin";
constexpr const char* scores_file = "scores.npy";
constexpr const char* chosen_lambdas_file = "chosen_lambdas.npy";

void write_archives(OutputFolder& folder, const Results& results) {
  OutputFile file(folder.file(archives_file));
  for (CrossValidation result : results) {
    if (file.size() > 0) result.feature_names.clear();
    const std::string archive = to_bytes(result);
    std::string length;
    append_word(length, archive.size());
    file.append(length);
    file.append(archive);
  }
  file.close();
}

/// One problem for each response, at one lambda, which is its own.
void write_joint_model(OutputFolder& folder, const Results& results, Summary& summary) {
  RunInfo info = results.front().model.info;
  info.problems = std::ssize(results);
  info.routes = {};
  for (const CrossValidation& result : results) add_routes(info.routes, result.routes);
  info.lambdas = {std::numeric_limits<double>::quiet_NaN()};
  const bool baselines = std::ranges::none_of(
      results, [](const CrossValidation& one) { return one.model.baseline_indptr.empty(); });
  PathFiles files(folder, info, baselines);
  for (const CrossValidation& result : results) files.append(result.model);
  files.close(summary);
}

void write_response_table(OutputFolder& folder, const Results& results, const Names& names) {
  constexpr double unknown = std::numeric_limits<double>::quiet_NaN();
  NpyWriter<double> scores(folder.file(scores_file));
  NpyWriter<double> lambdas(folder.file(chosen_lambdas_file));
  CsvWriter csv(folder.file(responses_file), {"response", "score", "score_lower", "score_upper",
                                              "alpha", "lambda", "nonzeros", "status"});
  for (Index at = 0; at < std::ssize(results); ++at) {
    const CrossValidation& result = results[at];
    const bool bounded = !result.interval.empty();
    scores.append(result.score);
    lambdas.append(result.chosen().lambda);
    name_cell(csv, names, at);
    csv.row(result.score, bounded ? result.interval[0] : unknown,
            bounded ? result.interval[1] : unknown, result.chosen().alpha, result.chosen().lambda,
            result.model.indices.size(), name_of(result.model.status.front()));
  }
  scores.close();
  lambdas.close();
  csv.close();
}

}  // namespace

void check_response_names(const OutputFolder& folder, std::size_t responses) {
  for (std::size_t at = 0; at < responses && responses <= most_response_subfolders; ++at)
    folder.check_subfolder(response_subfolder(at));
  for (const char* name : {archives_file, scores_file, chosen_lambdas_file, responses_file})
    folder.check_name(name);
  check_model_names(folder);
}

Summary write_responses(OutputFolder& folder, const Results& results, const Names& names,
                        const Names& sample_names, const std::function<void(Summary&)>& describe) {
  const CrossValidation& first = results.front();
  Summary summary = Summary::parse(first.settings, "the result's settings");
  write_archives(folder, results);
  write_joint_model(folder, results, summary);
  write_response_table(folder, results, names);

  StatusCounts counts = {};
  std::set<std::string> warnings;
  Names subfolders;
  for (const CrossValidation& result : results) {
    std::ranges::transform(counts, result.fits, counts.begin(), std::plus<>());
    warnings.insert(result.warnings.begin(), result.warnings.end());
    if (results.size() > most_response_subfolders) continue;
    subfolders.push_back(response_subfolder(subfolders.size()));
    folder.subfolder(subfolders.back(), [&] {
      Summary own = write_result(folder, result, sample_names);
      describe(own);
      return own;
    });
  }
  summary.set("responses", subfolders);
  summary.set("metric", name_of(first.curves[0].metric));
  summary.set("higher_is_better", higher_is_better(first.curves[0].metric));
  summary.set("optimistic", first.optimistic());
  if (!first.plan.empty()) summary.set("plan", first.plan);
  describe_statuses(summary, counts);
  summary.set("warnings", Names(warnings.begin(), warnings.end()));
  describe(summary);
  return summary;
}

Results load_responses(const std::filesystem::path& path) {
  const Summary summary = stored_summary(path);
  if (!summary.has("responses")) return {};
  check_folder(path);
  Results results;
  if (std::ranges::count(summary.get<Names>("files"), archives_file) == 0) {
    // An earlier release wrote the subfolders alone.
    for (const std::string& name : summary.get<Names>("responses"))
      results.push_back(load<CrossValidation>(path / name));
    return results;
  }
  const std::string source = (path / archives_file).string();
  const FileContent content = read_file(source);
  ByteReader bytes(content.bytes, source);
  while (bytes.left() > 0) {
    const std::uint64_t length = word_at(bytes.take(sizeof(std::uint64_t)));
    results.push_back(read_archive<CrossValidation>(bytes.take(length), source));
    results.back().feature_names = results.front().feature_names;
  }
  bytes.expect(std::ssize(results) == summary.get<Index>("problems"));
  return results;
}

}  // namespace fastglz::detail
