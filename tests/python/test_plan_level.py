"""Error rates and power under the plan. `./dev bench calibration` measures them closely."""

import fastglz
import numpy as np
import pytest
from plan_designs import (
    alternating,
    counts_under_a_covariate,
    curve,
    differenced,
    interaction,
    jump_in_a_series,
    low_weights,
    noisy_replicates,
    noisy_site,
    numbered_sites,
    one_slow_column,
    own_orders,
    repeated_measurement,
    replicates,
    series,
    series_in_trials,
    series_on_a_curve,
    series_under_a_covariate,
    sizes_follow_y,
    slow_hazard,
    some_triplicates,
    sorted_replicates_of_a_measurement,
    step,
    stretches,
    trend,
    trend_in_classes,
    trials_in_stretches,
    unpenalised,
    walks,
    walks_with_a_pause,
    walks_with_covariates,
)

pytestmark = pytest.mark.filterwarnings("ignore::fastglz.AnalysisWarning")


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (stretches, "pieces of about 5"),
        (replicates, "pieces"),
        (repeated_measurement, "16 pieces"),
        (sorted_replicates_of_a_measurement, "30 pieces"),
        (some_triplicates, "pieces"),
        (trials_in_stretches, "contiguous"),
        (differenced, "shifted"),
        (series, "shifted"),
        (walks, "changed sign"),
        (walks_with_a_pause, "unbroken parts"),
        (walks_with_covariates, "changed sign"),
        (trend, "changed sign"),
        (trend_in_classes, "10 equal parts"),
        (series_on_a_curve, "curve term"),
        (series_in_trials, "shifted"),
        (series_under_a_covariate, "shifted"),
        (counts_under_a_covariate, "together with its fit"),
        (jump_in_a_series, "curve term"),
        (slow_hazard, "shifted"),
        (one_slow_column, "shifted"),
        (alternating, "shifted"),
        (noisy_replicates, "pieces"),
        (step, "curve term"),
        (curve, "curve term"),
        (numbered_sites, "4 curve terms"),
        (interaction, "curve term"),
        (noisy_site, "like spread"),
        (low_weights, "like spread"),
        (unpenalised, "residuals"),
        (sizes_follow_y, "weighing the same"),
        (own_orders, "with its folds"),
    ],
)
def test_noise_is_seldom_significant(design, words):
    """An exact test rejects more than 9 of 60 once in 1,400 times."""
    rejected, stated = np.zeros(3), 0
    for seed in range(60):
        x, y, options = design(np.random.default_rng(seed))
        test = fastglz.permutation_test(x, y, **{"permutations": 19, "seed": seed} | options)
        least = test.p_value, test.corrected_p_values.min(), test.marginal_p_values.min()
        rejected += np.array(least) <= 0.05
        stated += words in test.plan
    assert rejected.max() <= 9
    assert stated >= 55


@pytest.mark.parametrize(
    "design", [stretches, replicates, noisy_replicates, series, curve, noisy_site, unpenalised]
)
def test_an_effect_is_still_found(design):
    x, y, options = design(np.random.default_rng(0))
    x[:, 1:4] += 4 * x[:, 1:4].std(axis=0) * ((y - y.mean()) / y.std())[:, None]
    assert fastglz.permutation_test(x, y, permutations=39, **options).p_value <= 0.05


@pytest.mark.parametrize(
    ("design", "metric", "most"),
    [(stretches, "auc", 0.58), (replicates, "auc", 0.58), (series, "r2", 0.02)],
)
def test_folds_do_not_leak(design, metric, most):
    scores = []
    for seed in range(40):
        x, y, options = design(np.random.default_rng(seed))
        scores.append(fastglz.cross_validate(x, y, metric=metric, **options).best.score)
    assert np.mean(scores) < most
