"""What a run does to the folder that it is given, and what it leaves there for others to read."""

import json
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(30, 4))
Y = X[:, 0] + RANDOM.normal(size=30)
MODEL = {"family": "gaussian", "alpha": 1, "n_lambdas": 3, "threads": 1, "backend": "cpu"}
USUAL = MODEL | {"x": X, "y": Y, "out": "out"}
TEST = USUAL | {"permutations": 6}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents(folder="out"):
    return {str(path): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())


def coefficients(folder):
    parts = [np.load(f"{folder}/coef_{part}.npy") for part in ("data", "indices", "indptr")]
    return sparse.csr_array(tuple(parts), (len(parts[2]) - 1, X.shape[1])).toarray()


def stopped(line, environment):
    process = subprocess.Popen(line, env=environment, stderr=subprocess.PIPE, text=True)
    assert os.WIFSTOPPED(os.waitpid(process.pid, os.WUNTRACED)[1])
    return process


def ending(process):
    process.send_signal(signal.SIGCONT)
    said = process.communicate(timeout=60)[1]
    return process.returncode, said


def test_only_the_same_command_and_range_replace_a_result(program):
    program("permute", **TEST, range="0:3")
    shutil.copytree("out", "part")
    before = contents()
    for words, options in [
        (["cv"], USUAL),
        (["permute"], TEST),
        (["permute"], TEST | {"range": "3:6"}),
        (["gls"], {"x": X, "y": Y, "add_constant": True, "out": "out"}),
        (["demo"], {"out": "out"}),
        (["merge", "part"], {"out": "out"}),
    ]:
        assert "`permute --range 0:3`" in program(*words, **options, expect=2).stderr
        assert contents() == before
    program("permute", **TEST, range="0:3", seed=5)
    assert contents().keys() == before.keys() and contents() != before


def test_another_command_leaves_a_stopped_run_free_to_resume(program):
    program("permute", **TEST | {"out": "part"}, range="0:3")
    os.mkdir("out")
    shutil.copy("part/result.bin", "out/checkpoint.bin")
    assert "checkpoint" in program("cv", **USUAL, expect=2).stderr
    assert "checkpoint" in program("merge", "out/checkpoint.bin", out="out", expect=2).stderr
    program("permute", **TEST, resume=True)
    assert summary()["complete"]


@pytest.mark.parametrize(
    ("command", "name"),
    [("fit", "status.npy"), ("cv", "cv_scores.npy"), ("bootstrap", "upper.npy")],
)
def test_an_input_with_the_name_of_a_result_is_refused_before_the_work(program, command, name):
    os.mkdir("out")
    np.save(f"out/{name}", Y)
    os.symlink(f"out/{name}", "link.npy")
    before = contents()
    long = {"bootstrap": {"resamples": 10**9}}.get(command, {})
    for path in (f"out/{name}", "link.npy"):
        said = program(command, **USUAL | long | {"y": path}, expect=2).stderr
        assert f"out/{name} is an input" in said
        assert contents() == before


def test_each_edit_of_a_result_is_kept_and_named(program):
    program("cv", **USUAL)
    for note, spare in [("first", "curve.csv.orig"), ("second", "curve.csv.2.orig")]:
        Path("out/curve.csv").write_text(note)
        assert f"it is now out/{spare}" in program("cv", **USUAL).stderr
    assert {path.read_text() for path in Path("out").glob("*.orig")} == {"first", "second"}


def test_results_are_on_the_disk_before_their_checkpoint_goes(program, failing_disk):
    line = program.command("permute", **TEST)
    said = subprocess.run(line, env=failing_disk(SHOW_CALLS=1), capture_output=True, check=True)
    calls = [
        (call, Path(path).name) for call, path in re.findall(r"\[(\w+)] (.*)", said.stderr.decode())
    ]
    placed = calls.index(("rename", "summary.json"))
    for name in [*summary()["files"], "summary.json"]:
        assert calls.index(("fsync", name)) < calls.index(("rename", name)) <= placed
    assert ("fsync", "out") in calls[placed : calls.index(("remove", "checkpoint.bin"))]


def test_the_lock_holds_where_folders_cannot_be_locked(program, failing_disk):
    line = program.command("permute", **TEST)
    first = stopped(line, failing_disk(STOPPED_AT=8))
    second = subprocess.run(line, env=failing_disk(), capture_output=True, text=True, check=False)
    assert ending(first)[0] == 0
    assert (second.returncode, "another run" in second.stderr) == (1, True)
    assert not [name for name in os.listdir("out") if name.startswith(".")]


