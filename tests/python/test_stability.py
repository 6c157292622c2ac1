"""Stability selection finds strong features, however many, and keeps noise out."""

import fastglz
import numpy as np
import pytest

HALVES = {"sampling": "half", "resamples": 40, "n_lambdas": 40}


@pytest.mark.parametrize(("samples", "strong"), [(300, 10), (2000, 25)])
def test_strong_features_do_not_use_up_the_allowance(samples, strong):
    random = np.random.default_rng(0)
    x = random.normal(size=(samples, 60))
    y = x[:, :strong].sum(axis=1) + 0.5 * random.normal(size=samples)
    stable = fastglz.bootstrap(x, y, **HALVES).stable_features
    assert list(stable[:strong]) == list(range(strong))
    assert len(stable) <= strong + 1


@pytest.mark.parametrize("idle", [0, 1, 20])
def test_noise_is_not_stable_where_the_path_has_selected_all_that_it_can(idle):
    random = np.random.default_rng(0)
    factors = np.r_[np.ones(20), np.full(idle, 1e9)]
    found = 0
    for _ in range(5):
        x, y = random.normal(size=(200, 20 + idle)), random.normal(size=200)
        resampled = fastglz.bootstrap(x, y, penalty_factors=factors, **HALVES)
        assert resampled.stability_paths[:20, -1].min() > 0.75
        found += len(resampled.stable_features)
    assert found <= 5


def test_the_summary_calls_the_spread_no_interval(regression):
    text = repr(fastglz.bootstrap(*regression, resamples=5, lambdas=[0.1]))
    assert "95% spread" in text
    assert "interval" not in text
