// fastglz scan
#include "fastglz/scan.hpp"

#include <utility>

#include "src/base/message.hpp"
#include "src/cli/resampling_arguments.hpp"

namespace fastglz::cli {
namespace {

class ScanCommand : public Command {
 public:
  void declare(Options& options) override {
    arguments_.declare(options);
    arguments_.fit.reader.accept_epochs();
    options["--x"].help += "; or n x channels x times (.npy)";
    scheduling_.declare(options);
    options.section("Tests (by default, one for each time of --x, or else each column of --y)");
    options.add(detail::fields(scan_));
    options["--sets"].help += "; or a .gmt file";
    options["--permutations"].help += ". 0 gives the scores alone";
  }

  Exit run(const Options& options) override {
    options.forbid_together("--orders", "--permutations");
    options.forbid_together("--orders", "--exchange");
    return run_checkpointed(
        options, arguments_, scheduling_, "scanning", detail::scan_file,
        [&](const ResamplingInputs& in, const Schedule& schedule, const Execution& execution) {
          const detail::DataTable coordinates =
              arguments_.fit.reader.matrix("--coordinates", options.text("--coordinates"));
          scan_.coordinates = coordinates.view;
          load_tests(options, in.fit);
          scan_.orders = arguments_.load_orders(options);
          scan_.cv = in.cv;
          scan_.schedule = schedule;
          return scan(in.fit.design, in.data, in.fit.model, scan_, in.fit.options, execution);
        });
  }

 private:
  void load_tests(const Options& options, const FitInputs& inputs) {
    InputReader& reader = arguments_.fit.reader;
    const bool by_feature = options.given("--sets") || options.given("--coordinates");
    if (const Index points = reader.time_points(); points > 0 && !by_feature) {
      detail::require(scan_.time_points == 0 || scan_.time_points == points, "--time-points is ",
                      scan_.time_points, ", but --x has ", points);
      scan_.time_points = points;
    }
    scan_.times = reader.numbers("--times", options.text("--times"), scan_.time_points);
    detail::Coded sets = reader.sets(options.text("--sets"));
    scan_.sets = std::move(sets.members);
    const bool by_response = !by_feature && scan_.time_points == 0 && scan_.times.empty();
    scan_.test_names = by_response ? inputs.y.column_names : sets.column_names;
  }

  ResamplingArguments arguments_;
  ScheduleArguments scheduling_;
  ScanOptions scan_;
};

}  // namespace

std::unique_ptr<Command> make_scan_command() { return std::make_unique<ScanCommand>(); }

}  // namespace fastglz::cli