@pytest.mark.parametrize("change", ["rewritten", "cut", "renamed over", "small"])
def test_an_input_that_changes_gives_its_first_results_or_none(program, failing_disk, change):
    y = RANDOM.normal(size=(30, 5 if change == "small" else 5000))
    np.save("y.npy", y)
    os.utime("y.npy", (0, 0))
    options = USUAL | {"y": "y.npy", "n_lambdas": None, "lambdas": "0.1"}
    program("fit", **options)
    before = contents()
    process = stopped(program.command("fit", **options), failing_disk(STOPPED_AT=1))
    if change == "renamed over":
        os.remove("y.npy")
    np.save("y.npy", y[:, :1] if change == "cut" else -y)
    status, said = ending(process)
    if change in ("rewritten", "cut"):
        assert (status, "y.npy changed while" in said) == (1, True)
    else:
        assert status == 0
    assert contents().items() >= before.items()


@pytest.mark.parametrize("count", [3, 65])
def test_several_responses_make_one_model(program, count):
    y = X @ RANDOM.normal(size=(4, count)) + RANDOM.normal(size=(30, count))
    pd.DataFrame(y).add_prefix("gene").to_csv("y.csv", index=False)
    program("cv", **USUAL | {"y": "y.csv", "tol": 1e-10})
    program("cv", **USUAL | {"y": y[:, -1], "tol": 1e-10, "out": "last"})
    assert len(list(Path("out").glob("response_*"))) == (count if count <= 64 else 0)
    table = pd.read_csv("out/responses.csv", float_precision="round_trip")
    assert table["response"].tolist() == [f"gene{at}" for at in range(count)]
    for file, column in [("scores", "score"), ("chosen_lambdas", "lambda")]:
        assert_array_equal(np.load(f"out/{file}.npy"), table[column])
        assert table[column].iloc[-1] == pytest.approx(summary("last")[column], rel=1e-4)
    assert_allclose(coefficients("out")[-1], np.load("last/coefficients.npy"), atol=1e-4)

    program("predict", model="out", x=X, out="p.npy")
    expected = X @ coefficients("out").T + np.load("out/intercepts.npy").T
    assert_allclose(np.load("p.npy"), expected)
    np.save("out/scores.npy", np.zeros(count))
    assert (
        "scores.npy is damaged"
        in program("predict", model="out", x=X, out="p.npy", expect=2).stderr
    )


def test_several_responses_are_replaced_together_or_not_at_all(program, failing_disk):
    program("cv", **USUAL | {"y": X[:, :3] + Y[:, None]})
    before = contents()
    line = program.command("cv", **USUAL | {"y": X[:, :2] - Y[:, None]})
    shutil.copytree("out", "earlier")
    done = subprocess.run(line, env=failing_disk(SHOW_CALLS=1), capture_output=True, check=True)
    assert not Path("out/response_2").exists()
    calls = re.findall(r"^\[.*", done.stderr.decode(), re.M)
    shutil.rmtree("out")
    os.rename("earlier", "out")
    at = calls.index("[rename] out/response_1/curve.csv") + 1
    assert subprocess.run(line, env=failing_disk(KILLED_AT=at), check=False).returncode == -9
    assert not Path("out/summary.json").exists()
    program("fit", **USUAL, expect=2)  # Any run puts the earlier result back.
    assert contents() == before


def test_the_subfolders_of_responses_are_guarded_too(program):
    several = USUAL | {"y": np.c_[Y, -Y]}
    program("permute", **TEST | {"out": "out/response_0"})
    before = contents()
    assert "work of another run" in program("cv", **several, expect=2).stderr
    assert contents() == before
    program("cv", **several | {"out": "many"})
    before = contents("many")
    assert (
        "is part of the result"
        in program("cv", **USUAL | {"out": "many/response_1"}, expect=2).stderr
    )
    assert contents("many") == before


def test_a_rerun_keeps_a_private_file_private(program):
    private = [Path("out/out_of_fold.csv"), Path("new.csv")]
    for again in (False, True):
        program("cv", **USUAL)
        program("predict", model="out", x=X, out="new.csv")
        for file in private:
            assert not again or file.stat().st_mode & 0o777 == 0o600
            file.chmod(0o600)


