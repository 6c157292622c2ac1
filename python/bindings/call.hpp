// One call into the library: without the GIL, with progress, and open to Ctrl-C.
#pragma once

#include <exception>

#include "fastglz/errors.hpp"
#include "fastglz/gpu.hpp"
#include "python/bindings/convert.hpp"
#include "python/bindings/interpreter.hpp"
#include "src/base/limits.hpp"

namespace fastglz::python {

template <class Work>
auto without_gil(const Work& work) {
  const WithoutGil released;
  return work();
}

inline void* stream_at(std::uintptr_t address) {
  return reinterpret_cast<void*>(address);  // NOLINT(performance-no-int-to-ptr)
}

/// Runs `work(execution)`. What a signal handler or the caller's "progress" function raises stops
/// the run, and is raised again once the library has unwound.
template <class Work>
auto run(Reader& arguments, const Work& work) {
  auto execution = arguments.take<Execution>();
  std::uintptr_t stream = 0;
  arguments("stream", stream);
  execution.cuda.stream = stream_at(stream);
  if (const nb::object gpu = arguments.get("gpu"); !gpu.is_none())
    execution.cuda.gpu = nb::cast<Gpu&>(gpu).options().gpu;

  bool explain = false;
  arguments("explain", explain);
  std::optional<Explanation> explanation;
  if (explain) execution.explain = &explanation.emplace();

  std::size_t allowed_bytes = detail::unlimited;
  arguments("allowed_bytes", allowed_bytes);
  const detail::MemoryAllowance allowance(allowed_bytes);

  const nb::object report = arguments.get("progress");
  std::exception_ptr raised;
  execution.progress = [&](const Progress& progress) {
    if (raised) return false;
    raised = report_to_python(report, progress);
    return !raised;
  };

  try {
    auto result = without_gil([&] { return work(execution); });
    if (explanation) nb::print(explanation->text().c_str(), nb::str(""));
    if (!raised) return result;
  } catch (const Cancelled&) {
    if (!raised) throw;
  }
  std::rethrow_exception(raised);
}

void bind_fit(nb::module_& module);
void bind_options(nb::module_& module);
void bind_resampling(nb::module_& module);
void bind_series(nb::module_& module);

}  // namespace fastglz::python
