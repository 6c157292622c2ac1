// Giving up the GIL and taking it back, which Python may refuse once it has begun to exit.
#pragma once

#include <nanobind/nanobind.h>

#include <exception>

#include "fastglz/execution.hpp"

namespace fastglz::python {

/// From the time that Python runs its exit handlers, other threads' calls raise SystemExit, which
/// ends a thread silently. The exit waits for them to leave the library, whose helper threads
/// would otherwise outlive the memory that they use.
void stop_calls_at_exit();

/// Gives up the GIL while it lives.
class WithoutGil {
 public:
  WithoutGil();
  ~WithoutGil();
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;

 private:
  PyThreadState* state_ = nullptr;
};

/// Takes the GIL to handle signals and to call `report`, unless it is None. Returns what was
/// raised.
std::exception_ptr report_to_python(nanobind::handle report, const Progress& progress);

}  // namespace fastglz::python
