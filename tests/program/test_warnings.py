"""The library's warnings reach standard error and summary.json."""

import json

import numpy as np
import pytest


@pytest.fixture
def separated():
    """Column 0 is unpenalised, and marks a site whose rows all have class 0."""
    x, y = np.random.default_rng(0).normal(size=(40, 6)), np.arange(40) % 2
    x[:, 0] = np.arange(40) % 4 == 0
    path = {"family": "binomial", "alpha": 1, "n_lambdas": 4, "lambda_min_ratio": 0.3}
    return {"x": x, "y": y, "penalty_factors": np.arange(6) > 0, **path}


def warnings_of(done, folder):
    saved = json.loads((folder / "summary.json").read_text())["warnings"]
    assert done.stderr.splitlines() == [f"fastglz: warning: {text}" for text in saved]
    return saved


@pytest.mark.parametrize("command", ["fit", "cv", "permute --permutations 3", "bootstrap"])
def test_a_warning_is_printed_and_saved_once(program, separated, command, tmp_path):
    done = program(*command.split(), **separated, quiet=True, out=tmp_path)
    assert sum(text.startswith("separation") for text in warnings_of(done, tmp_path)) == 1


def test_merging_keeps_the_warnings(program, separated, tmp_path):
    for name, part in (("a", "0:2"), ("b", "2:4"), ("whole", None)):
        done = program("permute", **separated, permutations=4, range=part, out=tmp_path / name)
    whole = warnings_of(done, tmp_path / "whole")
    done = program("merge", tmp_path / "b", tmp_path / "a", out=tmp_path / "merged")
    assert warnings_of(done, tmp_path / "merged") == whole != []
