// Parses the command line, runs a command, and turns its outcome into an exit status.
#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <iostream>
#include <new>

#include "src/cli/command.hpp"
#include "src/cli/terminal.hpp"
#include "src/store/input_watch.hpp"

namespace fastglz::cli {
namespace {

void add_to_parser(CLI::App& parser, Option& option) {
  const auto store = [&option](const std::string& text) {
    option.given = true;
    option.text = text;
    option.store(text);
  };
  std::string help = option.help;
  if (!option.shown_default.empty()) help += " [" + option.shown_default + "]";
  const std::string names =
      option.name + (option.other_name.empty() ? "" : ",") + option.other_name;
  CLI::Option* added = nullptr;
  if (option.value_name.empty()) {
    added = parser.add_flag_callback(
        names, [store] { store(""); }, help);
  } else {
    const auto store_all = [store](const CLI::results_t& texts) {
      for (const std::string& text : texts) store(text);
      return true;
    };
    added = parser.add_option(names, store_all, help)->type_name(option.value_name);
    if (option.repeatable) added->expected(1, -1)->allow_extra_args();
  }
  added->group(option.section)->required(option.mandatory);
}

Exit parse_and_run(int argc, char** argv) {
  struct Candidate {
    std::unique_ptr<Command> command;
    Options options;
    CLI::App* parser = nullptr;
  };
  CLI::App app("Fits thousands of penalised generalised linear models on one data matrix at once.",
               "fastglz");
  app.set_version_flag("--version", std::string("fastglz ") + version());
  app.require_subcommand(0, 1);
  app.get_formatter()->column_width(36);
  app.footer(
      "Exit status: 0 done; 1 run-time failure; 2 bad input or usage; 3 done, but some fits are\n"
      "degenerate or unconverged.");
  std::deque<Candidate> candidates;
  for (const CommandEntry& entry : commands()) {
    Candidate& candidate = candidates.emplace_back(Candidate{entry.make(), Options(entry.name)});
    candidate.parser = app.add_subcommand(entry.name, entry.help);
    candidate.command->declare(candidate.options);
    for (Option& option : candidate.options.all()) add_to_parser(*candidate.parser, option);
  }

  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& request) {
    app.exit(request);
    return Exit::done;
  } catch (const CLI::ParseError& error) {
    const auto chosen = app.get_subcommands();
    throw InputError(std::string(error.what()) + "; see `fastglz " +
                     (chosen.empty() ? "" : chosen.front()->get_name() + " ") + "--help`");
  }
  for (const Candidate& candidate : candidates) {
    if (!candidate.parser->parsed()) continue;
    const Exit status = candidate.command->run(candidate.options);
    if (candidate.options.explanation) std::cout << candidate.options.explanation->text();
    return status;
  }
  std::cerr << app.help();
  return Exit::bad_input;
}

int fail_with(Exit status, const char* reason) {
  // Whatever else went wrong may have followed from that.
  if (const char* complaint = detail::changed_input()) {
    status = Exit::failure;
    reason = complaint;
  }
  std::cerr << "fastglz: error: " << reason << '\n';
  return static_cast<int>(status);
}

}  // namespace
}  // namespace fastglz::cli

int main(int argc, char** argv) {
  using namespace fastglz::cli;
  prepare_process();
  try {
    const Exit status = parse_and_run(argc, argv);
    if (!std::cout.flush()) return fail_with(Exit::failure, "cannot write to standard output");
    return static_cast<int>(status);
  } catch (const fastglz::Cancelled&) {
    std::cerr << "fastglz: interrupted\n";
    if (stop_signal() != 0) die_of(stop_signal());
    return static_cast<int>(Exit::failure);
  } catch (const fastglz::InputError& error) {
    return fail_with(Exit::bad_input, error.what());
  } catch (const fastglz::detail::DeviceFull& error) {
    return fail_with(Exit::failure, error.what());
  } catch (const std::bad_alloc&) {
    return fail_with(Exit::failure, "out of memory; try fewer --threads, or --max-features");
  } catch (const std::exception& error) {
    return fail_with(Exit::failure, error.what());
  }
}
