"""Multinomial and Cox models from Python."""

import pickle

import fastglz
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV

SHORT = {"alpha": 0.5, "n_lambdas": 5, "lambda_min_ratio": 0.02}


@pytest.fixture
def kinds(regression):
    x, y = regression
    return x, np.array(["low", "mid", "top"])[np.digitize(y, np.quantile(y, [0.3, 0.7]))]


@pytest.fixture
def patients(regression):
    x, y = regression
    return x, np.rec.fromarrays([np.arange(40) % 4 > 0, np.exp(-y / 3).round(1)])


def test_the_multinomial_classifier_is_scikit_learns(kinds):
    x, y = kinds
    model = {"l1_ratio": 0, "lam": 0.1, "standardize": "none", "tol": 1e-12}
    ours = fastglz.GLMClassifier(multi_class="multinomial", **model).fit(x, y)
    theirs = LogisticRegression(C=1 / (0.1 * len(y)), tol=1e-12, solver="newton-cg").fit(x, y)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    np.testing.assert_allclose(ours.predict_proba(x), theirs.predict_proba(x), atol=1e-5)
    assert list(ours.predict(x)) == list(theirs.predict(x))
    apart = fastglz.GLMClassifier(**model).fit(x, y)
    assert abs(apart.coef_ - theirs.coef_).max() > 0.05


def test_grouped_classes_share_their_features(kinds):
    model = fastglz.GLMClassifierCV(multi_class="multinomial", group_classes=True, choice="1se")
    used = model.fit(*kinds).coef_ != 0
    assert used[:, 0].all()
    assert (used.all(axis=0) == used.any(axis=0)).all()
    assert not used.all()


def test_multinomial_paths_keep_their_classes(kinds, tmp_path):
    x, y = kinds
    order = ["top", "mid", "low"]
    fitted = fastglz.fit(x, pd.Categorical(y, order), family="multinomial", **SHORT)
    fitted.save(tmp_path / "fit")
    odds = np.exp(fitted.intercepts[0, -1] + x @ fitted.dense(0, -1).T)
    for paths in (fitted, fastglz.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fitted))):
        assert paths.classes == order
        assert paths.predict(x).shape == (40, 1, 5, 3)
        np.testing.assert_allclose(paths.predict(x)[:, 0, -1], odds / odds.sum(1, keepdims=True))
        assert list(paths.predict(x, 0, -1, kind="class")) == [order[c] for c in odds.argmax(1)]
        assert paths.nonzeros[0, -1] == np.count_nonzero(paths.dense(0, -1))
    assert "0 (top)" in [text.get_text() for text in fitted.plot().get_legend().get_texts()]


def test_multinomial_results_have_a_row_for_each_class(kinds):
    x, y = kinds
    cv = pickle.loads(pickle.dumps(fastglz.cross_validate(x, y, family="multinomial", alpha=1)))
    assert (cv.coef.shape, cv.intercept.shape, cv.predictions.shape) == ((3, 12), (3,), (40, 1, 3))
    assert cv.confusion.sum(axis=1).tolist() == [12, 16, 12]
    assert [tick.get_text() for tick in cv.plot_confusion().get_xticklabels()] == cv.classes
    draws = np.random.default_rng(0).poisson(1.0, (40, 6))
    draws[y == "mid", 0] = 0  # A resample that lacks a class.
    model = {"family": "multinomial", "alpha": 0.5, "lambdas": 0.1, "tol": 1e-9}
    resampled = fastglz.bootstrap(x, y, resamples=draws, **model)
    each = fastglz.fit(x, y, weights=draws, **model).dense(lambda_index=0)
    np.testing.assert_allclose(resampled.mean, each.mean(axis=0), atol=1e-4)
    np.testing.assert_allclose(resampled.selection_frequency, each.any(axis=1).mean(axis=0))
    np.testing.assert_allclose(resampled.stability_paths[:, 0], resampled.selection_frequency)


def test_few_distinct_labellings_count_renamed_classes(kinds):
    subjects = np.arange(36) // 6
    options = {"family": "multinomial", "permutations": 9, "folds": 2, "n_lambdas": 2}
    with pytest.warns(fastglz.AnalysisWarning, match="only 90 distinct.*below 0.067"):
        fastglz.permutation_test(kinds[0][:36], subjects % 3, blocks=subjects, **options)


