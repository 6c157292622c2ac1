"""The exchangeability plan. `./dev bench calibration` measures its error rates closely."""

import fastglz
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.datasets import load_diabetes, load_wine
from sklearn.linear_model import LinearRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold, cross_val_score

pytestmark = pytest.mark.filterwarnings("ignore::fastglz.AnalysisWarning")

RIDGE = {"alpha": 0, "lambdas": [1.0], "threads": 1}
CLASSES = RIDGE | {"family": "binomial"}


def smooth(random, rows, features):
    return lfilter([1], [1, -0.8], random.normal(size=(rows, features)), axis=0)


def stretches(random):
    return smooth(random, 100, 20), np.repeat(random.permutation(20) % 2, 5), CLASSES


def replicates(random):
    subject = np.repeat(np.arange(20), random.integers(3, 8, 20))
    x = random.normal(size=(20, 20))[subject] + random.normal(size=(len(subject), 20))
    return x, subject // 10, CLASSES


def repeated_measurement(random):
    subject = np.arange(80) // 5
    x = random.normal(size=(16, 20))[subject] + random.normal(size=(80, 20))
    return x, random.normal(size=16)[subject], RIDGE


def sorted_replicates_of_a_measurement(random):
    subject = np.repeat(np.arange(30), random.integers(1, 5, 30))
    x = random.normal(size=(30, 20))[subject] + random.normal(size=(len(subject), 20))
    return x, np.sort(random.normal(size=30))[subject], RIDGE


def some_triplicates(random):
    subject = np.repeat(np.arange(60), random.choice([1, 1, 3], 60))
    x = random.normal(size=(60, 30))[subject] + random.normal(size=(len(subject), 30)) / 3
    return x, (random.permutation(60) % 2)[subject], CLASSES


