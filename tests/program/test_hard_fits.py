"""Fits that are hard to finish, against Newton's method, LARS and ADMM in NumPy."""

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.special import expit, xlogy
from sklearn.linear_model import lars_path

MEANS = {"gaussian": lambda link: link, "binomial": expit, "poisson": np.exp}


@pytest.fixture(params=["cpu", "reference"])
def fit(request, program, tmp_path):
    def run(expect=0, **options):
        out = tmp_path / str(len(list(tmp_path.iterdir())))
        done = program("fit", backend=request.param, out=out, expect=expect, **options)
        if done.returncode == 2:
            return {"stderr": done.stderr}
        result = {file.stem: np.load(file) for file in out.glob("*.npy")}
        parts = result["coef_data"], result["coef_indices"], result["coef_indptr"]
        result["coef"] = csr_matrix(parts, (len(parts[2]) - 1, options["x"].shape[1])).toarray()
        return result | {"stderr": done.stderr}

    return run


def standardised(x):
    return (x - x.mean(0)) / x.std(0)


def newton(family, x, y, ridge):
    """The coefficients, with the intercept last, and the objective."""
    z = np.c_[x, np.ones(len(y))]
    ridge = np.r_[ridge, 0]
    u = np.r_[np.zeros(x.shape[1]), np.log(y.mean()) if family == "poisson" else 0]
    for _ in range(30):
        mean = MEANS[family](z @ u)
        bend = {"gaussian": np.ones_like(y), "binomial": mean * (1 - mean), "poisson": mean}[family]
        hessian = z.T * bend @ z / len(y) + np.diag(ridge)
        u -= np.linalg.solve(hessian, z.T @ (mean - y) / len(y) + ridge * u)
    if family == "gaussian":
        loss = (y - mean) ** 2 / 2
    else:
        rest = xlogy(1 - y, (1 - y) / (1 - mean)) if family == "binomial" else mean - y
        loss = xlogy(y, y / mean) + rest
    return u, loss.mean() + ridge @ u**2 / 2


def response(family, link, random):
    if family == "gaussian":
        return link + random.normal(size=len(link))
    mean = MEANS[family](link)
    return (random.poisson(mean) if family == "poisson" else random.binomial(1, mean)) * 1.0


@pytest.mark.parametrize("family", MEANS)
def test_a_lambda_of_zero_is_the_plain_model(family, fit):
    random = np.random.default_rng(0)
    x = random.normal(size=(200, 5)) * [1, 10, 0.1, 1, 1] + 3
    y = response(family, standardised(x)[:, :2].sum(1) / 2, random)
    result = fit(x=x, y=y, family=family, alpha=0.5, lambdas="0.1,0")
    right, _ = newton(family, x, y, np.zeros(5))
    np.testing.assert_allclose(np.r_[result["coef"][1], result["intercepts"][0, 1]], right, 1e-5)
    assert result["stderr"] == ""


def test_a_lambda_of_zero_is_refused_where_it_determines_nothing(program, tmp_path):
    x = np.random.default_rng(0).normal(size=(10, 20))
    options = {"family": "gaussian", "alpha": 1, "lambdas": 0, "out": tmp_path}
    assert "undetermined" in program("fit", x=x, y=x.sum(axis=1), expect=2, **options).stderr


@pytest.mark.parametrize("solver", ["cd", "admm"])
@pytest.mark.parametrize(("family", "seed"), [("poisson", 2), ("binomial", 6)])
def test_a_site_of_zeros_is_fitted_as_if_it_were_left_out(family, seed, solver, fit):
    random = np.random.default_rng(seed)
    x = standardised(random.normal(size=(80, 60)))
    y = response(family, x[:, :3].sum(1) / 2, random)
    x[:, 0], x[:, 1], y[:4] = np.arange(80) < 4, np.arange(80) >= 40, 0
    options = {"family": family, "alpha": 1, "standardize": "none", "solver": solver}
    options["penalty_factors"] = np.r_[0, 0, np.ones(58)]
    lambdas = np.geomspace(0.3, 0.01, 8)
    whole = fit(x=x, y=y, lambdas=lambdas, **options)
    assert "separation" in whole["stderr"]
    assert abs(whole["coef"]).max() < 1e3
    # Those rows' loss falls to zero, which leaves the others with 76 of 80 parts of the weight.
    rest = fit(x=x[4:], y=y[4:], lambdas=lambdas * 80 / 76, **options)
    np.testing.assert_allclose(whole["objectives"], rest["objectives"] * 76 / 80, 2e-4)
    assert rest["stderr"] == ""


