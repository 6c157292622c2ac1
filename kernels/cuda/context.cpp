#include "kernels/cuda/context.hpp"

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <cstring>

namespace fastglz::detail::cuda {
namespace {

/// Pinning takes longer than a copy, so a larger transfer is left to the driver.
constexpr std::size_t staging_bytes = 4 << 20;
/// Small blocks come in powers of two, and serve only their own size.
constexpr std::size_t least_large_block = 1 << 18;
/// A large spare serves requests of down to this fraction of its size.
constexpr std::size_t most_waste = 8;
/// A spare below this fraction of all blocks is kept, as the next batch may well want it.
constexpr std::size_t trifle = 256;

thread_local CurrentDevice* latest_guard = nullptr;

/// Clears a failure that cannot be thrown, which the caller would take for their own.
void ignore(cudaError_t status) {
  if (status != cudaSuccess) cudaGetLastError();
}

}  // namespace

CurrentDevice::CurrentDevice(int device) {
  check(cudaGetDevice(&previous_), "cudaGetDevice");
  device_ = device == -1 ? previous_ : device;
  if (device_ != previous_) check(cudaSetDevice(device_), "cudaSetDevice");
  earlier_ = std::exchange(latest_guard, this);
}

CurrentDevice::~CurrentDevice() {
  if (latest_guard == this) {
    latest_guard = earlier_;
    if (device_ != previous_) ignore(cudaSetDevice(previous_));
    return;
  }
  for (CurrentDevice* later = latest_guard; later != nullptr; later = later->earlier_) {
    if (later->earlier_ != this) continue;
    later->earlier_ = earlier_;
    later->previous_ = previous_;
  }
}

Context::Context(const CudaOptions& options, bool lasting, std::function<bool()> make_room)
    : stream_(static_cast<cudaStream_t>(options.stream)),
      allocator_(options.allocator),
      make_room_(std::move(make_room)),
      lasting_(lasting),
      exact_(std::getenv("FASTGLZ_CUDA_EXACT_BLOCKS") != nullptr) {}

Context::~Context() {
  release_spares();
  if (staging_.empty()) return;
  synchronise_quietly();
  ignore(cudaFreeHost(staging_.data()));
}

MemoryInfo device_memory() {
  MemoryInfo info;
  check(cudaMemGetInfo(&info.free, &info.total), "cudaMemGetInfo");
  return info;
}

void* Context::allocate(std::size_t bytes) const {
  try {
    if (allocator_) return allocator_->allocate(bytes, stream_);
    void* pointer = nullptr;
    check(cudaMalloc(&pointer, bytes), "cudaMalloc");
    return pointer;
  } catch (const std::bad_alloc&) {
    cudaGetLastError();  // An allocator may leave its failure behind, for a later call to report.
    if (make_room()) return allocate(bytes);
    throw DeviceFull();
  }
}

// A large new block replaces the next smaller spare, so they come to be those of the largest run.
void* Context::borrow(std::size_t bytes) const {
  const bool small = bytes < least_large_block;
  // The next call's sizes will differ a little, or, for the sparse result of a few fits, a lot.
  if (small && !exact_)
    bytes = std::bit_ceil(std::max<std::size_t>(bytes, lasting_ ? 1 << 15 : 256));
  const auto fit = spare_.lower_bound(bytes);
  if (fit != spare_.end() && fit->first <= (small ? 1 : most_waste) * bytes) {
    return lent_.insert(spare_.extract(fit))->second;
  }
  std::size_t held = 0;
  for (const Blocks* blocks : {&spare_, &lent_}) {
    for (const auto& block : *blocks) held += block.first;
  }
  if (!lasting_ && fit != spare_.begin() &&
      std::max({bytes / most_waste, held / trifle, least_large_block}) < std::prev(fit)->first) {
    const auto outgrown = spare_.extract(std::prev(fit));
    if (!allocator_) synchronise_quietly();
    free_idle(outgrown.mapped(), outgrown.key());
  }
  if (lasting_ && !small && !exact_) bytes += bytes / 8;
  Blocks block = {{bytes, nullptr}};
  block.begin()->second = allocate(bytes);
  return lent_.insert(block.extract(block.begin()))->second;
}

void Context::give_back(void* pointer) const noexcept {
  const auto is_it = [&](const auto& block) { return block.second == pointer; };
  spare_.insert(lent_.extract(std::find_if(lent_.begin(), lent_.end(), is_it)));
  if (exact_) release_spares();
}

bool Context::release_spares() const noexcept {
  if (!allocator_ && !spare_.empty()) synchronise_quietly();
  for (const auto& [bytes, pointer] : spare_) free_idle(pointer, bytes);
  return !std::exchange(spare_, {}).empty();
}

void Context::free_idle(void* pointer, std::size_t bytes) const noexcept {
  allocator_ ? allocator_->deallocate(pointer, bytes, stream_) : ignore(cudaFree(pointer));
}

std::byte* Context::stage(std::size_t bytes) const {
  if (bytes > staging_bytes / 2) return nullptr;
  if (staging_.empty()) {
    void* pinned = nullptr;
    const cudaError_t status = cudaMallocHost(&pinned, staging_bytes);
    ignore(status);
    if (status == cudaErrorMemoryAllocation) return nullptr;  // The host is short, not the GPU.
    check(status, "cudaMallocHost");
    staging_ = {static_cast<std::byte*>(pinned), staging_bytes};
  }
  if (bytes > staging_.size() - staged_) synchronise();
  return staging_.data() + std::exchange(staged_, staged_ + bytes);
}

// An asynchronous copy may read its source at any time until the stream has passed it, and one of
// pageable memory may wait for the stream.
void Context::upload(void* to, const void* from, std::size_t bytes) const {
  if (bytes == 0) return;
  std::byte* staged = stage(bytes);
  if (staged != nullptr) from = std::memcpy(staged, from, bytes);
  check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyHostToDevice, stream_), "cudaMemcpyAsync");
  if (staged == nullptr) synchronise();
}

