"""`fastglz fit` and `fastglz predict`: options, output, exit statuses and failed runs."""

import json
import os
import pty
import resource
import select
import signal
import subprocess
import time

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.special import expit

ARRAYS = ["lambdas", "intercepts", "objectives", "gaps", "status"]
ARRAYS += ["coef_data", "coef_indices", "coef_indptr"]


def summary_of(out):
    return json.loads((out / "summary.json").read_text())


def coefficients(out):
    """K x L x p."""
    count, length = np.load(out / "status.npy").shape
    parts = tuple(np.load(out / f"coef_{part}.npy") for part in ["data", "indices", "indptr"])
    matrix = csr_matrix(parts, (count * length, summary_of(out)["features"]))
    return matrix.toarray().reshape(count, length, -1)


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def small(tmp_path):
    random = np.random.default_rng(0)
    x = random.normal(size=(30, 8))
    y = (x[:, :5] + random.normal(size=(30, 5)) > 0).astype(float)
    return {
        "x": x,
        "y": y,
        "family": "binomial",
        "alpha": 0.7,
        "n_lambdas": 4,
        "out": tmp_path / "a" / "out",
    }


@pytest.fixture
def long_run(small):
    random = np.random.default_rng(1)
    x, y = random.normal(size=(100, 2000)), random.integers(2, size=(100, 3000), dtype=np.int8)
    return small | {"x": x, "y": y, "n_lambdas": 300, "backend": "reference", "threads": 1}


def test_the_folder_holds_each_problems_ridge_solution_in_order(program, tmp_path):
    random = np.random.default_rng(2)
    x, y = random.normal(size=(20, 6)), random.normal(size=(20, 9))
    weights, lambdas = random.uniform(size=(20, 9)), np.array([0.1, 1, 0.5])
    options = {
        "family": "gaussian",
        "alpha": 0,
        "standardize": "none",
        "tol": 1e-9,
        "tile_size": 2,
        "threads": 2,
    }
    program("fit", x=x, y=y, weights=weights, lambdas=lambdas, out=tmp_path, **options)

    assert {p.name for p in tmp_path.iterdir()} == {f"{a}.npy" for a in ARRAYS} | {"summary.json"}
    assert np.array_equal(np.load(tmp_path / "lambdas.npy"), lambdas)
    assert np.load(tmp_path / "status.npy").dtype.kind == "i"
    assert (np.load(tmp_path / "gaps.npy") <= 1e-9).all()
    found, design = coefficients(tmp_path), np.c_[x, np.ones(20)]
    for k, step in np.ndindex(9, 3):
        d, ridge = weights[:, k] / weights[:, k].sum(), np.r_[np.full(6, lambdas[step]), 0]
        w = np.linalg.solve(design.T * d @ design + np.diag(ridge), design.T @ (d * y[:, k]))
        objective = (d @ (y[:, k] - design @ w) ** 2 + ridge @ w**2) / 2
        assert found[k, step] == pytest.approx(w[:6], abs=1e-4)
        assert np.load(tmp_path / "intercepts.npy")[k, step] == pytest.approx(w[6], abs=1e-4)
        assert np.load(tmp_path / "objectives.npy")[k, step] == pytest.approx(objective)
    summary = summary_of(tmp_path)
    assert (summary["format_version"], summary["status_counts"]["converged"]) == (1, 27)
    assert summary["settings"]["standardize"] == "none"
    assert summary["backend"] in ("cpu", "cuda")


SHRUNK = 1 - 0.5 * np.sqrt(2 / 5)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [1.5, -0.5, 0, 5]),
        ({"backend": "reference", "solver": "admm", "correction": "stationary"}, [1.5, -0.5, 0, 5]),
        ({"solver": "cd", "precision": "float64", "memory_budget": "0.5GiB"}, [1.5, -0.5, 0, 5]),
        ({"no_intercept": True}, [1.5, -0.5, 0, 0]),
        ({"offsets": np.full(8, 2.0)}, [1.5, -0.5, 0, 3]),
        ({"penalty_factors": "2,inf,0"}, [1, 0, 0.25, 5]),
        ({"nonnegative": True}, [1.5, 0, 0, 5]),
        ({"lower": -0.2, "upper": np.array([1, np.inf, 0])}, [1, -0.2, 0, 5]),
        ({"lower": "-1,-0.1,-inf"}, [1.5, -0.1, 0, 5]),
        ({"groups": np.array([4, 4, 1])}, [2 * SHRUNK, -SHRUNK, 0, 5]),
        ({"groups": np.array(["b", "c", "a"]), "group_weights": "0.25,2,1"}, [1, -0.5, 0.125, 5]),
        ({"groups": np.array([4, 4, 1]), "l1_share": 1}, [1.5, -0.5, 0, 5]),
        ({"alpha": None, "lambdas": None, "raw_penalties": "4,4"}, [0.75, -0.25, 0, 5]),
    ],
)
def test_options_give_the_closed_form_on_orthogonal_columns(program, tmp_path, options, expected):
    x = 1.0 - 2 * (np.arange(8)[:, None] >> np.arange(3) & 1)
    usual = {
        "x": x,
        "y": 5 + x @ [2, -1, 0.25],
        "family": "gaussian",
        "alpha": 1,
        "lambdas": 0.5,
        "tol": 1e-9,
    }
    program("fit", out=tmp_path, **usual | options)
    found = [*coefficients(tmp_path)[0, 0], np.load(tmp_path / "intercepts.npy").item()]
    assert found == pytest.approx(expected, abs=3e-4)


