// A result as a C caller reads it: numbers and texts, by name.
#pragma once

#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <variant>
#include <vector>

#include "fastglz/scan.hpp"
#include "src/c/guard.hpp"
#include "src/labels/input.hpp"

struct fastglz_result {
  /// What is not the result of a run.
  struct Plain {
    std::vector<double> predictions = {};
    std::map<std::string, std::vector<std::string>> texts = {};
    std::map<std::string, fastglz::detail::Coded> coded = {};
  };
  using Content = std::variant<Plain, fastglz::Paths, fastglz::CrossValidation,
                               fastglz::PermutationTest, fastglz::Bootstrap, fastglz::Scan>;

  struct Numbers {
    fastglz::Index count = 0;
    std::function<double(fastglz::Index)> at;
  };
  struct Texts {
    std::vector<std::string> values;
    std::vector<const char*> pointers = {};
  };

  /// `explanation` is read now, if there is one.
  explicit fastglz_result(Content given, const fastglz::Explanation* explanation = nullptr);

  Content content;
  std::map<std::string, Numbers> numbers;  ///< They read `content` in place.
  std::map<std::string, Texts> texts;
  mutable std::mutex archiving;
  mutable std::string archive;  ///< Made on request.
};
