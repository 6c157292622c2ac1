"""The marginal map's raw and FDR p-values, and how the maps are printed."""

import fastglz
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import false_discovery_control

FIT = {"lambdas": [0.3], "folds": 2}


@pytest.mark.parametrize("backend", ["cpu", "reference"])
@pytest.mark.parametrize("family", ["binomial", "multinomial"])
def test_raw_p_values_count_every_tie(family, backend):
    """Whole numbers tie often, and give the expected counts without rounding."""
    random = np.random.default_rng(0)
    classes = 2 if family == "binomial" else 3
    x, y = random.integers(0, 3, size=(36, 300)), random.permutation(36) % classes
    x[:, 7] = 1
    orders = [np.arange(36), *(random.permutation(36) for _ in range(38))]
    test = fastglz.permutation_test(
        x, y, family=family, permutations=orders, backend=backend, **FIT
    )

    def sizes(labels):
        return np.abs(x.T @ (classes * np.eye(classes, dtype=int)[labels] - 1)).max(axis=1)

    expected = (1 + sum(sizes(y[order]) >= sizes(y) for order in orders)) / 40
    assert_array_equal(test.marginal_raw_p_values, expected)
    assert_allclose(test.marginal_fdr_p_values, false_discovery_control(expected))


def test_they_are_the_same_for_any_threads_batches_and_ranges(regression, tmp_path):
    x, y = regression
    options = {"permutations": 59, "covariates": x[:, -1], **FIT}
    whole = fastglz.permutation_test(x[:, :-1], y, threads=1, **options)
    parts = [
        fastglz.permutation_test(x[:, :-1], y, range=part, batch=batch, threads=2, **options)
        for part, batch in (((0, 13), 5), ((13, 59), 40))
    ]
    fastglz.merge(parts).save(tmp_path / "test")
    assert whole.marginal_raw_p_values[0] == 1 / 60
    for name in ("marginal_raw_p_values", "marginal_fdr_p_values"):
        assert_array_equal(np.load(tmp_path / "test" / f"{name}.npy"), getattr(whole, name))


def test_ridge_prints_the_marginal_map_first(regression):
    ridge, lasso = (
        repr(fastglz.permutation_test(*regression, alpha=alpha, permutations=19, **FIT))
        for alpha in (0, 1)
    )
    assert ridge.index("family-wise p") < ridge.index("Feature map")
    assert lasso.index("Feature map") < lasso.index("family-wise p")
