// GPUs, designs, runs and predictions, for C.
#include <memory>
#include <optional>

#include "fastglz/gpu.hpp"
#include "src/c/options.hpp"
#include "src/c/result.hpp"
#include "src/matrix/host_matrix.hpp"

struct fastglz_design {
  fastglz::Design value;
};

struct fastglz_gpu {
  fastglz::Gpu value;
};

namespace fastglz::detail {
namespace {

fastglz_result::Content run_command(std::string_view command, const Design& design,
                                    const fastglz_options& options,
                                    std::optional<Explanation>& explanation) {
  require(command != "predict", "predictions come from fastglz_predict");
  require(command != "code", "inputs are coded by fastglz_code_inputs");
  AllOptions all;
  all.design = design.options();
  all.execution = options.execution;
  options.fill_all(all.of(command), command);
  require(all.design.standardize == design.options().standardize &&
              all.design.intercept == design.options().intercept,
          "standardize and intercept belong to the design, which was made with other values");
  if (all.explain) all.execution.explain = &explanation.emplace();
  if (command == "fit") return fit(design, all.problems, all.model, all.fit, all.execution);
  const auto analyse = [&](auto* analysis, const auto& own) -> fastglz_result::Content {
    return analysis(design, all.data, all.model, own, all.fit, all.execution);
  };
  if (command == "cv") return analyse(cross_validate, all.cv);
  if (command == "permute") return analyse(permutation_test, all.permutation);
  return command == "scan" ? analyse(scan, all.scan) : analyse(bootstrap, all.bootstrap);
}

std::string default_of(const Field& field) {
  const auto text = []<class T>(const T& value) {
    if constexpr (std::is_same_v<T, std::monostate>) {
      return std::string();
    } else {
      return message(value);
    }
  };
  return std::visit(text, field.get());
}

}  // namespace
}  // namespace fastglz::detail

namespace c = fastglz::detail;

fastglz_status fastglz_gpu_new(const fastglz_options* options, fastglz_gpu** gpu) {
  return c::make_handle(gpu, [&] {
    fastglz::Execution execution = c::or_defaults(options).execution;
    c::or_defaults(options).fill(c::fields(execution));
    return std::make_unique<fastglz_gpu>(fastglz_gpu{fastglz::Gpu(execution.cuda)});
  });
}

void fastglz_gpu_free(fastglz_gpu* gpu) { delete gpu; }

fastglz_status fastglz_set_gpu(fastglz_options* options, const fastglz_gpu* gpu) {
  return c::guarded([&] {
    c::given("options", options).execution.cuda =
        gpu != nullptr ? gpu->value.options() : fastglz::CudaOptions();
  });
}

fastglz_status fastglz_design_new(const fastglz_matrix* x, const fastglz_options* options,
                                  fastglz_design** design) {
  return c::make_handle(design, [&] {
    fastglz::DesignOptions own;
    fastglz::Execution execution = c::or_defaults(options).execution;
    c::or_defaults(options).fill(c::operator+(c::fields(own), c::fields(execution)));
    return std::make_unique<fastglz_design>(
        fastglz_design{fastglz::Design(c::view_of("x", x), own, execution)});
  });
}

void fastglz_design_free(fastglz_design* design) { delete design; }

fastglz_status fastglz_run(const char* command, const fastglz_design* design,
                           const fastglz_options* options, fastglz_result** result) {
  return c::make_handle(result, [&] {
    std::optional<fastglz::Explanation> explanation;
    auto content = c::run_command(&c::given("command", command), c::given("design", design).value,
                                  c::or_defaults(options), explanation);
    return std::make_unique<fastglz_result>(std::move(content),
                                            explanation ? &*explanation : nullptr);
  });
}

fastglz_status fastglz_describe(const char* command, fastglz_result** result) {
  return c::make_handle(result, [&] {
    c::AllOptions defaults;
    fastglz_result::Plain table;
    for (const c::Field& field : defaults.of(&c::given("command", command))) {
      if (c::kind_of_option(field).empty()) continue;
      std::string help = field.help;
      if (const auto* named = std::get_if<c::Named>(&field.target)) {
        for (const std::string& choice : named->choices) {
          help += (choice == named->choices[0] ? ". One of " : ", ") + choice;
        }
      }
      table.texts["name"].push_back(field.name);
      table.texts["kind"].push_back(c::kind_of_option(field));
      table.texts["default"].push_back(c::default_of(field));
      table.texts["help"].push_back(help);
    }
    return std::make_unique<fastglz_result>(std::move(table));
  });
}

fastglz_status fastglz_predict(const fastglz_result* model, int64_t problem, int64_t lambda_index,
                               const fastglz_matrix* x, const fastglz_options* options,
                               fastglz_result** result) {
  return c::make_handle(result, [&] {
    const auto& content = c::given("model", model).content;
    const auto* tuned = std::get_if<fastglz::CrossValidation>(&content);
    const auto* paths = tuned != nullptr ? &tuned->model : std::get_if<fastglz::Paths>(&content);
    c::require(paths != nullptr, "only a result of fit or cv can predict");
    c::AllOptions all;
    all.execution = c::or_defaults(options).execution;
    c::or_defaults(options).fill_all(all.of("predict"), "predict");
    const c::HostMatrix rows("X", c::view_of("x", x), all.execution);
    const c::HostMatrix offsets("offsets", all.problems.offsets, all.execution);
    const c::HostMatrix covariates("covariates", all.problems.covariates, all.execution);
    return std::make_unique<fastglz_result>(fastglz_result::Plain{fastglz::predict(
        *paths, problem, lambda_index, rows.view(), all.type, offsets.view(), covariates.view())});
  });
}
