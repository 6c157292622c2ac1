"""`gls` on series with no effect: its tests must reject at their stated levels."""

import fastglz
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import block_diag
from scipy.signal import lfilter

SERIES = 20_000


def block_design(random, length, runs=1):
    """A task, two random walks, and a constant and two drifts for each run."""
    t = np.arange(length)
    task = np.convolve(t // 10 % 2, np.hanning(7))[:length]
    drifts = np.cos(np.pi * np.outer(t + 0.5, np.arange(3)) / length)
    walks = random.normal(size=(runs * length, 2)).cumsum(axis=0)
    return np.c_[np.tile(task, runs), walks, block_diag(*[drifts] * runs)]


def ar_noise(random, length, phi, series=SERIES):
    white = random.normal(size=(length + 40, series))
    return lfilter([1], np.r_[1, np.negative(phi)], white, axis=0)[40:]


@pytest.mark.parametrize(
    ("length", "runs", "phi", "order"),
    [(80, 1, [0.6], 1), (40, 3, [0.3], 1), (120, 1, [0.4, 0.1, 0.1], 3), (120, 1, [0.5], None)],
)
def test_estimated_noise_holds_both_levels(length, runs, phi, order):
    random = np.random.default_rng(0)
    x = block_design(random, length, runs)
    y = np.vstack([ar_noise(random, length, phi) for _ in range(runs)])
    rows, labels = np.eye(3, x.shape[1]), np.repeat(np.arange(runs), length)
    result = fastglz.gls(
        x, y, ar_order=order, runs=labels, contrasts=rows[0] - rows[1], f_contrasts=rows
    )
    student = stats.t(len(x) - x.shape[1])
    of_coefficients = 2 * student.sf(abs(result.coefficients.t[:, :3]))
    p = np.c_[of_coefficients, result.contrasts.p_values, result.f_tests.p_values]
    assert np.mean(p <= 0.05, axis=0) == pytest.approx(0.05, abs=0.007)
    assert np.mean(p <= 0.001) == pytest.approx(0.001, abs=0.0006)
    assert np.mean(p <= 0.5, axis=0) == pytest.approx(0.5, abs=0.04)
    # An interval of 95% leaves out 0 just when its test rejects.
    reach = student.isf(0.025) * result.contrasts.standard_errors
    assert np.array_equal(abs(result.contrasts.values) >= reach, result.contrasts.p_values <= 0.05)


def test_an_f_test_of_one_row_is_the_t_test():
    random = np.random.default_rng(1)
    x, row = block_design(random, 60), np.eye(1, 6)
    result = fastglz.gls(x, ar_noise(random, 60, [0.5], 9), contrasts=row, f_contrasts=row)
    assert_allclose(result.f_tests.f, result.contrasts.t**2, rtol=1e-6)


def test_the_default_order_copes_with_slow_plus_white_noise():
    random = np.random.default_rng(2)
    t = np.arange(400)
    x = np.c_[t // 25 % 2, np.cos(np.pi * np.outer(t + 0.5, np.arange(5)) / 400)]
    y = 0.5 * ar_noise(random, 400, [0.85], 5000) + random.normal(size=(400, 5000))
    p = fastglz.gls(x, y, contrasts=np.eye(1, 6)).contrasts.p_values
    assert np.mean(p <= 0.05) == pytest.approx(0.05, abs=0.012)


TASK = np.arange(120) // 10 % 2.0
RUNS = np.arange(120) // 40
NOISE = ar_noise(np.random.default_rng(3), 120, [0.3], 50)


@pytest.mark.parametrize(
    ("design", "means", "runs", "cause"),
    [
        (TASK, 0.1, None, "not centred"),
        (TASK - 0.5, 1000, None, "no constant, and series"),
        (np.c_[TASK, np.ones(120)], 5.0 * RUNS[:, None], RUNS, "no constant for each run"),
    ],
)
def test_a_missing_constant_is_refused_until_one_is_added(design, means, runs, cause):
    y = NOISE + means
    with pytest.raises(fastglz.InputError, match=f"{cause}.*add_constant.*zero_mean"):
        fastglz.gls(design, y, runs=runs)
    row = np.eye(1, design.size // 120)
    result = fastglz.gls(
        design, y, runs=runs, ar_order=0, add_constant=True, contrasts=row, f_contrasts=row
    )
    whole = np.c_[TASK, np.ones(120) if runs is None else np.eye(3)[runs]]
    coef, squares = np.linalg.lstsq(whole, y, rcond=None)[:2]
    freedom = 120 - whole.shape[1]
    t = coef[0] / np.sqrt(squares / freedom * np.linalg.inv(whole.T @ whole)[0, 0])
    assert (result.coef.shape, result.degrees_of_freedom) == ((50, row.size), freedom)
    assert_allclose(result.contrasts.t[:, 0], t, atol=1e-8)
    assert_allclose(result.f_tests.f[:, 0], t**2, atol=1e-8)


def test_an_added_constant_is_calibrated_as_a_column_of_ones_is():
    added = fastglz.gls(TASK, NOISE + 1000, add_constant=True, contrasts=[1])
    own = fastglz.gls(np.c_[TASK, np.ones(120)], NOISE + 1000, contrasts=[1, 0])
    assert_allclose(added.contrasts.p_values, own.contrasts.p_values)


@pytest.mark.parametrize(
    ("design", "mean", "options"),
    [
        (np.c_[TASK, 1 - TASK], 1000, {}),
        (np.c_[TASK, np.ones(120)], 1000, {"runs": RUNS}),
        (np.c_[TASK - 0.5], 0, {}),
        (np.c_[TASK], 0, {"zero_mean": True}),
    ],
    ids=["spans a constant", "runs share a mean", "centred", "stated"],
)
def test_a_design_that_needs_no_more_constants_is_used_as_given(design, mean, options):
    result = fastglz.gls(design, NOISE + mean, ar_order=0, **options)
    assert_allclose(result.coef, np.linalg.lstsq(design, NOISE + mean, rcond=None)[0].T)
