"""`fastglz gls` against dense generalised least squares."""

import decimal
import json

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.linalg import block_diag, convolution_matrix, solve_toeplitz, solve_triangular, toeplitz
from scipy.signal import lfilter

from bench.null_series import fmri_design


@pytest.fixture(params=["cpu", "reference", "cuda"])
def gls(request, tmp_path):
    """Runs `gls` on one backend, and returns its arrays by name."""
    program = request.getfixturevalue("emulated_program" if request.param == "cuda" else "program")

    def run(**options):
        program("gls", backend=request.param, out=tmp_path / "out", **options)
        result = {file.stem: np.load(file) for file in (tmp_path / "out").glob("*.npy")}
        result["summary"] = json.loads((tmp_path / "out" / "summary.json").read_text())
        assert result["summary"]["backend"] == request.param
        return result

    return run


def ar_from_roots(roots):
    return -np.poly(roots)[1:].real


def ar_whitener(phi, lengths):
    """The inverse Cholesky factor of the covariance, which is summed from the impulse response."""
    response = lfilter([1], np.r_[1, -phi], np.r_[1, np.zeros(3000)])
    covariance = [response[lag:] @ response[: response.size - lag] for lag in range(max(lengths))]
    factor = np.linalg.cholesky(toeplitz(covariance))
    inverse = solve_triangular(factor, np.eye(len(factor)), lower=True)
    return block_diag(*[inverse[:n, :n] for n in lengths])


def assert_matches(result, k, white_x, white_y, contrasts=None):
    """Compares series k with least squares on the whitened data; its errors if noise was given."""
    inverse = np.linalg.pinv(white_x)
    coef = inverse @ white_y
    variance = np.sum((white_y - white_x @ coef) ** 2) / result["summary"]["degrees_of_freedom"]
    assert result["noise_variance"][k] == pytest.approx(variance, rel=1e-6)
    sets = [(np.eye(len(coef)), "coef", "se", "t")]
    if contrasts is not None:
        sets.append((contrasts, "contrast", "contrast_se", "contrast_t"))
    for rows, values, errors, t in sets:
        se = np.sqrt(variance) * np.linalg.norm(rows @ inverse, axis=1)
        assert result[values][k] == pytest.approx(rows @ coef, rel=1e-6, abs=1e-8 * se.min())
        if result["summary"]["noise"] == "estimated-ar":
            continue
        assert result[errors][k] == pytest.approx(se, rel=1e-6)
        assert result[t][k] == pytest.approx(rows @ coef / se, rel=1e-6, abs=1e-8)


def regression(n, m, series, seed=0):
    rng = np.random.default_rng(seed)
    x = np.c_[np.ones(n), np.linspace(-1, 1, n), rng.standard_normal((n, m - 2))]
    noise = lfilter([1], [1, -0.6], rng.standard_normal((n, series)), axis=0)
    return x, x @ rng.standard_normal((m, series)) + noise


ROOTS = {
    1: [[0.95], [-0.95], [0.3], [0.0]],
    2: [[0.95, 0.95], [0.95j, -0.95j], [0.95, -0.95], [0.5, 0.1]],
    3: [[0.95, 0.8, 0.5], [-0.95, 0.6 + 0.7j, 0.6 - 0.7j], [0.2, 0.0, 0.0]],
    4: [[0.95, 0.7, -0.95, 0.4], [0.9 + 0.3j, 0.9 - 0.3j, 0.95j, -0.95j], [0.1, 0.2, 0.3, 0.4]],
}


@pytest.mark.parametrize("lengths", [[90], [40, 5, 45]], ids=["one run", "three runs"])
@pytest.mark.parametrize("order", ROOTS)
def test_given_ar_is_exact_at_the_edges(gls, order, lengths):
    phi = np.array([ar_from_roots(roots) for roots in ROOTS[order]]).T
    x, y = regression(90, 5, phi.shape[1])
    contrasts = np.array([[0, 0, 1, -1, 0], [0.5, 2, 0, 0, -3]])
    runs = np.repeat(np.arange(len(lengths)), lengths)
    result = gls(x=x, y=y, ar_coefficients=phi, runs=runs, contrasts=contrasts)
    assert result["summary"]["degrees_of_freedom"] == 85
    np.testing.assert_array_equal(result["ar_coefficients"], phi)
    for k in range(y.shape[1]):
        whitener = ar_whitener(phi[:, k], lengths)
        assert_matches(result, k, whitener @ x, whitener @ y[:, k], contrasts)


