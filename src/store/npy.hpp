// NumPy's .npy format.
#pragma once

#include <filesystem>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "fastglz/matrix.hpp"
#include "src/store/file.hpp"

namespace fastglz::detail {

/// An array as it lies in its file.
struct NpyArray {
  std::vector<Index> shape = {};
  bool fortran_order = false;
  char kind = 'f';  ///< NumPy's code: f, i, u, b, or U and S for text.
  std::size_t item_size = 8;
  bool swapped = false;  ///< Not in this machine's byte order.
  FileContent data = {};

  [[nodiscard]] Index size() const { return static_cast<Index>(data.bytes.size() / item_size); }
  [[nodiscard]] bool is_text() const { return kind == 'U' || kind == 'S'; }
  /// Every value in the file's order. T is float, double, Index or std::int32_t.
  template <class T>
  [[nodiscard]] std::vector<T> values() const;
};

bool is_npy(std::string_view bytes);
/// Throws an InputError that leaves naming the file to the caller.
NpyArray parse_npy(const FileContent& content);
/// Throws InputError if the file's header shows more rows or columns than can be fitted. No memory
/// is needed for its values.
void refuse_oversized_npy(const std::filesystem::path& path);
/// Any number of dimensions, numeric and in C order.
NpyArray read_npy(const std::filesystem::path& path);

inline constexpr std::size_t npy_header_bytes = 128;
/// The header of a C-order array. Its length does not depend on the shape.
std::string npy_header(char kind, std::size_t item_size, const std::vector<Index>& shape);

/// Writes an array piece by piece, in C order.
template <class T>
class NpyWriter {
 public:
  explicit NpyWriter(const std::filesystem::path& path) : file_(path) {
    file_.append(npy_header(kind, sizeof(T), {}));
  }

  void append(std::span<const T> values) {
    file_.append(bytes_of(values));
    size_ += static_cast<Index>(values.size());
  }
  void append(const T& value) { append(std::span(&value, 1)); }
  [[nodiscard]] Index size() const { return size_; }

  /// Completes the file. With no shape, the array has one dimension.
  void close(const std::vector<Index>& shape = {}) {
    file_.overwrite(0, npy_header(kind, sizeof(T), shape.empty() ? std::vector{size_} : shape));
    file_.close();
  }

 private:
  static_assert(std::is_arithmetic_v<T>);
  static constexpr char kind = std::is_floating_point_v<T> ? 'f' : std::is_signed_v<T> ? 'i' : 'u';
  OutputFile file_;
  Index size_ = 0;
};

template <class T>
void write_npy(const std::filesystem::path& path, const std::vector<T>& values,
               const std::vector<Index>& shape = {}) {
  NpyWriter<T> writer(path);
  writer.append(values);
  writer.close(shape);
}

}  // namespace fastglz::detail
