"""A default grid ends early, and permutations share their folds, without changing what is found."""

import fastglz
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("ignore::fastglz.AnalysisWarning")

FAMILIES = ["gaussian", "binomial", "poisson", "multinomial", "cox"]


def example(family, rows=120, columns=200, seed=0):
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, columns))
    link = x[:, :3].sum(axis=1) / 2
    noisy = link + random.normal(size=rows)
    y = {
        "gaussian": noisy,
        "binomial": noisy > 0,
        "poisson": random.poisson(np.exp(link / 2)),
        "multinomial": np.digitize(noisy, [-0.6, 0.6]),
        "cox": random.exponential(np.exp(-link)),
    }[family]
    events = {"events": random.random(rows) < 0.8} if family == "cox" else {}
    return {"X": x, "y": y, "family": family, "alpha": 1, **events}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_short_grid_has_the_minimum_of_the_whole(family):
    data = example(family, 160, 80) | {"nested": False, "tol": 1e-6}
    short = fastglz.cross_validate(**data)
    count = short.lambdas.shape[1]
    assert count < 70
    grid = short.lambdas[0, 0] * (short.lambdas[0, 1] / short.lambdas[0, 0]) ** np.arange(100)
    whole = fastglz.cross_validate(**data, lambdas=grid)
    curve = whole.curves["deviance"].mean[0]
    assert len(curve) == 100
    assert_allclose(short.curves["deviance"].mean[0], curve[:count], rtol=2e-3)
    assert short.best.lambda_index == np.argmin(curve)


@pytest.mark.parametrize("family", FAMILIES)
def test_where_paths_end_does_not_depend_on_the_threads(family):
    data = example(family, 100, 60) | {"permutations": 9}
    one, more = (fastglz.permutation_test(**data, threads=threads) for threads in (1, 3))
    assert_array_equal(one.null, more.null)
    assert_array_equal(one.corrected_p_values, more.corrected_p_values)
    assert one.routes == more.routes


def test_a_permutation_ends_by_the_rule_of_the_observed_y():
    data = example("gaussian", 80, 100) | {"metric": "deviance", "feature_map": False}
    data["folds"] = np.arange(80) % 5
    random = np.random.default_rng(1)
    orders = np.column_stack([random.permutation(80) for _ in range(6)])
    test = fastglz.permutation_test(**data, orders=orders)
    for order, null in zip(orders.T, test.null, strict=True):
        moved = {name: data[name][order] for name in ("y", "folds")}
        alone = fastglz.permutation_test(**data | moved, permutations=1)
        assert null == pytest.approx(alone.observed, rel=2e-3)


@pytest.mark.parametrize(("rows", "shared"), [(200, True), (20, False)])
def test_folds_are_shared_only_where_that_leaves_enough_labellings(rows, shared):
    test = fastglz.permutation_test(**example("binomial", rows, 10), permutations=3)
    assert ("within folds" in test.plan) == shared


def test_shared_folds_leave_p_uniform():
    """With 4 permutations each of 5 ranks has chance 0.2; the bounds are 3.7 standard errors."""
    ranks = []
    for seed in range(600):
        random = np.random.default_rng(seed)
        test = fastglz.permutation_test(
            random.normal(size=(90, 3)),
            random.permutation(90) < 41,
            family="binomial",
            alpha=0,
            lambdas=[1],
            metric="deviance",
            permutations=4,
            feature_map=False,
            exchange="free",
            seed=seed,
            threads=1,
        )
        assert "within folds" in test.plan
        ranks.append(round(5 * test.p_value) - 1)
    assert_allclose(np.bincount(ranks) / len(ranks), 0.2, atol=0.06)


def late_signal(kind, random):
    """X, and a link that the path reaches only after the noise has raised the deviance."""
    x = random.normal(size=(200, 420 if kind == "wide scales" else 50))
    link = 1.5 * random.normal(size=200)
    if "pair" in kind:
        x[:, 2] = x[:, 1] + link / (10 if kind == "pair" else 100)
        return x, link, {}
    x[:, 0] = link
    x[:, 10:40] *= 30
    return x, link, {"standardize": "none"}


@pytest.mark.parametrize("kind", ["pair", "close pair", "scales", "wide scales"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_a_second_dip_is_reached(kind, family):
    for seed in range(1 if "wide" in kind else 3):
        random = np.random.default_rng(seed)
        x, link, options = late_signal(kind, random)
        noisy = link + random.normal(size=200)
        options |= {"family": family, "alpha": 1, "nested": False}
        options |= {"events": np.ones(200)} if family == "cox" else {}
        y = {"gaussian": noisy, "binomial": noisy > 0, "cox": np.exp(-noisy)}[family]
        found = fastglz.cross_validate(x, y, **options)
        top = found.lambdas[0, 0]
        whole = fastglz.cross_validate(x, y, **options, lambdas=np.geomspace(top, top / 1e4, 40))
        assert found.best.score < 1.02 * whole.best.score


def hidden_behind_factors(seed):
    """Forty strong factors enter first, and y follows what is left of two columns."""
    random = np.random.default_rng(seed)
    own = random.normal(size=(200, 2000))
    random.normal(size=200)
    x = 0.15 * own + random.normal(size=(200, 40))[:, np.arange(2000) % 40]
    return x, 1.5 * (own[:, 0] - own[:, 40]) + random.normal(size=200)


@pytest.mark.filterwarnings("ignore::fastglz.AnalysisWarning")
def test_the_model_of_a_permutation_test_lies_in_the_second_dip():
    warned = 0
    for seed in range(6):
        x, y = hidden_behind_factors(seed)
        test = fastglz.permutation_test(x, y, alpha=1, permutations=1, nested=False)
        warned += any("second, lower dip" in text for text in test.warnings)
        assert set(np.argsort(-np.abs(test.coef))[:2]) == {0, 40}
    assert warned > 0


def test_a_second_dip_is_reached_on_wide_data():
    for seed in range(6):
        x, y = hidden_behind_factors(seed)
        found = fastglz.cross_validate(x, y, alpha=1)
        whole = fastglz.cross_validate(x, y, alpha=1, lambda_min_ratio=0.01)
        assert found.best.score < 1.02 * whole.best.score
        assert found.score < 1.02 * whole.score


def test_the_feature_map_reaches_the_lambda_that_the_folds_choose():
    random = np.random.default_rng(0)
    x, link, _ = late_signal("pair", random)
    y = link + x[:, 0] + random.logistic(size=200) / 2 > 0
    test = fastglz.permutation_test(x[:, :30], y, family="binomial", alpha=1, permutations=39)
    assert np.all(test.corrected_p_values[:3] <= 0.05)


def test_one_wild_row_does_not_end_the_search():
    random = np.random.default_rng(0)
    x = random.normal(size=(300, 400))
    y = random.poisson(np.exp(x[:, 0] + 0.5 * x[:, 1]))
    # Its error grows as the first feature enters, and the second then cancels that.
    x[7, :2], y[7] = (20, -60), 1
    weights = np.where(np.arange(300) == 7, 0.01, 1)
    options = {"family": "poisson", "alpha": 1, "nested": False, "weights": weights}
    found = fastglz.cross_validate(x, y, **options)
    whole = fastglz.cross_validate(x, y, **options, lambda_min_ratio=0.01)
    curve = whole.curves["deviance"].mean[0]
    assert curve[: np.argmin(curve)].max() > 1.2 * curve[0]
    assert found.best.score == pytest.approx(whole.best.score, rel=0.02)
