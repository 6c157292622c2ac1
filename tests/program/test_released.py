"""What earlier releases stored, and the flags that they took, still work."""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

TESTS = Path(__file__).parents[1]
RELEASES = sorted(path.parent for path in TESTS.glob("released/*/commands.txt"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    """Works in a copy of a release's folder."""
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "release"))


def commands():
    """The words of each command up to --out, by what it wrote."""
    text = Path("commands.txt").read_text()
    lines = (line.partition("#")[0].split() for line in text.splitlines())
    return {words[-1]: words[:-2] for words in lines}


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def columns(file):
    with open(file, newline="") as table:
        return {heading: cells for heading, *cells in zip(*csv.reader(table), strict=True)}


def assert_holds(folder, stored):
    """Every array, column and summary entry of `stored` is in `folder` too."""
    found, expected = summary(folder), summary(stored)
    assert set(expected["files"]) <= set(found["files"])
    for key in set(expected) - {"inputs", "files", "checksums", "settings"}:
        assert found[key] == expected[key], key
    assert found["settings"] | {"backend": "auto", "precision": "auto"} == expected["settings"]
    for file in Path(stored).glob("*.npy"):
        assert_array_equal(np.load(Path(folder, file.name)), np.load(file), file.name, strict=True)
    for file in Path(stored).glob("*.csv"):
        assert columns(file).items() <= columns(Path(folder, file.name)).items(), file.name


def test_there_is_a_release():
    assert RELEASES


def test_every_flag_is_still_offered_or_in_the_changelog(program, release):
    changes = (TESTS.parent / "CHANGELOG.md").read_text()
    for command, *flags in map(str.split, Path("flags.txt").read_text().splitlines()):
        known = re.findall(r"--[\w-]+", program(command, "--help").stdout + changes)
        assert set(flags) - set(known) == set(), command


def test_stored_models_predict_the_same(program, release):
    predictions = {out: words for out, words in commands().items() if words[0] == "predict"}
    assert predictions
    for stored, words in predictions.items():
        program(*words, out="again.npy")
        assert_allclose(np.load("again.npy"), np.load(stored), rtol=1e-12, err_msg=stored)


# Fits that are as close to the optimum can swap two ranks of an AUC, or drop a tiny coefficient.
CLOSENESS = {
    "fit": {"lambdas": 0, "status": 0, "objectives": 1e-4, "intercepts": 0.01},
    "cv": {"folds": 0, "lambdas": 0, "objectives": 1e-4, "cv_scores": 0.01, "coefficients": 0.01},
    "permute": {"null": 0.04, "feature_statistics": 0.01, "null_maxima": 0.01},
    "bootstrap": {"lambdas": 0, "mean": 0.01, "lower": 0.02, "upper": 0.02},
    "gls": {"coef": 1e-9, "se": 1e-9, "t": 1e-9},
}


@pytest.mark.parametrize("out", CLOSENESS)
def test_the_same_command_writes_the_same_results(program, release, out):
    program(*commands()[out], threads=1, out="again")
    assert set(summary(out)) - {"inputs", "revision"} <= set(summary("again"))
    for file in Path(out).glob("*.npy"):
        found, expected = np.load(Path("again", file.name)), np.load(file)
        assert (found.dtype, found.ndim) == (expected.dtype, expected.ndim), file
        if file.stem in CLOSENESS[out]:
            assert_allclose(found, expected, atol=CLOSENESS[out][file.stem], err_msg=file)


def test_stored_results_are_read_whole(program, release):
    for stored, words in commands().items():
        if words[0] in ("permute", "bootstrap", "scan") and stored != "stopped":
            program("merge", stored, out=f"{stored}_again")
            assert_holds(f"{stored}_again", stored)


def test_a_stored_part_is_refused_beside_a_new_one(program, release):
    program(*commands()["permute"], range="20:40", threads=1, out="rest")
    refused = program("merge", "permute_part", "rest", out="merged", expect=2).stderr
    assert "the procedures differ: part 2 is from fastglz" in refused
    assert "part 1 from fastglz 0.1.0" in refused
    assert not Path("merged").exists()


@pytest.mark.parametrize("finished", [0, 20])
def test_a_stopped_run_is_left_as_it_is_and_merge_makes_it_a_result(program, release, finished):
    checkpoint = Path("stopped", "checkpoint.bin")
    command = commands()["permute" if finished else "stopped"]
    if finished:  # The archive of a range is the checkpoint of a run that got so far.
        shutil.copy("permute_part/result.bin", checkpoint)
    before = checkpoint.read_bytes()
    refused = program(*command, resume=True, out="stopped", expect=2).stderr
    assert "cannot be resumed" in refused and "fastglz merge" in refused
    assert "add --resume" not in refused
    assert [*Path("stopped").iterdir()] == [checkpoint]

    for part, out in (("stopped", "from_folder"), (checkpoint, "from_file")):
        assert f"hold only {finished} of the" in program("merge", part, out=out).stderr
        found, null = summary(out), np.load(Path(out, "null.npy"))
        assert found["permutations"] == finished and not found["complete"]
        assert found["observed"] == summary("permute")["observed"]
        assert_array_equal(null, np.load("permute_part/null.npy")[:finished])
        as_good = np.sum(null >= found["observed"] - 1e-12)
        assert found["p_value"] == (1 + as_good) / (1 + len(null))
    assert checkpoint.read_bytes() == before
