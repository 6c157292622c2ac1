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


@pytest.mark.parametrize(("order", "least"), [(1, 23), (4, 41), (None, 23)])
def test_too_few_residuals_to_estimate_the_noise_are_refused(order, least):
    random = np.random.default_rng(4)
    x = np.c_[random.normal(size=(least + 10, 9)), np.ones(least + 10)]
    y, rows = ar_noise(random, len(x), [0.4]), np.eye(3, 10)
    p = fastglz.gls(x, y, ar_order=order, f_contrasts=rows).f_tests.p_values
    assert 0.04 < np.mean(p <= 0.05) < (0.06 if order else 0.085)

    x, y = x[1:], y[1:, :5]
    with pytest.raises(fastglz.InputError, match=f"needs {least},.*ar_coefficients.*ar_order=0"):
        fastglz.gls(x, y, ar_order=order)
    assert fastglz.gls(x, y, ar_order=order, standard_errors=False).coef.shape == (5, 10)
    for noise in ({"ar_order": 0}, {"ar_coefficients": [0.4]}):
        assert fastglz.gls(x, y, f_contrasts=rows, **noise).degrees_of_freedom == least - 1


TIME = np.arange(240)
# Tasks with cycles of 60 and 20 volumes, and then a constant and drifts.
DRIFTING = np.c_[
    TIME // 30 % 2, TIME // 10 % 2, np.cos(np.pi * np.outer(TIME + 0.5, range(8)) / 240)
]
ROWS = np.eye(10)


@pytest.mark.parametrize(
    ("phi", "white", "order", "cause"), [(0.95, 0, 1, "removes"), (0.95, 3, None, "outlasts")]
)
def test_only_a_test_that_is_as_slow_as_the_noise_is_refused(phi, white, order, cause):
    random = np.random.default_rng(5)
    y = ar_noise(random, 240, [phi], 4000) + white * random.normal(size=(240, 4000))
    with pytest.raises(fastglz.InputError, match=f"contrast in row 1 .*{cause}.*ar_coefficients"):
        fastglz.gls(DRIFTING, y[:, :200], ar_order=order, contrasts=ROWS[[0, 4]])
    with pytest.raises(fastglz.InputError, match=f"F test 0 .*{cause}"):
        fastglz.gls(DRIFTING, y[:, :200], ar_order=order, f_contrasts=ROWS[[0, 1, 4]])

    result = fastglz.gls(DRIFTING, y, ar_order=order, contrasts=ROWS[:2], f_contrasts=ROWS[:2])
    p = np.c_[result.contrasts.p_values, result.f_tests.p_values]
    assert np.mean(p <= 0.05, axis=0).max() < (0.06 if order else 0.085)
    # The refusal was needed.
    assert np.mean(2 * stats.t.sf(abs(result.coefficients.t[:, 4]), 230) <= 0.05) > 0.1


def test_a_drift_is_tested_where_all_but_a_few_series_have_brief_noise():
    random = np.random.default_rng(6)
    y = ar_noise(random, 240, [0.5], 4000)
    odd = np.c_[ar_noise(random, 240, [0.999], 20), np.ones((240, 5000))]
    with pytest.warns(fastglz.ConvergenceWarning, match="constant response"):
        p = fastglz.gls(DRIFTING, np.c_[y, odd], contrasts=ROWS[4]).contrasts.p_values
    assert np.mean(p[:4000] <= 0.05) == pytest.approx(0.05, abs=0.012)


def test_a_trend_is_tested_in_a_series_that_is_long_for_its_noise():
    x = np.c_[np.arange(600), np.ones(600)]
    y = ar_noise(np.random.default_rng(7), 600, [0.9], 4000)
    p = fastglz.gls(x, y, ar_order=1, contrasts=[1, 0]).contrasts.p_values
    assert np.mean(p <= 0.05) == pytest.approx(0.05, abs=0.01)
