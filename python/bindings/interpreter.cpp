#include "python/bindings/interpreter.hpp"

#include <cxxabi.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <thread>

namespace fastglz::python {
namespace {

namespace nb = nanobind;

/// A call may be held up for good, in the caller's own progress function.
constexpr auto longest_wait_at_exit = std::chrono::seconds(5);

std::atomic<int> calls_in_library = 0;
std::atomic<std::thread::id> exiting_thread;

void leave_if_exiting() {
  const std::thread::id exiting = exiting_thread;
  if (exiting == std::thread::id() || exiting == std::this_thread::get_id()) return;
  PyErr_SetNone(PyExc_SystemExit);
  throw nb::python_error();
}

/// Before 3.14, a finalising Python ends a thread that asks for the GIL by unwinding its stack,
/// which C++ does not survive. The thread sleeps instead, as it does in later versions.
template <class Action>
auto unless_finalising(const Action& action) {
  try {
    return action();
  } catch (const abi::__forced_unwind&) {
    while (true) pause();
  }
}

}  // namespace

void stop_calls_at_exit() {
  nb::module_::import_("atexit").attr("register")(nb::cpp_function([] {
    exiting_thread = std::this_thread::get_id();
    // What a daemon thread holds is never freed, which is no leak to report.
    if (nb::cast<int>(nb::module_::import_("threading").attr("active_count")()) > 1) {
      nb::set_leak_warnings(false);
    }
    const nb::gil_scoped_release released;
    const auto end = std::chrono::steady_clock::now() + longest_wait_at_exit;
    while (calls_in_library > 0 && std::chrono::steady_clock::now() < end) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }));
}

WithoutGil::WithoutGil() {
  leave_if_exiting();
  ++calls_in_library;
  state_ = PyEval_SaveThread();  // NOLINT(cppcoreguidelines-prefer-member-initializer)
}

WithoutGil::~WithoutGil() {
  unless_finalising([this] { PyEval_RestoreThread(state_); });
  --calls_in_library;
}

std::exception_ptr report_to_python(nb::handle report, const Progress& progress) {
  const PyGILState_STATE state = unless_finalising(PyGILState_Ensure);
  std::exception_ptr raised;
  try {
    unless_finalising([&] {
      leave_if_exiting();
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
      if (!report.is_none()) report(progress.done, progress.total);
    });
  } catch (...) {
    raised = std::current_exception();
  }
  PyGILState_Release(state);
  return raised;
}

}  // namespace fastglz::python