void Context::download(std::span<const Transfer> transfers) const {
  std::size_t total = 0;
  for (const Transfer& one : transfers) total += one.bytes;
  if (total == 0) return;
  std::byte* const staged = stage(total);
  std::size_t at = 0;
  for (const auto& [to, from, bytes] : transfers) {
    if (bytes == 0) continue;
    const cudaError_t status = cudaMemcpyAsync(staged != nullptr ? staged + at : to, from, bytes,
                                               cudaMemcpyDefault, stream_);
    if (status != cudaSuccess) synchronise_quietly();
    check(status, "cudaMemcpyAsync");
    at += bytes;
  }
  synchronise();
  at = 0;
  for (const auto& [to, from, bytes] : transfers) {
    if (staged != nullptr && bytes > 0) std::memcpy(to, staged + at, bytes);
    at += bytes;
  }
}

void Context::copy_strided(void* to, std::size_t to_stride, const void* from,
                           std::size_t from_stride, std::size_t bytes, std::size_t count) const {
  if (bytes == 0 || count == 0) return;
  check(
      cudaMemcpy2DAsync(to, to_stride, from, from_stride, bytes, count, cudaMemcpyDefault, stream_),
      "cudaMemcpy2DAsync");
}

void Context::zero(void* to, std::size_t bytes) const {
  if (bytes != 0) check(cudaMemsetAsync(to, 0, bytes, stream_), "cudaMemsetAsync");
}

void Context::synchronise() const {
  check(cudaStreamSynchronize(stream_), "cudaStreamSynchronize");
  staged_ = 0;
}

void Context::synchronise_quietly() const noexcept { ignore(cudaStreamSynchronize(stream_)); }

}  // namespace fastglz::detail::cuda
