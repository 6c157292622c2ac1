// fastglz bootstrap
#include "src/cli/resampling_arguments.hpp"

namespace fastglz::cli {
namespace {

class BootstrapCommand : public Command {
 public:
  void declare(Options& options) override {
    arguments_.declare(options);
    scheduling_.declare(options);
    options.section("Resamples");
    options.add(detail::fields(bootstrap_));
  }

  Exit run(const Options& options) override {
    for (const char* other : {"--resamples", "--sampling", "--stratify"}) {
      options.forbid_together("--draws", other);
    }
    return run_checkpointed(
        options, arguments_, scheduling_, "resampling", detail::stability_file,
        [&](const ResamplingInputs& in, const Schedule& schedule, const Execution& execution) {
          const detail::DataTable draws =
              arguments_.fit.reader.matrix("--draws", options.text("--draws"));
          BootstrapOptions settings = bootstrap_;
          settings.draws = draws.view;
          settings.cv = in.cv;
          settings.schedule = schedule;
          return bootstrap(in.fit.design, in.data, in.fit.model, settings, in.fit.options,
                           execution);
        });
  }

 private:
  ResamplingArguments arguments_;
  ScheduleArguments scheduling_;
  BootstrapOptions bootstrap_;
};

}  // namespace

std::unique_ptr<Command> make_bootstrap_command() { return std::make_unique<BootstrapCommand>(); }

}  // namespace fastglz::cli
