"""Covariates in fits, cross-validation, permutation tests and bootstraps."""

import pickle

import fastglz
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import ElasticNet, LinearRegression

GRID = {"n_lambdas": 2, "lambda_min_ratio": 0.3, "folds": 3}


def confounded(family="gaussian", effect=0.0, n=60, seed=0):
    """The first covariate drives both X and y. Column 0 of X adds `effect`."""
    random = np.random.default_rng(seed)
    z, own = random.normal(size=(n, 2)), random.normal(size=(n, 6))
    link = 1.5 * z[:, 0] + effect * own[:, 0]
    y = {
        "gaussian": lambda: link + random.normal(size=n),
        "binomial": lambda: 1.0 * (random.random(n) < expit(link)),
        "poisson": lambda: random.poisson(np.exp(link / 2)),
    }[family]()
    return own + z[:, :1], z, y


def sites(z):
    return pd.DataFrame({"age": z[:, 0], "site": np.resize(["b", "a", "c", "b"], len(z))})


def test_a_gaussian_fit_is_the_elastic_net_of_the_residuals():
    x, z, y = confounded(effect=1)
    paths = fastglz.fit(x, y, covariates=z, alpha=0.7, lambdas=[0.1], standardize="none", tol=1e-12)
    rest = np.c_[x, y] - LinearRegression().fit(z, np.c_[x, y]).predict(z)
    coef = ElasticNet(0.1, l1_ratio=0.7, tol=1e-12).fit(rest[:, :-1], rest[:, -1]).coef_
    own = LinearRegression().fit(z, y - x @ coef)
    np.testing.assert_allclose(paths.dense(0, 0), coef, atol=1e-5)
    np.testing.assert_allclose(paths.covariate_coef[0, 0], own.coef_, atol=1e-5)
    predicted = paths.predict(x, 0, 0, covariates=z)
    np.testing.assert_allclose(predicted, x @ coef + own.predict(z), atol=1e-5)


@pytest.mark.parametrize(
    ("family", "own", "joined"),
    [
        ("binomial", {"groups": [5, 5, 9, 9, 2, 2]}, {"groups": [1, 1, 2, 2, 0, 0, 3, 4]}),
        ("poisson", {"lower": 0}, {"lower": [0] * 6 + [-np.inf] * 2}),
        ("gaussian", {"alpha": 0}, {"alpha": 0}),
    ],
)
def test_every_fold_treats_them_as_unpenalised_columns(family, own, joined):
    x, z, y = confounded(family, effect=1)
    shared = {"family": family, "lambdas": [0.1, 0.02], "folds": 3, "tol": 1e-9}
    factors = [1] * (3 if "groups" in own else 6) + [0, 0]
    cv = fastglz.cross_validate(x, y, covariates=z, **own, **shared)
    same = fastglz.cross_validate(np.c_[x, z], y, penalty_factors=factors, **joined, **shared)
    np.testing.assert_allclose(cv.predictions, same.predictions, atol=1e-6)
    np.testing.assert_allclose(np.r_[cv.coef, cv.covariate_coef], same.coef, atol=1e-6)
    np.testing.assert_allclose(cv.nonzeros, same.nonzeros - 2)


def test_a_bootstrap_summarises_x_alone():
    x, z, y = confounded(effect=1)
    shared = {"lambdas": [0.1], "resamples": 8}
    own = fastglz.bootstrap(x, y, covariates=z, **shared)
    same = fastglz.bootstrap(np.c_[x, z], y, penalty_factors=[1] * 6 + [0, 0], **shared)
    np.testing.assert_allclose(own.mean, same.mean[:6])
    np.testing.assert_allclose(own.covariate_coef, same.coef[6:])


@pytest.mark.parametrize("analysis", [fastglz.fit, fastglz.cross_validate])
def test_a_saved_model_codes_text_as_it_was_fitted(analysis, tmp_path):
    x, z, y = confounded(effect=1)
    table = sites(z)
    model = analysis(x, y, covariates=table, lambdas=[0.1])
    numbers = np.c_[table.age, table.site == "a", table.site == "c"]
    rows = [2, 3]
    expected = analysis(x, y, covariates=numbers, lambdas=[0.1]).predict(x, covariates=numbers)
    model.save(tmp_path / "model")
    new = table.assign(note=None).iloc[rows, ::-1]
    for copy in model, fastglz.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)):
        assert copy.covariate_names == ["age", "site=a", "site=c"]
        np.testing.assert_allclose(copy.predict(x[rows], covariates=new), expected[rows])
    for covariates, words in [
        (new.assign(site="d"), "'site' is 'd' at row 0"),
        (new[["site"]], "'age' of the model is not in covariates"),
        (None, "fitted with covariates"),
    ]:
        with pytest.raises(fastglz.InputError, match=words):
            model.predict(x[rows], covariates=covariates)


