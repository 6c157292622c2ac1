"""Many rows: the routes and scores that only tall data take, against NumPy and scikit-learn."""

import fastglz
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, softmax
from sklearn.linear_model import Lasso
from sklearn.metrics import roc_auc_score

pytestmark = pytest.mark.filterwarnings("ignore::fastglz.AnalysisWarning")


def tall(rows, columns):
    random = np.random.default_rng(rows)
    x = random.normal(size=(rows, columns)) + random.normal(size=(rows, 1))
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    return x, x[:, :4] @ [0.8, -0.6, 0.4, -0.2], random


def cox_residuals(link, time, events):
    order = np.argsort(time)
    risk = np.exp(link[order])
    hazard = np.cumsum(events[order] / np.cumsum(risk[::-1])[::-1])
    residuals = np.empty(len(time))
    residuals[order] = events[order] - risk * hazard
    return residuals


@pytest.mark.parametrize("alpha", [0, 0.5, 1])
@pytest.mark.parametrize("family", ["binomial", "poisson", "multinomial", "cox"])
def test_quasi_newton_fits_meet_the_conditions_of_an_optimum(family, alpha):
    x, link, random = tall(9000, 12)
    noisy = link + random.logistic(size=len(x))
    events = random.random(len(x)) < 0.7
    y = {
        "binomial": noisy > 0,
        "poisson": random.poisson(np.exp(link)),
        "multinomial": np.digitize(noisy, [-1, 1]),
        "cox": random.exponential(np.exp(-link)),
    }[family]
    lambdas = np.geomspace(0.2, 0.002, 8)
    own = {"events": events} if family == "cox" else {}
    paths = fastglz.fit(x, y, family=family, alpha=alpha, lambdas=lambdas, tol=1e-9, **own)
    assert "quasi-newton" in paths.routes or (family, alpha) == ("multinomial", 0)
    for at, lam in enumerate(lambdas):
        w = paths.dense(lambda_index=at).reshape(-1, x.shape[1]).T
        eta = x @ w + (0 if family == "cox" else paths.intercepts[0, at])
        if family == "cox":
            residuals = cox_residuals(eta[:, 0], y, events)[:, None]
        elif family == "multinomial":
            residuals = np.eye(3)[y] - softmax(eta, axis=1)
        else:
            residuals = y[:, None] - (expit if family == "binomial" else np.exp)(eta)
        pull = x.T @ residuals / len(x) - lam * (1 - alpha) * w
        allowed = np.where(w == 0, np.clip(pull / lam, -alpha, alpha), alpha * np.sign(w))
        assert_allclose(pull, lam * allowed, atol=1e-4)


@pytest.mark.parametrize("rows", range(9001, 9011))
def test_rounding_of_a_long_sum_is_not_taken_for_a_bad_step(rows):
    x, link, random = tall(rows, 12)
    time, events = random.exponential(np.exp(-link)), random.random(rows) < 0.7
    lambdas = np.geomspace(0.2, 0.002, 8)
    paths = fastglz.fit(x, time, events=events, family="cox", alpha=1, lambdas=lambdas, tol=1e-9)
    assert paths.routes == {"quasi-newton": 8}


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "cox"])
def test_float32_gaps_hold_beyond_8192_rows(family):
    x, link, random = tall(12_000, 10)
    noisy = link + random.logistic(size=len(x))
    y = {"gaussian": noisy, "binomial": noisy > 0, "multinomial": np.digitize(noisy, [-1, 1])}
    own = {"events": random.random(len(x)) < 0.7} if family == "cox" else {}
    data = {"y": y.get(family, np.exp(noisy)), "family": family, "alpha": 1, "n_lambdas": 10, **own}
    single = fastglz.fit(x, **data)
    exact = fastglz.fit(x, **data, precision="float64", solver="cd", tol=1e-6)
    assert np.all(single.objectives - exact.objectives <= 1e-4 * exact.objectives)
    assert_allclose(single.objectives, exact.objectives, rtol=1e-4)


def test_gaussian_folds_scored_in_p_by_p_have_scikit_learns_errors():
    x, link, random = tall(3000, 8)
    y = 100 + link + random.normal(size=len(x))
    folds, lambdas = np.arange(len(x)) % 3, np.geomspace(0.5, 0.001, 30)
    found = fastglz.permutation_test(
        x, y, alpha=1, lambdas=lambdas, folds=folds, orders=np.arange(len(x))[::-1, None],
        metric="mse", standardize="none", feature_map=False, tol=1e-8,
    )  # fmt: skip

    def best(y):
        errors = np.zeros(len(lambdas))
        for fold in range(3):
            out = folds == fold
            for at, lam in enumerate(lambdas):
                model = Lasso(lam, tol=1e-10).fit(x[~out], y[~out])
                errors[at] += np.mean((model.predict(x[out]) - y[out]) ** 2) / 3
        return errors.min()

    assert_allclose([found.observed, found.null[0]], [best(y), best(y[::-1])], rtol=1e-5)


@pytest.mark.parametrize("rows", [40, 600, 6000])
@pytest.mark.parametrize("levels", [3, None], ids=["ties", "distinct"])
def test_rank_scores_are_those_of_all_pairs(rows, levels):
    random = np.random.default_rng(rows)
    x = random.normal(size=(rows, 1))
    x = x if levels is None else np.digitize(x, [-0.5, 0.5]).astype(float)
    noisy = 2 * x[:, 0] + random.normal(size=rows)
    weights, folds = random.uniform(0.5, 2, rows), np.arange(rows) % 2
    common = {"alpha": 0, "lambdas": [0.1], "folds": folds, "weights": weights}
    y = noisy > np.median(noisy)
    time, events = np.round(np.exp(-noisy / 4), 1) + 0.1, random.random(rows) < 0.7
    auc = fastglz.cross_validate(x, y, family="binomial", **common).curves["auc"]
    cox = fastglz.cross_validate(x, time, events=events, family="cox", **common)
    for fold in range(2):
        risk, t, e, w = (values[folds == fold] for values in (x[:, 0], time, events, weights))
        expected = roc_auc_score(y[folds == fold], risk, sample_weight=w)
        assert auc.fold_scores[fold, 0, 0] == pytest.approx(expected, abs=1e-5)
        pairs = np.outer(w * e, w) * ((t[:, None] < t) | ((t[:, None] == t) & ~e))
        agree = (pairs * (1 + np.sign(risk[:, None] - risk))).sum() / pairs.sum() / 2
        assert cox.curves["concordance"].fold_scores[fold, 0, 0] == pytest.approx(agree, abs=1e-5)
