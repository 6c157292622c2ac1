#include "src/c/options.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

namespace fastglz::detail {
namespace {

using Lists = fastglz_options::Lists;
using Numbers = std::vector<double>;

template <class T, class... Others>
constexpr bool is_one_of = (std::is_same_v<T, Others> || ...);

std::vector<Index> whole_numbers(const Field& field, const Numbers& values) {
  for (const double value : values) {
    require(value == std::floor(value) && std::abs(value) < 0x1p63, field.name, " holds ", value,
            "; it takes whole numbers");
  }
  return {values.begin(), values.end()};
}

void set_lists(const Field& field, const Lists& lists) {
  const Numbers& last = lists.back();
  const auto write = [&]<class T>(const T& member) {
    if constexpr (std::is_same_v<T, Numbers*>) {
      *member = last;
    } else if constexpr (std::is_same_v<T, std::vector<Index>*>) {
      *member = whole_numbers(field, last);
    } else if constexpr (std::is_same_v<T, std::vector<std::vector<Index>>*>) {
      for (const Numbers& list : lists) member->push_back(whole_numbers(field, list));
    } else if constexpr (std::is_same_v<T, std::vector<RawPenalty>*>) {
      require(last.size() % 2 == 0, field.name, " takes pairs of numbers");
      for (std::size_t at = 0; at < last.size(); at += 2)
        member->push_back({last[at], last[at + 1]});
    } else if constexpr (std::is_same_v<T, std::optional<Range>*>) {
      require(last.size() == 2, field.name, " takes two numbers");
      *member = Range{whole_numbers(field, last)[0], whole_numbers(field, last)[1]};
    }
  };
  std::visit(write, field.target);
}

void apply_setting(const Field& field, const fastglz_options::Setting& setting) {
  const std::string kind = kind_of_option(field);
  require(!kind.empty(), field.name, " cannot be set from C");
  const auto expect = [&](bool suits) {
    require(suits, field.name, " takes ",
            kind == "switch"                        ? "0 or 1"
            : kind.ends_with('s') || kind == "text" ? kind
                                                    : "a " + kind);
  };
  const auto write = [&]<class T>(const T& value) {
    if constexpr (std::is_same_v<T, Lists>) {
      expect(kind == "numbers" || kind == "lists");
      set_lists(field, value);
    } else if constexpr (std::is_same_v<T, double>) {
      if (kind == "numbers") return set_lists(field, {{value}});
      expect(kind == "number" || (kind == "switch" && (value == 0 || value == 1)));
      field.set(kind == "switch" ? Value(value == 1) : Value(value));
    } else if constexpr (std::is_same_v<T, std::string>) {
      expect(kind == "text");
      auto* const* path = std::get_if<std::filesystem::path*>(&field.target);
      path != nullptr ? void(** path = value) : field.set(value);
    } else {
      expect(std::holds_alternative<T*>(field.target));
      *std::get<T*>(field.target) = value;
    }
  };
  std::visit(write, setting);
}

/// Tries the setting on a struct of its own, so that a wrong one is refused where it is made.
fastglz_status set_option(fastglz_options* options, const char* name, const auto& make) {
  return guarded([&] {
    const std::string key = &given("the option's name", name);
    fastglz_options::Setting setting = make();
    AllOptions trial;
    Fields all;
    for (const char* command : {"fit", "permute", "bootstrap", "scan", "predict", "code"}) {
      all = all + trial.of(command);
    }
    const Field field = field_named(all, key);
    apply_setting(field, setting);
    auto& settings = given("options", options).settings;
    if (kind_of_option(field) == "lists" && settings.contains(key)) {
      std::get<Lists>(settings[key]).push_back(std::move(std::get<Lists>(setting)[0]));
    } else {
      settings[key] = std::move(setting);
    }
  });
}

}  // namespace

const fastglz_options& or_defaults(const fastglz_options* options) {
  static const fastglz_options defaults;
  return options != nullptr ? *options : defaults;
}

std::string kind_of_option(const Field& field) {
  const auto kind = []<class T>(const T& /*member*/) {
    return is_one_of<T, bool*, std::optional<bool>*>                                     ? "switch"
           : is_one_of<T, int*, Index*, std::uint64_t*, double*, std::optional<double>*> ? "number"
           : is_one_of<T, Named, std::string*, std::filesystem::path*>                   ? "text"
           : std::is_same_v<T, MatrixView*>                                              ? "matrix"
           : std::is_same_v<T, std::vector<std::string>*>                                ? "texts"
           : std::is_same_v<T, std::vector<std::vector<Index>>*>                         ? "lists"
           : std::is_same_v<T, std::vector<Split>*>                                      ? ""
                                                    : "numbers";
  };
  return std::visit(kind, field.target);
}

Fields AllOptions::of(std::string_view command) {
  if (command == "predict") {
    return {{"type", &type, "The mean, or the linear predictor"},
            field_named(fields(problems), "offsets"),
            field_named(fields(problems), "covariates"),
            field_named(fields(execution), "device")};
  }
  if (command == "code") {
    return fields(reading) +
           Fields{
               field_named(fields(model), "family"),
               {"model_features", &fitted.features, "For new data: how many the model has"},
               {"used_features", &fitted.used, "Those that have a coefficient, ascending from 0"},
               {"feature_names", &fitted.data.feature_names, "The model's"},
               {"class_names", &fitted.data.classes, "The model's"},
               {"covariate_names", &fitted.data.covariates.names, "The model's"},
               {"covariate_references", &fitted.data.covariates.references, "The model's"}};
  }
  const Fields common = fields(design) + fields(model) + fields(fit) + fields(execution) +
                        Fields{explain_field(explain)};
  if (command == "fit") return fields(problems) + common;
  const Fields own = command == "cv"          ? fields(cv)
                     : command == "permute"   ? fields(permutation)
                     : command == "bootstrap" ? fields(bootstrap)
                     : command == "scan"      ? fields(scan)
                                              : Fields();
  require(!own.empty(), "there is no command '", command,
          "'; choose from fit, cv, permute, bootstrap, scan");
  return offered_for(command, fields(data) + own + common);
}

}  // namespace fastglz::detail

