"""Files as NumPy, pandas and spreadsheets write them give the same fit as clean ones."""

import json

import numpy as np
import pytest

pd = pytest.importorskip("pandas")

X = np.random.default_rng(0).integers(0, 100, size=(16, 5)).astype(float)
Y = (X[:, 0] > X[:, 1]).astype(float)
NAMES = ["âge", "dose, mg", "=SUM(A1)", 'say "a"', "β"]
SAMPLES = [f"s{i}" for i in range(16)]
LABELS = np.where(Y == 1, "well", "ill")


@pytest.fixture(scope="module")
def fitted(program, tmp_path_factory):
    """Fits, and returns the objectives, intercepts and coefficients in one array."""

    def fit(x=X, y=Y, **options):
        out = options.pop("out", tmp_path_factory.mktemp("out"))
        program(
            "fit", x=x, y=y, family="binomial", alpha=0.5, lambdas="0.1,0.02", out=out, **options
        )
        names = ["objectives", "intercepts", "coef_data"]
        return np.concatenate([np.load(out / f"{name}.npy").ravel() for name in names]).tolist()

    return fit


@pytest.fixture(scope="module")
def clean(fitted):
    return fitted()


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize(
    "dtype", ["<f4", ">f4", ">f8", "<f2", "g", "i1", "u1", ">i2", "<u2", ">i4", "<i8", ">u8"]
)
def test_any_numeric_npy(fitted, clean, dtype, order):
    assert fitted(np.asarray(X, dtype, order), Y.astype(dtype)) == clean


def test_npy_of_booleans_or_text_or_a_later_version(fitted, clean, tmp_path):
    for y in [Y > 0, Y[None], Y[:, None], LABELS, LABELS.astype("S"), LABELS.astype(">U9")]:
        assert fitted(y=y) == clean
    for version in [(2, 0), (3, 0)]:
        with (tmp_path / "x.npy").open("wb") as file:
            np.lib.format.write_array(file, X, version)
        assert fitted(tmp_path / "x.npy") == clean
    assert fitted(X.T.copy(), transpose=True) == clean


@pytest.mark.parametrize(
    "style",
    [
        {},
        {"index": False},
        {"index": False, "header": False},
        {"header": False},
        {"index_label": False},
        {"sep": "\t", "encoding": "utf-16", "lineterminator": "\r\n"},
        {"sep": ";", "decimal": ",", "encoding": "utf-8-sig"},
        {"sep": ";", "decimal": ",", "index": False, "header": False},
        {"decimal": ",", "quoting": 1},
        {"sep": " ", "float_format": "%.18e"},
    ],
)
def test_csv_from_pandas(fitted, tmp_path, style):
    weights = np.arange(1, 17) / 8
    paths = {name: tmp_path / f"{name}.csv" for name in ["x", "y", "weights"]}
    pd.DataFrame(X / 8, SAMPLES, NAMES).to_csv(paths["x"], **style)
    pd.Series(LABELS, SAMPLES, name="state").to_csv(paths["y"], **style)
    pd.Series(weights, SAMPLES, name="weight").to_csv(paths["weights"], **style)
    assert fitted(**paths) == fitted(X / 8, weights=weights)


@pytest.mark.parametrize("index", [True, False])
def test_csv_with_the_default_numbering_of_pandas(fitted, clean, tmp_path, index):
    pd.DataFrame(X).to_csv(tmp_path / "x.csv", index=index)
    pd.Series(Y).to_csv(tmp_path / "y.csv", index=index)
    assert fitted(tmp_path / "x.csv", tmp_path / "y.csv") == clean


def test_text_from_numpy(fitted, clean, tmp_path):
    np.savetxt(tmp_path / "x.txt", X, header="my data", footer="the end")
    np.savetxt(tmp_path / "y.txt", Y[None], delimiter=",")
    assert fitted(tmp_path / "x.txt", tmp_path / "y.txt") == clean


def test_rows_named_in_another_order_are_refused(program, tmp_path):
    pd.DataFrame(X, SAMPLES).to_csv(tmp_path / "x.csv")
    pd.Series(Y, SAMPLES).sort_index().to_csv(tmp_path / "y.csv")
    files = {"x": tmp_path / "x.csv", "y": tmp_path / "y.csv", "out": tmp_path / "out"}
    done = program("fit", **files, family="binomial", alpha=1, expect=2)
    assert "'s2' is number 9 in --y and number 3 in --x" in done.stderr


@pytest.mark.parametrize(("positive", "sign"), [(None, 1), ("ill", -1)])
def test_predict_keeps_classes_and_matches_names(program, fitted, clean, tmp_path, positive, sign):
    frame, model = pd.DataFrame(X, SAMPLES, NAMES), tmp_path / "model"
    frame.to_csv(tmp_path / "x.csv")
    found = fitted(tmp_path / "x.csv", LABELS, positive_class=positive, out=model)
    assert found[2:] == pytest.approx(sign * np.array(clean[2:]), abs=0.02)
    assert json.loads((model / "summary.json").read_text())["feature_names"] == NAMES

    frame.assign(extra=1.5).iloc[:, ::-1].rename({"s0": "=1+1"}).to_csv(tmp_path / "new.csv")
    usual = {"model": model, "x": tmp_path / "new.csv", "out": tmp_path / "classes.csv"}
    program("predict", **usual, type="class", lambda_index=1)
    table = pd.read_csv(tmp_path / "classes.csv")
    assert table["sample"].tolist() == ["'=1+1", *SAMPLES[1:]]
    assert table["class"].tolist() == LABELS.tolist()

    frame.rename(columns={"β": "b"}).to_csv(tmp_path / "new.csv")
    assert "'β'" in program("predict", **usual, expect=2).stderr
