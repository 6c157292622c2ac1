// How a command declares its options. Only main.cpp sees the parsing library.
#pragma once

#include <deque>
#include <memory>

#include "src/schema/field.hpp"

namespace fastglz::cli {

struct Option {
  std::string name;  ///< "--name", or a bare word for a positional argument.
  std::string help;
  std::string section;
  std::string other_name = {};  ///< The name that Python has, if it differs.
  std::string value_name = {};  ///< Empty for a flag.
  std::string shown_default = {};
  bool mandatory = false;
  bool repeatable = false;
  bool given = false;
  std::string text = {};  ///< The value as given.
  std::function<void(const std::string&)> store = nullptr;

  Option& required() {
    mandatory = true;
    shown_default.clear();
    return *this;
  }
  /// What stands for the value in the help, such as "FILE".
  Option& value(std::string text) {
    value_name = std::move(text);
    return *this;
  }
};

/// Each `add` binds an option to a variable, whose present value is the default.
class Options {
 public:
  explicit Options(std::string command) : command_(std::move(command)) {}

  [[nodiscard]] const std::string& command() const { return command_; }
  /// The heading that later options appear under in the help.
  void section(std::string title) { section_ = std::move(title); }

  /// Integers may not be negative. An array is left for the caller to read from `text`.
  Option& add(const detail::Field& field);
  /// Those that have a flag, serve the command, and are not there already.
  void add(const detail::Fields& fields);
  /// An option of the program's own.
  Option& add(const char* name, detail::Target target, const std::string& help) {
    return add(detail::Field{"", std::move(target), help}.spelled(name));
  }

  Option& operator[](std::string_view name);
  /// Empty if the option was not given.
  [[nodiscard]] std::string text(std::string_view name) const;
  /// Whether the user gave the option.
  [[nodiscard]] bool given(std::string_view name) const;
  /// Throws InputError if the user gave both.
  void forbid_together(std::string_view first, std::string_view second) const;
  [[nodiscard]] std::deque<Option>& all() { return options_; }
  [[nodiscard]] const std::deque<Option>& all() const { return options_; }

  std::unique_ptr<Explanation> explanation;  ///< To print once the command has run.

 private:
  std::string command_;
  std::deque<Option> options_;
  std::string section_ = "Options";
};

/// Such as --n-lambdas or --no-intercept.
std::string flag_of(const detail::Field& field);

/// Numbers separated by commas, if that is what `text` is.
std::optional<std::vector<double>> parse_number_list(std::string_view text);

}  // namespace fastglz::cli
