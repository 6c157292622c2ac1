#include "src/cli/terminal.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <csignal>
#include <cstring>
#include <iomanip>
#include <iostream>
#include <numeric>

#include "src/base/message.hpp"
#include "src/store/input_watch.hpp"

namespace fastglz::cli {
namespace {

using detail::message;

constexpr std::array<int, 3> stop_signals = {SIGINT, SIGTERM, SIGHUP};
std::atomic<int> received_signal = 0;

/// How long a run has to stop in good order.
constexpr unsigned grace_seconds = 3;

void die_of_received_signal(int /*alarm*/) { die_of(received_signal); }

void record_signal(int number) {
  received_signal = number;
  // Some steps, such as a large factorisation, cannot be cancelled. Checkpoints are replaced
  // atomically, so dying there loses none.
  std::signal(SIGALRM, die_of_received_signal);
  alarm(grace_seconds);
}

/// Reading a mapped file past its end raises SIGBUS, in every thread that does so.
void explain_bus_error(int number) {
  const char* complaint = detail::changed_input();
  if (complaint == nullptr) die_of(number);
  static std::atomic<bool> said = false;
  while (said.exchange(true)) pause();
  for (const char* text : {"fastglz: error: ", complaint, "\n"}) {
    if (write(STDERR_FILENO, text, std::strlen(text)) < 0) break;
  }
  _exit(static_cast<int>(Exit::failure));
}

/// A signal that is ignored, as under nohup, stays so.
void handle_stop_signals(void (*handler)(int)) {
  for (const int number : stop_signals) {
    struct sigaction action {};
    sigaction(number, nullptr, &action);
    if (action.sa_handler == SIG_IGN) continue;
    action.sa_handler = handler;
    action.sa_flags = static_cast<int>(SA_RESTART | SA_RESETHAND);
    sigaction(number, &action, nullptr);
  }
}

std::size_t terminal_columns() {
  winsize size{};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

const char* explain_status(Status status) {
  constexpr std::array<const char*, status_count> explanations = {
      "",
      "stopped short of --tol; raise --max-iterations or --tol",
      "passed --max-features, and repeat the last fit under it",
      "have one class, a constant response, or no event that another sample outlasts",
      "have no row with a positive weight",
      "made no finite progress, and repeat the last good fit"};
  return explanations.at(static_cast<std::size_t>(status));
}

}  // namespace

ProgressBar::ProgressBar(std::string label, bool quiet)
    : label_(std::move(label)), silent_(quiet), terminal_(isatty(STDERR_FILENO) == 1) {
  handle_stop_signals(record_signal);
}

ProgressBar::~ProgressBar() {
  clear();
  handle_stop_signals(die_of);
}

std::function<bool(const Progress&)> ProgressBar::callback() {
  return [this](const Progress& progress) {
    if (!silent_ && progress.total > 0) {
      const double left = seconds_left(progress);
      terminal_ ? draw(progress, left) : forecast(left);
    }
    return stop_signal() == 0;
  };
}

void ProgressBar::clear() {
  if (drawn_) std::cerr << "\r\033[K";
  drawn_ = false;
}

double ProgressBar::elapsed_seconds() const {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

double ProgressBar::seconds_left(const Progress& progress) {
  const double now = elapsed_seconds();
  if (progress.total != first_.total || progress.done < first_.done) {
    first_ = progress;
    first_seconds_ = now;
  }
  if (progress.done == first_.done) return -1;
  const double pace = (now - first_seconds_) / static_cast<double>(progress.done - first_.done);
  return std::ceil(pace * static_cast<double>(progress.total - progress.done));
}

void ProgressBar::forecast(double left) {
  const double now = elapsed_seconds();
  if (now < first_seconds_ + 5 || left < 0 || now + left < 60) return;
  std::cerr << message("fastglz: ", label_, ": about ", format_duration(left), " left\n");
  silent_ = true;
}

void ProgressBar::draw(const Progress& progress, double left) {
  const double now = elapsed_seconds();
  if (drawn_ && now < drawn_seconds_ + 0.1) return;
  constexpr std::size_t length = 30;
  const double share = static_cast<double>(progress.done) / static_cast<double>(progress.total);
  const auto filled = static_cast<std::size_t>(std::clamp(share, 0.0, 1.0) * length);
  std::string line = message(label_, " [", std::string(filled, '#'),
                             std::string(length - filled, '.'), "] ", std::floor(100 * share), "%");
  if (left >= 0) line += message(", ", format_duration(left), " left");
  std::cerr << message("\r", line.substr(0, terminal_columns() - 1), "\033[K");
  drawn_ = true;
  drawn_seconds_ = now;
}

void prepare_process() {
  // A file opened later must not take the place of a closed stream. Writing to these still fails.
  for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; ++stream) {
    if (fcntl(stream, F_GETFD) < 0 && open("/dev/null", O_RDONLY) < 0) break;
  }
  // A file size limit or a closed pipe then fails a write, as a full disk does.
  std::signal(SIGXFSZ, SIG_IGN);
  std::signal(SIGPIPE, SIG_IGN);
  detail::watch_inputs();
  std::signal(SIGBUS, explain_bus_error);
  handle_stop_signals(die_of);
}

void die_of(int signal) {
  std::signal(signal, SIG_DFL);
  sigset_t only;
  sigemptyset(&only);
  sigaddset(&only, signal);
  pthread_sigmask(SIG_UNBLOCK, &only, nullptr);
  std::raise(signal);
  _exit(128 + signal);  // The first process of a container is spared the default action.
}

int stop_signal() { return received_signal; }

std::string format_duration(double seconds) {
  if (seconds < 9.95) return message(std::setprecision(2), seconds, " s");
  const auto whole = std::llround(seconds);
  if (whole < 60) return message(whole, " s");
  if (whole < 3600) return message(whole / 60, " min ", whole % 60, " s");
  return message(whole / 3600, " h ", whole % 3600 / 60, " min");
}

void warn(const std::string& text) { std::cerr << "fastglz: warning: " << text << '\n'; }

Exit report_statuses(const detail::StatusCounts& counts, const std::vector<std::string>& warnings) {
  for (const std::string& text : warnings) warn(text);
  const Index total = std::accumulate(counts.begin(), counts.end(), Index{0});
  for (std::size_t code = 1; code < counts.size(); ++code) {
    if (counts[code] == 0) continue;
    const auto status = static_cast<Status>(code);
    warn(message(counts[code], " of ", total, " fits ", explain_status(status), " (status ", code,
                 ", ", detail::name_of(status), ")"));
  }
  return counts[0] == total ? Exit::done : Exit::incomplete;
}

}  // namespace fastglz::cli
