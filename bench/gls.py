"""Times `gls` against nilearn's `run_glm` on equal threads, and prints a Markdown table.

Each time is the best of a few runs.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import nilearn
import numpy as np
from nilearn.glm.first_level import run_glm
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

Array = NDArray[np.float64]
ROOT = Path(__file__).resolve().parents[1]
TIME_POINTS = 300
REGRESSORS = 20
REPEATS = 3


def workload(series: int) -> tuple[Array, Array, Array]:
    """A design with an intercept, its series, and the AR(1) coefficient of each one's noise."""
    rng = np.random.default_rng(0)
    design = rng.standard_normal((TIME_POINTS, REGRESSORS))
    design[:, 0] = 1
    phi = rng.uniform(0, 0.7, series)
    y = rng.standard_normal((TIME_POINTS, series))
    y[0] /= np.sqrt(1 - phi**2)
    for t in range(1, TIME_POINTS):
        y[t] += phi * y[t - 1]
    y += design @ rng.standard_normal((REGRESSORS, series))
    return design, y, phi


def timed(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def time_nilearn(design: Array, y: Array, threads: int) -> float:
    # nilearn's threads are those of BLAS. Its n_jobs starts processes, and is slower here.
    with threadpool_limits(threads):
        return min(timed(lambda: run_glm(y, design, noise_model="ar1")) for _ in range(REPEATS))


def time_fastglz(
    program: Path, folder: Path, noise: list[str], threads: int
) -> tuple[float, float]:
    """The seconds of the library call, and of the whole program with its files."""
    command = [str(program), "gls", "--x", "x.npy", "--y", "y.npy", *noise, "--out", "out"]
    command += ["--backend", "cpu", "--threads", str(threads), "--quiet"]
    calls, wholes = [], []
    for _ in range(REPEATS):
        wholes.append(timed(lambda: subprocess.run(command, cwd=folder, check=True)))
        calls.append(json.loads((folder / "out" / "summary.json").read_text())["seconds"])
    return min(calls), min(wholes)


def error_against_dense(design: Array, y: Array, out: Path) -> float:
    """The largest error of a coefficient over a sample of series, relative to the largest one."""
    coefficients = np.load(out / "coef.npy")
    phi = np.load(out / "ar_coefficients.npy")[0]
    lags = np.abs(np.subtract.outer(np.arange(TIME_POINTS), np.arange(TIME_POINTS)))
    worst = 0.0
    for k in np.linspace(0, y.shape[1] - 1, 20).astype(int):
        weighted = np.linalg.solve(phi[k] ** lags, design)
        exact = np.linalg.solve(weighted.T @ design, weighted.T @ y[:, k])
        worst = max(worst, np.abs(coefficients[k] - exact).max() / np.abs(exact).max())
    return worst


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", type=Path, default=ROOT / "build" / "release" / "fastglz")
    parser.add_argument("--quick", action="store_true", help="a tiny run, to check the script")
    arguments = parser.parse_args()
    program = arguments.program.resolve()
    series = 1000 if arguments.quick else 100_000
    design, y, phi = workload(series)

    print("| Threads | nilearn | `gls` call | Ratio | Program, with files | Ratio |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "x.npy", design)
        np.save(folder / "y.npy", y)
        np.save(folder / "phi.npy", phi[None])
        np.save(folder / "filters.npy", np.stack([np.ones(series), -phi]))
        for threads in sorted({1, len(os.sched_getaffinity(0))}):
            peer = time_nilearn(design, y, threads)
            call, whole = time_fastglz(program, folder, ["--ar", "1"], threads)
            print(
                f"| {threads} | {peer:.2f} s | {call:.2f} s | {peer / call:.1f} "
                f"| {whole:.2f} s | {peer / whole:.1f} |"
            )
        error = error_against_dense(design, y, folder / "out")
        chosen, _ = time_fastglz(program, folder, [], 1)
        direct, _ = time_fastglz(program, folder, ["--ar-coefficients", "phi.npy"], 1)
        template, _ = time_fastglz(program, folder, ["--filters", "filters.npy"], 1)
    print(
        f"\n{series:,} series, {TIME_POINTS} time points and {REGRESSORS} regressors, with AR(1) "
        f"noise estimated for each series, against `run_glm` of nilearn {nilearn.__version__}. "
        "The times of fastglz include standard errors and t statistics. Its coefficients are "
        f"within {error:.0e} of dense GLS on 20 of the series. On one thread, a chosen "
        f"order takes {chosen:.2f} s. With the noise given, the direct route takes "
        f"{direct:.2f} s and the template iteration on the same filters {template:.2f} s."
    )


if __name__ == "__main__":
    main()