def whiten_in_decimal(phi, columns):
    """Whitens by the dense Cholesky factor of the covariance, with 60 digits throughout."""
    with decimal.localcontext(prec=60):
        exact = np.vectorize(decimal.Decimal, otypes=[object])
        phi, white, n = exact(phi), exact(columns), len(columns)
        response = exact(np.r_[np.zeros(len(phi) - 1), 1.0, np.zeros(1500)])
        for t in range(len(phi), len(response)):
            response[t] = phi[::-1] @ response[t - len(phi) : t]
        lags = np.array([response[lag:] @ response[: len(response) - lag] for lag in range(n)])
        rest = lags[toeplitz(np.arange(n))]
        for t in range(n):
            column = rest[t:, t] / rest[t, t].sqrt()
            white[t] /= column[0]
            white[t + 1 :] -= np.outer(column[1:], white[t])
            rest[t:, t:] -= np.outer(column, column)
        return white.astype(float)


def test_repeated_roots_near_one_keep_their_accuracy(gls):
    # The covariance has a condition number near 1e13, which is too much for a dense double solve.
    phi = np.c_[
        ar_from_roots([0.95] * 4), ar_from_roots([0.95] * 3 + [0]), ar_from_roots([-0.95] * 4)
    ]
    x, y = regression(60, 4, 3)
    y[:, 0] = lfilter([1], np.r_[1, -phi[:, 0]], np.random.default_rng(1).normal(size=500))[-60:]
    contrasts = np.array([[0.0, 0, 1, -1]])
    result = gls(x=x, y=y, ar_coefficients=phi, contrasts=contrasts)
    for k in range(3):
        white = whiten_in_decimal(phi[:, k], np.c_[x, y[:, k]])
        assert_matches(result, k, white[:, :-1], white[:, -1], contrasts)


def yule_walker(residual, order, lengths):
    runs = np.split(residual, np.cumsum(lengths)[:-1])
    sums = [sum(run[lag:] @ run[: len(run) - lag] for run in runs) for lag in range(order + 1)]
    return solve_toeplitz(sums[:-1], sums[1:])


@pytest.mark.parametrize("phi", [[0.5], [0.5, -0.3], [0.3, 0.1, 0.2]], ids=len)
def test_corrected_ar_gives_the_residuals_their_observed_autocorrelation(gls, phi):
    rng = np.random.default_rng(4)
    lengths = [70, 90]
    x = block_diag(
        *[np.cos(np.outer(np.arange(n) + 0.5, np.arange(3)) * np.pi / n) for n in lengths]
    )
    x = np.c_[x, rng.standard_normal((160, 4))]
    y = lfilter([1], np.r_[1, -np.array(phi)], rng.standard_normal((160, 5)), axis=0)
    result = gls(x=x, y=y, ar=len(phi), runs=np.repeat([0, 1], lengths))
    residualise = np.eye(160) - x @ np.linalg.pinv(x)
    shifts = [block_diag(*[np.eye(n, k=lag) for n in lengths]) for lag in range(len(phi) + 1)]
    for k in range(5):
        whitener = ar_whitener(result["ar_coefficients"][:, k], lengths)
        assert_matches(result, k, whitener @ x, whitener @ y[:, k])
        covariance = residualise @ np.linalg.inv(whitener.T @ whitener) @ residualise
        e = residualise @ y[:, k]
        expected = [np.sum(shift * covariance) / np.trace(covariance) for shift in shifts]
        # Five rounds do not quite converge for the most persistent of these.
        assert [e @ shift @ e / (e @ e) for shift in shifts] == pytest.approx(expected, abs=1e-2)


