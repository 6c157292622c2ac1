#include "src/cli/check/data_set.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "src/labels/categories.hpp"
#include "src/matrix/host_matrix.hpp"

namespace fastglz::cli {
namespace {

/// With fewer, one pair of samples moves a score by more than the backends may differ.
constexpr Index least_compared_rows = 20;
/// A y of so few whole numbers may be classes, counts or a scale.
constexpr std::size_t most_doubtful_levels = 20;

}  // namespace

std::vector<std::filesystem::path> data_sets_in(const std::filesystem::path& given) {
  const auto is_set = [](const std::filesystem::path& folder) {
    return exists(folder / "X.npy") || exists(folder / "y.npy");
  };
  detail::require(is_directory(given), "--data ", given.string(), " is not a folder");
  const std::filesystem::path folder = (absolute(given) / "").lexically_normal().parent_path();
  if (is_set(folder)) return {folder};
  std::set<std::filesystem::path> found;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    if (entry.is_directory() && is_set(entry)) found.insert(entry);
  }
  detail::require(!found.empty(), "--data ", given.string(),
                  " has no X.npy and y.npy, and nor has any folder in it");
  return {found.begin(), found.end()};
}

DataSet::DataSet(const std::filesystem::path& folder) try
    : x(detail::read_table(folder / "X.npy", {.epochs = true})) {
  const detail::DataTable response = detail::read_vector(folder / "y.npy", {.classes = true});
  const auto input_of = [](const char* name, const detail::DataTable& table) {
    return detail::Input{name, name, table.columns.empty() ? table.view : MatrixView(),
                         table.columns};
  };
  if (response.columns.empty()) detail::require_finite("y", response.view);
  if (exists(folder / "blocks.npy")) {
    const detail::DataTable table = detail::read_labels(folder / "blocks.npy");
    const std::vector<double> codes = detail::code_labels(input_of("blocks", table), {}).values;
    blocks.assign(codes.begin(), codes.end());
  }
  detail::require(x.view.rows >= least_compared_rows, "X has ", x.view.rows,
                  " rows, and two backends' scores can be compared only from ",
                  least_compared_rows);

  const detail::Coded categories = detail::code_categories(input_of("y", response), {});
  const detail::Names& levels = categories.levels;
  if (levels.size() == 2) family = Family::binomial;
  y = levels.size() == 2 || !response.columns.empty() ? categories.values : response.values();
  const bool classes =
      !response.columns.empty() || (levels.size() <= most_doubtful_levels &&
                                    std::ranges::all_of(response.values(), detail::is_whole));
  detail::require(levels.size() <= 2 || !classes, "y has ", levels.size(),
                  " labels or whole numbers, and this check takes two classes or a continuous y; "
                  "for other families, run `fastglz permute --backend cuda`");
} catch (const InputError& error) {
  std::string text = error.what();
  const std::string path = (folder / "").string();
  for (std::size_t at = 0; (at = text.find(path)) != std::string::npos;)
    text.erase(at, path.size());
  throw InputError(text);
}

}  // namespace fastglz::cli
