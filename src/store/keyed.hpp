// A result as one CBOR map (RFC 8949), whose keys are the names of its rows in result_fields.hpp.
#pragma once

#include <string>

#include "src/store/byte_reader.hpp"

namespace fastglz::detail {

template <class Result>
void append_keyed(std::string& bytes, const Result& result);

/// A member whose key is absent keeps its initial value, and an unknown key is passed over. The
/// shapes are left for the caller to check.
template <class Result>
Result read_keyed(ByteReader& bytes);

}  // namespace fastglz::detail
