// What the user sees while a command runs, and Ctrl-C.
#pragma once

#include <chrono>
#include <functional>
#include <string>
#include <vector>

#include "fastglz/execution.hpp"
#include "src/base/message.hpp"
#include "src/cli/command.hpp"
#include "src/store/fit_folder.hpp"

namespace fastglz::cli {

/// Draws progress and the time remaining on standard error, if that is a terminal. A log gets
/// one line, early on, if the run will take over a minute.
///
/// While it lives, Ctrl-C and SIGTERM cancel the run in good order; a second one, or a few seconds
/// without a response, ends it at once.
class ProgressBar {
 public:
  explicit ProgressBar(std::string label, bool quiet = false);
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar();

  /// For Execution::progress. It refers to this bar.
  [[nodiscard]] std::function<bool(const Progress&)> callback();
  /// Erases the bar, so that other text can be printed.
  void clear();
  [[nodiscard]] double elapsed_seconds() const;

 private:
  /// Negative until there is a pace to go by.
  double seconds_left(const Progress& progress);
  void forecast(double left);
  void draw(const Progress& progress, double left);

  std::string label_;
  bool silent_;
  bool terminal_;
  bool drawn_ = false;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  Progress first_ = {};  ///< A resumed run does not start from zero.
  double first_seconds_ = 0;
  double drawn_seconds_ = 0;
};

/// Sets up the signals and the standard streams. Call it first.
void prepare_process();
/// Ends the process by a signal, which is what stops a shell's loop too.
[[noreturn]] void die_of(int signal);
/// The signal that asked the program to stop, or 0.
int stop_signal();

/// Such as "0.42 s", "3 min 20 s" or "2 h 5 min".
std::string format_duration(double seconds);

using detail::counted;

/// Prints a line on standard error.
void warn(const std::string& text);

/// Prints a result's warnings, and one for each status other than `converged` that occurs. Gives
/// the exit status.
Exit report_statuses(const detail::StatusCounts& counts,
                     const std::vector<std::string>& warnings = {});

}  // namespace fastglz::cli
