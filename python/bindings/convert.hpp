// Structs cross the boundary as flat dicts. A `fields(value, visit)` overload lists a struct's
// keys once, and serves both directions.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <array>
#include <memory>
#include <optional>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "fastglz/matrix.hpp"
#include "src/base/message.hpp"
#include "src/schema/field.hpp"
#include "src/store/result_fields.hpp"

namespace fastglz::python {

namespace nb = nanobind;
using detail::fields;
using detail::Layout;

/// What NumPy holds for a T: the number behind an enumeration, or else T itself.
template <class T>
using Stored = typename std::conditional_t<std::is_enum_v<T>, std::underlying_type<T>,
                                           std::type_identity<T>>::type;

template <class T>
concept Element = std::is_arithmetic_v<Stored<T>>;

template <class T>
concept OptionStruct = requires(T options) {
  detail::fields(options);
};

/// Copies a dict's entries into fields. A key that is absent or None leaves the default.
/// Matrix views stay valid for as long as the reader lives.
class Reader {
 public:
  explicit Reader(nb::dict source) : source_(std::move(source)) {}

  template <class T>
  void operator()(const char* key, T& field, const Layout& /*layout*/ = Layout()) {
    if (const nb::object value = get(key); !value.is_none()) read(key, value, field);
  }

  [[nodiscard]] nb::object get(const char* key) const { return source_.get(key, nb::none()); }

  template <class Struct>
  Struct take() {
    Struct result;
    if constexpr (OptionStruct<Struct>) {
      for (const detail::Field& field : detail::fields(result)) set(field);
    } else {
      fields(result, *this);
    }
    return result;
  }

 private:
  void set(const detail::Field& field) {
    const auto fill = [&]<class T>(const T& member) {
      if constexpr (std::is_pointer_v<T>) {
        (*this)(field.name.c_str(), *member);
      } else if (const nb::object value = get(field.name.c_str()); !value.is_none()) {
        member.set(field.name, choice(field.name.c_str(), value));
      }
    };
    std::visit(fill, field.target);
  }

  static std::string choice(const char* key, nb::handle value) {
    auto name = cast<std::string>(key, value, "a string");
    std::replace(name.begin(), name.end(), '_', '-');
    return name;
  }

  template <class T>
  static T cast(const char* key, nb::handle value, const char* expected) {
    T result;
    if (!nb::try_cast(value, result)) {
      throw nb::type_error(
          detail::message(key, " must be ", expected, ", not ", nb::repr(value).c_str()).c_str());
    }
    return result;
  }

  template <class T>
  void read(const char* key, nb::handle value, T& field) {
    if constexpr (std::is_enum_v<T>) {
      field = detail::parse_name<T>(key, choice(key, value));
    } else if constexpr (std::is_same_v<T, bool>) {
      field = cast<bool>(key, value, "True or False");
    } else if constexpr (std::is_integral_v<T>) {
      field = cast<T>(key, value,
                      std::is_signed_v<T> ? "an integer in range" : "an integer of at least 0");
    } else if constexpr (std::is_floating_point_v<T>) {
      field = cast<T>(key, value, "a number");
    } else if constexpr (std::is_convertible_v<T, std::string>) {
      field = cast<T>(key, value, "a string or a path");
    } else if constexpr (std::is_same_v<T, RouteCounts>) {
      field = cast<T>(key, value, "a dict of counts");
    } else {
      Reader nested(cast<nb::dict>(key, value, "a dict"));
      fields(field, nested);
    }
  }

  template <class T>
  void read(const char* key, nb::handle value, std::optional<T>& field) {
    read(key, value, field.emplace());
  }

  template <class T>
  void read(const char* key, nb::handle value, std::vector<T>& field) {
    if constexpr (Element<T>) {
      using Array = nb::ndarray<const Stored<T>, nb::c_contig, nb::device::cpu>;
      const auto array = cast<Array>(key, value, "an array");
      field.resize(array.size());
      std::transform(array.data(), array.data() + array.size(), field.begin(),
                     [](Stored<T> element) { return static_cast<T>(element); });
    } else {
      for (const nb::handle item : value) read(key, item, field.emplace_back());
    }
  }

  /// `value` is a NumPy array or a DLPack capsule. A vector becomes one column.
  void read(const char* key, nb::handle value, MatrixView& field) {
    const auto& array = arrays_.emplace_back(cast<nb::ndarray<nb::ro>>(key, value, "an array"));
    detail::require(array.ndim() == 1 || array.ndim() == 2, key, " has ", array.ndim(),
                    " dimensions; it needs 1 or 2");
    const bool single = array.dtype() == nb::dtype<float>();
    detail::require(single || array.dtype() == nb::dtype<double>(), key,
                    " must hold float32 or float64 values");
    const bool vector = array.ndim() == 1;
    field.data = array.data();
    field.rows = static_cast<Index>(array.shape(0));
    field.cols = vector ? 1 : static_cast<Index>(array.shape(1));
    field.row_stride = array.stride(0);
    field.col_stride = vector ? field.rows * field.row_stride : array.stride(1);
    field.scalar = single ? Scalar::float32 : Scalar::float64;
    field.memory = array.device_type() == nb::device::cpu::value ? Memory::host : Memory::device;
  }

  nb::dict source_;
  std::vector<nb::ndarray<nb::ro>> arrays_;
};

/// Moves fields into a dict. NumPy takes over each vector's memory without a copy.
class Writer {
 public:
  template <class T>
  void operator()(const char* key, T& field, const Layout& /*layout*/ = Layout()) {
    target_[key] = write(field);
  }

  template <class T>
  static nb::object write(T& field) {
    if constexpr (std::is_enum_v<T>) {
      return nb::cast(detail::name_of(field));
    } else if constexpr (std::is_arithmetic_v<T> || detail::OneOf<T, std::string, RouteCounts>) {
      return nb::cast(field);
    } else if constexpr (OptionStruct<T>) {
      nb::dict values;
      for (const detail::Field& one : detail::fields(field)) values[one.name.c_str()] = one.get();
      return values;
    } else {
      Writer nested;
      fields(field, nested);
      return nested.target_;
    }
  }

  template <class T>
  static nb::object write(std::vector<T>& field) {
    if constexpr (Element<T>) {
      auto values = std::make_unique<std::vector<T>>(std::move(field));
      values->reserve(1);  // An empty array still needs an address.
      const nb::capsule owner(
          values.get(), [](void* held) noexcept { delete static_cast<std::vector<T>*>(held); });
      auto* held = values.release();
      return nb::ndarray<nb::numpy, Stored<T>>(held->data(), {held->size()}, owner).cast();
    } else {
      nb::list items;
      for (T& item : field) items.append(write(item));
      return items;
    }
  }

  template <class T, std::size_t size>
  static nb::object write(std::array<T, size>& field) {
    std::vector<T> values(field.begin(), field.end());
    return write(values);
  }

 private:
  nb::dict target_;
};

template <class T>
nb::object to_python(T value) {
  return Writer::write(value);
}

}  // namespace fastglz::python
