"""Results that must not depend on the units of y, or on its rounding."""

import fastglz
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import ElasticNet

NET = {"alpha": 0.5, "n_lambdas": 8, "standardize": "none", "tol": 1e-10}


def elastic_net(x, y, lam, unit=1.0):
    """scikit-learn's coefficients for y in some unit, brought back to y's own."""
    return unit * ElasticNet(lam / unit, tol=1e-12).fit(x, y / unit).coef_


def test_an_automatic_path_is_the_elastic_net_of_a_standardised_y(regression, tmp_path):
    x, y = regression[0], 1000 * regression[1]
    paths = fastglz.fit(x, y, **NET)
    assert_allclose(paths.dense(0)[3], elastic_net(x, y, paths.lambdas[3], y.std()), atol=0.01)
    paths.save(tmp_path / "fit")
    assert paths.settings["scale_y"] is fastglz.load(tmp_path / "fit").scale_y is True
    assert "scale_y" in repr(paths)


def test_given_lambdas_keep_their_meaning(regression):
    x, y = regression[0], 1000 * regression[1]
    resampled = fastglz.bootstrap(x, y, lam=5.0, resamples=2, **NET)
    tuned = fastglz.cross_validate(x, y, lambdas=[5.0], alpha=0.5, standardize="none", tol=1e-10)
    for result in (resampled, tuned):
        assert not result.scale_y
        assert_allclose(result.coef, elastic_net(x, y, 5.0), atol=0.01)
    paths = fastglz.fit(x, y, scale_y=False, **NET)
    assert_allclose(paths.dense(0)[3], elastic_net(x, y, paths.lambdas[3]), atol=0.01)


@pytest.mark.parametrize(
    ("analysis", "options"),
    [
        (fastglz.cross_validate, {}),
        (fastglz.bootstrap, {"resamples": 3}),
        (fastglz.permutation_test, {"permutations": 19}),
    ],
)
def test_every_refit_is_scaled_as_the_search_was(regression, analysis, options):
    x, y = regression[0], 1000 * regression[1]
    result = analysis(x, y, **NET, **options)
    lam = result.lam if analysis is fastglz.bootstrap else result.best.lam
    assert_allclose(result.coef, elastic_net(x, y, lam, y.std()), atol=0.01)
    assert result.scale_y
    assert "set scale_y" in repr(result)


def test_a_list_of_alphas_is_scaled_throughout_and_ridge_alone_is_not(regression):
    assert fastglz.cross_validate(*regression, alphas=[0, 0.5], n_lambdas=5).scale_y
    assert not fastglz.cross_validate(*regression, alphas=[0, 1], n_lambdas=5).scale_y


def test_an_estimator_can_be_fitted_again_from_its_choice(regression):
    x, y = regression[0], 1000 * regression[1]
    tuned = fastglz.GLMRegressorCV(l1_ratio=0.5, n_lambdas=8).fit(x, y)
    again = fastglz.GLMRegressor(l1_ratio=0.5, lam=tuned.lam_, scale_y=tuned.scale_y_).fit(x, y)
    assert tuned.scale_y_
    assert_allclose(again.coef_, tuned.coef_, atol=1)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_times_that_differ_by_rounding_are_tied(unit):
    random = np.random.default_rng(0)
    x, entry = random.normal(size=(60, 2)), random.uniform(40, 80, 60)
    tenths = np.ceil(2 * random.exponential(np.exp(-x[:, 0])))
    rounded = unit * ((entry + tenths / 10) - entry)
    assert len(set(rounded)) > len(set(tenths))
    options = {"family": "cox", "events": random.random(60) < 0.7, "lambdas": [0.01]}
    assert_array_equal(*(fastglz.fit(x, y, **options).dense(0) for y in (rounded, tenths)))
    scores = (
        fastglz.cross_validate(x, y, metric="concordance", folds="loo", **options).best.score
        for y in (rounded, tenths)
    )
    assert_array_equal(*scores)
    model = fastglz.CoxRegressor(lam=0.01)
    tables = [np.rec.fromarrays([options["events"], y]) for y in (rounded, tenths)]
    assert_array_equal(*(model.fit(x, y).score(x, y) for y in tables))


def test_times_that_truly_differ_are_not_tied():
    random = np.random.default_rng(0)
    x, ranks = random.normal(size=(30, 2)), random.permutation(30) + 1.0
    options = {"family": "cox", "events": np.ones(30), "lambdas": [0.01]}
    close = np.where(ranks == 30, 1e12, 1 + 1e-6 * ranks)
    assert_array_equal(*(fastglz.fit(x, y, **options).dense(0) for y in (close, ranks)))
