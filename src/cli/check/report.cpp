#include "src/cli/check/report.hpp"

#include <unistd.h>

#include <algorithm>
#include <map>

#include "src/cli/check/outcome_json.hpp"
#include "src/cli/terminal.hpp"
#include "src/report/wording.hpp"
#include "src/store/checksums.hpp"
#include "src/store/file.hpp"

namespace fastglz::cli {
namespace {

/// Each report ends with its own checksum, after this.
constexpr std::string_view markdown_seal = "\nChecksum: ";
constexpr std::string_view json_seal = R"("checksum": ")";

Index count_of(const CheckRows& rows, Verdict verdict) {
  return std::ranges::count(rows, verdict,
                            [](const CheckRow* row) { return row->outcome.verdict; });
}

bool has_run(const CheckRow* row) { return row->outcome.verdict <= Verdict::failed; }

Index count_not_run(const CheckRows& rows) {
  return std::ssize(rows) - std::ranges::count_if(rows, has_run);
}

/// A stage has passed only if every one of its checks has.
std::string stage_status(const CheckRows& rows) {
  const Index passed = count_of(rows, Verdict::passed);
  if (count_of(rows, Verdict::failed) > 0) return "failed";
  return passed == std::ssize(rows) ? "passed" : passed == 0 ? "not run" : "partly run";
}

/// Text that Markdown shows as it is, on one line.
std::string plain(std::string_view text) {
  std::string escaped;
  for (const char letter : text) {
    if (std::string_view("\\|<*[&").find(letter) != std::string_view::npos) escaped += '\\';
    escaped += letter == '\n' || letter == '\r' ? ' ' : letter;
  }
  return escaped;
}

std::string table_row(const std::vector<std::string>& cells) {
  std::string line = "|";
  for (const std::string& cell : cells) line += " " + plain(cell) + " |";
  return line + "\n";
}

std::string table_head(const std::vector<std::string>& titles) {
  return "\n" + table_row(titles) + table_row(std::vector<std::string>(titles.size(), "---"));
}

/// Three digits, and no exponent for a large number.
std::string figure(double value) {
  return value >= 1000 ? detail::message(std::llround(value)) : detail::rounded(value);
}

std::string overview(const std::vector<CheckStage>& stages) {
  std::string text = table_head({"Stage", "Status", "Passed", "Failed", "Not run"});
  for (const CheckStage& stage : stages) {
    const CheckRows rows = rows_of({&stage, 1});
    text += table_row({detail::message(&stage - stages.data() + 1, ". ", stage.title),
                       stage_status(rows), detail::message(count_of(rows, Verdict::passed)),
                       detail::message(count_of(rows, Verdict::failed)),
                       detail::message(count_not_run(rows))});
  }
  return text;
}

/// The notes and output of the rows that `wanted` picks.
std::string excerpts(const char* heading, const CheckRows& rows, const auto& wanted) {
  std::string text;
  for (const CheckRow* row : rows) {
    const Outcome& outcome = row->outcome;
    if (!wanted(outcome)) continue;
    text += "\n**" + plain(row->name) + "** " + plain(outcome.note) + "\n";
    std::istringstream lines(outcome.output);
    if (!outcome.output.empty()) text += "\n";
    for (std::string line; std::getline(lines, line);) text += "    " + line + "\n";
  }
  return text.empty() ? "" : detail::message("\n## ", heading, "\n", text);
}

std::string node_section(const CheckRows& rows) {
  std::string text;
  for (const CheckRow* row : rows) {
    for (const auto& [name, value] : row->outcome.facts) text += table_row({name, value});
  }
  return text.empty() ? "" : "\n## The node\n" + table_head({"Part", "Found"}) + text;
}

std::string speed_section(const CheckRows& rows) {
  std::string totals;
  std::string phases;
  std::map<std::string, double> cpu_rates;
  for (const CheckRow* row : rows) {
    if (!row->outcome.timing) continue;
    const Timing& timing = *row->outcome.timing;
    const double rate = timing.count / timing.seconds;
    const std::string race = row->name.substr(0, row->name.rfind('/'));
    if (row->name.ends_with("/cpu")) cpu_rates[race] = rate;
    const bool compared = row->name.ends_with("/cuda") && cpu_rates.contains(race);
    totals += table_row({row->name + (row->outcome.verdict == Verdict::failed ? " (FAILED)" : ""),
                         detail::message(timing.count, " ", timing.unit), figure(timing.seconds),
                         timing.first_seconds > 0 ? figure(timing.first_seconds) : "", figure(rate),
                         compared ? figure(rate / cpu_rates[race]) : ""});
    std::string parts;
    for (const auto& [name, seconds] : timing.phases)
      parts += detail::message(parts.empty() ? "" : "; ", name, " ", std::fixed,
                               std::setprecision(3), seconds);
    phases += table_row({row->name, parts});
  }
  if (totals.empty()) return "";
  return "\n## Speed\n\nTimes are of whole calls, from X as given. The cpu backend has all cores. "
         "Where it does less work\nthan the GPU, its fixed costs lower its rate.\n" +
         table_head(
             {"Check", "Work", "Seconds", "First call", "Per second", "Over the CPU's rate"}) +
         totals + table_head({"Check", "Seconds in each phase"}) + phases;
}

std::string stage_section(const CheckStage& stage, Index number) {
  const CheckRows rows = rows_of({&stage, 1});
  std::string table;
  std::map<std::string, std::string> idle;  // By reason.
  for (const CheckRow* row : rows) {
    if (has_run(row)) {
      table += table_row({row->name, verdict_word(row->outcome.verdict),
                          detail::message(std::fixed, std::setprecision(1), row->seconds),
                          row->outcome.note});
    } else {
      std::string& names = idle[row->outcome.note];
      names += (names.empty() ? "" : ", ") + row->name;
    }
  }
  std::string text =
      detail::message("\n## ", number, ". ", stage.title, ": ", stage_status(rows), "\n");
  if (!table.empty()) text += table_head({"Check", "Status", "Seconds", "Note"}) + table;
  for (const auto& [reason, names] : idle)
    text += "\n**Not run** (" + plain(reason) + "): " + plain(names) + "\n";
  return text;
}

}  // namespace

