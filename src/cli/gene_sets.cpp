#include "src/cli/gene_sets.hpp"

#include <algorithm>
#include <set>
#include <string_view>

#include "src/base/message.hpp"
#include "src/cli/tables/encoding.hpp"
#include "src/cli/tables/gzip.hpp"
#include "src/cli/tables/sheet.hpp"
#include "src/store/file.hpp"

namespace fastglz::cli {

bool is_gene_set_file(const std::string& path) {
  const std::string lower = detail::ascii_lower(path);
  return lower.ends_with(".gmt") || lower.ends_with(".gmt.gz");
}

detail::Input read_gene_sets(const std::string& path, const detail::ReadOptions& options,
                             const detail::Names& features) {
  const detail::FileContent text =
      detail::decode_text(detail::decompressed(detail::read_file(path)), options);
  const detail::Sheet sheet(text.bytes);
  const std::set<std::string> known(features.begin(), features.end());
  detail::Input sets = {.role = "members", .subject = "--sets"};
  for (std::size_t row = 0; row < sheet.size(); ++row) {
    const detail::Cells cells = detail::split(sheet.text(row), '\t');
    detail::require(cells.size() > 1, path, ", line ", sheet.line(row),
                    ": a line needs a name, a description and the members, with tabs between");
    detail::Names members;
    for (std::size_t at = 2; at < cells.size(); ++at) {
      if (!cells[at].text.empty()) members.push_back(cells[at].name());
    }
    const std::string name = cells[0].name();
    const std::string description = cells[1].name();
    detail::require(options.as_is || !known.contains(description) || description == name ||
                        std::ranges::count(members, description) > 0,
                    path, ", line ", sheet.line(row), ": the second cell is a description and no ",
                    "member, but ", detail::excerpt(description), " is a column of --x; put a ",
                    "description, such as na, before the members. If it is one, give --as-is sets");
    if (members.empty()) continue;
    sets.column_names.push_back(name);
    sets.columns.push_back({.labels = std::move(members)});
  }
  return sets;
}

}  // namespace fastglz::cli
