"""Designs under which a permutation test or stability selection could mislead."""

import math

import fastglz
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import model_selection

pytestmark = pytest.mark.filterwarnings("ignore::fastglz.AnalysisWarning")

QUICK = {"n_lambdas": 2, "lambda_min_ratio": 0.2, "permutations": 19, "threads": 1}


@pytest.fixture
def random():
    return np.random.default_rng(0)


def permute(x, y, **options):
    return fastglz.permutation_test(x, y, **QUICK | {"family": "binomial"} | options)


@pytest.mark.parametrize(
    "splitter",
    [
        model_selection.StratifiedKFold(10),
        model_selection.RepeatedStratifiedKFold(n_splits=5, n_repeats=2, random_state=0),
        model_selection.StratifiedShuffleSplit(6, test_size=8, random_state=0),
    ],
)
def test_stratified_folds_keep_their_balance_under_permutation(classification, splitter):
    # With no feature in the model, deviance is 2 log 2 only if every training set is balanced.
    empty = {"lambdas": 10, "metric": "deviance", "folds": list(splitter.split(*classification))}
    test = permute(*classification, **empty)
    assert_allclose(test.null, 2 * np.log(2))
    assert test.warnings == []
    assert permute(*classification, folds=empty["folds"]).p_value == 0.05