namespace c = fastglz::detail;

void fastglz_options::fill(const c::Fields& fields) const {
  for (const c::Field& field : fields) {
    if (const auto found = settings.find(field.name); found != settings.end()) {
      c::apply_setting(field, found->second);
    }
  }
}

void fastglz_options::fill_all(const c::Fields& fields, std::string_view command) const {
  for (const auto& setting : settings) {
    c::require(std::ranges::count(fields, setting.first, &c::Field::name) > 0, command,
               " takes no option '", setting.first, "'");
  }
  fill(fields);
}

fastglz_status fastglz_options_new(fastglz_options** options) {
  return c::make_handle(options, [] { return std::make_unique<fastglz_options>(); });
}

void fastglz_options_free(fastglz_options* options) { delete options; }

fastglz_status fastglz_set_number(fastglz_options* options, const char* name, double value) {
  return c::set_option(options, name, [&] { return value; });
}

fastglz_status fastglz_set_text(fastglz_options* options, const char* name, const char* value) {
  return c::set_option(options, name, [&] { return std::string(&c::given(name, value)); });
}

fastglz_status fastglz_set_numbers(fastglz_options* options, const char* name, const double* values,
                                   int64_t count) {
  return c::set_option(options, name, [&] {
    const auto numbers = c::given_values(values, count);
    return c::Lists{c::Numbers(numbers.begin(), numbers.end())};
  });
}

fastglz_status fastglz_set_texts(fastglz_options* options, const char* name,
                                 const char* const* values, int64_t count) {
  return c::set_option(options, name, [&] { return c::given_texts(values, count); });
}

fastglz_status fastglz_set_matrix(fastglz_options* options, const char* name,
                                  const fastglz_matrix* value) {
  return c::set_option(options, name, [&] { return c::view_of(name, value); });
}

fastglz_status fastglz_set_stream(fastglz_options* options, void* stream) {
  return c::guarded([&] { c::given("options", options).execution.cuda.stream = stream; });
}

fastglz_status fastglz_set_progress(fastglz_options* options,
                                    int (*progress)(void* context, int64_t done, int64_t total),
                                    void* context) {
  return c::guarded([&] {
    auto& report = c::given("options", options).execution.progress = nullptr;
    if (progress == nullptr) return;
    report = [=](const fastglz::Progress& now) {
      return progress(context, now.done, now.total) != 0;
    };
  });
}