def test_nearly_collinear_unpenalised_columns_converge(fit):
    random = np.random.default_rng(0)
    x = random.normal(size=(100, 400)).cumsum(1).cumsum(1)
    y = random.poisson(np.exp(random.normal(5, 2, 100))) * 1.0
    factors = np.r_[np.ones(397), 0, 0, 0]
    grid = {"n_lambdas": 20, "lambda_min_ratio": 0.01}
    result = fit(x=x, y=y, family="poisson", alpha=0, penalty_factors=factors, **grid)
    _, best = newton("poisson", standardised(x), y, result["lambdas"][-1] * factors)
    assert result["objectives"][0, -1] == pytest.approx(best, 1e-4)


def test_near_copies_reach_the_optimum_of_lars(fit):
    random = np.random.default_rng(1)
    base = random.normal(size=(80, 30))
    z = standardised(np.hstack([base + 1e-3 * random.normal(size=base.shape) for _ in range(4)]))
    y = z[:, :3].sum(1) + random.normal(size=80)
    y -= y.mean()
    result = fit(x=z, y=y, family="gaussian", alpha=1, lambda_min_ratio=1e-5)
    knots, _, path = lars_path(z, y, method="lasso", max_iter=5000)
    u = np.array([np.interp(result["lambdas"], knots[::-1], row[::-1]) for row in path])
    best = ((y[:, None] - z @ u) ** 2).mean(0) / 2 + result["lambdas"] * abs(u).sum(0)
    np.testing.assert_allclose(result["objectives"][0], best, 1e-4)


def test_sparse_groups_on_a_shared_signal_are_certified(fit):
    random = np.random.default_rng(0)
    z = standardised(30 * random.normal(size=(100, 1)) + random.normal(size=(100, 200)))
    y = standardised(random.normal(size=100))
    options = {"l1_share": 0.5, "groups": np.arange(200) // 20, "lambda_min_ratio": 0.01}
    result = fit(x=z, y=y, family="gaussian", alpha=1, **options)
    level, rho = result["lambdas"][-1] / 2, 1e-3
    inverse = np.linalg.inv(z.T @ z / 100 + rho * np.eye(200))
    v = multiplier = np.zeros(200)
    for _ in range(4000):
        w = inverse @ (z.T @ y / 100 + rho * (v - multiplier)) + multiplier
        soft = (np.sign(w) * np.maximum(abs(w) - level / rho, 0)).reshape(10, 20)
        norms = np.maximum(np.linalg.norm(soft, axis=1, keepdims=True), 1e-300)
        v = (soft * np.maximum(1 - level * np.sqrt(20) / rho / norms, 0)).ravel()
        multiplier = w - v
    penalty = abs(v).sum() + np.sqrt(20) * np.linalg.norm(v.reshape(10, 20), axis=1).sum()
    best = ((y - z @ v) ** 2).mean() / 2 + level * penalty
    assert result["objectives"][0, -1] == pytest.approx(best, 1e-4)


def test_a_column_of_ones_is_fitted_or_refused(fit):
    random = np.random.default_rng(3)
    x = np.c_[np.ones(100), random.normal(size=(100, 3))]
    y = 10 + x[:, 1] + 0.1 * random.normal(size=100)
    options = {"x": x, "y": y, "family": "gaussian", "alpha": 1, "lambdas": 0, "no_intercept": True}
    assert "column 0 of X (counting from 0) is constant" in fit(expect=2, **options)["stderr"]
    result = fit(standardize="none", **options)
    np.testing.assert_allclose(result["coef"][0], np.linalg.lstsq(x, y, rcond=None)[0], atol=1e-6)


@pytest.mark.parametrize("most", [4, 30, 5000])
def test_exposures_without_their_logarithm_are_refused(most, fit):
    random = np.random.default_rng(0)
    x, exposure = random.normal(size=(100, 10)), random.uniform(1, most, 100)
    options = {"x": x, "y": random.poisson(20 * exposure) * 1.0, "family": "poisson", "alpha": 1}
    assert "logarithm of an exposure" in fit(offsets=exposure, expect=2, **options)["stderr"]
    assert fit(offsets=np.log(exposure), **options)["stderr"] == ""
