#include "tests/emulation/gpu.hpp"

#include <cstdlib>
#include <ctime>
#include <iostream>

namespace emulation {
namespace {

template <class T>
void read_variable(const char* name, T& value) {
  if (const char* text = std::getenv(name)) value = static_cast<T>(std::strtoll(text, nullptr, 10));
}

void report() {
  const Counters all = counters();
  std::cerr << "launches=" << all.launches + all.library_calls
            << " synchronisations=" << all.synchronisations << " allocations=" << all.allocations
            << " bytes_to_device=" << all.bytes_to_device << " bytes_to_host=" << all.bytes_to_host
            << '\n';
}

Gpu* make_gpu() {
  auto* gpu = new Gpu;  // Never destroyed: static objects may still free device memory.
  read_variable("FASTGLZ_EMULATE_REVERSED", gpu->settings.reversed);
  read_variable("FASTGLZ_EMULATE_MEMORY", gpu->settings.capacity);
  read_variable("FASTGLZ_EMULATE_DEVICES", gpu->settings.devices);
  read_variable("FASTGLZ_EMULATE_CRASH", gpu->crash_rows);
  read_variable("FASTGLZ_EMULATE_HANG", gpu->hang_rows);
  read_variable("FASTGLZ_EMULATE_WRONG", gpu->wrong_rows);
  if (const char* text = std::getenv("FASTGLZ_EMULATE_DISTORTION"))
    gpu->distortion = std::atof(text);
  return gpu;
}

std::recursive_mutex gpu_mutex;

// Even a run that never starts CUDA reports.
[[maybe_unused]] const bool reports =
    std::getenv("FASTGLZ_EMULATE_REPORT") != nullptr && std::atexit(report) == 0;

}  // namespace

thread_local int current_device = 0;

LockedGpu::LockedGpu() : lock_(gpu_mutex) {
  static Gpu* const gpu = make_gpu();
  gpu_ = gpu;
}

Marker end_of(const std::shared_ptr<Stream>& stream) {
  return {stream, stream->finished + static_cast<std::int64_t>(stream->queue.size())};
}

cudaError_t Gpu::begin_call() {
  ++counters.calls;
  if (settings.devices == 0) return cudaErrorInsufficientDriver;
  return call_fuse.blows() ? cudaErrorUnknown : sticky;
}

std::shared_ptr<Stream> Gpu::find_stream(cudaStream_t handle) {
  if (handle == nullptr || handle == cudaStreamLegacy || handle == cudaStreamPerThread) {
    auto& stream = default_streams[current_device];
    if (!stream) stream = std::make_shared<Stream>(Stream{.device = current_device});
    return stream;
  }
  const auto found = streams.find(handle);
  if (found == streams.end()) return refuse(nullptr, "the stream does not exist");
  if (found->second->device != current_device) {
    return refuse(nullptr, "the stream belongs to another device");
  }
  return found->second;
}

bool Gpu::on_device(const char* name, const void* pointer, std::size_t bytes) {
  if (bytes == 0) return true;
  const std::string subject = name;
  if (!memory.contains(pointer)) return refuse(false, subject + " is not a device pointer");
  const auto* allocation = memory.find(pointer, bytes);
  if (allocation == nullptr) return refuse(false, subject + " runs outside its allocation");
  return allocation->device == current_device || refuse(false, subject + " is on another device");
}

bool Gpu::is_pinned(const void* pointer) const {
  const auto* byte = static_cast<const std::byte*>(pointer);
  const auto after = pinned.upper_bound(byte);
  return after != pinned.begin() && byte < std::prev(after)->first + std::prev(after)->second;
}

cudaError_t Gpu::enqueue(cudaStream_t handle, std::function<void()> work) {
  const auto stream = find_stream(handle);
  if (!stream) return cudaErrorInvalidResourceHandle;
  const auto follow = [&](const std::shared_ptr<Stream>& other) {
    if (other->queue.empty() || other->device != stream->device) return;
    stream->queue.emplace_back([this, marker = end_of(other)] { run_until(marker); });
  };
  const auto legacy = find_stream(nullptr);
  if (stream == legacy) {
    ++counters.default_stream_work;
    for (const auto& [key, other] : streams) {
      if (other->blocking) follow(other);
    }
  } else if (stream->blocking) {
    follow(legacy);
  }
  stream->queue.push_back(std::move(work));
  return cudaSuccess;
}

void Gpu::run_until(const Marker& marker) {
  while (marker.stream && marker.stream->finished < marker.position) {
    const auto work = std::move(marker.stream->queue.front());
    marker.stream->queue.pop_front();
    ++marker.stream->finished;
    if (sticky != cudaSuccess) continue;
    work();
    if (memory.guards_damaged()) {
      sticky = refuse(cudaErrorIllegalAddress, "out-of-bounds write to device memory");
    }
  }
}

cudaError_t Gpu::wait(const Marker& marker) {
  if (marker.stream && marker.stream->finished < marker.position) {
    const double start = thread_seconds();
    memory.open();
    run_until(marker);
    memory.close();
    counters.device_seconds += thread_seconds() - start;
  }
  return sticky;
}

cudaError_t Gpu::wait_for_all() {
  ++counters.device_waits;
  for (const auto& [handle, stream] : streams) wait(end_of(stream));
  for (const auto& [device, stream] : default_streams) wait(end_of(stream));
  return sticky;
}

void reset(const Settings& settings) {
  const LockedGpu gpu;
  gpu->sticky = cudaErrorUnknown;
  gpu->wait_for_all();
  gpu->sticky = cudaSuccess;
  gpu->settings = settings;
  gpu->counters = {};
  gpu->allocation_fuse = gpu->call_fuse = gpu->info_fuse = {};
  gpu->distortion = 1;
  gpu->fault.clear();
  current_device = 0;
  cudaGetLastError();
}

Counters counters() { return LockedGpu()->counters; }

double thread_seconds() {
  timespec time = {};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

std::int64_t live_resources() {
  const LockedGpu gpu;
  return static_cast<std::int64_t>(gpu->memory.count() + gpu->pinned.size() + gpu->streams.size() +
                                   gpu->events.size() + gpu->handles.size());
}

void fail_allocation(std::int64_t nth) { LockedGpu()->allocation_fuse = {nth}; }
void fail_call(std::int64_t nth) { LockedGpu()->call_fuse = {nth}; }
void fail_solver_info(std::int64_t nth) { LockedGpu()->info_fuse = {nth}; }
void distort_products(double factor) { LockedGpu()->distortion = factor; }
std::string fault() { return LockedGpu()->fault; }

}  // namespace emulation
