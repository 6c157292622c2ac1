"""A run stays near --memory-budget, or is refused with what it needs."""

import re
import subprocess
import sys

import numpy as np
import pytest

MEGABYTE = 2**20
# A child starts with its parent's peak, so the parent must be small.
PEAK = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024)"""


def noise(*shape):
    return np.random.default_rng(shape).normal(size=shape)


def peak(program, command, **options):
    words = [sys.executable, "-c", PEAK, *program.command(command, quiet=True, **options)]
    return int(subprocess.run(words, capture_output=True, check=True).stdout)


@pytest.fixture(scope="module")
def idle(program, tmp_path_factory):
    """The peak of a run that needs next to nothing."""
    out = tmp_path_factory.mktemp("idle")
    return peak(program, "gls", x=noise(50, 2), y=noise(50), zero_mean=True, ar=0, out=out)


@pytest.mark.parametrize(
    ("rows", "columns", "options"),
    [
        (400, 80, {"ar": 60, "no_standard_errors": True}),
        (150, 20, {"contrasts": noise(400, 20)}),
        (300, 10, {"ar": 4, "runs": np.arange(300) // 15, "f_contrasts": np.eye(10)[:3]}),
        (500, 10, {"filters": np.r_[np.ones((1, 70)), noise(599, 70) / 600]}),
    ],
)
def test_gls_runs_in_the_budget_that_it_asks_for(program, tmp_path, idle, rows, columns, options):
    options = options | {"x": noise(rows, columns), "y": noise(rows, 70), "add_constant": True}
    refusal = program("gls", memory_budget=1, out=tmp_path / "none", expect=1, **options).stderr
    need = int(re.search(r"one problem needs (\d+)", refusal)[1])
    assert need < 20 * MEGABYTE
    for threads in (1, 4):
        out = tmp_path / str(threads)
        used = peak(program, "gls", memory_budget=need, threads=threads, out=out, **options)
        assert used < idle + need + 10 * MEGABYTE
    program("gls", out=tmp_path / "free", **options)
    for name in (file.name for file in (tmp_path / "free").glob("*.npy")):
        one, four, free = (np.load(tmp_path / run / name) for run in ("1", "4", "free"))
        np.testing.assert_array_equal(one, four, err_msg=name)
        np.testing.assert_allclose(one, free, rtol=1e-8, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("command", ["permute", "scan"])
def test_permutations_are_drawn_within_the_budget(program, tmp_path, idle, command):
    x = noise(10_000, 2)
    options = {"x": x, "y": noise(10_000), "family": "gaussian", "alpha": 1, "lambdas": 0.001}
    options |= {"permutations": 200, "exchange": "free", "threads": 1}
    used = peak(program, command, memory_budget="16M", out=tmp_path / "held", **options)
    assert used < idle + 40 * MEGABYTE
    program(command, out=tmp_path / "free", **options)
    name = "null.npy" if command == "permute" else "null_maxima.npy"
    held, free = (np.load(tmp_path / run / name) for run in ("held", "free"))
    np.testing.assert_allclose(held, free, atol=1e-8)


@pytest.mark.parametrize("alpha", [0, 1])
@pytest.mark.parametrize(
    ("command", "options"),
    [("fit", {}), ("cv", {}), ("permute", {"permutations": 9}), ("bootstrap", {"resamples": 9})],
)
def test_an_analysis_runs_in_the_budget_it_asks_for(program, tmp_path, command, options, alpha):
    options = options | {"x": noise(120, 400), "y": noise(120), "family": "gaussian"}
    options |= {"alpha": alpha, "n_lambdas": 5, "out": tmp_path / "out"}
    refusal = program(command, memory_budget=1, expect=1, **options).stderr
    need = int(re.search(r"one problem needs (\d+)", refusal)[1])
    for budget in (need, 2 * need):
        program(command, memory_budget=budget, **options)