const char* verdict_word(Verdict verdict) {
  return verdict == Verdict::passed ? "passed" : verdict == Verdict::failed ? "FAILED" : "not run";
}

Verdict CheckReport::verdict() const {
  for (const Verdict worst : {Verdict::failed, Verdict::no_gpu, Verdict::unfinished}) {
    if (count_of(rows_of(stages), worst) > 0) return worst;
  }
  return Verdict::passed;
}

std::string CheckReport::conclusion() const {
  const CheckRows rows = rows_of(stages);
  const auto some = [&](Verdict verdict) { return counted(count_of(rows, verdict), "check"); };
  std::string text;
  if (count_of(rows, Verdict::failed) > 0) text += some(Verdict::failed) + " FAILED. ";
  const auto first_reason = [&](Verdict verdict) {
    const auto has_it = [&](const CheckRow* row) { return row->outcome.verdict == verdict; };
    return (*std::ranges::find_if(rows, has_it))->outcome.note + ". ";
  };
  if (count_of(rows, Verdict::no_gpu) > 0)
    text += "No GPU could be used, so only the CPU half ran: " + first_reason(Verdict::no_gpu);
  if (count_of(rows, Verdict::unfinished) > 0) {
    text += some(Verdict::unfinished) + " did not finish; of the first, " +
            first_reason(Verdict::unfinished);
  }
  if (text.empty()) text = "Nothing failed. ";
  return detail::message(text, "Of ", rows.size(), " checks, ", count_of(rows, Verdict::passed),
                         " passed and ", count_not_run(rows), " did not run.");
}

std::string CheckReport::markdown() const {
  const CheckRows rows = rows_of(stages);
  std::string text = detail::message(
      "# fastglz check-gpu\n\n**", plain(conclusion()), "**\n\nfastglz ", version(), ", after ",
      format_duration(seconds), settings.quick ? ", with --quick" : "",
      settings.small ? ", with --small, whose times are of no use" : "", ".\n", overview(stages));
  text +=
      excerpts("Failures", rows, [](const Outcome& one) { return one.verdict == Verdict::failed; });
  text += node_section(rows) + speed_section(rows);
  for (const CheckStage& stage : stages) text += stage_section(stage, &stage - stages.data() + 1);
  text += excerpts("Profiles", rows, [](const Outcome& one) {
    return one.verdict == Verdict::passed && !one.output.empty();
  });
  return Json::parse(json_text(text));  // Now it is UTF-8, whatever a tool printed.
}

std::string CheckReport::json() const {
  Json report = {{"format", "fastglz check-gpu"}, {"format_version", 1},
                 {"fastglz_version", version()},  {"status", status_name(verdict())},
                 {"conclusion", conclusion()},    {"quick", settings.quick},
                 {"small", settings.small},       {"seconds", seconds}};
  for (const CheckStage& stage : stages) {
    const CheckRows rows = rows_of({&stage, 1});
    Json checks = Json::array();
    for (const CheckRow* row : rows) {
      checks.push_back(json_of(row->name, row->outcome));
      checks.back()["seconds"] = row->seconds;
    }
    report["stages"].push_back(
        {{"title", stage.title}, {"status", stage_status(rows)}, {"checks", checks}});
  }
  report["checksum"] = std::string(detail::blank_checksum);
  return detail::sealed(json_text(report, 2) + "\n", json_seal);
}

void CheckReport::claim(const std::filesystem::path& folder) {
  std::error_code failure;
  create_directories(folder, failure);
  detail::require(!failure, "--out ", folder.string(),
                  " cannot be made a folder: ", failure.message());
  detail::require(access(folder.c_str(), W_OK) == 0, "--out ", folder.string(), " is not writable");
  for (const auto& [name, seal] :
       {std::pair{"report.md", markdown_seal}, {"report.json", json_seal}}) {
    const std::filesystem::path file = folder / name;
    detail::require(
        !exists(file) || detail::is_sealed(file, seal), file.string(),
        " is not a report of check-gpu, or was edited; move it, or choose another --out");
  }
}

void CheckReport::write(const std::filesystem::path& folder) const {
  detail::write_file_atomically(folder / "report.json", json());
  const std::string text = detail::message(markdown(), markdown_seal, detail::blank_checksum, "\n");
  detail::write_file_atomically(folder / "report.md", detail::sealed(text, markdown_seal));
}

}  // namespace fastglz::cli