def test_corrected_ar_is_unbiased(program, tmp_path):
    rng = np.random.default_rng(5)
    y = lfilter([1], [1, -0.4], rng.standard_normal((250, 1000)), axis=0)[50:]
    program("gls", x=fmri_design(rng, 200, motion=24), y=y, ar=1, out=tmp_path)
    assert np.load(tmp_path / "ar_coefficients.npy").mean() == pytest.approx(0.4, abs=0.02)


def test_an_fsl_design_has_the_mean_removed(program, tmp_path):
    x, y = regression(40, 3, 2)
    header = "/NumWaves 2\n/NumPoints 40\n/Matrix"
    np.savetxt(tmp_path / "design.mat", x[:, 1:], header=header, comments="")
    out = tmp_path / "out"
    program("gls", x=tmp_path / "design.mat", y=1000 + y, ar=0, contrasts="1,-1", out=out)
    coef = np.linalg.lstsq(x, y, rcond=None)[0][1:].T
    assert np.load(out / "coef.npy") == pytest.approx(coef)
    assert np.load(out / "contrast.npy")[:, 0] == pytest.approx(coef @ [1, -1])
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["degrees_of_freedom"], summary["added_constants"]) == (37, 1)


def test_with_no_order_each_series_gets_its_own(gls):
    x, y = regression(300, 3, 4)
    y[:, 2] = lfilter([1], [1, 0, 0, 0, 0, -0.7], np.random.default_rng(1).normal(size=300))
    result = gls(x=x, y=y, contrasts="0,0,1")
    orders = np.count_nonzero(result["ar_coefficients"], axis=0)
    assert orders.tolist() == [8, 8, 16, 8]
    assert result["ar_coefficients"][4, 2] == pytest.approx(0.7, abs=0.15)
    for k in 1, 2:
        whitener = ar_whitener(result["ar_coefficients"][:, k], [300])
        assert_matches(result, k, whitener @ x, whitener @ y[:, k])
        alone = gls(x=x, y=y[:, k], ar=orders[k], contrasts="0,0,1")
        for name in "se", "t", "contrast_p_values":
            assert alone[name][0] == pytest.approx(result[name][k], rel=1e-8)


@pytest.mark.parametrize(("n", "m", "order"), [(12, 10, 3), (20, 10, 8), (60, 3, 20), (40, 2, 1)])
def test_corrected_ar_stays_stationary(gls, n, m, order):
    x, y = regression(n, m, 40)
    y[:, :20] = y[:, :20].cumsum(axis=0).cumsum(axis=0)
    y[:, 20] = (-1.0) ** np.arange(n)
    result = gls(x=x, y=y, ar=order, no_standard_errors=True)
    assert max(abs(np.roots(np.r_[1, -phi])).max() for phi in result["ar_coefficients"].T) < 1


@pytest.mark.parametrize("noise", ["ar", "near a unit root", "filter"])
def test_f_is_the_rise_in_the_whitened_sum_of_squares(gls, noise):
    x, y = regression(60, 5, 11)
    phi = np.array([0.5, -0.2] if noise == "ar" else ar_from_roots([0.95] * 4))
    if noise == "filter":
        taps = np.array([1, -0.4, 0.1])
        options, whitener = {"filters": taps}, convolution_matrix(taps, 60)
    else:
        options, whitener = {"ar_coefficients": phi}, ar_whitener(phi, [60])
    # The last test is that three coefficients are equal, and one of its rows is redundant.
    rows = np.r_[np.eye(5)[[1, 3, 4]], np.c_[np.zeros((3, 2)), np.eye(3) - 0.333333333]]
    result = gls(x=x, y=y, f_contrasts=rows, f_labels="4,9,9,4,4,4", **options)
    assert result["summary"]["f_ranks"] == [1, 2, 2]

    def squares(design):
        return np.linalg.lstsq(whitener @ design, whitener @ y, rcond=None)[1]

    reduced = x[:, [0, 2, 3, 4]], x[:, :3], np.c_[x[:, :2], x[:, 2:].sum(axis=1)]
    f = np.transpose([squares(design) / squares(x) - 1 for design in reduced]) * 55 / [1, 2, 2]
    assert result["f"] == pytest.approx(f, rel=1e-4, abs=1e-6)
    assert result["f_p_values"] == pytest.approx(stats.f.sf(result["f"], [1, 2, 2], 55), rel=1e-9)


