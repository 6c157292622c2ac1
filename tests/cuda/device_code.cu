#include "fastglz/custom.cuh"
#include "kernels/cuda/steps.cuh"
#include "tests/cuda/device_code.hpp"

namespace device_code {
namespace {

struct Logistic {
  template <class T>
  FASTGLZ_HD T value(T link, T y) const {
    return std::log1p(std::exp(-std::abs(link))) + (link > 0 ? 1 - y : -y) * link;
  }
  template <class T>
  FASTGLZ_HD T slope(T link, T y) const {
    return 1 / (1 + std::exp(-link)) - y;
  }
  template <class T>
  FASTGLZ_HD T curvature(T link, T /*y*/) const {
    const T odds = std::exp(-std::abs(link));
    return odds / ((1 + odds) * (1 + odds));
  }
};

struct L1Norm {
  template <class T>
  FASTGLZ_HD T value(const T* u, const fastglz::PenaltyGroup<T>& /*group*/) const {
    return std::abs(u[0]);
  }
  template <class T>
  FASTGLZ_HD void prox(T* u, T step, const fastglz::PenaltyGroup<T>& /*group*/) const {
    u[0] = fastglz::detail::soft_threshold(u[0], step);
  }
  static double radius(int /*size*/, double /*weight*/) { return 1; }
};

}  // namespace

void run_probe(const ProbeView& view, Batch batch, int block_length) {
  namespace detail = fastglz::detail;
  const detail::cuda::Context context({}, false, [] { return false; });
  using ProbeWork = detail::Work<ProbeView, std::variant<ProbeTeam>>;
  detail::cuda::launch_steps(context, ProbeWork{view, batch, {ProbeTeam{}}},
                             [&](ProbeTeam /*step*/) { return block_length; });
}

std::shared_ptr<const fastglz::CustomLoss> logistic_loss() {
  return fastglz::make_device_loss(Logistic{});
}

std::shared_ptr<const fastglz::CustomPenalty> l1_penalty() {
  return fastglz::make_device_penalty(L1Norm{});
}

}  // namespace device_code
