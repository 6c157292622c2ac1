"""Nested scores, early stopping, the marginal map and activation patterns."""

import pickle

import fastglz
import numpy as np
import pytest
from sklearn.linear_model import ElasticNet, LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

GRID = {"n_lambdas": 2, "lambda_min_ratio": 0.3, "folds": 3}


def nested_by_scikit_learn(model, grid, scoring, x, y, folds):
    """Each fold's score, and what it chose. The inner folds are the other outer ones."""
    pipeline = make_pipeline(StandardScaler(), model)
    grid = {f"{pipeline.steps[1][0]}__{name}": values for name, values in grid.items()}
    search = GridSearchCV(pipeline, grid, scoring=scoring, cv=LeaveOneGroupOut())
    outer = list(LeaveOneGroupOut().split(x, groups=folds))
    found = cross_validate(search, x, y, cv=outer, params={"groups": folds}, return_estimator=True)
    return found["test_score"], [one.best_estimator_[1] for one in found["estimator"]]


def test_nested_scores_over_lambda_and_alpha_are_those_of_scikit_learn(regression):
    x, y = regression
    y = y + np.random.default_rng(1).normal(0, 2, 40)
    lambdas, alphas = [1, 0.4, 0.15, 0.02], [0.3, 1]
    options = {"lambdas": lambdas, "alphas": alphas, "folds": 4, "metric": "mse", "tol": 1e-12}
    cv = fastglz.cross_validate(x, y, nested=True, **options)
    grid = {"alpha": lambdas, "l1_ratio": alphas}
    scores, models = nested_by_scikit_learn(
        ElasticNet(tol=1e-10), grid, "neg_mean_squared_error", x, y, cv.fold_labels[:, 0]
    )
    chosen = [(one.lam, one.alpha) for one in cv.nested_choices]
    assert chosen == [(one.alpha, one.l1_ratio) for one in models]
    assert len(set(chosen)) > 1
    np.testing.assert_allclose([one.score for one in cv.nested_choices], -scores, rtol=1e-5)
    assert cv.nested_score == pytest.approx(-scores.mean(), rel=1e-5)
    assert cv.nested_standard_error == pytest.approx(scores.std(ddof=1) / 2, rel=1e-4)
    assert pickle.loads(pickle.dumps(cv)).nested_choices == cv.nested_choices
    assert fastglz.cross_validate(x, y, nested=False, **options).nested_score is None


class RidgeLogistic(LogisticRegression):
    """C is 1 / lambda, for any number of rows."""

    def fit(self, x, y):
        return super().fit(x, y, sample_weight=np.full(len(y), 1 / len(y)))


def test_a_nested_binomial_deviance_is_that_of_scikit_learn(classification):
    x, y = classification
    lambdas, folds = np.array([1, 0.1, 0.03, 0.003]), np.arange(40) % 4
    options = {"family": "binomial", "alpha": 0, "lambdas": lambdas, "tol": 1e-12}
    cv = fastglz.cross_validate(x, y, nested=True, folds=folds, **options)
    scores, _ = nested_by_scikit_learn(
        RidgeLogistic(tol=1e-10), {"C": 1 / lambdas}, "neg_log_loss", x, y, folds
    )
    assert cv.nested_score == pytest.approx(-2 * scores.mean(), rel=1e-4)


@pytest.mark.parametrize("folds", [2, "loo"])
def test_with_one_lambda_nesting_changes_no_score(classification, folds):
    x, y = classification
    options = {"family": "binomial", "lambdas": [0.05], "covariates": x[:, -1], "tol": 1e-10}
    both = np.c_[y, np.roll(y, 1)]
    for cv in fastglz.cross_validate_each(x[:, :-1], both, nested=True, folds=folds, **options):
        for curve in cv.curves.values():
            assert curve.nested_score == pytest.approx(curve.mean[0, 0], abs=1e-4)


def test_a_held_out_y_has_no_say_in_its_folds_choice(regression):
    x, y = regression
    folds, lambdas = np.arange(40) % 4, np.geomspace(50, 0.01, 20)
    first, second = (
        fastglz.cross_validate(x, response, folds=folds, lambdas=lambdas).nested_choices
        for response in (y, np.where(folds == 0, 50 * y[::-1], y))
    )
    assert first[0].lam == second[0].lam
    assert first[1].lam != second[1].lam