def log_upper_tail(distribution, value):
    """By quadrature of the density, which does not underflow."""
    top = distribution.logpdf(value)
    area = integrate.quad(
        lambda u: np.exp(distribution.logpdf(value * u) - top), 1, 20, points=[1.001, 1.01, 1.1, 2]
    )[0]
    return top + np.log(value * area)


@pytest.mark.parametrize("n", [5, 40, 3000])
def test_p_and_z_are_accurate_in_both_tails(program, tmp_path, n):
    rng = np.random.default_rng(6)
    x = np.linalg.qr(rng.standard_normal((n, 4)))[0]
    wanted = np.geomspace(1e-4, 1e4, 33) * (-1) ** np.arange(33)
    y = np.outer(x[:, 0], wanted) + x[:, 3:] * np.sqrt(n - 3)
    tests = {"contrasts": "1,0,0", "f_contrasts": np.eye(3)}
    program("gls", x=x[:, :3], y=y, ar=0, zero_mean=True, **tests, out=tmp_path)
    t, p, z, f, f_p, f_z = (
        np.load(tmp_path / f"{name}.npy")[:, 0]
        for name in ("contrast_t", "contrast_p_values", "contrast_z", "f", "f_p_values", "f_z")
    )
    assert t == pytest.approx(wanted, rel=1e-6)
    student, fisher = stats.t(n - 3), stats.f(3, n - 3)
    assert p == pytest.approx(2 * student.sf(abs(t)), rel=1e-8, abs=1e-280)
    assert f_p == pytest.approx(fisher.sf(f), rel=1e-8, abs=1e-280)
    assert special.ndtr(f_z) == pytest.approx(fisher.cdf(f), rel=1e-8, abs=0)
    assert (np.sign(z) == np.sign(t)).all()
    for law, values, deviates in (student, abs(t), abs(z)), (fisher, f, f_z):
        tails = [
            np.log(law.sf(v)) if law.sf(v) > 1e-250 else log_upper_tail(law, v) for v in values
        ]
        assert special.log_ndtr(-deviates) == pytest.approx(tails, rel=1e-6)


@pytest.mark.parametrize("correction", ["cg", "stationary"])
@pytest.mark.parametrize("lengths", [[80], [50, 3, 27]], ids=["one run", "three runs"])
def test_filters_match_a_dense_convolution(gls, lengths, correction):
    x, y = regression(80, 5, 6)
    filters = np.r_[np.ones((1, 6)), np.random.default_rng(2).uniform(-0.2, 0.2, (6, 6))]
    filters *= np.logspace(-3, 3, 6)  # A filter's gain changes only the noise variance.
    contrasts = np.array([[0.0, 1, 1, 0, -2]])
    runs = np.repeat(np.arange(len(lengths)), lengths)
    result = gls(x=x, y=y, filters=filters, runs=runs, contrasts=contrasts, correction=correction)
    for k in range(6):
        whitener = block_diag(*[convolution_matrix(filters[:, k], n) for n in lengths])
        assert_matches(result, k, whitener @ x, whitener @ y[:, k], contrasts)


def test_a_flat_series_gets_a_status_and_leaves_the_others_alone(gls):
    x, y = regression(50, 3, 6)
    clean = gls(x=x, y=y, ar=2)
    y[:, 1], y[:, 4] = 0, 1234.5
    result = gls(x=x, y=y, ar=2, expect=3)
    assert result["status"].tolist() == [0, 3, 0, 0, 3, 0]
    assert result["summary"]["status_counts"]["constant-response"] == 2
    assert result["coef"][4] == pytest.approx([1234.5, 0, 0], abs=1e-9)
    assert not result["t"][[1, 4]].any()
    for name in "coef", "se", "t":
        np.testing.assert_array_equal(result[name][[0, 2, 3, 5]], clean[name][[0, 2, 3, 5]])


