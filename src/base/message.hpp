// Building error messages.
#pragma once

#include <locale>
#include <sstream>
#include <string>

#include "fastglz/errors.hpp"
#include "fastglz/matrix.hpp"

namespace fastglz::detail {

/// Joins text and numbers, the same way in every locale.
template <class... Parts>
std::string message(const Parts&... parts) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  (text << ... << parts);
  return text.str();
}

/// Such as "1 fold" or "5 folds".
inline std::string counted(Index count, const std::string& noun) {
  return message(count, " ", noun, count == 1 ? "" : "s");
}

/// Throws an InputError made of `parts` unless `condition` holds.
template <class... Parts>
void require(bool condition, const Parts&... parts) {
  if (!condition) throw InputError(message(parts...));
}

}  // namespace fastglz::detail
