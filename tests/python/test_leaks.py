"""A response that was left in X is refused, and look-alikes are not."""

import fastglz
import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("error::fastglz.AnalysisWarning")
RANDOM = np.random.default_rng(0)
NOISE = pd.DataFrame(RANDOM.normal(size=(60, 4)), columns=list("abcd"))
KILOS = RANDOM.normal(75, 15, 60)
CLASSES = RANDOM.integers(0, 3, 60)
ILL = CLASSES == 1


def refused(text):
    return pytest.raises(fastglz.InputError, match=text)


@pytest.mark.parametrize(
    ("column", "y", "options"),
    [
        (KILOS, KILOS, {}),
        (np.round(2.2046 * KILOS, 1), KILOS, {}),
        (100 - KILOS, KILOS, {}),
        (CLASSES / 7, CLASSES, {"family": "poisson"}),
        (2 - ILL, np.where(ILL, "ill", "well"), {"family": "binomial"}),
        (np.array([5, 1, 2])[CLASSES], CLASSES, {"family": "multinomial"}),
        (ILL, CLASSES, {"family": "multinomial"}),
        (12 * KILOS, KILOS, {"family": "cox", "events": ILL}),
        (1 + ILL, KILOS, {"family": "cox", "events": ILL}),
        (np.where(ILL, -9, KILOS), KILOS, {"weights": ~ILL}),
    ],
)
def test_a_copy_in_any_units_or_codes_is_named(column, y, options):
    x = NOISE.assign(outcome=1.0 * column)
    for analysis in (
        fastglz.fit,
        fastglz.cross_validate,
        fastglz.permutation_test,
        fastglz.bootstrap,
    ):
        with refused("column 'outcome' of X repeats .* penalty factor inf"):
            analysis(x, y, **options)


def test_estimators_and_scans_refuse_it_too():
    x = NOISE.assign(outcome=KILOS)
    for estimator in (fastglz.GLMRegressor, fastglz.GLMRegressorCV):
        with refused("'outcome' of X repeats y"):
            estimator().fit(x, KILOS)
    with refused("'outcome' of X repeats y"):
        fastglz.scan(x, KILOS, sets=[0, 0, 1, 1, 1])


def test_the_events_among_the_covariates_are_refused():
    with refused("the covariate 'died' equals the events"):
        fastglz.cross_validate(NOISE, KILOS, family="cox", events=ILL, covariates={"died": 1 * ILL})


def test_one_of_many_responses_is_found():
    y = np.random.default_rng(1).normal(size=(60, 500))
    with refused(r"column 4 of X \(counting from 0\) repeats response 321 of y"):
        fastglz.fit(np.c_[NOISE, -3 * y[:, 321]], y)


def test_a_column_that_cannot_enter_is_as_good_as_dropped():
    x, options = NOISE.assign(outcome=KILOS), {"lambdas": [0.1], "tol": 1e-10}
    expected = np.r_[fastglz.fit(NOISE, KILOS, **options).dense(0)[0], 0]
    for out in (
        {"penalty_factors": [1, 1, 1, 1, np.inf]},
        {"lower": [-9, -9, -9, -9, 0], "upper": [9, 9, 9, 9, 0]},
    ):
        assert fastglz.fit(x, KILOS, **options, **out).dense(0)[0] == pytest.approx(expected, 1e-3)


def test_a_true_predictor_can_be_kept():
    paths = fastglz.fit(NOISE.assign(half=KILOS / 2), KILOS, lambdas=[0.01], allow_y_in_x=True)
    assert paths.dense(0)[0] == pytest.approx([0, 0, 0, 0, 2], abs=0.01)


def test_strong_predictors_and_lucky_matches_are_fitted():
    random = np.random.default_rng(2)
    assert fastglz.fit(NOISE.assign(e=KILOS + 0.2 * NOISE.a), KILOS, lambdas=[1]).coef[0, 4] > 0.9
    separating = NOISE.assign(e=ILL + random.uniform(0, 0.5, 60))
    assert fastglz.fit(separating, ILL, family="binomial", lambdas=[0.1]).coef[0, 4] > 0
    variants = 1.0 * (random.random((60, 3000)) < 0.02)
    rare = variants[:, np.argmax(variants.sum(axis=0) == 2)]
    assert fastglz.fit(variants, rare, family="binomial", lambdas=[0.1]).coef.nnz > 0
