"""Kits packed from the `release` and `cuda-emulated` builds, and a node to run them on."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT))
from kit.pack import gather  # noqa: E402


def packed(preset, tmp_path_factory, **options):
    build = ROOT / "build" / preset
    if not (build / "tests" / "test_cuda").is_file():
        pytest.skip(f"needs the {preset} preset, built with the CUDA Toolkit")
    folder = tmp_path_factory.mktemp("kit")
    gather(build, folder / "packed", **options)
    return (folder / "packed").rename(folder / "my kit")


@pytest.fixture(scope="session")
def real_kit(tmp_path_factory):
    return packed("release", tmp_path_factory)


@pytest.fixture(scope="session")
def emulated_kit(tmp_path_factory):
    return packed("cuda-emulated", tmp_path_factory, python=True)


class Report:
    def __init__(self, folder):
        self.json = json.loads((folder / "report.json").read_text())
        self.markdown = (folder / "report.md").read_text()
        self.stages = [stage["status"] for stage in self.json["stages"]]
        self.checks = {
            check["check"]: check for stage in self.json["stages"] for check in stage["checks"]
        }

    def names(self, status):
        return {name for name, check in self.checks.items() if check["status"] == status}


class Node:
    """A folder to work in, with NVIDIA's libraries where pip would put them, and no environment
    but what a test gives it."""

    def __init__(self, kit, folder):
        self.kit, self.folder = kit, folder
        self.nvidia = folder / "site" / "nvidia" / "cu13" / "lib"
        self.nvidia.mkdir(parents=True)
        for name in ("libcublas.so.13", "libcusolver.so.12"):
            (self.nvidia / name).touch()
        for name in ("cublas", "cusolver"):
            link = self.nvidia / f"libfastglz_emulated_{name}.so"
            link.symlink_to(kit / "lib" / "libfastglz_emulation.so")
        (folder / "tools").mkdir()
        paths = [folder / "site", Path(__file__).with_name("stand_ins"), ROOT / "tests" / "python"]
        self.environment = {
            "PATH": str(folder / "tools"),
            "PYTHONPATH": os.pathsep.join(map(str, paths)),
            "FASTGLZ_PYTHON": sys.executable,
            "FASTGLZ_PREFER_GPU": "1",
            "OPENBLAS_NUM_THREADS": "1",
            "GTEST_FILTER": "CudaKernels.Projections*:CudaKernels.Eigen*",
        }

    def install(self, name, script):
        file = self.folder / "tools" / name
        file.write_text(f"#!/bin/sh\n{script}\n")
        file.chmod(0o755)

    def start(self, program, *words, **variables):
        return subprocess.Popen(
            [self.kit / program, *map(str, words)],
            cwd=self.folder,
            env=self.environment | {name: str(value) for name, value in variables.items()},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def call(self, program, *words, expect=0, **variables):
        process = self.start(program, *words, **variables)
        output = process.communicate(timeout=900)[0]
        assert process.returncode == expect, output
        return output

    def check(self, *words, expect=0, **variables):
        self.call("run", "--small", "--out", "out", *words, expect=expect, **variables)
        return self.report()

    def report(self):
        return Report(self.folder / "out")


@pytest.fixture
def node(emulated_kit, tmp_path):
    """One with an emulated GPU."""
    return Node(emulated_kit, tmp_path)


@pytest.fixture
def bare_node(real_kit, tmp_path):
    """One with no GPU."""
    node = Node(real_kit, tmp_path)
    node.environment = {"CUDA_VISIBLE_DEVICES": ""}
    return node
