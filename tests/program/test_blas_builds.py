"""The program with OpenBLAS as other systems build it."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

# What the build says of itself, its kind of threading, and the calls that it can take at once.
BUILDS = {
    "serial": ("OpenBLAS SINGLE_THREADED", 0, 1),
    "few buffers": ("OpenBLAS MAX_THREADS=2", 1, 4),
    "openmp": ("OpenBLAS USE_OPENMP MAX_THREADS=64", 2, 64),
}


@pytest.mark.parametrize("build", BUILDS)
def test_each_build_is_called_as_it_can_bear(program, tmp_path, build):
    named = re.search(rb"/[\w/.+-]+/libopenblas\.so\.0", Path(program).read_bytes())
    if named is None:
        pytest.skip("the program does not name an OpenBLAS")
    # The real library gets another name, so that the loader tells the two apart.
    real = tmp_path / "libopenblaz.so.0"
    real.write_bytes(Path(named[0].decode()).read_bytes().replace(b"blas.so.0\0", b"blaz.so.0\0"))
    configuration, threading, calls = BUILDS[build]
    flags = [
        f'-DCONFIGURATION="{configuration}"',
        f"-DTHREADING={threading}",
        f"-DMOST_CALLS={calls}",
    ]
    flags += [
        "-Wl,-soname,libopenblas.so.0,--no-as-needed",
        real,
        "-o",
        tmp_path / "libopenblas.so.0",
    ]
    source = Path(__file__).with_name("watchful_blas.cpp")
    subprocess.run(["c++", "-shared", "-fPIC", source, *flags], check=True)

    random = np.random.default_rng(0)
    data = {"x": random.normal(size=(30, 40)), "y": random.integers(2, size=(30, 256))}
    options = {"family": "binomial", "alpha": 0, "lambdas": 1, "precision": "float64"}
    line = program.command("fit", **data, **options, tile_size=8, backend="cpu", threads=16)
    environment = os.environ | {"LD_LIBRARY_PATH": str(tmp_path)}
    done = subprocess.run([*line, "--out", tmp_path / "out"], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"[watched]" in done.stderr