def test_a_test_stops_at_the_permutation_that_reaches_the_count(regression):
    x, y = regression
    options = GRID | {"permutations": 59}
    y = np.roll(y, 7)
    whole = fastglz.permutation_test(x, y, **options)
    needed = np.flatnonzero(whole.null >= whole.observed)[3] + 1
    stopped = fastglz.permutation_test(x, y, stop_after=4, **options)
    assert stopped.stopped_at == stopped.completed == len(stopped.marginal_null_maxima) == needed
    assert stopped.p_value == 4 / needed
    np.testing.assert_allclose(stopped.null, whole.null[:needed], atol=1e-3)
    cuts = (0, 3), (3, 30), (30, 59)
    parts = [fastglz.permutation_test(x, y, stop_after=4, range=cut, **options) for cut in cuts]
    assert fastglz.merge(parts).p_value == stopped.p_value
    assert "merge it with the rest" in repr(fastglz.merge(parts[1:]))
    assert "merge it with the rest" not in repr(fastglz.merge(parts))
    signal = fastglz.permutation_test(*regression, stop_after=4, **options)
    assert (signal.stopped_at, signal.p_value) == (0, 1 / 60)


@pytest.mark.parametrize("covariates", [0, 2])
def test_the_marginal_map_is_the_largest_partial_correlation(regression, covariates):
    x, y = regression
    random = np.random.default_rng(2)
    x, z = np.c_[x, random.normal(size=(40, 9)), np.ones(40)], random.normal(size=(40, covariates))
    orders = [random.permutation(40) for _ in range(19)]
    given = z if covariates else None
    test = fastglz.permutation_test(x, y, covariates=given, permutations=orders, **GRID)

    def rest(values):
        basis = np.c_[np.ones(40), z]
        return values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0]

    def correlations(response):
        return np.r_[np.corrcoef(rest(response), rest(x[:, :-1]).T)[0, 1:], 0]

    maxima = np.array([np.abs(correlations(rest(y)[order])).max() for order in orders])
    np.testing.assert_allclose(test.marginal_correlations, correlations(y), atol=1e-6)
    np.testing.assert_allclose(test.marginal_null_maxima, maxima, atol=1e-6)
    reached = (maxima >= np.abs(correlations(y))[:, None]).sum(axis=1)
    np.testing.assert_allclose(test.marginal_p_values, (1 + reached) / 20)
    slopes = LinearRegression().fit(np.c_[x @ test.coef, z], x).coef_[:, 0]
    np.testing.assert_allclose(test.patterns, slopes, atol=1e-9)


def test_a_feature_that_only_cancels_noise_has_a_weight_but_no_pattern():
    random = np.random.default_rng(0)
    y, noise = random.normal(size=(2, 400))
    test = fastglz.permutation_test(np.c_[y + noise, noise], y, lambdas=[0.01], permutations=19)
    np.testing.assert_allclose(test.coef, [1, -1], atol=0.1)
    np.testing.assert_allclose(test.patterns, [1, 0], atol=0.15)
    assert list(test.marginal_p_values <= 0.05) == [True, False]


@pytest.mark.parametrize("copies", [1, 100])
def test_marginal_maxima_are_exact_among_features_that_float32_cannot_tell_apart(copies):
    random = np.random.default_rng(0)
    x = np.repeat(random.integers(0, 3, size=(40, 6)), 8 * copies, axis=1).astype(float)
    x += 1e-8 * random.normal(size=x.shape)
    y = random.normal(size=40)
    orders = [random.permutation(40) for _ in range(19)]
    test = fastglz.permutation_test(x, y, permutations=orders, lambdas=[0.5], alpha=0.5)
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    maxima = [np.abs(z.T @ y[order]).max() / (40 * y.std()) for order in orders]
    np.testing.assert_allclose(test.marginal_null_maxima, maxima, rtol=1e-12)


def test_your_own_permutations_within_blocks_have_a_map_within_blocks():
    random = np.random.default_rng(0)
    blocks = np.arange(24) // 6
    x, y = random.normal(size=(24, 5)) + 5 * blocks[:, None], random.normal(size=24) + 5 * blocks
    orders = [random.permuted(np.arange(24).reshape(4, 6), axis=1).ravel() for _ in range(19)]
    test = fastglz.permutation_test(x, y, blocks=blocks, permutations=orders, lambdas=[2.0])
    both = np.c_[y, x].reshape(4, 6, 6)
    centred = (both - both.mean(axis=1, keepdims=True)).reshape(24, 6)
    np.testing.assert_allclose(test.marginal_correlations, np.corrcoef(centred.T)[0, 1:])
