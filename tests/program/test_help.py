"""Every option in a command's help is accepted there, and changes the result."""

import json
import re

import numpy as np
import pytest

RANDOM = np.random.default_rng(0)
ROWS = np.arange(60)
X = RANDOM.normal(size=(60, 6))
Y = X[:, 0] + X[:, 1] / 2 + RANDOM.normal(size=60)
BINOMIAL = {"family": "binomial", "y": 1.0 * (Y > 0.4)}
COX = {"family": "cox", "y": np.ceil(np.exp(-Y / 2) * 3), "events": 1.0 * (ROWS % 4 > 0)}
GROUPS = {"groups": np.arange(6) // 2}
TIMED = {"x": X.reshape(60, 2, 3)}
PLACED = {"coordinates": np.arange(6.0), "radius": 1}
FILTERS = {"filters": np.array([[1, 1, 1], [0.1, -0.5, 0.8]])}
F_TESTS = {"f_contrasts": np.eye(7)[:2]}

LASSO = {"x": X, "y": Y, "family": "gaussian", "alpha": 1, "n_lambdas": 8}
PLAIN = {
    "fit": LASSO,
    "cv": LASSO,
    "permute": LASSO | {"permutations": 5},
    "bootstrap": LASSO | {"resamples": 10},
    "scan": LASSO | {"permutations": 20} | TIMED,
    "gls": {"x": np.c_[X, np.ones(60)], "y": RANDOM.normal(size=(60, 3))},
}

# An option's value, and then any others that it needs.
EXAMPLES = {
    "x": [-X],
    "y": [-Y],
    "weights": [1.0 + ROWS % 3],
    "offsets": [X[:, 2] ** 2],
    "events": [1.0 * (ROWS % 3 > 0), COX],
    "covariates": [RANDOM.normal(size=60)],
    "family": ["gaussian", BINOMIAL],
    "alpha": [0.5],
    "penalty_factors": [1.0 + np.arange(6)],
    "groups": [np.arange(6) // 6],
    "group_weights": ["1,2,3", GROUPS],
    "l1_share": [0.5, {"groups": np.arange(6) // 6}],
    "lower": [0, {"y": -Y}],
    "upper": [0.1],
    "nonnegative": [True, {"y": -Y}],
    "scale_y": [True, {"alpha": 0.5, "n_lambdas": None, "lambdas": "0.3,0.1"}],
    "no_scale_y": [True, {"alpha": 0.5}],
    "group_classes": [True, {"family": "multinomial", "y": np.digitize(Y, [-0.5, 0.5])}],
    "ties": ["efron", COX],
    "strata": [ROWS % 2, COX],
    "standardize": ["none"],
    "no_intercept": [True],
    "lambdas": ["0.3,0.1", {"n_lambdas": None}],
    "n_lambdas": [5],
    "lambda_min_ratio": [0.5],
    "raw_penalties": ["1,2", {"alpha": None, "n_lambdas": None}],
    "tol": [0.1, {"solver": "admm"}],
    "max_features": [1],
    "max_iterations": [1, {"solver": "admm"}],
    "solver": ["admm"],
    "correction": ["stationary", {"solver": "admm", "weights": 1.0 + ROWS % 3}],
    "precision": ["float64", {"solver": "cd"}],
    "folds": [3],
    "blocks": [ROWS // 10],
    "trials": [ROWS // 2],
    "repeats": [2],
    "no_stratify": [True, BINOMIAL],
    "split_blocks": [True, {"blocks": ROWS // 10}],
    "metric": ["accuracy", BINOMIAL | {"y": 1.0 * (Y > 0), "n_lambdas": 30}],
    "choice": ["1se"],
    "balance_classes": [True, BINOMIAL],
    "seed": [1],
    "no_nested": [True],
    "range": ["0:2"],
    "permutations": [3],
    "exchange": ["free", {"blocks": ROWS // 10}],
    "orders": [np.c_[ROWS[::-1], np.roll(ROWS, 7)], {"permutations": None}],
    "no_feature_map": [True],
    "stop_after": [1, {"y": RANDOM.normal(size=60), "permutations": 20}],
    "resamples": [5],
    "sampling": ["half"],
    "stratify": [True, BINOMIAL],
    "draws": [RANDOM.poisson(size=(60, 4)), {"resamples": None}],
    "at_lambda": [0.3],
    "level": [0.5],
    "stability_threshold": [1],
    "false_selections": [5],
    "time_points": [2, {"x": X}],
    "times": ["1,2,4"],
    "window": [2],
    "step": [2],
    "generalise": [True],
    "sets": [np.arange(6) // 3, {"x": X}],
    "coordinates": [np.arange(6.0) / 2, {"x": X} | PLACED],
    "radius": [2, {"x": X} | PLACED],
    "cluster_threshold": [0.99],
}
OF_GLS = {
    "x": [np.c_[-X, np.ones(60)]],
    "tol": [0.1, FILTERS],
    "max_iterations": [1, FILTERS],
    "correction": ["stationary", FILTERS],
    "ar": [0],
    "ar_coefficients": [np.full((1, 3), 0.3)],
    "filters": [FILTERS["filters"]],
    "runs": [ROWS // 30],
    "contrasts": ["1,0,0,0,0,0,0"],
    "f_contrasts": [F_TESTS["f_contrasts"]],
    "f_labels": ["1,2", F_TESTS],
    "add_constant": [True, {"x": X}],
    "zero_mean": [True, {"x": X + 1}],
    "no_standard_errors": [True],
}
# These say where and how a run is done, repeat a default, or concern the reading of its files.
ELSEWHERE = """out help quiet explain backend threads tile_size memory_budget device resume batch
    nested drop align by_position as_is categorical positive_class transpose header row_names
    decimal encoding allow_y_in_x"""


def offered(program, command):
    """Each option's spellings, as keywords."""
    lines = re.findall(r"^  (?:-h,)?(--[\w,-]+)", program(command, "--help").stdout, re.MULTILINE)
    return [[flag[2:].replace("-", "_") for flag in line.split(",")] for line in lines]


@pytest.mark.parametrize("command", PLAIN)
def test_every_option_is_accepted_and_changes_the_result(program, tmp_path_factory, command):
    def numbers(**options):
        out = tmp_path_factory.mktemp("out") / "result"
        done = program(command, out=out, threads=1, expect=None, **PLAIN[command] | options)
        if done.returncode not in (0, 3):
            return done.stderr
        summary = json.loads((out / "summary.json").read_text())
        files = {file.name: file.read_bytes() for file in out.glob("*.npy")}
        return files | {
            name: summary.get(name) for name in ("score", "optimistic", "stable_features")
        }

    examples = EXAMPLES | (OF_GLS if command == "gls" else {})
    skipped = ELSEWHERE.split() + (["precision"] if command == "gls" else [])
    plain, faults = numbers(), {}
    for name, *others in offered(program, command):
        if name in skipped:
            continue
        value, needs = (*examples[name], {})[:2]
        changed = numbers(**needs | {name: value})
        if isinstance(changed, str):
            faults[name] = changed
        elif changed == (numbers(**needs) if needs else plain):
            faults[name] = "no effect"
        for other in others:
            assert numbers(**needs | {name: None, other: value}) == changed, other
    assert faults == {}


@pytest.mark.parametrize(
    ("command", "spellings"),
    [
        ("gls", ["ar", "ar_order"]),
        ("bootstrap", ["at_lambda", "lam"]),
        ("cv", ["split_blocks", "no_whole_blocks"]),
        ("cv", ["no_stratify", "no_stratify_folds"]),
        ("cv", ["alpha", "alphas"]),
    ],
)
def test_pythons_names_are_offered(program, command, spellings):
    assert spellings in offered(program, command)