def test_haxby(gls, shared_data):
    folder = shared_data("haxby_timeseries")
    bold, labels, runs = (np.load(folder / f"{name}.npy") for name in ("X", "y", "blocks"))
    lengths = np.unique(runs, return_counts=True)[1]
    baselines = block_diag(*[np.c_[np.ones(n), np.linspace(-1, 1, n)] for n in lengths])
    x = np.c_[labels[:, None] == np.arange(1, 9), baselines]
    contrasts = np.r_[np.ones(8) / 8, np.zeros(24)][None]
    result = gls(x=x, y=folder / "X.npy", ar=2, runs=folder / "blocks.npy", contrasts=contrasts)
    assert result["coef"].shape == (530, 32)
    assert result["contrast_t"].max() > 5  # Seeing anything at all drives the visual cortex.
    for k in 0, 265, 529:
        y = bold[:, k].astype(float)
        phi = yule_walker(y - x @ np.linalg.lstsq(x, y, rcond=None)[0], 2, lengths)
        assert result["ar_coefficients"][:, k] == pytest.approx(phi, abs=0.05)
        whitener = ar_whitener(result["ar_coefficients"][:, k], lengths)
        assert_matches(result, k, whitener @ x, whitener @ y, contrasts)


def test_text_files_give_the_same_result(program, tmp_path):
    x, y = regression(40, 3, 1)
    np.savetxt(tmp_path / "x.csv", x, delimiter=",", header="one,drift,task", comments="")
    np.savetxt(tmp_path / "y.csv", y)
    (tmp_path / "runs.csv").write_text("first\n" * 20 + "second\n" * 20)
    (tmp_path / "phi.csv").write_text("0.5\n-0.2\n")
    files = {name: tmp_path / f"{name}.csv" for name in ("x", "y", "runs")}
    program("gls", **files, ar_coefficients=tmp_path / "phi.csv", contrasts="0,1,-1", out=tmp_path)
    result = {file.stem: np.load(file) for file in tmp_path.glob("*.npy")}
    result["summary"] = json.loads((tmp_path / "summary.json").read_text())
    assert result["summary"]["regressor_names"] == ["one", "drift", "task"]
    whitener = ar_whitener(np.array([0.5, -0.2]), [20, 20])
    assert_matches(result, 0, whitener @ x, whitener @ y[:, 0], np.array([[0, 1, -1]]))


X, Y = regression(30, 3, 2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x": np.c_[X, X[:, 0] - X[:, 2]], "ar": 1}, "rank-deficient"),
        ({"ar_coefficients": np.array([[0.5, 0.6], [0.2, 0.5]])}, "not stationary"),
        ({"ar_coefficients": np.zeros((1, 3))}, "3 columns"),
        ({"ar": 1, "filters": np.ones((1, 2))}, "--filters"),
        ({"ar_coefficients": np.array([0.1, 0.3])}, "give one row"),
        ({"add_constant": True, "zero_mean": True}, "not both"),
        ({"x": X[:4, 1:], "y": Y[:4], "runs": np.arange(4) // 2, "add_constant": True}, "added"),
        ({"ar": -2}, "-2"),
        ({"ar": 1, "tol": 1e-6}, "--tol"),
        ({"ar": 30}, "30 time points"),
        ({"ar": 1, "y": Y[:20]}, "20"),
        ({"ar": 1, "contrasts": "1,0"}, "3 regressors"),
        ({"ar": 1, "f_contrasts": np.eye(2)}, "3 regressors"),
        ({"ar": 1, "f_contrasts": np.eye(3), "f_labels": "1,2"}, "3 rows"),
        ({"ar": 1, "f_contrasts": np.eye(3), "no_standard_errors": True}, "standard errors"),
    ],
)
def test_bad_input_is_refused(program, tmp_path, options, words):
    done = program("gls", **{"x": X, "y": Y, **options}, out=tmp_path / "out", expect=2)
    assert words in done.stderr
    assert not (tmp_path / "out").exists()
