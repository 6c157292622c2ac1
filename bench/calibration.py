"""Error rates on data with no effect, and power on data with one. The rows are in designs/."""

from __future__ import annotations

import functools
import importlib
import multiprocessing
import os
import pkgutil
import warnings
import zlib
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path

import fastglz
import numpy as np
from threadpoolctl import threadpool_limits

from . import designs
from .designs import DESIGNS, LEVEL, NULL_SETS
from .report import table
from .run import Run

POWER_SETS = 200
ERROR = np.sqrt(LEVEL * (1 - LEVEL) / NULL_SETS)
LIMIT = 0.06
HEADER = ["Design", "Test", "Feature map", "Marginal map", "Power", "Refused"]


def prepare() -> None:
    for module in pkgutil.iter_modules(designs.__path__):
        importlib.import_module(f"{designs.__name__}.{module.name}")
    threadpool_limits(1)


def simulate(name: str, data: Path | None, effect: float, number: int) -> tuple[float, ...]:
    """One set's three rejections, warned of or not, and whether it was refused."""
    row = DESIGNS[name]
    random = np.random.default_rng([zlib.crc32(name.encode()), number])
    real = {"folder": data / row.data} if data and row.data else {}
    with warnings.catch_warnings(action="ignore"):
        try:
            errors = row.simulate(random, effect, **real)
        except fastglz.InputError:
            return np.nan, np.nan, np.nan, True
    return *(*errors, np.nan)[:3], False


def shares(outcomes: designs.Values) -> designs.Values:
    """Of the sets that were not refused, so that a refusal cannot hide a false positive."""
    answered = outcomes[outcomes[:, 3] == 0, :3]
    return answered.mean(axis=0) if len(answered) else np.full(3, np.nan)


def measure(run: Run, name: str, workers: Executor) -> list[str]:
    def outcomes(effect: float, sets: int) -> designs.Values:
        job = functools.partial(simulate, name, run.data, effect)
        count = max(sets // 100, 1) if run.quick else sets
        return np.array(list(workers.map(job, range(count), chunksize=50)), float)

    def cell(rate: float, digits: int) -> str:
        return "" if np.isnan(rate) else f"{rate:.{digits}f}"

    row = DESIGNS[name]
    null = outcomes(0, row.sets)
    power = shares(outcomes(row.effect, POWER_SETS * row.sets // NULL_SETS))
    limit = np.inf if run.quick else row.limit or LIMIT
    rates = [cell(rate, 3) + " **too high**" * bool(rate > limit) for rate in shares(null)]
    detected = next((rate for rate in power if not np.isnan(rate)), np.nan)
    return [name, *rates, cell(detected, 2), cell(null[:, 3].mean() or np.nan, 3)]


def earlier_rows(page: Path) -> dict[str, list[str]]:
    section = page.read_text().partition("<!-- bench calibration")[2].partition("<!-- end")[0]
    rows = [line[2:-2].split(" | ") for line in section.splitlines() if line.startswith("| ")]
    return {row[0]: row for row in rows}


def calibration(run: Run) -> str:
    """false-positive rates and power, for docs/permutations.md (some of them with --rows)"""
    prepare()
    wanted = [name for name in DESIGNS if run.wants(name)]
    if not wanted:
        raise ValueError(f"--rows matches none of: {'; '.join(DESIGNS)}")
    rows = earlier_rows(run.page.path.with_name("permutations.md"))
    cores = len(os.sched_getaffinity(0))
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn"), prepare) as workers:
        for name in wanted:
            needed = DESIGNS[name].data
            if needed and not run.real(needed):
                print(f"Skipped, as --data has no {needed}: {name}")
                continue
            rows[name] = measure(run, name, workers)
            print(*rows[name], flush=True)
    return (
        table(HEADER, [rows[name] for name in DESIGNS if name in rows])
        + f"\n\nRates are at a level of {LEVEL}, over {NULL_SETS:,} null sets (standard error "
        f"{ERROR:.3f}). Power is over {POWER_SETS} sets with a planted effect. "
        "The `gls` rows have a tenth as many sets, of 50 series each. "
        "For `scan` and `gls`, the second column is the corrected p-value that the row names."
    )