def test_the_gain_is_that_of_permuted_residuals():
    x, z, y = confounded(effect=1)
    folds = np.arange(60) // 20
    orders = [np.random.default_rng(seed).permutation(60) for seed in (1, 2)]
    options = {"covariates": z, "folds": folds, "lambdas": [0.3, 0.1], "tol": 1e-9}
    test = fastglz.permutation_test(x, y, permutations=orders, **options)

    def gain(response):
        own = np.zeros(60)
        for held in (folds == fold for fold in range(3)):
            own[held] = LinearRegression().fit(z[~held], response[~held]).predict(z[held])
        full = fastglz.cross_validate(x, response, **options).best.score
        return 1 - full / np.mean((response - own) ** 2)

    fitted = LinearRegression().fit(z, y).predict(z)
    responses = [y]
    for moved in ((y - fitted)[order] for order in orders):
        left = moved - LinearRegression().fit(z, moved).predict(z)
        responses.append(fitted + moved * np.linalg.norm(y - fitted) / np.linalg.norm(left))
    np.testing.assert_allclose([test.observed, *test.null], list(map(gain, responses)), atol=1e-4)
    assert test.p_value == 1 / 3
    assert "It assumes that the covariates act on y along smooth curves" in repr(test)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_a_confounder_is_not_taken_for_signal(family):
    options = GRID | {"family": family, "permutations": 39}
    x, z, y = confounded(family, n=120)
    assert fastglz.permutation_test(x, y, **options).p_value <= 0.05
    null = fastglz.permutation_test(x, y, covariates=z, **options)
    assert min(null.p_value, null.marginal_p_values.min()) > 0.05
    x, z, y = confounded(family, effect=2, n=120)
    real = fastglz.permutation_test(x, y, covariates=z, **options)
    assert real.p_value <= 0.05
    assert real.marginal_p_values[0] <= 0.05 < np.median(real.marginal_p_values)


def test_collinear_covariates_change_nothing_and_are_named():
    x, z, y = confounded(effect=1)
    plain = fastglz.fit(x, y, covariates=z, lambdas=[0.1], tol=1e-10)
    table = {"a": z[:, 0], "b": z[:, 1], "sum": z.sum(axis=1) + 3}
    with pytest.warns(fastglz.AnalysisWarning, match="'sum' is collinear"):
        paths = fastglz.fit(x, y, covariates=table, lambdas=[0.1], tol=1e-10)
    np.testing.assert_allclose(paths.dense(), plain.dense(), atol=1e-5)
    np.testing.assert_allclose(
        paths.covariate_coef.flat, [*plain.covariate_coef.flat, 0], atol=1e-5
    )


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_covariates_that_give_y_away_are_refused(family):
    x, z, y = confounded(family)
    with pytest.raises(fastglz.InputError, match="the covariate 'copy' equals y"):
        fastglz.cross_validate(x, y, covariates={"age": z[:, 0], "copy": y}, family=family)
    hidden = np.c_[z[:, 0], z[:, 0] + 2 * y]
    with pytest.raises(fastglz.InputError, match="the covariates fit y exactly"):
        fastglz.permutation_test(x, y, covariates=hidden, family=family)


def test_a_site_that_a_fold_lacks():
    x, z, y = confounded(effect=1)
    table, folds = sites(z), np.arange(60) % 3
    table.loc[[0, 3], "site"] = "rare"
    options = {"lambdas": [0.1], "tol": 1e-10}
    with pytest.warns(fastglz.AnalysisWarning, match="'site=rare' is constant in the training"):
        cv = fastglz.cross_validate(x, y, covariates=table, folds=folds, **options)
    held = folds == 0
    model = fastglz.fit(x[~held], y[~held], covariates=table[~held], **options)
    as_commonest = table[held].replace("rare", "b")
    expected = model.predict(x[held], 0, 0, covariates=as_commonest)
    np.testing.assert_allclose(cv.predictions[held, 0], expected, atol=1e-4)
    with pytest.raises(fastglz.InputError, match="as when a whole site is held out"):
        fastglz.cross_validate(x, y, covariates=table, folds=table.site, **options)


@pytest.mark.parametrize(
    ("covariates", "words"),
    [
        (np.ones((59, 1)), "covariates has 59 rows, but X has 60"),
        ({"age": np.r_[np.nan, np.arange(59)]}, r"missing value at row 0, column 0 \('age'\)"),
        ({"id": [f"s{row}" for row in range(60)]}, "'id' has another level in each row"),
        (pd.DataFrame({"age": [*range(59), "old"]}), "'age' looks like amounts, but 'old' is text"),
        (np.eye(60), "60 covariates for 60 samples"),
    ],
)
def test_bad_covariates_are_refused(covariates, words):
    x, _, y = confounded()
    with pytest.raises(fastglz.InputError, match=words):
        fastglz.fit(x, y, covariates=covariates)
