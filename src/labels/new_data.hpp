// New data, brought into agreement with a fitted model.
#pragma once

#include "src/labels/covariates.hpp"

namespace fastglz::detail {

/// What prediction needs to know about the training data.
struct DataDescription {
  Names feature_names = {};  ///< Empty, or one per feature.
  Names classes = {};        ///< Empty, or the labels of 0, 1, ...
  bool offsets = false;      ///< The fits were made with offsets.
  Names strata = {};         ///< Empty, or the labels of strata 0, 1, ...
  CovariateCoding covariates = {};
  Names alleles = {};    ///< Empty, or one per feature: see Input.
  Names responses = {};  ///< Empty, or the headings of several columns of y.
};

struct FittedModel {
  DataDescription data = {};
  Index features = 0;
  std::vector<Index> used = {};  ///< The features that have a coefficient, ascending.
};

/// The columns of `x` that the model uses, in its order and counting its alleles. The others may
/// be absent, if both have names, or hold anything. If it uses none, there is one column of zeros.
Coded model_columns(const Input& x, const FittedModel& model, const Reading& reading);

/// The model's number for each row's stratum. Throws InputError for one that it lacks.
Coded model_strata(const Input& strata, const Names& fitted, const Reading& reading);

}  // namespace fastglz::detail
