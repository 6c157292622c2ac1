// Sixteen bytes of a column, which a thread loads at once.
#pragma once

#include <cuda_runtime.h>
// The runtime's header has to come first.
#include <cuda_fp16.h>

#include <cstdint>
#include <cstring>

#include "kernels/columns/columns.hpp"
#include "kernels/device/device.hpp"

namespace fastglz::detail::cuda {

template <class T>
using Pack = std::conditional_t<std::same_as<T, double>, double2,
                                std::conditional_t<std::same_as<T, float>, float4, uint4>>;
template <class T>
inline constexpr int pack_width = sizeof(Pack<T>) / sizeof(T);

template <class T>
__device__ Pack<T>& pack_at(T* values) {
  return *reinterpret_cast<Pack<T>*>(values);
}
template <class T>
__device__ Pack<T> pack_at(const T* values) {
  return *reinterpret_cast<const Pack<T>*>(values);
}

/// A column is seldom read twice running, so it need not push a problem's vectors out of the L1
/// cache.
template <class Loaded>
__device__ Loaded fetch(const void* from) {
  return __ldcg(static_cast<const Loaded*>(from));
}

__device__ inline Half nearest_half(float value) { return {__half_raw(__float2half_rn(value)).x}; }

__device__ inline float4 widen(uint2 halves) {
  const auto both = [](unsigned pair) {
    __half2_raw raw;
    memcpy(&raw, &pair, sizeof pair);
    return __half22float2(__half2(raw));
  };
  const float2 low = both(halves.x);
  const float2 high = both(halves.y);
  return {low.x, low.y, high.x, high.y};
}

__device__ inline float4 times(float4 a, float4 b) {
  return {a.x * b.x, a.y * b.y, a.z * b.z, a.w * b.w};
}
__device__ inline double2 times(double2 a, double2 b) { return {a.x * b.x, a.y * b.y}; }

/// to + weight * x
__device__ inline float4 plus(float4 to, float weight, float4 x) {
  return {to.x + weight * x.x, to.y + weight * x.y, to.z + weight * x.z, to.w + weight * x.w};
}
__device__ inline double2 plus(double2 to, double weight, double2 x) {
  return {to.x + weight * x.x, to.y + weight * x.y};
}

__device__ inline float total(float4 a) { return (a.x + a.y) + (a.z + a.w); }
__device__ inline double total(double2 a) { return a.x + a.y; }

__device__ inline float dot(float4 a, float4 b) {
  return a.x * b.x + a.y * b.y + a.z * b.z + a.w * b.w;
}
__device__ inline double dot(double2 a, double2 b) { return a.x * b.x + a.y * b.y; }
template <class Real>
__device__ Real dot(Pack<Real> x, const Real* vector) {
  return dot(x, pack_at(vector));
}
__device__ inline float dot(uint4 halves, const float* vector) {
  return dot(widen({halves.x, halves.y}), vector) + dot(widen({halves.z, halves.w}), vector + 4);
}

/// A column's sums over a pack's rows.
template <class Real>
__device__ ColumnSums<Real> sums_of(Pack<Real> x, Pack<Real> curvature, Pack<Real> change) {
  const Pack<Real> weighted = times(x, curvature);
  return {dot(weighted, change), total(weighted), dot(weighted, x)};
}

}  // namespace fastglz::detail::cuda