def test_fits_that_did_not_converge_give_status_3_and_full_output(program, small):
    small["y"][:, 1] = 1
    done = program("fit", **small, max_features=2, expect=3)
    status = np.load(small["out"] / "status.npy")
    assert status.shape == (5, 4)
    assert (status[1] == 3).all()
    assert (status[[0, 2, 3, 4], -1] == 2).all()
    assert summary_of(small["out"])["status_counts"]["constant-response"] == 4
    assert "4 of 20 fits have one class" in done.stderr


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"family": None}, "--family is required"),
        ({"alpha": None}, "--alpha is required"),
        ({"family": "logit"}, "gaussian, binomial, poisson"),
        ({"alpha": "0,7"}, "decimal point"),
        ({"alpha": 2}, "--alpha is 2"),
        ({"tol": "nan"}, "--tol"),
        ({"threads": -1}, "--threads"),
        ({"lambdas": "1,2"}, "cannot be given together"),
        ({"lambdas": "absent.txt", "n_lambdas": None}, "neither a file nor numbers"),
        ({"memory_budget": "lots"}, "--memory-budget"),
        ({"l1_share": 0.5}, "needs --groups"),
        ({"colour": "red"}, "--colour"),
        ({"x": "absent.npy"}, "--x: cannot read absent.npy"),
        ({"x": np.ones((8, 30))}, "--x looks transposed"),
        ({"y": np.ones((5, 30))}, "--y looks transposed"),
        ({"groups": np.arange(7)}, "--groups has 7 rows"),
        ({"y": np.arange(30)}, "row 2"),
        ({"weights": np.r_[np.ones(29), np.nan]}, "row 29"),
    ],
)
def test_bad_input_gives_status_2_and_leaves_nothing(program, small, change, words):
    assert words in program("fit", **small | change, expect=2).stderr
    assert not small["out"].parent.exists()


def test_help_and_version(program):
    assert "--lambda-min-ratio" in program("fit", "--help").stdout
    assert program("--version").stdout.startswith("fastglz ")
    assert "predict" in program(expect=2).stderr
    assert "fitt" in program("fitt", expect=2).stderr


def test_a_write_that_fails_leaves_earlier_results(program, small):
    program("fit", **small)
    (small["out"] / "notes.txt").write_text("mine")
    before = snapshot(small["out"])
    done = subprocess.run(
        program.command("fit", **small | {"n_lambdas": 100}),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, "cannot write" in done.stderr) == (1, True)
    assert snapshot(small["out"]) == before


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_earlier_results(program, small, long_run, stop):
    program("fit", **small)
    before = snapshot(small["out"])
    with subprocess.Popen(program.command("fit", **long_run)) as process:
        while process.poll() is None and snapshot(small["out"]).keys() == before.keys():
            time.sleep(0.02)
        process.send_signal(stop)
        assert process.wait() == -stop
    if stop == signal.SIGKILL:
        assert snapshot(small["out"]).items() > before.items()
        program("cv", **small, expect=2)  # It tidies up before it is refused.
    assert snapshot(small["out"]) == before


def test_only_a_terminal_gets_a_progress_bar(program, small, long_run):
    assert program("fit", **small).stderr == ""
    assert program("fit", **small, quiet=True).stdout == ""
    ours, theirs = pty.openpty()
    shown = b""
    command = program.command("fit", **long_run | {"backend": "cpu"})
    with subprocess.Popen(command, stderr=theirs) as process:
        while b" left" not in shown and process.poll() is None:
            if select.select([ours], [], [], 0.1)[0]:
                shown += os.read(ours, 4096)
        process.terminate()
    os.close(ours)
    os.close(theirs)
    assert b"\rfitting [" in shown
    assert b" left" in shown


def test_predict_applies_every_fit_or_one(program, small, tmp_path):
    random = np.random.default_rng(3)
    model, out = small["out"], tmp_path / "new.npy"
    program("fit", **small, offsets=random.normal(size=30))
    x, offsets = random.normal(size=(6, 8)), random.normal(size=(6, 5))
    link = np.einsum("ij,klj->ikl", x, coefficients(model)) + np.load(model / "intercepts.npy")
    link += offsets[:, :, None]
    usual = {"model": model, "x": x, "offsets": offsets, "out": out}

    program("predict", **usual)
    assert np.load(out) == pytest.approx(expit(link).reshape(6, 20))
    program("predict", **usual, type="link", problem=3, lambda_index=2)
    assert np.load(out)[:, 0] == pytest.approx(link[:, 3, 2])
    before = snapshot(tmp_path)
    for change, words in [
        ({"offsets": None}, "--offsets is needed"),
        ({"problem": 5}, "only 0 to 4"),
        ({"x": x * np.nan}, "row 0"),
        ({"x": x[:, :7]}, "7 columns"),
        ({"out": model / "gaps.npy"}, "model's own files"),
        ({"model": tmp_path}, "summary.json"),
    ]:
        assert words in program("predict", **usual | change, expect=2).stderr
    assert snapshot(tmp_path) == before
