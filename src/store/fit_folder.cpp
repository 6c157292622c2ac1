#include "src/store/fit_folder.hpp"

#include <algorithm>

#include "src/base/message.hpp"
#include "src/schema/names.hpp"
#include "src/store/checksums.hpp"
#include "src/store/npy.hpp"
#include "src/store/path_writer.hpp"

namespace fastglz::detail {
namespace {

template <class T>
std::vector<T> load_array(const std::filesystem::path& path, const std::vector<Index>& shape) {
  const NpyArray array = read_npy(path);
  return naming_source(path, [&] {
    require(array.shape == shape, "its shape does not agree with the rest of the folder");
    return array.values<T>();
  });
}

template <class Enum>
Enum load_name(const Summary& summary, const char* key, Enum fallback) {
  return parse_name<Enum>(key, summary.get<std::string>(key, name_of(fallback)));
}

RunInfo load_run(const std::filesystem::path& folder, const Summary& summary) {
  RunInfo info;
  info.problems = summary.get<Index>("problems");
  info.samples = summary.get<Index>("samples");
  info.features = summary.get<Index>("features");
  info.lambdas = load_array<double>(folder / "lambdas.npy", {summary.get<Index>("n_lambdas")});
  info.family = parse_name<Family>("family", summary.get<std::string>("family"));
  info.backend = load_name(summary, "backend", info.backend);
  info.solver = load_name(summary, "solver", info.solver);
  info.newton_only = summary.get("newton_only", false);
  info.routes = summary.get("routes", info.routes);
  info.certificate = load_name(summary, "certificate", info.certificate);
  info.covariates = summary.get<Index>("covariates", 0);
  info.warnings = summary.get("warnings", info.warnings);
  info.scale_y = summary.get("settings/scale_y", false);
  info.links = summary.get<Index>("n_classes", 1);
  return info;
}

void load_coefficients(const std::filesystem::path& folder, Paths& paths) {
  const auto fits = static_cast<Index>(paths.intercepts.size());
  paths.indptr = load_array<Index>(folder / "coef_indptr.npy", {fits + 1});
  require(paths.indptr.front() == 0 && std::is_sorted(paths.indptr.begin(), paths.indptr.end()),
          (folder / "coef_indptr.npy").string(), " is damaged: it does not rise from 0");
  paths.indices = load_array<std::int32_t>(folder / "coef_indices.npy", {paths.indptr.back()});
  paths.coefficients = load_array<double>(folder / "coef_data.npy", {paths.indptr.back()});
  const auto is_feature = [&](Index index) { return index >= 0 && index < paths.info.features; };
  require(std::all_of(paths.indices.begin(), paths.indices.end(), is_feature),
          (folder / "coef_indices.npy").string(), " is damaged: an index is not a feature");
}

void load_baselines(const std::filesystem::path& folder, Paths& paths) {
  std::vector<Index>& starts = paths.baseline_indptr;
  starts = load_array<Index>(folder / "baseline_indptr.npy", {std::ssize(paths.status) + 1});
  require(starts.front() == 0 && std::ranges::is_sorted(starts),
          (folder / "baseline_indptr.npy").string(), " is damaged: it does not rise from 0");
  paths.baseline = load_array<double>(folder / "baseline.npy", {starts.back()});
}

}  // namespace

StatusCounts status_counts(const std::vector<Status>& statuses) {
  StatusCounts counts = {};
  for (const Status status : statuses) ++counts.at(static_cast<std::size_t>(status));
  return counts;
}

std::vector<Index> intercepts_shape(const RunInfo& info) {
  std::vector<Index> shape = {info.problems, std::ssize(info.lambdas)};
  if (info.links != 1) shape.push_back(info.links);
  return shape;
}

void describe_run(Summary& summary, const RunInfo& info) {
  summary.set("problems", info.problems);
  summary.set("samples", info.samples);
  summary.set("features", info.features);
  if (info.covariates > 0) summary.set("covariates", info.covariates);
  summary.set("n_lambdas", static_cast<Index>(info.lambdas.size()));
  summary.set("family", name_of(info.family));
  if (info.links > 1) summary.set("n_classes", info.links);
  summary.set("backend", name_of(info.backend));
  summary.set("solver", name_of(info.solver));
  summary.set("scale_y", info.scale_y);
  summary.set("settings/scale_y", info.scale_y);
  summary.set("newton_only", info.newton_only);
  summary.set("routes", info.routes);
  summary.set("certificate", name_of(info.certificate));
  summary.set("warnings", info.warnings);
}

void describe_statuses(Summary& summary, const StatusCounts& counts) {
  for (std::size_t status = 0; status < counts.size(); ++status) {
    summary.set("status_counts/" + name_of(static_cast<Status>(status)), counts[status]);
  }
}

void describe_classes(Summary& summary, const std::vector<std::string>& classes) {
  if (classes.empty()) return;
  summary.set("classes", classes);
  if (!summary.has("n_classes")) summary.set("positive_class", classes.back());
}

void describe_data(Summary& summary, const DataDescription& data) {
  summary.set("has_offsets", data.offsets);
  describe_classes(summary, data.classes);
  if (!data.strata.empty()) summary.set("strata", data.strata);
  if (!data.feature_names.empty()) summary.set("feature_names", data.feature_names);
  if (data.responses.size() > 1) summary.set("response_names", data.responses);
  if (!data.alleles.empty()) summary.set("alleles", data.alleles);
  const auto& [names, references] = data.covariates;
  if (!names.empty()) summary.set("covariate_names", names);
  if (!references.empty()) summary.set("covariate_references", references);
}

void describe_settings(Summary& summary, DesignOptions design, Model model, FitOptions options) {
  Fields all = fields(model) + fields(design) + fields(options);
  std::vector<double> lambda2;
  for (const RawPenalty& penalty : options.raw_penalties) lambda2.push_back(penalty.lambda2);
  if (!lambda2.empty()) std::erase_if(all, [](const Field& one) { return one.name == "alpha"; });
  summary.record("settings", all);
  if (!lambda2.empty()) summary.set("settings/raw_lambda2", lambda2);
}

void write_paths(OutputFolder& folder, const Paths& paths, Summary& summary) {
  PathFiles files(folder, paths.info, !paths.baseline_indptr.empty());
  files.append(paths);
  files.close(summary);
}

void save_paths(const std::filesystem::path& folder, const Paths& paths,
                const DataDescription& data) {
  OutputFolder output(folder, {"fit"});
  Summary summary("fit");
  write_paths(output, paths, summary);
  describe_data(summary, data);
  output.commit(summary);
}

SavedPaths load_paths(const std::filesystem::path& folder, bool baselines) {
  check_folder(folder);
  const Summary summary = Summary::read(folder);
  const auto files = summary.get<std::vector<std::string>>("files");
  require(std::count(files.begin(), files.end(), "coef_indptr.npy") > 0, folder.string(),
          " holds the results of `", summary.get<std::string>("command"),
          "`, which has no fitted paths",
          summary.has("responses") ? "; give one of its subfolders, such as response_0" : "");
  SavedPaths saved;
  Paths& paths = saved.paths;
  paths.info = load_run(folder, summary);
  const std::vector<Index> shape = {paths.info.problems,
                                    static_cast<Index>(paths.info.lambdas.size())};
  paths.intercepts = load_array<double>(folder / "intercepts.npy", intercepts_shape(paths.info));
  paths.objectives = load_array<double>(folder / "objectives.npy", shape);
  paths.gaps = load_array<double>(folder / "gaps.npy", shape);
  for (const std::int32_t status : load_array<std::int32_t>(folder / "status.npy", shape)) {
    if (status < 0 || status >= status_count) {
      throw InputError(message((folder / "status.npy").string(), " has unknown status ", status));
    }
    paths.status.push_back(static_cast<Status>(status));
  }
  load_coefficients(folder, paths);
  if (baselines && std::ranges::count(files, "baseline.npy") > 0) load_baselines(folder, paths);
  if (paths.info.covariates != 0) {
    paths.covariate_coefficients =
        load_array<double>(folder / covariate_file, covariate_shape(paths.info));
  }

  DataDescription& data = saved.data;
  data.feature_names = summary.get("feature_names", data.feature_names);
  data.classes = summary.get("classes", data.classes);
  data.strata = summary.get("strata", data.strata);
  data.responses = summary.get("response_names", data.responses);
  data.alleles = summary.get("alleles", data.alleles);
  data.offsets = summary.get("has_offsets", false);
  data.covariates = {summary.get("covariate_names", Names()),
                     summary.get("covariate_references", Names())};
  const auto names = static_cast<Index>(data.feature_names.size());
  require((names == 0 || names == paths.info.features) &&
              (data.alleles.empty() || std::ssize(data.alleles) == names) &&
              (data.covariates.names.empty() ||
               std::ssize(data.covariates.names) == paths.info.covariates) &&
              (data.classes.empty() ||
               std::ssize(data.classes) == std::max<Index>(paths.info.links, 2)),
          (folder / "summary.json").string(), " is damaged: its names do not fit the model");
  return saved;
}

}  // namespace fastglz::detail
