"""Prints the table of false-positive rates in docs/time-series.md. Run it as a module."""

from __future__ import annotations

import fastglz
import numpy as np
from scipy import stats
from scipy.signal import lfilter

from .null_series import fmri_design
from .report import table

SERIES = 50_000
LEVELS = 0.05, 0.001
HEADER = ["Noise", "T × m", "Order", "Task's t", "F of three", "Worst regressor's t"]
# The AR coefficients, the deviation of added white noise, volumes, motion regressors and order.
CASES = [
    ([0.4], 0, 200, 24, 1),
    ([0.7], 0, 120, 6, 1),
    ([0.5], 0, 60, 2, 1),
    ([0.4, 0.1, 0.1], 0, 400, 24, 3),
    ([0.9], 0, 120, 6, 1),
    ([0.4], 0, 200, 24, None),
    ([0.7], 0, 120, 6, None),
    ([0.5], 0, 60, 2, None),
    ([0.85], 2, 300, 6, None),
    ([0.85], 2, 600, 6, None),
    ([0.95], 4, 600, 6, None),
    ([0.85], 2, 600, 6, 1),
]


def row(phi: list[float], white: float, volumes: int, motion: int, order: int | None) -> list[str]:
    random = np.random.default_rng(0)
    x = fmri_design(random, volumes, motion)
    steps = random.standard_normal((volumes + 100, SERIES))
    y = lfilter([1], np.r_[1, np.negative(phi)], steps, axis=0)[100:]
    y += white * random.standard_normal(y.shape)
    rows = np.eye(x.shape[1])[[0, -2, -1]]
    result = fastglz.gls(x, y, ar_order=order, f_contrasts=rows)
    assert result.f_tests is not None
    assert result.coefficients.t is not None
    p = 2 * stats.t.sf(abs(result.coefficients.t), result.degrees_of_freedom)
    rates = [
        " / ".join(f"{np.mean(values <= level, axis=0).max():.4f}" for level in LEVELS)
        for values in (p[:, :1], result.f_tests.p_values, p)
    ]
    noise = f"AR of {', '.join(map(str, phi))}" + f", plus white of {white}" * (white > 0)
    return [noise, f"{volumes} × {x.shape[1]}", str(order or "chosen"), *rates]


if __name__ == "__main__":
    print(table(HEADER, [row(*case) for case in CASES]))
