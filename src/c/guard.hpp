// The boundary that no exception crosses.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "fastglz/fastglz.h"
#include "fastglz/matrix.hpp"
#include "src/base/message.hpp"

namespace fastglz::detail {

/// Turns what is being handled into a status, and keeps its message for this thread.
fastglz_status current_failure() noexcept;

fastglz_status guarded(const auto& work) noexcept {
  try {
    work();
    return FASTGLZ_OK;
  } catch (...) {
    return current_failure();
  }
}

template <class T>
T& given(const char* name, T* pointer) {
  require(pointer != nullptr, name, " is NULL");
  return *pointer;
}

template <class T>
std::span<const T> given_values(const T* values, std::int64_t count) {
  require(count == 0 || (count > 0 && values != nullptr), "there are ", count,
          " values, at a pointer that is ", values != nullptr ? "not " : "", "NULL");
  return {values, static_cast<std::size_t>(count)};
}

inline std::vector<std::string> given_texts(const char* const* values, std::int64_t count) {
  std::vector<std::string> texts;
  for (const char* text : given_values(values, count)) {
    texts.emplace_back(&given("one of the texts", text));
  }
  return texts;
}

/// Sets `*handle` to a new object, or to null.
template <class Handle>
fastglz_status make_handle(Handle** handle, const auto& make) noexcept {
  return guarded([&] {
    given("the place for the new handle", handle) = nullptr;
    *handle = make().release();
  });
}

inline MatrixView view_of(const char* name, const fastglz_matrix* pointer) {
  const fastglz_matrix& matrix = given(name, pointer);
  return {matrix.data,
          matrix.rows,
          matrix.cols,
          matrix.row_stride,
          matrix.col_stride,
          matrix.is_float != 0 ? Scalar::float32 : Scalar::float64,
          matrix.on_device != 0 ? Memory::device : Memory::host};
}

}  // namespace fastglz::detail