def test_stratified_fold_labels_give_uniform_p_values(random):
    p_values = []
    for seed in range(100):
        order = random.permutation(24)
        x, y = random.normal(size=(24, 4)), order % 2
        p_values.append(permute(x, y, folds=order // 2, feature_map=False, seed=seed).p_value)
    assert np.mean(p_values) > 0.525 - 2.5 * math.sqrt(1 / 12 / 100)


def test_folds_stratified_on_a_continuous_y_confine_it(regression):
    x, y = regression
    test = permute(x, y, family="gaussian", folds=np.argsort(np.argsort(y)) % 10)
    assert test.distinct_permutations == math.factorial(4) ** 10


def test_folds_that_owe_nothing_to_y_confine_it_only_if_they_are_large(classification):
    x, y = classification
    assert permute(x, y, folds=np.arange(40)).distinct_permutations == math.comb(40, 20)
    quarter = np.argsort(np.argsort(x[:, 0])) // 10
    ways = math.prod(math.comb(10, int(y[quarter == at].sum())) for at in range(4))
    assert permute(x, y, folds=quarter).distinct_permutations == ways


def test_stratified_folds_move_with_your_own_permutations(classification, random):
    orders = [random.permutation(40) for _ in range(19)]
    empty = {"lambdas": 10, "metric": "deviance", "folds": model_selection.StratifiedKFold(10)}
    assert_allclose(permute(*classification, permutations=orders, **empty).null, 2 * np.log(2))


def test_trials_act_as_single_samples(random):
    """Repeating each row three times, as a trial, changes nothing."""
    x, y, run = random.normal(size=(24, 5)), np.arange(24) % 2, np.arange(24) // 6
    rows = np.arange(24).repeat(3)
    options = {"family": "binomial", "lambdas": [0.1, 0.03], "tol": 1e-10, "metric": "deviance"}
    for design in ({}, {"blocks": run}, {"blocks": run, "whole_blocks": False}):
        # Each run numbers its trials afresh.
        long = design | {"trials": rows % 6, "blocks": run[rows]} if design else {"trials": rows}
        for analyse, count, value in (
            (fastglz.permutation_test, {"permutations": 5}, "null"),
            (fastglz.bootstrap, {"resamples": 5}, "mean"),
        ):
            single = analyse(x, y, **options, **design, **count)
            repeated = analyse(x[rows], y[rows], **options, **long, **count)
            assert_allclose(getattr(repeated, value), getattr(single, value), atol=1e-4)


def test_trials_of_unequal_length_trade_labels_inside_their_block(random):
    trial = np.repeat(np.arange(12), [2, 3, 4] * 4)
    x = random.normal(size=(36, 3))
    test = permute(x, trial % 2, blocks=trial // 4, trials=trial)
    assert test.distinct_permutations == math.comb(4, 2) ** 3


def test_bad_trials_are_named(classification):
    with pytest.raises(fastglz.InputError, match="trials has 3 labels"):
        permute(*classification, trials=[1, 2, 3])
    with pytest.raises(fastglz.InputError, match="trial labels are all the same"):
        permute(*classification, trials=np.zeros(40))


@pytest.mark.parametrize("metric", ["accuracy", "deviance"])
def test_block_sizes_that_follow_the_class_leave_the_score_alone(random, metric):
    """With no feature in the model, the score is that of two classes of one size."""
    subject = np.repeat(np.arange(16), [2, 6, 3, 7] * 4)
    x = random.normal(size=(16, 3))[subject]
    test = permute(x, subject % 2, blocks=subject, metric=metric, lambdas=10, folds=4)
    assert test.observed == pytest.approx(0.5 if metric == "accuracy" else 2 * np.log(2))


def test_too_few_subjects_are_warned_of(random):
    subject = np.arange(8).repeat(3)
    x = random.normal(size=(24, 3))
    few = permute(x[:18], subject[:18] % 2, blocks=subject[:18], folds=3)
    # The labelling with its classes swapped always ties.
    assert (
        "only 20 distinct permutations exist, so p cannot be expected below 0.1" in few.warnings[0]
    )
    assert permute(x, subject % 2, blocks=subject, folds=4).warnings == []


def test_the_map_uses_each_problems_weighted_deviation(random):
    """For ridge at one lambda, the statistic has a closed form."""
    scale = random.lognormal(0, 0.6, 30)
    x, y, w = random.normal(size=(30, 4)) * scale[:, None], random.normal(0, scale), scale**-2
    order = random.permutation(30)

    def statistics(y, w):
        w = w / w.sum()
        z = (x - w @ x) / np.sqrt(w @ (x - w @ x) ** 2)
        return 2 * abs(np.linalg.solve(z.T * w @ z + 2 * np.eye(4), z.T * w @ y))

    ridge = {"family": "gaussian", "alpha": 0, "lambdas": 2, "tol": 1e-10}
    test = permute(x, y, weights=w, permutations=[order], **ridge)
    assert_allclose(test.feature_statistics, statistics(y, w), rtol=1e-4)
    assert_allclose(test.null_maxima, statistics(y[order], w[order]).max(), rtol=1e-4)


def test_unpenalised_columns_stay_out_of_the_map():
    random = np.random.default_rng(2)
    x = random.normal(size=(100, 300))
    y = 0.6 * x[:, 20] + random.normal(size=100)
    options = {"permutations": 199, "folds": 2, "penalty_factors": np.arange(300) >= 5}
    test = permute(x, y, family="gaussian", **options)
    assert test.corrected_p_values[20] == 0.005
    assert_array_equal(test.corrected_p_values[:5], 1)


@pytest.mark.parametrize("how", ["constant", "constant where used", "excluded", "bounded"])
def test_stability_counts_only_features_that_can_be_selected(random, how):
    x, y = random.normal(size=(41, 400)), random.normal(size=41)
    options = {
        "resamples": 20,
        "sampling": "half",
        "lambdas": np.geomspace(0.8, 0.1, 12),
        "lam": 0.1,
    }
    options["weights"] = np.arange(41) < 40
    alone = fastglz.bootstrap(x[:, :30], y, **options)
    live = np.arange(400) < 30
    if how == "excluded":
        options["penalty_factors"] = np.where(live, 1, np.inf)
    elif how == "bounded":
        options |= {"lower": np.where(live, -np.inf, 0), "upper": np.where(live, np.inf, 0)}
    else:
        x[: 41 if how == "constant" else 40, 30:] = 3
    padded = fastglz.bootstrap(x, y, **options)
    assert 0 < padded.stability_lambdas == alone.stability_lambdas < 12
    assert_array_equal(padded.stability[:30], alone.stability)


def test_covariates_leave_the_budget_of_stability_selection_alone(random):
    x = random.normal(size=(200, 200))
    y = x[:, 20:23].sum(axis=1) + 3 * x[:, 0] + random.normal(size=200)
    options = {"sampling": "half", "resamples": 30, "n_lambdas": 20, "lam": 0.2}
    result = fastglz.bootstrap(x, y, penalty_factors=np.arange(200) >= 12, **options)
    assert_array_equal(result.stability[20:23], 1)
    assert_array_equal(result.stable_features, [20, 21, 22])


def test_r2_is_pooled_over_tiny_folds():
    random = np.random.default_rng(1)
    x = random.normal(size=(10, 3))
    y = 3 * x[:, 0] + 0.5 * random.normal(size=10)
    test = fastglz.permutation_test(x, y, permutations=199, n_lambdas=20)
    assert test.pooled and test.p_value <= 0.01
    cv = fastglz.cross_validate(x, y, metric="r2", n_lambdas=20, nested=False)
    assert test.observed == pytest.approx(1 - np.mean((y - cv.predictions[:, 0]) ** 2) / y.var())


def test_deviance_breaks_ties_in_auc(random):
    y = np.arange(40) % 2
    x = random.normal(size=(40, 20)) + 4 * y[:, None]
    options = {"family": "binomial", "alpha": 0.5, "lambdas": np.geomspace(0.7, 0.01, 10)}
    by_deviance = fastglz.cross_validate(x, y, **options)
    by_auc = fastglz.cross_validate(x, y, metric="auc", **options)
    assert (by_auc.best.score, by_auc.best.lam) == (1, by_deviance.best.lam)
    test = fastglz.permutation_test(x, y, permutations=1, **options)
    assert_allclose(test.coef, by_deviance.coef, atol=1e-6)
    assert by_auc.curves["auc"].mean[by_auc.lambdas > by_auc.best.lam].max() == 1


def test_a_huge_batch_is_worked_through_in_pieces(regression, tmp_path):
    """A checkpoint with some resamples in it shows that a piece was finished."""
    checkpoint = tmp_path / "checkpoint"
    sizes = set()

    def stop_once_it_grows(_done, _total):
        sizes.update([checkpoint.stat().st_size] if checkpoint.exists() else [])
        if len(sizes) > 1:
            raise KeyboardInterrupt

    huge = {"permutations": 10**9, "batch": 10**9, "lambdas": 10, "feature_map": False}
    with pytest.raises(KeyboardInterrupt):
        fastglz.permutation_test(
            *regression, checkpoint=checkpoint, progress=stop_once_it_grows, threads=1, **huge
        )
    assert max(sizes) < 10**6
