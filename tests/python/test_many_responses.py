"""Cross-validating many responses at once, above all by Gaussian ridge."""

import copy
import dataclasses
import pickle

import fastglz
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

pytestmark = pytest.mark.filterwarnings("ignore::fastglz.AnalysisWarning")


def example(rows, columns, count=40):
    random = np.random.default_rng(rows)
    x = random.normal(size=(rows, columns)) + 2 * random.normal(size=(rows, 1))
    x *= random.uniform(0.3, 3, columns)
    noise = np.geomspace(0.3, 10, count) * random.normal(size=(rows, count))
    y = x @ random.normal(size=(columns, count)) / np.sqrt(columns) + noise
    return x + 3, (y + 20) * np.geomspace(1e-3, 1e3, count)


def dense_ridge(x, y, weights, lam, free):
    """Predictions for all rows, by the normal equations. `free` columns are not penalised."""
    share = weights / weights.sum()
    variances = share @ (x - share @ x) ** 2
    whole = np.column_stack([free, x])
    penalty = np.diag(lam * np.r_[np.zeros(free.shape[1]), variances])
    return whole @ np.linalg.solve((whole.T * share) @ whole + penalty, whole.T @ (share * y))


@pytest.mark.parametrize("shape", [(90, 12), (60, 47), (50, 200)])
@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("extra", ["plain", "weights", "covariates", "no intercept"])
def test_every_score_and_prediction_is_that_of_a_dense_solve(shape, given, extra):
    x, y = example(*shape)
    rows = len(x)
    random = np.random.default_rng(1)
    labels, weights, offsets = np.arange(rows) % 4, np.ones(rows), np.zeros(rows)
    free = np.ones((rows, 1))
    options = {"lambdas": random.permutation(np.geomspace(300, 0.003, 30))} if given else {}
    if extra == "weights":
        weights, offsets = random.integers(0, 4, rows).astype(float), random.normal(size=rows)
        options |= {"weights": weights, "offsets": offsets}
    if extra == "covariates":
        options["covariates"] = random.normal(size=(rows, 2))
        free = np.column_stack([free, options["covariates"]])
    if extra == "no intercept":
        options["intercept"], free = False, free[:, :0]
    results = fastglz.cross_validate_each(x, y, alpha=0, folds=labels, tol=1e-5, **options)

    for k in (0, 17, 39):
        result = results[k]
        assert_array_equal(result.nonzeros, shape[1])
        paths = 4 + 4 * 3
        assert result.status_counts == {fastglz.Status.CONVERGED: paths * result.lambdas.size + 1}
        for fold in range(4):
            held = (labels == fold) & (weights > 0)
            trained = weights * (labels != fold)
            fits = [
                dense_ridge(x, y[:, k] - offsets, trained, lam, free) for lam in result.lambdas[0]
            ]
            links = (np.array(fits) + offsets)[:, held]
            errors = np.average((y[held, k] - links) ** 2, axis=1, weights=weights[held])
            variance = np.cov(y[held, k], aweights=weights[held], ddof=0)
            assert_allclose(result.curves["mse"].fold_scores[fold, 0], errors, rtol=2e-4)
            assert_allclose(1 - result.curves["r2"].fold_scores[fold, 0], errors / variance, 2e-4)
            chosen = links[result.nested_choices[fold].lambda_index]
            assert_allclose(result.predictions[held, 0], chosen, atol=2e-4 * np.sqrt(variance))
        whole = dense_ridge(x, y[:, k] - offsets, weights, result.chosen.lam, free) + offsets
        new = {name: options[name] for name in ("offsets", "covariates") if name in options}
        assert_allclose(result.predict(x, **new), whole, atol=2e-3 * y[:, k].std())


@pytest.mark.parametrize(
    "options",
    [{"alphas": [0.5, 0]}, {"alphas": [0, 1]}, {"folds": 20}, {"repeats": 2}, {"nested": True}],
)
def test_the_batch_agrees_with_the_reference_backend(options):
    x, y = example(60, 20, 12)
    options = {"alphas": [0], "lambdas": [10, 1, 0.1, 0.01]} | options
    y /= y.std(axis=0)
    results = fastglz.cross_validate_each(x, y, tol=1e-5, backend="cpu", **options)
    expected = fastglz.cross_validate_each(x, y, tol=1e-9, backend="reference", **options)
    for result, other in zip(results, expected, strict=True):
        for name, curve in other.curves.items():
            assert result.curves[name].pooled == curve.pooled
            assert_allclose(result.curves[name].mean, curve.mean, atol=5e-3)
        if result.chosen.lam == other.chosen.lam and result.chosen.alpha == other.chosen.alpha:
            assert_allclose(result.predictions, other.predictions, atol=2e-2)


