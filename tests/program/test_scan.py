"""`fastglz scan`: its inputs, its files, its shards and its backends."""

import csv
import json
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import false_discovery_control

MODEL = {"family": "binomial", "alpha": 0.5, "lambdas": "0.05"}


@pytest.fixture
def epochs():
    """40 x 3 x 8, with a signal at times 3 to 5."""
    random = np.random.default_rng(0)
    y = random.permutation(40) % 2
    x = random.normal(size=(40, 3, 8))
    x[:, :2, 3:6] += 1.6 * y[:, None, None]
    return x, y


def rows_of(folder):
    with open(folder / "tests.csv", newline="") as file:
        return list(csv.DictReader(file))


def test_a_time_course_finds_its_stretch_and_shards_merge_to_it(program, epochs, tmp_path):
    x, y = epochs
    options = MODEL | {"y": y, "permutations": 39, "generalise": True, "batch": 13}
    whole = tmp_path / "whole"
    assert "8 time windows" in program("scan", x=x, out=whole, **options).stdout
    for name in ("corrected_p_values", "cluster_p_values"):
        assert_array_equal(np.flatnonzero(np.load(whole / f"{name}.npy") <= 0.05), [3, 4, 5])
    raw = np.load(whole / "p_values.npy")
    assert_allclose(np.load(whole / "fdr_p_values.npy"), false_discovery_control(raw))
    assert np.load(whole / "generalisation.npy")[3:6, 3:6].min() > 0.8
    assert "cluster, p ≤ 0.05" in "".join(
        ElementTree.parse(whole / "scan.svg").getroot().itertext()
    )
    ElementTree.parse(whole / "generalisation.svg")

    program("scan", x=np.asfortranarray(x), range="13:39", out=tmp_path / "b", **options)
    flat = x.reshape(40, -1)
    program("scan", x=flat, time_points=8, range="0:13", threads=2, out=tmp_path / "a", **options)
    program("merge", tmp_path / "b", tmp_path / "a", out=tmp_path / "merged")
    assert (tmp_path / "merged" / "result.bin").read_bytes() == (whole / "result.bin").read_bytes()


def test_without_permutations_there_are_only_scores(program, epochs, tmp_path):
    x, y = epochs
    options = {"times": np.arange(8) / 4 - 0.5, "window": 2, "step": 3, "permutations": 0}
    program("scan", x=x, y=y, out=tmp_path, **options, **MODEL)
    assert [float(row["time"]) for row in rows_of(tmp_path)] == [-0.375, 0.375, 1.125]
    assert np.load(tmp_path / "scores.npy").argmax() == 1
    assert not list(tmp_path.glob("*p_values*"))


def test_sets_come_as_labels_a_table_or_a_gmt_file(program, epochs, tmp_path):
    x, y = epochs[0][:, :, 4], epochs[1]
    np.savetxt(tmp_path / "x.csv", x, delimiter=",", header="TP53,EGFR,MYC", comments="")
    files = {
        "labels.csv": "gene,pathway\nMYC,quiet\nTP53,=loud\nEGFR,=loud\n",
        "table.csv": "gene,=loud,quiet\nMYC,0,1\nTP53,1,0\nEGFR,1,0\n",
        "sets.gmt": "\ufeff=loud\tna\tEGFR\tKRAS\tTP53\t\r\n\r\ngone\t\tKRAS\r\nquiet\t\tMYC",
        "empty.csv": "gene,loud,none\nMYC,0,0\nTP53,1,0\nEGFR,1,0\n",
    }
    options = MODEL | {"x": tmp_path / "x.csv", "y": y, "permutations": 19, "out": tmp_path / "out"}
    done, tables = {}, []
    for name, text in files.items():
        (tmp_path / name).write_text(text)
        done[name] = program(
            "scan", sets=tmp_path / name, expect=2 * (name == "empty.csv"), **options
        )
        tables.append(rows_of(tmp_path / "out"))
    assert all(table == tables[0] for table in tables)
    assert [(row["test"], row["features"]) for row in tables[0]] == [
        ("'=loud", "2"),
        ("quiet", "1"),
    ]
    assert float(tables[0][0]["corrected_p_value"]) == 0.05 < float(tables[0][1]["p_value"])
    assert "KRAS" in done["sets.gmt"].stderr and "gone" in done["sets.gmt"].stderr
    assert "set 'none' is empty" in done["empty.csv"].stderr
    assert ">quiet<" in next((tmp_path / "out").glob("*.svg")).read_text()
    (tmp_path / "bare.gmt").write_text("loud\tTP53\tEGFR\n")
    bare = options | {"sets": tmp_path / "bare.gmt"}
    assert "is a description" in program("scan", **bare, expect=2).stderr
    program("scan", **bare, as_is="sets")


def test_responses_keep_their_names(program, epochs, tmp_path):
    x = epochs[0][:, 0]
    y = np.column_stack([epochs[0][:, 2, 0], 1000 * x[:, 0] + 100 * epochs[0][:, 2, 1]])
    np.savetxt(tmp_path / "y.csv", y, delimiter=",", header="noise,signal", comments="")
    options = {"family": "gaussian", "alpha": 0, "n_lambdas": 10, "permutations": 19}
    program("scan", x=x, y=tmp_path / "y.csv", out=tmp_path / "out", **options)
    found = {row["test"]: float(row["corrected_p_value"]) for row in rows_of(tmp_path / "out")}
    assert found["signal"] == 0.05 < found["noise"]


@pytest.mark.parametrize("alpha", [0, 0.5, 1])
@pytest.mark.parametrize("backend", ["reference", "cuda"])
def test_the_backends_agree_on_a_searchlight(backend, alpha, program, epochs, request, tmp_path):
    other = request.getfixturevalue("emulated_program") if backend == "cuda" else program
    options = MODEL | {
        "x": epochs[0][:, 0, 1:5],
        "y": epochs[1],
        "coordinates": np.arange(4.0),
        "radius": 1,
        "alpha": alpha,
        "metric": "deviance",
        "tol": 1e-5,
        "folds": 2,
        "permutations": 2,
    }
    program("scan", backend="cpu", out=tmp_path / "cpu", **options)
    other("scan", backend=backend, out=tmp_path / backend, **options)
    assert json.loads((tmp_path / backend / "summary.json").read_text())["backend"] == backend
    for name in ("scores.npy", "null_maxima.npy", "clusters.npy"):
        assert_allclose(*(np.load(tmp_path / one / name) for one in ("cpu", backend)), rtol=5e-3)
