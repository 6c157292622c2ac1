// The arguments that a case stands for.
#pragma once

#include <deque>

#include "fastglz/scan.hpp"
#include "tests/support/objective.hpp"
#include "tests/sweep/options.hpp"

namespace fastglz::sweep {

using namespace test;

struct Inputs {
  explicit Inputs(const Case& drawn);

  Case options;
  Random random;
  /// One for each problem or response. They share X and the covariates.
  std::vector<Sample> samples = {};
  std::vector<Index> blocks = {};
  std::vector<Index> trials = {};
  Model model = {};
  DesignOptions design = {};
  FitOptions fit = {};
  Execution execution = {};
  CvOptions cv = {};
  PermutationOptions permutation = {};
  ScanOptions scan = {};  ///< Its `sets` are those of any kind of test but responses.
  BootstrapOptions bootstrap = {};
  Dense draws = {};

  [[nodiscard]] Index n() const { return samples[0].x.rows; }
  [[nodiscard]] Index p() const { return samples[0].x.cols; }
  /// The position of each feature's penalty factor.
  [[nodiscard]] std::vector<Index> units_of_features() const;
  [[nodiscard]] std::vector<Index> unpenalised_features() const;
};

/// Seeded data of a case's shape, columns and family.
std::vector<Sample> make_samples(const Case& options, Random& random);

/// The inputs as the library takes them, in the case's layout and scalar type.
class Arguments {
 public:
  Arguments(const Inputs& inputs, int threads);

  [[nodiscard]] Design design() const { return Design(x_, in_.design, execution_); }
  [[nodiscard]] Paths fit() const;
  [[nodiscard]] std::vector<CrossValidation> cross_validate() const;
  [[nodiscard]] PermutationTest permutation_test() const;
  [[nodiscard]] Scan scan() const;
  [[nodiscard]] Bootstrap bootstrap() const;

 private:
  MatrixView lay_out(const Dense& matrix);
  [[nodiscard]] Observations observations() const;

  const Inputs& in_;
  Execution execution_;
  std::deque<std::vector<float>> floats_;
  std::deque<Vector> doubles_;
  MatrixView x_, draws_;
  Problems problems_;
};

}  // namespace fastglz::sweep