def test_a_chosen_fit_needs_only_its_own_features(program):
    frame = pd.DataFrame(X, columns=list("abcd"))
    frame.to_csv("x.csv", index=False)
    frame[["c"]].to_csv("panel.csv", index=False)
    y = 3 * X[:, [0, 2]] + RANDOM.normal(size=(30, 2)) / 2
    program("fit", x="x.csv", y=y, family="gaussian", alpha=1, lambdas=1, out="out")
    program("predict", model="out", x="panel.csv", problem=1, out="new.npy")
    assert_allclose(
        np.load("new.npy").ravel(), X @ coefficients("out")[1] + np.load("out/intercepts.npy")[1]
    )


def test_the_responses_of_an_earlier_release_are_replaced_whole(program):
    shutil.copytree(Path(__file__).parents[1] / "released/f346df5/responses", "out")
    program("cv", **USUAL | {"y": X[:, :2] + Y[:, None]})
    assert set(contents()) == {f"out/{name}" for name in [*summary()["files"], "summary.json"]}


def test_a_shared_model_names_no_sample_and_no_folder(program):
    Path("ward/seven").mkdir(parents=True)
    people = [f"Patient_{at}" for at in range(30)]
    pd.DataFrame(X, people, list("abcd")).to_csv("ward/seven/x.csv")
    outcome = {"months": RANDOM.exponential(size=30), "died": np.arange(30) % 3 > 0}
    pd.DataFrame(outcome, [name.lower() for name in people]).to_csv("ward/y.csv")
    files = {"x": Path("ward/seven/x.csv").resolve(), "y": "ward/y.csv:months"}
    program("cv", **USUAL | files | {"family": "cox"}, events="ward/y.csv:died")
    assert summary()["inputs"] == {"x": "x.csv", "y": "y.csv:months", "events": "y.csv:died"}

    manual = (Path(__file__).parents[2] / "docs/files.md").read_text()
    needed = re.findall(r"`(\S+)`", re.search(r"^\| Always \|(.*?)\|", manual, re.M)[1])
    os.mkdir("shared")
    for name in needed:
        shutil.copy(f"out/{name}", "shared")
    assert not re.search(rb"(?i)patient|ward|seven", b"".join(contents("shared").values()))
    program("predict", model="shared", x=files["x"], type="link", out="p.npy")
    assert_allclose(np.load("p.npy")[:, 0], X @ np.load("out/coefficients.npy"))


@pytest.mark.parametrize("positive", ["case", "control"])
def test_the_heading_names_the_class_of_a_probability(program, positive):
    y = np.where(Y > 0, "case", "control")
    binomial = {"y": y, "family": "binomial", "positive_class": positive}
    program("fit", **USUAL | binomial)
    program("predict", model="out", x=X, lambda_index=2, out="p.csv")
    chance = pd.read_csv("p.csv")[f"response_{positive}"]
    assert chance[y == positive].mean() > 0.5 > chance[y != positive].mean()


def test_predictions_are_right_across_the_blocks_of_rows(program):
    program("fit", **USUAL | {"y": Y > 0, "family": "binomial", "n_lambdas": 500}, offsets=X[:, 1])
    x, offsets = RANDOM.normal(size=(2500, 4)).astype(np.float32), RANDOM.normal(size=(2500, 1))
    program("predict", model="out", x=np.asfortranarray(x), offsets=offsets, out="p.npy")
    link = x @ coefficients("out").T + np.load("out/intercepts.npy") + offsets
    assert_allclose(np.load("p.npy"), expit(link))


def test_a_million_times_are_predicted_in_less_memory_than_they_fill(program):
    cox = {"y": np.exp(-Y), "events": np.ones(30), "family": "cox", "n_lambdas": 2}
    program("fit", **USUAL | cox)
    times = np.linspace(0, 5, 10**6)
    line = program.command(
        "predict", model="out", x=X[:10], type="survival", times=times, out="p.npy"
    )
    subprocess.run(["sh", "-c", 'ulimit -d 120000 && exec "$@"', "sh", *line], check=True)
    found = np.load("p.npy", mmap_mode="r")
    assert found.shape == (10, 2, 10**6)
    risk = np.exp(X @ coefficients("out")[1])
    for at in (0, 200_000, -1):  # Breslow's estimator.
        hazard = sum(1 / risk[cox["y"] >= time].sum() for time in cox["y"] if time <= times[at])
        assert_allclose(found[:, 1, at], np.exp(-hazard * risk[:10]), rtol=1e-4)
    os.remove("p.npy")