def test_a_null_cox_model_has_the_nelson_aalen_curve(patients, tmp_path):
    x, y = patients
    times = np.unique(y.f1)
    hazard = np.cumsum([y.f0[y.f1 == time].sum() / (y.f1 >= time).sum() for time in times])
    paths = fastglz.fit(x, y.f1, events=y.f0 + 1, family="cox", lambdas=100)
    paths.save(tmp_path / "fit")
    cv = fastglz.cross_validate(x, y, family="cox", lambdas=100)
    for model in (paths, fastglz.load(tmp_path / "fit"), pickle.loads(pickle.dumps(cv))):
        np.testing.assert_allclose(model.survival(x[:2], times), [np.exp(-hazard)] * 2)
    with pytest.raises(fastglz.InputError, match="at most 16 problems"):
        fastglz.fit(x, y, family="cox", weights=np.ones((40, 17)), lambdas=1).survival(x, times)


def test_cox_estimators(patients):
    x, y = patients
    model = fastglz.CoxRegressorCV(scoring="concordance", n_lambdas=10).fit(x, y)
    risk = model.predict(x)
    known = y.f0[:, None] & ((y.f1[:, None] < y.f1) | (y.f1[:, None] == y.f1) & ~y.f0)
    expected = (np.sign(risk[:, None] - risk)[known].mean() + 1) / 2
    assert model.score(x, y) == pytest.approx(expected)
    assert expected > 0.85
    curves = pickle.loads(pickle.dumps(model)).predict_survival_function(x, [0.3])
    assert np.all(np.diff(curves[np.argsort(risk), 0]) <= 0)
    search = GridSearchCV(fastglz.CoxRegressor(), {"lam": [100, 0.1]}, cv=3).fit(x, y)
    assert search.best_params_ == {"lam": 0.1}
    with pytest.raises(ValueError, match="structured array"):
        fastglz.CoxRegressor().fit(x, y.f1)


def test_times_trade_places_only_within_a_stratum(patients):
    x, y = patients
    site = np.where(np.arange(40) < 20, "a", "b")
    times = np.where(site == "a", 1.0, 2.0)
    with pytest.raises(fastglz.InputError, match="within a stratum"):
        fastglz.permutation_test(x, times, events=np.ones(40), strata=site, family="cox")
    cv = fastglz.cross_validate(x, y, strata=site, family="cox", lambdas=100)
    alone = fastglz.fit(x[20:], y[20:], family="cox", lambdas=100)
    np.testing.assert_allclose(
        cv.survival(x[:1], [0.5], strata=["b"]), alone.survival(x[:1], [0.5])
    )


@pytest.mark.parametrize("family", ["multinomial", "cox"])
def test_units_and_weights_do_not_matter(kinds, patients, family):
    x, y = patients if family == "cox" else kinds
    model = {"family": family, "alpha": 0.5, "n_lambdas": 4, "lambda_min_ratio": 0.1, "tol": 1e-9}
    counts = np.arange(40) % 3
    repeated = fastglz.fit(np.repeat(x, counts, axis=0), np.repeat(y, counts), **model)
    flat = np.column_stack([1e-13 * (x + 1e4), counts == 0])
    weighted = fastglz.fit(flat, y, weights=counts, **model)
    np.testing.assert_allclose(weighted.lambdas, repeated.lambdas, rtol=1e-6)
    np.testing.assert_allclose(1e-13 * weighted.dense()[..., :-1], repeated.dense(), atol=2e-4)
    assert not weighted.dense()[..., -1].any()
    with pytest.warns(fastglz.ConvergenceWarning, match="max_features"):
        assert (
            fastglz.fit(x, y, max_features=2, **model).status[0, -1] == fastglz.Status.FEATURE_LIMIT
        )


def test_cox_names_what_holds_no_information():
    random = np.random.default_rng(2)
    x, site = random.normal(size=(60, 4)), np.arange(60) % 3
    times, events = random.exponential(np.exp(-x[:, 0])), np.ones(60)
    options = {"family": "cox", "events": events, "lambdas": [0.05], "tol": 1e-10}
    plain = fastglz.fit(x, times, strata=site, **options)
    with pytest.warns(fastglz.AnalysisWarning, match="constant within each stratum"):
        both = fastglz.fit(x, times, strata=site, covariates=site**2, **options)
    np.testing.assert_allclose(both.dense(), plain.dense(), atol=1e-5)
    assert not both.covariate_coef.any()
    for y, strata in (events, None), (times, np.arange(60)):
        with pytest.warns(fastglz.ConvergenceWarning, match="no event to outlast"):
            assert not fastglz.fit(x, y, strata=strata, **options).dense().any()
    with pytest.raises(fastglz.InputError, match="predict the link"):
        fastglz.fit(x + 3000, times, **options).predict(x + 3000)