def test_degenerate_responses_spoil_no_others():
    x, y = example(60, 20)
    options = {"alpha": 0, "lambdas": [1, 1e-3, 1e-7], "folds": np.arange(60) % 5}
    clean = fastglz.cross_validate_each(x, y, **options)
    y[:, 3], y[:, 4], y[:, 5] = 7, np.arange(60) % 5 == 2, x[:, 0]
    with pytest.warns(fastglz.ConvergenceWarning, match="constant response"):
        results = fastglz.cross_validate_each(x, y, allow_y_in_x=True, **options)
    assert results[3].status_counts == {fastglz.Status.CONSTANT_RESPONSE: 16}
    assert results[4].status_counts[fastglz.Status.CONSTANT_RESPONSE] == 3
    assert_allclose(results[5].coef, np.eye(20)[0], atol=1e-3)
    for k in (0, 2, 6, 39):
        assert_array_equal(results[k].curves["mse"].fold_scores, clean[k].curves["mse"].fold_scores)


def test_thousands_of_responses_keep_their_order():
    x, y = example(30, 3, 5000)
    results = fastglz.cross_validate_each(x, y, alpha=0, lambdas=[0.5])
    for k in (0, 2047, 2048, 4999):
        expected = dense_ridge(x, y[:, k], np.ones(30), 0.5, np.ones((30, 1)))
        assert_allclose(x @ results[k].coef + results[k].intercept, expected, rtol=1e-4)


@pytest.mark.parametrize("family", ["gaussian", "multinomial"])
def test_a_result_that_was_not_yet_read_acts_like_any_other(regression, family, tmp_path):
    x, y = regression
    y = np.digitize(y, [2, 4]) if family == "multinomial" else y
    options = {"family": family, "lambdas": [0.5, 0.2], "choice": "1se"}
    alone = fastglz.cross_validate(x, y, **options)

    def unread():
        return fastglz.cross_validate_each(x, np.column_stack([y, y]), **options)[1]

    for name in ("coef", "intercept", "chosen", "best", "predictions", "status_counts"):
        assert_array_equal(getattr(unread(), name), getattr(alone, name))
    assert repr(unread()) == repr(alone)
    assert vars(unread()).keys() == vars(alone).keys()
    assert not hasattr(unread(), "curve")
    unread().save(tmp_path)
    copies = [pickle.loads(pickle.dumps(unread())), copy.deepcopy(unread()), fastglz.load(tmp_path)]
    for twin in [*copies, dataclasses.replace(unread())]:
        assert_array_equal(twin.predict(x), alone.predict(x))


def test_a_permutation_that_changes_nothing_ties_with_the_observed_score():
    x = np.arange(20.0)[:, None] % 2
    swapped = np.r_[4, 1, 2, 3, 0, 5:20]  # Two rows with one x, in one fold.
    options = {"alpha": 0, "folds": np.arange(20) // 10, "metric": "mse", "lambdas": [1, 0.1]}
    for seed in range(20):
        y = np.random.default_rng(seed).normal(size=20)
        assert fastglz.permutation_test(x, y, permutations=[swapped] * 19, **options).p_value == 1


@pytest.mark.parametrize("shape", [(31, 6), (24, 60)])
@pytest.mark.parametrize("standardize", ["none", "global"])
def test_leave_one_out_from_leverages_is_each_fold_refitted(shape, standardize):
    x, y = example(*shape, count=3)
    weights = np.r_[0, np.ones(len(x) - 1)]
    offsets = np.sin(np.arange(len(x)))
    lambdas = [0.1, 10, 1]
    found = fastglz.cross_validate_each(
        x, y + offsets[:, None], folds="loo", alpha=0, lambdas=lambdas, weights=weights,
        offsets=offsets, standardize=standardize, nested=False,
    )  # fmt: skip
    rows = np.arange(1, len(x))
    z = x / x.std(axis=0) if standardize == "global" else x
    for cv, own in zip(found, y.T, strict=True):
        assert "ridge-leverage" in cv.routes
        for at, lam in enumerate(cv.lambdas[0]):
            errors = []
            for row in rows:
                kept = rows[rows != row]
                model = Ridge(lam * len(kept)).fit(z[kept], own[kept])
                errors.append((model.predict(z[[row]])[0] - own[row]) ** 2)
            assert_allclose(cv.curves["mse"].fold_scores[:, 0, at], errors, rtol=1e-5)
            shown = (own + offsets)[rows]
            assert cv.curves["r2"].mean[0, at] == pytest.approx(1 - np.mean(errors) / shown.var())
            groups = [np.arange(len(rows)) % 10 != group for group in range(10)]
            partial = [1 - np.mean(errors, where=kept) / shown.var(where=kept) for kept in groups]
            assert cv.curves["r2"].standard_error[0, at] == pytest.approx(3 * np.std(partial))
