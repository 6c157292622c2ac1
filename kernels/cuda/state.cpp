#include "kernels/cuda/state.hpp"

#include <algorithm>

#include "fastglz/gpu.hpp"
#include "src/base/message.hpp"
#include "src/base/phases.hpp"

namespace fastglz {
namespace detail {

GpuState::GpuState(const CudaOptions& options, bool lasting)
    : options_(options),
      parts_(new Parts{cuda::Context(options, lasting, [this] { return release_memory(); })}) {}

GpuState::~GpuState() {
  std::optional<cuda::CurrentDevice> current;
  try {
    current.emplace(options_.device);
  } catch (const std::exception&) {
    // CUDA has failed or shut down, and the host's part must still go.
  }
  tidy();
  parts_.reset();
}

const cuda::Blas& GpuState::blas() {
  return parts_->blas ? *parts_->blas : parts_->blas.emplace(context());
}

cuda::Factoriser& GpuState::factoriser() {
  return parts_->factoriser ? *parts_->factoriser : parts_->factoriser.emplace(context());
}

std::shared_ptr<GpuState::Resident> GpuState::resident(const void* host, std::size_t bytes,
                                                       const std::weak_ptr<const void>& owner) {
  tidy();
  const auto known = std::ranges::find(parts_->copies, host, &Copy::host);
  if (known != parts_->copies.end()) return known->resident;
  const TimedPhase phase("uploading X");
  auto made = std::make_shared<Resident>(Resident{{context(), static_cast<Index>(bytes)}});
  context().upload(made->values.data(), host, bytes);
  parts_->copies.push_back({host, owner, made});
  return made;
}

void GpuState::tidy() {
  parts_->copies.remove_if([](const Copy& copy) { return copy.owner.expired(); });
  const std::scoped_lock lock(handing_in_);
  for (void* block : handed_in_) context().give_back(block);
  handed_in_.clear();
}

bool GpuState::release_memory() {
  tidy();
  parts_->copies.remove_if([](const Copy& copy) { return copy.resident.use_count() == 1; });
  return context().release_spares();
}

void GpuState::hand_in(void* block) noexcept {
  const std::scoped_lock lock(handing_in_);
  handed_in_.push_back(block);
}

Lease::Lease(const CudaOptions& options) : current_(options.device), state_(options.gpu) {
  if (!state_) {
    state_ = std::make_shared<GpuState>(
        CudaOptions{current_.device(), options.stream, options.allocator}, false);
  }
  const CudaOptions& own = state_->options_;
  require(options.device == own.device || !options.gpu, "the CUDA device is ", options.device,
          ", but the Gpu was made for device ", own.device);
  require(options.stream == own.stream && options.allocator == own.allocator,
          "a Gpu works on the stream and the allocator that it was made with; make another for "
          "these");
  turn_ = std::unique_lock(state_->in_use_);
  state_->tidy();
}

Lease::~Lease() {
  if (state_.use_count() > 1) state_->context().synchronise_quietly();
}

CudaOptions held_by_result(CudaOptions options) {
  options.gpu = options.gpu->shared_from_this();
  return options;
}

std::shared_ptr<void> lasting_memory(const CudaOptions& options, std::size_t bytes) {
  const Lease lease(options);
  return {lease->context().borrow(bytes),
          [gpu = options.gpu->shared_from_this()](void* block) { gpu->hand_in(block); }};
}

}  // namespace detail

Gpu::Gpu(const CudaOptions& options) : options_(options) {
  detail::require_cuda(options.device);
  options_.gpu = nullptr;
  options_.device = detail::cuda::CurrentDevice(options.device).device();
  options_.gpu = std::make_shared<detail::GpuState>(options_, true);
  // Results share the state but not this handle, whose end frees all that they do not hold.
  const auto release = [inner = options_](detail::GpuState* /*state*/) {
    try {
      if (inner.gpu.use_count() > 1) detail::Lease(inner)->release_memory();
    } catch (const std::exception&) {
      // CUDA has failed or shut down.
    }
  };
  options_.gpu = {options_.gpu.get(), release};
}

void Gpu::release_memory() const { detail::Lease(options_)->release_memory(); }

}  // namespace fastglz