def test_separation_in_permuted_folds_is_not_blamed_on_the_data():
    x = np.random.default_rng(0).normal(size=(54, 4))
    y, site = np.arange(54) % 3, np.array(list("abc"))[np.arange(54) // 18]
    options = {"family": "multinomial", "lambdas": [0.1], "folds": np.arange(54) // 3 % 2}
    test = fastglz.permutation_test(x, y, covariates={"site": site}, permutations=99, **options)
    assert not any("separation" in text for text in test.warnings)


def test_a_cox_estimator_takes_a_field_that_marks_the_censored():
    random = np.random.default_rng(0)
    x, event = random.normal(size=(80, 3)), random.random(80) < 0.7
    time = random.exponential(np.exp(-x[:, 0]))
    usual = np.rec.fromarrays([event, time], names="event,time")
    reverse = np.rec.fromarrays([~event, time], names="censored,time")
    with pytest.raises(fastglz.InputError, match="positive_class"):
        fastglz.CoxRegressor().fit(x, reverse)
    expected = fastglz.CoxRegressor(lam=0.05).fit(x, usual)
    model = fastglz.CoxRegressor(lam=0.05, positive_class=False).fit(x, reverse)
    np.testing.assert_array_equal(model.coef_, expected.coef_)
    assert model.score(x, reverse) == expected.score(x, usual)


def test_a_cox_model_has_no_intercept_to_leave_out():
    random = np.random.default_rng(0)
    x = random.normal(size=(40, 3)) + 50
    times = random.exponential(np.exp(50 - x[:, 0]))
    options = {"family": "cox", "events": np.ones(40), "alpha": 1, "lambdas": [0.02]}
    fits = [fastglz.fit(x, times, intercept=given, **options) for given in (True, False)]
    np.testing.assert_array_equal(fits[0].dense(), fits[1].dense())
    np.testing.assert_array_equal(fits[0].predict(x), fits[1].predict(x))
    options |= {"folds": "loo", "metric": "concordance"}
    runs = [fastglz.cross_validate(x, times, intercept=given, **options) for given in (True, False)]
    np.testing.assert_array_equal(runs[0].score, runs[1].score)
    np.testing.assert_array_equal(runs[0].predictions, runs[1].predictions)


@pytest.mark.parametrize("family", ["multinomial", "cox"])
@pytest.mark.parametrize("extra", ["plain", "factors", "groups", "none", "global", "no intercept"])
def test_wide_ridge_on_its_components_scores_as_on_x(family, extra):
    random = np.random.default_rng(4)
    x = (random.normal(size=(36, 120)) + random.normal(size=(36, 1))) * random.uniform(1, 9, 120)
    link = x[:, 0] / x[:, 0].std() + random.normal(size=36)
    x[:, 5] = 2
    data = {"y": np.digitize(link, [-0.5, 0.5])}
    if family == "cox":
        data = {"y": np.exp(-link), "events": random.random(36) < 0.8}
    data |= {
        "factors": {"penalty_factors": np.r_[0, np.inf, random.uniform(0.2, 5, 118)]},
        "groups": {"groups": np.arange(120) // 4},
        "none": {"standardize": "none"},
        "global": {"standardize": "global"},
        "no intercept": {"intercept": False, "standardize": "none"},
    }.get(extra, {})
    data |= {"family": family, "alpha": 0, "lambdas": [30, 3, 0.3], "folds": 3, "tol": 1e-7}
    data |= {"weights": random.uniform(0.5, 2, 36), "nested": False}
    found, direct = (fastglz.cross_validate(x, **data, solver=name) for name in ("auto", "cd"))
    assert found.routes["ridge-rotation"] == 9
    assert "ridge-rotation" not in direct.routes
    assert_allclose(*(cv.curves["deviance"].fold_scores for cv in (found, direct)), rtol=2e-3)
    assert_allclose(found.nonzeros, direct.nonzeros)
