"""The plan for names, blocks, covariates and folds."""

import fastglz
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plan_designs import (
    CLASSES,
    RIDGE,
    curve,
    stretches,
    unpenalised,
)
from sklearn.datasets import load_wine
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

pytestmark = pytest.mark.filterwarnings("ignore::fastglz.AnalysisWarning")


def test_what_is_stated_wins():
    x, y, options = stretches(np.random.default_rng(1))
    free = fastglz.permutation_test(x, y, permutations=9, exchange="free", **options)
    single = fastglz.permutation_test(x, y, permutations=9, trials=np.arange(100), **options)
    assert "single rows" in free.plan
    assert_array_equal(free.null, single.null)


def test_a_far_covariate_meets_no_cubic():
    """Held out, its row would take the deviance into the thousands."""
    for random in map(np.random.default_rng, range(30)):
        log = random.normal(0, 1.5, 100)
        x, y = random.normal(size=(100, 5)) + log[:, None], log + random.normal(size=100)
        test = fastglz.permutation_test(x, y, covariates=np.exp(log), permutations=1, **RIDGE)
        assert test.score < 3 * y.var()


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
