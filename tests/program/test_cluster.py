"""The program as a job on a node with 64 cores and a cap on address space."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(40, 60))
Y = X[:, 0] + RANDOM.normal(size=40)
DATA = {"x": X, "y": Y, "family": "gaussian", "n_lambdas": 3, "backend": "cpu"}
METHODS = {"descent": {"alpha": 1}, "ridge": {"alpha": 0}, "admm": {"alpha": 0.5, "solver": "admm"}}
COMMANDS = {
    "fit": DATA,
    "cv": DATA,
    "permute": DATA | {"permutations": 9},
    "bootstrap": DATA | {"resamples": 9},
}
GLS = {"x": X[:, :3], "y": X[:, 3:], "ar": 1, "backend": "cpu"}


@pytest.fixture(scope="module")
def job(program, tmp_path_factory):
    folder = tmp_path_factory.mktemp("node")
    source = Path(__file__).with_name("many_cores.cpp")
    subprocess.run(["c++", "-shared", "-fPIC", source, "-o", folder / "cores.so"], check=True)
    clean = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}

    def run(*words, limit="-v unlimited", variables=None, **options):
        script = f'ulimit {limit} && LD_PRELOAD="$0" exec "$@"'
        line = ["sh", "-c", script, folder / "cores.so", *program.command(*words, **options)]
        environment = clean | (variables or {})
        return subprocess.run(line, env=environment, capture_output=True, text=True, timeout=120)

    return run


def test_blas_starts_no_threads(job, tmp_path):
    asked = {"OPENBLAS_NUM_THREADS": "8"}
    for done in (
        job("--version"),
        job("fit", **DATA, alpha=0, threads=1, out=tmp_path, variables=asked),
        job("gls", **GLS, threads=1, out=tmp_path / "gls"),
    ):
        assert (done.returncode, done.stderr.count("[thread]")) == (0, 0)


@pytest.mark.parametrize(("setting", "helpers"), [("1", 0), ("3,2", 2), ("many", 63), ("99", 63)])
def test_the_default_thread_count_follows_omp_num_threads(job, tmp_path, setting, helpers):
    quota = Path("/sys/fs/cgroup/cpu.max"), Path("/sys/fs/cgroup/cpu/cpu.cfs_quota_us")
    if helpers and any(file.exists() and file.read_text()[0].isdigit() for file in quota):
        pytest.skip("this machine's own CPU quota is the lower limit")

    def started(**options):
        problems = DATA | {"y": np.tile(Y, (128, 1)).T, "alpha": 1, "out": tmp_path}
        done = job("fit", **problems, **options)
        assert done.returncode == 0
        return done.stderr.count("[thread]")

    default = started(variables={"OMP_NUM_THREADS": setting})
    assert default == started(threads=helpers + 1) >= helpers


@pytest.mark.parametrize("limit", ["-v 2097152", "-d 2097152"])
@pytest.mark.parametrize("method", METHODS)
def test_a_permutation_test_finishes_in_2_gb(job, program, tmp_path, method, limit):
    options = DATA | METHODS[method] | {"permutations": 49}
    done = job("permute", **options, limit=limit, out=tmp_path / "capped")
    assert done.returncode == 0, done.stderr
    assert "[thread]" in done.stderr
    program("permute", **options, threads=1, out=tmp_path / "free")
    assert_allclose(np.load(tmp_path / "capped/null.npy"), np.load(tmp_path / "free/null.npy"))


@pytest.mark.parametrize("megabytes", [50, 150, 200, 300])
def test_every_command_finishes_or_says_that_memory_is_short(job, tmp_path, megabytes):
    capped = {"limit": f"-v {megabytes * 1000}"}
    assert job("--version", **capped).returncode == 0
    runs = {("gls", "blas"): job("gls", **GLS, **capped, out=tmp_path / "gls")}
    for command, options in COMMANDS.items():
        for method, settings in METHODS.items():
            runs[command, method] = job(
                command, **options, **settings, **capped, out=tmp_path / command
            )
    for (command, method), done in runs.items():
        finishes = method == "descent" or megabytes == 300
        short = done.returncode == 1 and "out of memory" in done.stderr and not finishes
        assert done.returncode == 0 or short, (command, method, done.stderr)
