"""Fixtures for the tests that run the fastglz program as a user would.

FASTGLZ_PROGRAM and FASTGLZ_EMULATED_PROGRAM name the programs to test. They default to those of
the `release` and `cuda-emulated` presets.
"""

import importlib.util
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
sys.path.append(str(ROOT))  # The tests share the benchmarks' workloads and their driver of glmnet.


class Program:
    """A built fastglz, with a scratch folder for the arrays that it is given.

    `program("fit", x=x, y=y, n_lambdas=5, resume=True, out=folder)` runs
    `fastglz fit --x FILE --y FILE --n-lambdas 5 --resume --out FOLDER`: an array is saved as
    .npy, True is a bare flag, and None or False leaves the option out.
    """

    def __init__(self, path, scratch):
        self.path = path
        self.scratch = scratch

    def __fspath__(self):
        return str(self.path)

    __str__ = __fspath__

    def command(self, *words, **options):
        """The argument list, for a test that starts the process itself."""
        arguments = [str(self.path), *map(str, words)]
        for name, value in options.items():
            if value is None or value is False:
                continue
            arguments.append("--" + name.replace("_", "-"))
            if isinstance(value, np.ndarray):
                file = Path(tempfile.mkdtemp(dir=self.scratch)) / f"{name}.npy"
                np.save(file, value)
                arguments.append(str(file))
            elif value is not True:
                arguments.append(str(value))
        return arguments

    def __call__(self, *words, expect=0, **options):
        """Runs to the end and returns the CompletedProcess. `expect=None` allows any status."""
        arguments = self.command(*words, **options)
        done = subprocess.run(arguments, capture_output=True, text=True, timeout=900, check=False)
        if expect is not None:
            assert done.returncode == expect, f"{' '.join(arguments)}\n{done.stdout}{done.stderr}"
        return done


def built_program(variable, preset, tmp_path_factory):
    path = Path(os.environ.get(variable, ROOT / "build" / preset / "fastglz")).resolve()
    if not path.is_file():
        # A program that was asked for by name must exist, or a broken build would pass.
        stop = pytest.fail if variable in os.environ else pytest.skip
        stop(f"{path} is missing: build the {preset} preset")
    return Program(path, tmp_path_factory.mktemp(preset))


@pytest.fixture(scope="session")
def program(tmp_path_factory):
    return built_program("FASTGLZ_PROGRAM", "release", tmp_path_factory)


@pytest.fixture(scope="session")
def emulated_program(tmp_path_factory):
    """The program whose `--backend cuda` runs on the host."""
    return built_program("FASTGLZ_EMULATED_PROGRAM", "cuda-emulated", tmp_path_factory)


@pytest.fixture(scope="session")
def failing_disk(tmp_path_factory):
    """`failing_disk(KILLED_AT=3)` is an environment with that fault; see failing_disk.cpp."""
    library = tmp_path_factory.mktemp("disk") / "disk.so"
    source = Path(__file__).with_name("failing_disk.cpp")
    subprocess.run(["c++", "-std=c++20", "-shared", "-fPIC", source, "-o", library], check=True)

    def environment(**faults):
        return os.environ | {
            name: str(at) for name, at in (faults | {"LD_PRELOAD": library}).items()
        }

    return environment


@pytest.fixture(scope="session")
def thorough():
    """Whether FASTGLZ_THOROUGH asks for the long form of the tests on real data."""
    return bool(os.environ.get("FASTGLZ_THOROUGH"))


@pytest.fixture(scope="session")
def shared_data():
    """`shared_data("riboflavin")` is the folder that holds its X.npy, y.npy and any blocks.npy."""

    def folder(name):
        path = SHARED / "data" / name
        if not path.is_dir():
            pytest.skip(f"the optional data set ../shared/data/{name} is absent")
        return path

    return folder


@pytest.fixture(scope="session")
def certify():
    """`certify(out, x, y, weights, family=, alpha=, ...)` asserts that a fit's folder is optimal.

    It uses a checker that shares no code with the library, and returns the worst relative excess.
    Further options: standardize, groups, tol, problems (how many to sample) and skip.
    """
    path = SHARED / "tools" / "certify.py"
    if not path.is_file():
        pytest.skip("the optional checker ../shared/tools/certify.py is absent")
    spec = importlib.util.spec_from_file_location("certify", path)
    checker = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(checker)

    def check(*arguments, **options):
        worst, faults = checker.certify(*arguments, **options)
        assert not faults, "\n".join(faults)
        return worst

    return check
