"""Every command says what ran."""

import json
import re
from collections import Counter

import numpy as np
import pytest

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(40, 6))
MODEL = {"x": X, "y": X[:, 0] + RANDOM.normal(size=40), "family": "gaussian", "n_lambdas": 5}
OWN = {
    "fit": {},
    "cv": {},
    "permute": {"permutations": 4},
    "bootstrap": {"resamples": 4},
    "scan": {"permutations": 4, "time_points": 2},
}


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize("command", OWN)
@pytest.mark.parametrize(("alpha", "route"), [(1, "gram"), (0, "ridge-closed-form")])
def test_the_summary_and_the_explanation_agree(program, tmp_path, command, alpha, route):
    options = MODEL | OWN[command] | {"alpha": alpha, "backend": "cpu", "out": tmp_path}
    text = program(command, explain=True, quiet=True, **options).stdout
    routes = summary(tmp_path)["routes"]
    assert route in routes
    assert sum(routes.values()) >= sum(summary(tmp_path)["status_counts"].values()) > 0
    assert "backend cpu: it was asked for" in text
    assert f"route {route}: " in text
    assert "reading the inputs" in text
    counted = Counter()
    for fits, name in re.findall(r"(\d+)  (\S+) \(cpu, float\d\d\)", text):
        counted[name] += int(fits)
    assert counted == routes


def test_a_fit_counts_each_problem_at_each_lambda(program, tmp_path):
    program("fit", **MODEL, alpha=0.5, solver="admm", weights=np.ones((40, 3)), out=tmp_path)
    assert summary(tmp_path)["routes"] == {"admm": 15}


def test_ranges_add_up_to_the_whole_run(program, tmp_path):
    options = MODEL | {"alpha": 1, "permutations": 6}
    for name, part in {"whole": None, "first": "0:2", "rest": "2:6"}.items():
        program("permute", **options, range=part, out=tmp_path / name)
    program("merge", tmp_path / "rest", tmp_path / "first", out=tmp_path / "merged")
    counts = {name: summary(tmp_path / name)["routes"] for name in ("whole", "first", "merged")}
    assert counts["merged"] == counts["whole"] != counts["first"]


def test_gls_counts_its_series(program, tmp_path):
    series = RANDOM.normal(size=(40, 3))
    done = program("gls", x=np.ones((40, 1)), y=series, ar=0, explain=True, out=tmp_path)
    assert summary(tmp_path)["routes"] == {"whitening": 3}
    assert "route whitening" in done.stdout
