// fastglz permute
#include "src/cli/resampling_arguments.hpp"

namespace fastglz::cli {
namespace {

class PermuteCommand : public Command {
 public:
  void declare(Options& options) override {
    arguments_.declare(options);
    scheduling_.declare(options);
    options.section("Permutations");
    options.add(detail::fields(test_));
  }

  Exit run(const Options& options) override {
    options.forbid_together("--orders", "--permutations");
    options.forbid_together("--orders", "--exchange");
    return run_checkpointed(
        options, arguments_, scheduling_, "permuting", detail::null_file,
        [&](const ResamplingInputs& in, const Schedule& schedule, const Execution& execution) {
          test_.orders = arguments_.load_orders(options);
          test_.cv = in.cv;
          test_.schedule = schedule;
          return permutation_test(in.fit.design, in.data, in.fit.model, test_, in.fit.options,
                                  execution);
        });
  }

 private:
  ResamplingArguments arguments_;
  ScheduleArguments scheduling_;
  PermutationOptions test_;
};

}  // namespace

std::unique_ptr<Command> make_permute_command() { return std::make_unique<PermuteCommand>(); }

}  // namespace fastglz::cli
