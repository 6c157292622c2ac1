"""Covariates, nested scores and early stopping, from the command line."""

import json

import numpy as np
import pytest

RANDOM = np.random.default_rng(0)
N = 36
X = RANDOM.normal(size=(N, 8))
AGE = RANDOM.normal(50, 10, N).round(1)
SITE = np.resize(["north", "south", "east", "south"], N)
Z = np.c_[AGE, SITE == "east", SITE == "north"]
Y = X[:, 0] + AGE / 10 + Z[:, 1] + RANDOM.normal(size=N)
MODEL = {"x": X, "y": Y, "family": "gaussian", "alpha": 0.8, "lambdas": "0.2,0.05"}
CLASSES = MODEL | {"y": 1.0 * (np.roll(Y, 1) + AGE / 10 > 10), "family": "binomial", "folds": 3}
IDS = [f"sub-{row}" for row in range(N)]


def write(path, header, *columns):
    lines = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    path.write_text("\n".join([header, *lines] if header else lines) + "\n")
    return path


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize(
    ("header", "columns", "choice", "names"),
    [
        ("id,age,site", (IDS, AGE, SITE), "", ["age", "site=east", "site=north"]),
        (
            "Study 7\nExported today\n\nage,site",
            (AGE, SITE),
            "",
            ["age", "site=east", "site=north"],
        ),
        ("age,site", (AGE, SITE), "", ["age", "site=east", "site=north"]),
        ("site,y,age", (SITE, Y, AGE), ":age,site", ["age", "site=east", "site=north"]),
        ("", (AGE, SITE), "", ["0", "1=east", "1=north"]),
        ("", (IDS, AGE, SITE), "", ["0", "1=east", "1=north"]),
        ("id,a,b,c", (IDS, *Z.T), "", ["a", "b", "c"]),
        ("", Z.T, "", None),
    ],
)
def test_a_table_is_fitted_and_predicted_from(program, tmp_path, header, columns, choice, names):
    table = f"{write(tmp_path / 'z.csv', header, *columns)}{choice}"
    out = tmp_path / "model"
    program("fit", covariates=table, **MODEL | {"lambdas": "0"}, tol=1e-12, out=out)
    design = np.c_[np.ones(N), X, Z]
    expected = np.linalg.lstsq(design, Y, rcond=None)[0]
    np.testing.assert_allclose(np.load(out / "coef_data.npy"), expected[1:9], atol=1e-4)
    np.testing.assert_allclose(np.load(out / "covariate_coef.npy"), [[expected[9:]]], atol=1e-4)
    assert summary(out).get("covariate_names") == names
    program("predict", model=out, x=X, covariates=table, out=tmp_path / "y.npy")
    np.testing.assert_allclose(np.load(tmp_path / "y.npy")[:, 0], design @ expected, atol=1e-4)


@pytest.mark.parametrize("header", ["site", ""])
def test_one_column_of_text_and_what_predict_refuses(program, tmp_path, header):
    out = tmp_path / "model"
    program("cv", covariates=write(tmp_path / "z.csv", header, SITE), nested=True, out=out, **MODEL)
    assert summary(out)["covariate_references"] == [f"{header or 0}=south"]
    folds = np.loadtxt(out / "nested_folds.csv", delimiter=",", skiprows=1)
    sizes = np.bincount(np.load(out / "folds.npy")[:, 0])
    assert summary(out)["nested_score"] == pytest.approx(np.average(folds[:, 4], weights=sizes))
    new = {"model": out, "x": X, "out": tmp_path / "y.npy", "expect": 2}
    assert "--covariates is needed" in program("predict", **new).stderr
    unseen = write(tmp_path / "new.csv", header, ["west"] * N)
    assert "'west' at row 0" in program("predict", covariates=unseen, **new).stderr


@pytest.mark.parametrize(("cell", "words"), [("NA", "is missing"), ("5o", "'5o' is text")])
def test_a_faulty_number_does_not_make_its_column_text(program, tmp_path, cell, words):
    table = write(tmp_path / "z.csv", "age,site", [*AGE[:-1], cell], SITE)
    refused = program("fit", covariates=table, out=tmp_path / "out", expect=2, **MODEL)
    assert words in refused.stderr
    assert "'age'" in refused.stderr


def test_a_few_doses_with_their_unit_are_categories(program, tmp_path):
    doses = write(tmp_path / "z.csv", "dose,age", np.resize(["10%", "20%", "20%", "30%"], N), AGE)
    program("fit", covariates=doses, out=tmp_path / "out", **MODEL)
    assert summary(tmp_path / "out")["covariate_names"] == ["dose=10%", "dose=30%", "age"]


def test_threads_and_shards_give_the_same_bytes(program, tmp_path):
    options = CLASSES | {"covariates": AGE, "permutations": 12, "batch": 4}
    for name, own in {"one": {"threads": 1}, "a": {"range": "0:4"}, "b": {"range": "4:12"}}.items():
        program("permute", out=tmp_path / name, **{"threads": 3} | own, **options)
    program("merge", tmp_path / "b", tmp_path / "a", out=tmp_path / "merged")
    one, merged = ((tmp_path / name / "result.bin").read_bytes() for name in ("one", "merged"))
    assert one == merged
    found = summary(tmp_path / "merged")
    assert (found["statistic"], found["higher_is_better"]) == ("gain", True)
    assert "on the link scale along smooth curves" in found["assumption"]
    for name, size in {"marginal_p_values": 8, "patterns": 8, "covariate_coef": 1}.items():
        assert np.load(tmp_path / "merged" / f"{name}.npy").shape == (size,)
    options["covariates"] = AGE[::-1]
    refused = program("permute", out=tmp_path / "one", resume=True, expect=2, **options)
    assert "the data differ" in refused.stderr


def test_emulated_cuda_agrees(emulated_program, tmp_path):
    options = CLASSES | {"covariates": AGE, "tol": 1e-8}
    runs = {
        "cv": ({"nested": True}, ["covariate_coef", "cv_scores"]),
        "permute": (
            {"permutations": 3, "stop_after": 2},
            ["null", "patterns", "marginal_p_values"],
        ),
        "bootstrap": ({"resamples": 3, "at_lambda": 0.05}, ["mean", "covariate_coef"]),
    }
    for command, (own, files) in runs.items():
        cpu, cuda = folders = [tmp_path / command / backend for backend in ("cpu", "cuda")]
        for folder in folders:
            emulated_program(command, backend=folder.name, out=folder, **own, **options)
        assert summary(cuda)["backend"] == "cuda"
        nested = [summary(folder).get("nested_score", 0) for folder in folders]
        assert nested[0] == pytest.approx(nested[1], abs=1e-3)
        for file in (f"{name}.npy" for name in files):
            np.testing.assert_allclose(np.load(cuda / file), np.load(cpu / file), atol=2e-3)
