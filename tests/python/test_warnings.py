"""The library's warnings reach Python, and stay with the result."""

import json
import pickle
import warnings

import fastglz
import numpy as np
import pytest

FACTORS = np.arange(12) > 0


@pytest.fixture
def separated(classification):
    """Column 0 marks a site whose rows all have class 0."""
    x, y = classification
    x[:, 0] = (y == 0) & (np.arange(40) % 2 == 0)
    return x, y


@pytest.mark.parametrize(
    ("analyse", "more"),
    [
        (fastglz.fit, {}),
        (fastglz.cross_validate, {}),
        (fastglz.permutation_test, {"permutations": 3}),
        (fastglz.bootstrap, {"resamples": 3}),
    ],
)
def test_a_warning_is_raised_saved_and_pickled(analyse, more, separated, tmp_path):
    options = {"family": "binomial", "n_lambdas": 4, "lambda_min_ratio": 0.3, **more}
    with pytest.warns(fastglz.AnalysisWarning) as caught:
        result = analyse(*separated, penalty_factors=FACTORS, **options)
    assert [str(one.message) for one in caught] == result.warnings
    assert sum(text.startswith("separation") for text in result.warnings) == 1
    result.save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["warnings"] == result.warnings
    assert fastglz.load(tmp_path).warnings == result.warnings
    assert pickle.loads(pickle.dumps(result)).warnings == result.warnings


@pytest.mark.parametrize("estimator", [fastglz.GLMClassifier, fastglz.GLMClassifierCV])
def test_estimators_pass_warnings_on(estimator, separated):
    with pytest.warns(fastglz.AnalysisWarning, match="separation"):
        estimator(penalty_factors=FACTORS).fit(*separated)


def test_ordinary_analyses_raise_none(classification):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for analyse, more in (
            (fastglz.fit, {}),
            (fastglz.cross_validate, {}),
            (fastglz.permutation_test, {"permutations": 19}),
            (fastglz.bootstrap, {"resamples": 10}),
        ):
            assert analyse(*classification, family="binomial", **more).warnings == []


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_one_columns_warning_stays_with_it(family):
    random = np.random.default_rng(0)
    x, site = random.normal(size=(120, 5)), 1.0 * (np.arange(120) % 4 == 0)
    y = 1.0 * (random.random((120, 3)) < 0.5)
    y[site == 1, 1] = 0
    with pytest.warns(Warning, match="separation"):
        results = fastglz.cross_validate_each(x, y, family=family, covariates=site, n_lambdas=5)
    for lists in ([one.warnings for one in results], [one.model.warnings for one in results]):
        assert ["separation" in " ".join(own) for own in lists] == [False, True, False]
