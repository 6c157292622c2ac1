"""`gls` with estimated noise."""

from __future__ import annotations

import functools
from typing import Any

import fastglz
import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from ..null_series import fmri_design
from . import LEVEL, Errors, Values, design, noise

VOXELS = 50
# A calibration costs far more than a series, and serves all those of a set.
gls_design = functools.partial(design, sets=200)


def ar_noise(random: Generator, volumes: int, phi: list[float]) -> Values:
    white = noise(random, volumes + 50, VOXELS)
    return np.asarray(lfilter([1], np.r_[1, np.negative(phi)], white, axis=0)[50:])


def task_errors(x: Values, y: Values, effect: float, **options: Any) -> Errors:
    """Plants the effect of the first regressor in every voxel, and tests it."""
    y = y + 2 * effect * x[:, :1]
    result = fastglz.gls(x, y, contrasts=np.eye(1, x.shape[1]), threads=1, **options)
    return np.mean(np.less_equal(result.contrasts.p_values, LEVEL)), np.nan


@gls_design("`gls` AR(3), 400 × 38", volumes=400, motion=24, phi=[0.4, 0.1, 0.1])
@gls_design("`gls` AR(1) of 0.7, 120 × 11", volumes=120, motion=6, phi=[0.7])
@gls_design("`gls` AR(1) of 0.4, 200 × 32", volumes=200, motion=24, phi=[0.4])
def series(random: Generator, effect: float, volumes: int, motion: int, phi: list[float]) -> Errors:
    x = fmri_design(random, volumes, motion)
    return task_errors(x, ar_noise(random, volumes, phi), effect, ar_order=len(phi))


@gls_design("`gls` with no constant, which is added", effect=0.3)
def no_constant(random: Generator, effect: float) -> Errors:
    """Centred regressors, as in FSL's design.mat, and series around 1,000."""
    x = np.delete(fmri_design(random, 120, 0), 1, axis=1)
    y = 1000 + ar_noise(random, 120, [0.3])
    return task_errors(x - x.mean(axis=0), y, effect, ar_order=1, add_constant=True)


@gls_design("`gls` with a chosen order, slow plus white noise", effect=0.3, limit=0.085)
def chosen_order(random: Generator, effect: float) -> Errors:
    y = 0.5 * ar_noise(random, 600, [0.85]) + noise(random, 600, VOXELS)
    return task_errors(fmri_design(random, 600, 0), y, effect)
