"""`--backend cuda` as a user runs it, on the emulated device."""

import json
import subprocess

import numpy as np
import pytest

FAMILIES = {"leukemia_all": "binomial", "riboflavin": "gaussian", "scrna_counts": "poisson"}


def load(folder):
    return np.load(folder / "X.npy"), np.load(folder / "y.npy").astype(float)


@pytest.mark.parametrize("alpha", [0, 0.5, 1])
@pytest.mark.parametrize("name", FAMILIES)
def test_permutations_and_bootstraps_are_certified(
    name, alpha, emulated_program, shared_data, certify, tmp_path
):
    x, y = load(shared_data(name))
    rng = np.random.default_rng(0)
    n = len(y)
    responses = np.column_stack([rng.permutation(y), y])
    weights = np.column_stack([np.ones(n), rng.multinomial(n, np.full(n, 1 / n))])
    model = {"family": FAMILIES[name], "alpha": alpha}
    grid = {"n_lambdas": 3, "lambda_min_ratio": 0.3, "no_scale_y": True}  # As the checker assumes.
    emulated_program(
        "fit", x=x, y=responses, weights=weights, backend="cuda", out=tmp_path, **model, **grid
    )
    assert json.loads((tmp_path / "summary.json").read_text())["backend"] == "cuda"
    certify(tmp_path, x, responses, weights, **model)


def test_without_a_driver_auto_uses_the_cpu_and_cuda_says_why(
    emulated_program, monkeypatch, tmp_path
):
    monkeypatch.setenv("FASTGLZ_EMULATE_DEVICES", "0")
    monkeypatch.setenv("FASTGLZ_PREFER_GPU", "1")
    x = np.random.default_rng(0).standard_normal((20, 5))
    options = {"x": x, "y": x[:, 0] + x[:, 1], "family": "gaussian", "alpha": 1, "n_lambdas": 3}
    refused = emulated_program("fit", backend="cuda", out=tmp_path / "no", expect=1, **options)
    assert "no NVIDIA driver" in refused.stderr
    emulated_program("fit", out=tmp_path / "yes", **options)
    assert json.loads((tmp_path / "yes" / "summary.json").read_text())["backend"] == "cpu"


def test_the_program_needs_no_cuda_library_to_start(program):
    needed = subprocess.run(["ldd", program], capture_output=True, text=True, check=True).stdout
    assert "libc.so" in needed
    assert "libcu" not in needed


def test_check_gpu_passes_a_sound_device_and_fails_a_faulty_one(emulated_program, monkeypatch):
    """tests/kit has the rest, as the kit runs the same command."""
    report = emulated_program("check-gpu", small=True, stages=4).stdout
    assert "an emulation on the host" in report
    assert "| ridge/cuda | passed |" in report and "Nothing failed" in report
    monkeypatch.setenv("FASTGLZ_EMULATE_DISTORTION", "1.1")
    report = emulated_program("check-gpu", small=True, stages=2, expect=1).stdout
    assert (
        "| binomial-ridge-newton/toy/cuda | FAILED |" in report and "Nothing failed" not in report
    )
    monkeypatch.setenv("FASTGLZ_EMULATE_DEVICES", "0")
    assert "no NVIDIA driver" in emulated_program("check-gpu", small=True, expect=1).stdout
