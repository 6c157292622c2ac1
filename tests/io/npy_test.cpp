// The .npy format. tests/program/test_files.py checks it against NumPy itself.
#include "src/store/npy.hpp"

#include "src/cli/tables/table.hpp"
#include "tests/io/scratch.hpp"

namespace fastglz::detail {
namespace {

using Npy = Scratch;

std::string npy_bytes(const std::string& type, const std::string& shape, std::string_view data,
                      const std::string& fortran = "False") {
  std::string header =
      "{'descr': '" + type + "', 'fortran_order': " + fortran + ", 'shape': " + shape + ", }";
  header.resize(117, ' ');
  return std::string("\x93NUMPY\x01\0\x76\0", 10) + header + '\n' + std::string(data);
}

TEST_F(Npy, Float32IsViewedInPlaceInEitherOrder) {
  const std::vector<float> values = {1, 2, 3, 4, 5, 6};
  const DataTable table =
      read_table(saved(npy_bytes("<f4", "(2, 3)", bytes_of<float>(values), "True")));
  EXPECT_EQ(table.view.scalar, Scalar::float32);
  EXPECT_EQ(table.view.data, static_cast<const char*>(table.storage.get()) + 128);
  EXPECT_EQ(table.values(), (std::vector<double>{1, 3, 5, 2, 4, 6}));
}

TEST_F(Npy, ConvertsOtherTypesExactly) {
  const auto values = [&](const char* type, const char* shape, std::string_view data) {
    return read_table(saved(npy_bytes(type, shape, data))).values();
  };
  EXPECT_EQ(values(">i2", "(2L,)", "\xFF\xFE\x01\x01"), (std::vector<double>{-2, 257}));
  EXPECT_EQ(values("<u4", "()", "\xFF\xFF\xFF\xFF"), std::vector<double>{4294967295.0});
  EXPECT_EQ(values(">f2", "(2,)", "\xBC\x01\x01\x01"),
            (std::vector<double>{-1 - 0x1p-10, 257 * 0x1p-24}));
}

TEST_F(Npy, WritesInPieces) {
  std::vector<Index> values(90000);  // More than one buffer.
  for (Index i = 0; i < 90000; ++i) values[i] = i << 32;
  NpyWriter<Index> writer(root / "a.npy");
  writer.append(values[0]);
  writer.append(std::span(values).subspan(1));
  writer.close({2, 3, 15000});
  const NpyArray array = read_npy(root / "a.npy");
  EXPECT_EQ(array.shape, (std::vector<Index>{2, 3, 15000}));
  EXPECT_EQ(array.values<Index>(), values);
  expect_error([&] { (void)array.values<std::int32_t>(); }, "too large");
  expect_error([&] { read_table(root / "a.npy"); }, "3 dimensions");
}

TEST_F(Npy, RefusesDamage) {
  const auto refused = [&](std::string_view bytes, const char* words) {
    expect_error([&] { read_table(saved(bytes)); }, words);
  };
  const std::string whole = npy_bytes("|u1", "(4,)", "abcd");
  for (std::size_t size = 6; size < whole.size(); ++size)
    refused(whole.substr(0, size), "cut short");
  refused(whole + whole, "after its array");
  refused(npy_bytes("<f8", "(4294967296, 4294967296)", ""), "impossibly large");
  refused(npy_bytes("<f8", "(4294967296, 2)", ""), "68719476736 bytes");
  refused(npy_bytes("<f8", "(-1,)", ""), "damaged");
  refused(npy_bytes("<f8", "(0, 3)", ""), "empty");
  refused(npy_bytes("<c8", "(1,)", "12345678"), "'<c8'");
  refused(npy_bytes("|O", "(1,)", "x"), "Python objects");
}

TEST_F(Npy, TheHeaderShowsThatAnArrayIsTooLarge) {
  // The file is sparse, and none of it is read.
  const auto path = saved(npy_header('i', 1, {2'147'482'624, 1}));
  std::filesystem::resize_file(path, npy_header_bytes + 2'147'482'624);
  expect_error([&] { read_table(path); }, "limit of 2147482623 rows or columns");
}

TEST_F(Npy, AFullDiskIsAnError) {
  if (!std::filesystem::exists("/dev/full")) GTEST_SKIP() << "there is no /dev/full";
  expect_error<RunError>([] { write_npy("/dev/full", std::vector<double>(3)); }, "cannot write");
}

}  // namespace
}  // namespace fastglz::detail
