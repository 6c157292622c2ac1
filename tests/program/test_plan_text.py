"""The program states its plan, and reads the rows' names for it."""

import csv
import json

import numpy as np

RIDGE = {"family": "binomial", "alpha": 0, "lambdas": 1, "permutations": 9}


def test_rows_of_one_name_are_a_block(program, tmp_path):
    random = np.random.default_rng(0)
    who = random.permutation(40) // 2
    x = random.normal(size=(20, 6))[who] + random.normal(size=(40, 6)) / 3
    with open(tmp_path / "x.csv", "w", newline="") as file:
        rows = [[f"P{one}", *values] for one, values in zip(who, x, strict=True)]
        csv.writer(file).writerows([["patient_id", *"abcdef"], *rows])
    done = program("permute", x=tmp_path / "x.csv", y=who % 2, out=tmp_path / "named", **RIDGE)
    program("permute", x=x, y=who % 2, blocks=who, out=tmp_path / "given", **RIDGE)
    named, given = (np.load(tmp_path / name / "null.npy") for name in ("named", "given"))
    np.testing.assert_array_equal(named, given)
    summary = json.loads((tmp_path / "named" / "summary.json").read_text())
    assert "among 20 whole blocks" in summary["plan"]
    assert "share a name" in summary["plan_reason"]
    assert f"Plan: {summary['plan']}\nWhy: {summary['plan_reason']}\n" in done.stdout
