"""The plan for rows that follow each other."""

import contextlib
import re

import fastglz
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plan_designs import (
    CLASSES,
    RIDGE,
    series,
    smooth,
    stretches,
    walks,
)
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score

pytestmark = pytest.mark.filterwarnings("ignore::fastglz.AnalysisWarning")


def test_every_analysis_follows_the_pieces_as_it_would_trials():
    x, y, options = stretches(np.random.default_rng(1))
    options = options | {"blocks": np.arange(100) // 20}
    given = options | {"trials": np.arange(100) // 5}
    for run, name, own in [
        (fastglz.cross_validate, "fold_labels", {}),
        (fastglz.permutation_test, "null", {"permutations": 9}),
        (fastglz.scan, "null_maxima", {"permutations": 9, "sets": np.arange(20) % 2}),
        (fastglz.bootstrap, "mean", {"resamples": 9}),
    ]:
        found = run(x, y, **options, **own)
        assert_array_equal(getattr(found, name), getattr(run(x, y, **given, **own), name))
        assert "5 whole blocks" in found.plan
        assert "stretches" in found.plan_reason
        assert found.plan in " ".join(str(found).split())


@pytest.mark.parametrize("family", ["binomial", "gaussian"])
def test_a_strong_effect_on_sorted_rows_is_not_taken_for_likeness(family):
    random = np.random.default_rng(2)
    y = np.arange(80) // 40 if family == "binomial" else np.sort(random.normal(size=80))
    x = random.normal(size=(80, 30)) + 3 * y[:, None]
    test = fastglz.permutation_test(x, y, family=family, permutations=9, **RIDGE)
    assert re.search("among single rows(, within folds)?;", test.plan)


def test_shifts_are_turns_and_reversals_and_none_repeats():
    random = np.random.default_rng(3)
    x, y = random.normal(size=(20, 3)), random.normal(size=20)
    test = fastglz.permutation_test(x, y, exchange="shifts", permutations=39, **RIDGE)
    turned = np.array([np.roll(ring, by) for ring in (y, y[::-1]) for by in range(20)])[1:]
    largest = np.abs(np.corrcoef(turned, x.T)[:39, 39:]).max(axis=1)
    assert_allclose(np.sort(test.marginal_null_maxima), np.sort(largest), rtol=1e-5)
    assert test.distinct_permutations == 40


def test_a_periodic_y_has_only_the_shifts_of_one_period():
    random = np.random.default_rng(13)
    y = np.sin(np.arange(120) * np.pi / 6)
    x = random.normal(size=(120, 4)) + y[:, None]
    test = fastglz.permutation_test(x, y, exchange="shifts", permutations=199, **RIDGE)
    assert test.distinct_permutations == 12
    assert test.p_value == pytest.approx(1 / 6, abs=0.07)  # One shift in six gives y or -y.


def test_flips_keep_the_size_of_each_slow_wave():
    """y is made of slow cosines alone, so the null has one value for each choice of their signs."""
    random = np.random.default_rng(14)
    waves = np.cos(np.pi * np.outer(np.arange(120) + 0.5, [1, 2, 5]) / 120) * [3, 2, 1]
    x = random.normal(size=(120, 6)).cumsum(axis=0)
    test = fastglz.permutation_test(x, waves.sum(axis=1), permutations=99, **RIDGE)
    flipped = np.array([[1, a, b] for a in (1, -1) for b in (1, -1)]) @ waves.T
    largest = np.abs(np.corrcoef(flipped, x.T)[:4, 4:]).max(axis=1)
    distance = np.abs(np.subtract.outer(test.marginal_null_maxima, largest))
    assert distance.min(axis=1).max() < 1e-5
    assert distance.min(axis=0).max() < 1e-5


def test_classes_that_wander_as_x_does_are_refused():
    x, y, _ = walks(np.random.default_rng(14))
    with pytest.raises(fastglz.InputError, match=r"drift.*Detrend"):
        fastglz.permutation_test(x, y > np.median(y), **CLASSES)


def test_few_classes_that_wander_escape_refusal():
    escaped = 0
    for random in map(np.random.default_rng, range(100)):
        x = random.normal(size=(150, 21)).cumsum(axis=0)
        y = x[:, 0] > np.median(x[:, 0])
        with contextlib.suppress(fastglz.InputError):
            fastglz.permutation_test(x[:, 1:], y, permutations=1, **CLASSES)
            escaped += 1
    assert escaped <= 12


def test_series_that_take_turns_are_refused_until_they_are_blocks():
    random = np.random.default_rng(16)
    x, y = smooth(random, 50, 40).reshape(200, 10), smooth(random, 50, 4).ravel()
    site = np.arange(200) % 4
    with pytest.raises(fastglz.InputError, match="Give those as --blocks"):
        fastglz.permutation_test(x, y, covariates=site, **RIDGE)
    test = fastglz.permutation_test(x, y, blocks=site, permutations=9, **RIDGE)
    assert "shifted" in test.plan


def test_shared_bursts_are_refused_until_they_are_divided_out():
    random = np.random.default_rng(17)
    x, y, options = series(random)
    spread = np.exp(np.sin(np.arange(150) / 12))
    with pytest.raises(fastglz.InputError, match="noisy at the same times"):
        fastglz.permutation_test(x * spread[:, None], y * spread, **options)
    assert "shifted" in fastglz.permutation_test(x, y, permutations=9, **options).plan


def test_alternating_stretches_score_at_chance_on_slow_noise():
    """Training on the rows beside a held-out stretch would give 0.36."""
    y = np.arange(120) // 10 % 2
    scores = [
        fastglz.cross_validate(smooth(random, 120, 30), y, metric="auc", **CLASSES).score
        for random in map(np.random.default_rng, range(100))
    ]
    assert np.mean(scores) == pytest.approx(0.5, abs=0.05)


def test_a_series_trades_pieces_where_shifts_are_ruled_out():
    x, y, options = series(np.random.default_rng(15))
    options = options | {"blocks": np.arange(150) // 75, "exchange": "within-blocks"}
    assert (
        "neighbouring rows within each of 2"
        in fastglz.permutation_test(x, y, permutations=9, **options).plan
    )


def test_a_table_sorted_by_a_feature_is_no_series():
    x, y = load_diabetes(return_X_y=True)
    order = np.argsort(x[:, 8])
    cv = fastglz.cross_validate(x[order], y[order], metric="r2", n_lambdas=10)
    assert "single rows" in cv.plan
    assert cv.score == pytest.approx(cross_val_score(LinearRegression(), x, y).mean(), abs=0.04)


def test_a_held_out_run_takes_no_place_in_the_folds_that_tune():
    """Each run tunes on five segments of its own rows."""
    options = RIDGE | {"lambdas": np.logspace(2, -3, 30)}
    for random in map(np.random.default_rng, range(5)):
        x = random.normal(size=(2, 60, 7)).cumsum(axis=1).reshape(120, 7)
        x, y, run = x[:, 1:], x[:, 0] + x[:, 1], np.arange(120) // 60
        cv = fastglz.cross_validate(x, y, blocks=run, **options)
        for fold, choice in enumerate(cv.nested_choices):
            rows = cv.fold_labels[:, 0] != fold
            alone = fastglz.cross_validate(x[rows], y[rows], folds=np.arange(60) // 12, **options)
            assert choice.lam == alone.best.lam