def trials_in_stretches(random):
    y = np.repeat(random.permutation(16) % 2, 10)
    return smooth(random, 160, 20), y, CLASSES | {"trials": np.arange(160) // 2}


def differenced(random):
    x, y = np.diff(random.normal(size=(151, 10)), axis=0), np.diff(random.normal(size=151))
    return x, y, RIDGE


def series(random):
    return smooth(random, 150, 10), smooth(random, 150, 1)[:, 0], RIDGE


def walks(random):
    x = random.normal(size=(100, 21)).cumsum(axis=0)
    return x[:, 1:], x[:, 0], RIDGE


def walks_with_covariates(random):
    x = random.normal(size=(2, 50, 23)).cumsum(axis=1).reshape(100, 23)
    options = {"covariates": x[:, :2], "blocks": np.arange(100) // 50}
    return x[:, 3:] + x[:, :1], x[:, 2] + x[:, 0], RIDGE | options


def trend(random):
    time = np.linspace(-1, 1, 100)
    x = random.normal(size=(100, 20)) + np.outer(time, random.normal(size=20))
    return x, 2 * time + random.normal(size=100), RIDGE


def trend_in_classes(random):
    x, y, _ = trend(random)
    return x, y > 0, CLASSES


def series_on_a_curve(random):
    z, y = smooth(random, 150, 2).T
    return smooth(random, 150, 10) + z[:, None] ** 2 / 3, y + z**2 / 3, RIDGE | {"covariates": z}


def series_in_trials(random):
    x, y, options = walks(random)
    trials = np.repeat(np.arange(100), random.integers(2, 5, 100))[:100]
    return x, y, options | {"trials": trials}


def series_under_a_covariate(random):
    x, y, options = series(random)
    z = random.normal(size=150)
    return x, y + 10 * z, options | {"covariates": z}


def counts_under_a_covariate(random):
    x, y, options = series(random)
    z = random.normal(size=150)
    counts = random.poisson(np.exp(2 + z / 2 + y / 4))
    return x + z[:, None], counts, options | {"covariates": z, "family": "poisson"}


def jump_in_a_series(random):
    x, y, options = series(random)
    time = np.arange(150)
    level = 5.0 * (time > 90)
    return x + level[:, None], y + level, options | {"covariates": time}


def slow_hazard(random):
    x, y, options = series(random)
    events = random.random(150) < 0.7
    return x, random.exponential(np.exp(y)), options | {"family": "cox", "events": events}


def one_slow_column(random):
    x, y, options = series(random)
    return np.c_[x[:, 0], random.normal(size=(150, 60))], y, options


def alternating(random):
    return np.diff(random.normal(size=(101, 20)), axis=0), np.arange(100) % 2, CLASSES


def noisy_replicates(random):
    subject = np.repeat(np.arange(24), random.integers(1, 7, 24))
    x = random.normal(size=(24, 41))[subject] + random.normal(size=(len(subject), 41)) * 0.7
    return x[:, 1:], x[:, 0], RIDGE


def step(random):
    dose = random.uniform(size=120)
    level = 3.0 * (dose > 0.6)
    x = random.normal(size=(120, 15)) + level[:, None]
    return x, level + random.normal(size=120), RIDGE | {"covariates": dose}


def curve(random):
    age = random.uniform(20, 80, 80)
    bend = ((age - 50) / 17) ** 2
    x = random.normal(size=(80, 8)) + bend[:, None]
    return x, bend + random.normal(size=80), RIDGE | {"covariates": {"age": age}}


def numbered_sites(random):
    site = np.arange(90) // 15
    level = np.array([0, 3, 0, 2, -1, 2])[site]
    x = random.normal(size=(90, 8)) + level[:, None]
    return x, level + random.normal(size=90), RIDGE | {"covariates": site}


def interaction(random):
    z = random.normal(size=(80, 2))
    both = z[:, 0] * z[:, 1]
    x = random.normal(size=(80, 8)) + both[:, None]
    return x, both + random.normal(size=80), RIDGE | {"covariates": z}


def noisy_site(random):
    site = np.arange(100) < 15
    scale = 1 + 2 * site
    x = random.normal(size=(100, 40)) * scale[:, None]
    return x, random.normal(0, scale), RIDGE | {"covariates": 1.0 * site}


def low_weights(random):
    scale = random.lognormal(0, 0.8, 60)
    x = random.normal(size=(60, 20)) * scale[:, None]
    return x, random.normal(0, scale), RIDGE | {"weights": scale**-2}


def unpenalised(random):
    x = random.normal(size=(40, 6))
    return x, x[:, 0] + random.normal(size=40), RIDGE | {"penalty_factors": np.arange(6) > 0}


def sizes_follow_y(random):
    high = random.permutation(16) < 4
    subject = np.repeat(np.arange(16), np.where(high, 1, 6))
    x = random.normal(size=(16, 8))[subject] + random.normal(size=(len(subject), 8))
    y = random.poisson(3 + 12 * high)[subject]
    return x, y, RIDGE | {"family": "poisson", "blocks": subject}


def own_orders(random):
    orders = np.array([random.permutation(40) for _ in range(19)])
    options = {"folds": np.arange(40) // 2, "permutations": orders, "metric": "accuracy"}
    return random.normal(size=(40, 5)), np.arange(40) % 2, CLASSES | options | {"lambdas": [10.0]}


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


def test_what_is_stated_wins():
    x, y, options = stretches(np.random.default_rng(1))
    free = fastglz.permutation_test(x, y, permutations=9, exchange="free", **options)
    single = fastglz.permutation_test(x, y, permutations=9, trials=np.arange(100), **options)
    assert "single rows" in free.plan
    assert_array_equal(free.null, single.null)


@pytest.mark.parametrize("family", ["binomial", "gaussian"])
def test_a_strong_effect_on_sorted_rows_is_not_taken_for_likeness(family):
    random = np.random.default_rng(2)
    y = np.arange(80) // 40 if family == "binomial" else np.sort(random.normal(size=80))
    x = random.normal(size=(80, 30)) + 3 * y[:, None]
    test = fastglz.permutation_test(x, y, family=family, permutations=9, **RIDGE)
    assert "among single rows;" in test.plan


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


def test_a_far_covariate_meets_no_cubic():
    """Held out, its row would take the deviance into the thousands."""
    for random in map(np.random.default_rng, range(30)):
        log = random.normal(0, 1.5, 100)
        x, y = random.normal(size=(100, 5)) + log[:, None], log + random.normal(size=100)
        test = fastglz.permutation_test(x, y, covariates=np.exp(log), permutations=1, **RIDGE)
        assert test.score < 3 * y.var()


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


def test_cv_does_not_credit_x_with_a_covariates_curve():
    x, y, options = curve(np.random.default_rng(15))
    assert fastglz.cross_validate(x, y, **options).gain < 0.02


def test_an_estimator_takes_a_splitter_at_its_word():
    x, y = load_wine(return_X_y=True)
    assert fastglz.GLMClassifierCV(cv=StratifiedKFold(5), n_lambdas=10).fit(x, y).score(x, y) > 0.95


def test_names_that_repeat_by_accident_are_ignored():
    random = np.random.default_rng(16)
    x, y = random.normal(size=(60, 10)), random.normal(size=60)
    table = pd.DataFrame(x, index=np.arange(60) % 30)
    assert "single rows;" in fastglz.permutation_test(table, y, permutations=3, **RIDGE).plan


def test_few_labellings_still_reach_the_floor():
    """Eight runs of two trials have 128 labellings, up to the names of the classes."""
    y = np.arange(48) // 3 % 2
    x = np.random.default_rng(4).normal(size=(48, 10)) + 3 * y[:, None]
    design = {"blocks": np.arange(48) // 6, "trials": np.arange(48) // 3, "metric": "deviance"}
    for seed in range(5):
        test = fastglz.permutation_test(x, y, permutations=127, seed=seed, **design, **CLASSES)
        assert test.p_value == 1 / 128


def test_rows_of_one_name_are_a_block():
    random = np.random.default_rng(5)
    who = random.permutation(60) // 2
    x, y = random.normal(size=(30, 40))[who] + random.normal(size=(60, 40)) / 3, who % 2
    table = pd.DataFrame(x, index=[f"P{one}" for one in who])
    options = CLASSES | {"permutations": 9}
    named = fastglz.permutation_test(table, y, **options)
    assert_array_equal(named.null, fastglz.permutation_test(x, y, blocks=who, **options).null)
    assert "share a name" in named.plan_reason

    site = who // 10
    inside = fastglz.permutation_test(table, y, blocks=site, **options)
    given = fastglz.permutation_test(x, y, blocks=site, trials=who, **options)
    assert_array_equal(inside.null, given.null)

    table.index = np.where(y, "case", "control")
    by_class = fastglz.permutation_test(table, y, **options)
    assert_array_equal(by_class.null, fastglz.permutation_test(x, y, **options).null)


def test_unpenalised_columns_are_tested_against_as_covariates():
    x, y, options = unpenalised(np.random.default_rng(6))
    inside = fastglz.permutation_test(x, y, permutations=19, **options)
    beside = fastglz.permutation_test(x[:, 1:], y, covariates=x[:, 0], permutations=19, **RIDGE)
    assert_allclose(inside.null, beside.null, atol=1e-3)
    assert_allclose(inside.coef, np.r_[beside.covariate_coef, beside.coef], atol=1e-3)


def test_curve_terms_leave_the_covariate_its_overall_slope():
    x, y, options = curve(np.random.default_rng(7))
    test = fastglz.permutation_test(x, y, permutations=9, **options | {"lambdas": [1e6]})
    assert "age" in test.plan_reason
    assert test.covariate_names == ["age"]
    assert_allclose(test.covariate_coef, np.polyfit(options["covariates"]["age"], y, 1)[:1], 1e-2)


def test_conditions_keep_their_own_labels():
    """Were y permuted across the folds, its difference between them would leave the null."""
    random = np.random.default_rng(8)
    second = np.arange(60) // 5 % 2 == 1
    x, y = random.normal(size=(60, 4)), random.normal(size=60) + 10 * second
    folds = [(np.flatnonzero(~second), np.flatnonzero(second))]
    options = {"folds": folds, "blocks": np.arange(60) // 10, "metric": "mse"}
    test = fastglz.permutation_test(
        x, y, permutations=19, exchange="within-blocks", **options, **RIDGE
    )
    assert_allclose(test.null, 101, rtol=0.15)


def test_single_rows_trade_places_beside_a_few_pairs():
    family = np.r_[np.arange(40), 40 + np.arange(12) // 2]
    random = np.random.default_rng(9)
    x = random.normal(size=(52, 3))
    y = x[:, 0] + random.normal(size=52) / 2
    test = fastglz.permutation_test(x, y, blocks=family, permutations=99, **RIDGE)
    assert test.null.max() < 0.3 < test.observed


@pytest.mark.parametrize("unit", ["blocks", "trials", None])
def test_folds_that_split_a_label_are_refused(unit):
    x, y, options = stretches(np.random.default_rng(10))
    group = np.arange(100) // 5
    options = options | ({unit: group} if unit else {})
    word = unit[:-1] if unit else "stretch"
    with pytest.raises(fastglz.InputError, match=f"same {word}.*--split-blocks"):
        fastglz.cross_validate(x, y, folds=np.arange(100) % 3, **options)
    assert fastglz.cross_validate(x, y, folds=group % 4, **options).folds == 4
    split = fastglz.cross_validate(x, y, folds=np.arange(100) % 3, whole_blocks=False, **options)
    assert split.folds == 3


def test_a_mistyped_label_is_refused_by_its_block():
    subject = np.arange(60) // 5
    y = subject % 2 ^ (np.arange(60) == 37)
    x = np.random.default_rng(11).normal(size=(60, 4)) + 3 * (subject % 2)[:, None]
    options = CLASSES | {"blocks": [f"sub{one}" for one in subject], "permutations": 99}
    with pytest.raises(fastglz.InputError, match=r"but block 'sub7'.*--exchange whole-blocks"):
        fastglz.permutation_test(x, y, **options)
    assert fastglz.permutation_test(x, y, exchange="whole-blocks", **options).p_value < 0.05


def test_leave_one_out_holds_out_each_class_together():
    random = np.random.default_rng(12)
    y = random.permutation(30) < 10
    x = random.normal(size=(30, 20))
    cv = fastglz.cross_validate(x, y, folds="loo", metric="auc", **CLASSES | {"lambdas": [30.0]})
    folds = cv.fold_labels[:, 0]
    assert_array_equal(np.bincount(folds[y]), np.ones(10))
    assert_array_equal(np.bincount(folds[~y]), np.full(10, 2))
    each = [roc_auc_score(y[folds == at], cv.predictions[folds == at, 0]) for at in range(10)]
    assert cv.best.score == pytest.approx(np.mean(each))
