// An option's name, help, limits and part in a run's identity. `fields(options)` lists those of a
// struct, bound to its members; their defaults are the members' initialisers.
#pragma once

#include <limits>
#include <variant>

#include "src/schema/names.hpp"

namespace fastglz::detail {

/// An enumeration that has `names`, read and set by name.
struct Named {
  template <class Enum>
  requires std::is_enum_v<Enum> Named(Enum* value) : Named(value, Enum{}) {}
  template <class Enum>
  requires std::is_enum_v<Enum> Named(std::optional<Enum>* value) : Named(value, Enum{}) {}

  std::vector<std::string> choices;
  std::function<std::optional<std::string>()> get;
  std::function<void(std::string_view argument, std::string_view text)> set;

 private:
  template <class Member, class Enum>
  Named(Member* member, Enum tag) {
    for (const char* choice : names(tag)) choices.emplace_back(choice);
    get = [member] {
      const std::optional<Enum> value = *member;
      return value ? std::optional(name_of(*value)) : std::nullopt;
    };
    set = [member](auto argument, auto text) { *member = parse_name<Enum>(argument, text); };
  }
};

using Target =
    std::variant<bool*, std::optional<bool>*, int*, Index*, std::uint64_t*, double*,
                 std::optional<double>*, Named, std::string*, std::filesystem::path*, MatrixView*,
                 std::vector<double>*, std::vector<Index>*, std::vector<std::string>*,
                 std::vector<RawPenalty>*, std::vector<Split>*, std::vector<std::vector<Index>>*,
                 std::optional<Range>*>;

/// A switch, a number or a name; nothing for an array, or for an optional that is empty.
using Value = std::variant<std::monostate, bool, Index, std::uint64_t, double, std::string>;

/// A checkpoint or a range of another run is refused if a part of its identity differs.
enum class Identity {
  recorded,  ///< Under its name; but an array goes into the run's hash.
  resolved,  ///< The analysis records what it made of the option.
  none,
};

struct Reading;

struct Field {
  std::string name;
  Target target;
  std::string help;  ///< A switch's starts with a verb, so that "Do not" can precede it.
  Identity identity = Identity::recorded;

  struct Limit {
    double value;
    bool allowed = false;
  };
  Limit least = {-std::numeric_limits<double>::infinity()};
  Limit most = {std::numeric_limits<double>::infinity()};
  bool applies = true;
  std::optional<std::string> flag = {};
  std::string subject = {};
  std::string hint = {};
  std::vector<std::string> unused_by = {};

  Field& from(double limit) { return with(least, {limit, true}); }
  Field& above(double limit) { return with(least, {limit, false}); }
  Field& to(double limit) { return with(most, {limit, true}); }
  Field& below(double limit) { return with(most, {limit, false}); }
  /// Where another option replaces this one, it is neither checked nor recorded.
  Field& only_if(bool condition) { return with(applies, condition); }
  /// The commands on which it could have no effect. No interface offers it for them.
  Field& not_for(std::vector<std::string> commands) { return with(unused_by, std::move(commands)); }
  /// On the command line, beside --the-name or --no-the-name; Python takes both too. Empty for no
  /// flag at all.
  Field& spelled(const char* text) { return with(flag, {text}); }
  /// In errors, in place of the name.
  Field& called(const char* text) { return with(subject, {text}); }
  Field& such_as(const char* text) { return with(hint, std::string(", such as ") + text); }

  [[nodiscard]] Value get() const;
  /// Throws InputError if the value is of the wrong kind. Arrays are set through `target`.
  void set(const Value& value) const;
  /// Such as "be from 0 to 1". Empty if there are no limits.
  [[nodiscard]] std::string rule() const;

 private:
  template <class T>
  Field& with(T& member, T value) {
    member = std::move(value);
    return *this;
  }
};

using Fields = std::vector<Field>;

inline constexpr Index most_lambdas = 100'000;

Fields operator+(Fields first, const Fields& second);
/// `Execution::explain` is an object, which each interface makes if this switch is on.
Field explain_field(bool& wanted);
/// Those that are offered for a command, such as "cv".
Fields offered_for(std::string_view command, Fields fields);
/// Throws InputError if there is none of that name.
Field field_named(const Fields& fields, std::string_view name);
/// Throws InputError for the first option that is outside its limits.
void check_fields(const Fields& fields);

Fields fields(Reading& options);
Fields fields(Problems& options);
Fields fields(DesignOptions& options);
Fields fields(Model& options);
Fields fields(FitOptions& options);
Fields fields(Execution& options);
Fields fields(Observations& options);
Fields fields(CvOptions& options);
Fields fields(Schedule& options);
Fields fields(PermutationOptions& options);
Fields fields(BootstrapOptions& options);
Fields fields(ScanOptions& options);
Fields fields(IterationOptions& options);
Fields fields(LeastSquaresOptions& options);
Fields fields(GlsOptions& options);

template <class... Options>
void check_limits(Options... options) {
  (check_fields(fields(options)), ...);
}

}  // namespace fastglz::detail
