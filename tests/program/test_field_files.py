"""Files as analysts keep them give the fit of the numbers that pandas finds in them.

The small files in files/ are generated, in the layouts of the tools that they are named for.
"""

import gzip
import json
import tempfile
from pathlib import Path

import numpy as np
import pytest

pd = pytest.importorskip("pandas")

FILES = Path(__file__).parent / "files"
X = np.load(FILES / "X.npy")
Y = np.loadtxt(FILES / "y.csv", skiprows=1)
CLASS = np.loadtxt(FILES / "class.csv", skiprows=1)


class Outcome:
    def __init__(self, done, out):
        self.stdout, self.stderr, self.out = done.stdout, done.stderr, out

    @property
    def summary(self):
        return json.loads((self.out / "summary.json").read_text())

    @property
    def fit(self):
        names = ["intercepts", "coef_indices", "coef_data"]
        return [np.load(self.out / f"{name}.npy").tolist() for name in names]

    def warned(self, words):
        return words in self.stderr and any(words in text for text in self.summary["warnings"])


@pytest.fixture
def run(program, tmp_path, monkeypatch):
    monkeypatch.chdir(FILES)

    def run(command="fit", expect=0, **options):
        usual = {"x": "X.csv", "y": "y.csv", "threads": 1}
        if command != "gls":
            usual |= {"family": "gaussian", "alpha": 0.5, "lambdas": "0.1,0.02"}
        out = Path(tempfile.mkdtemp(dir=tmp_path))
        return Outcome(program(command, **usual | options, out=out, expect=expect), out)

    return run


def table(name, skip=0, **options):
    return pd.read_csv(FILES / name, **options).iloc[:, skip:]


def genes(name, skip=0, **options):
    return table(name, skip, sep="\t", index_col=0, **options).T


@pytest.mark.parametrize(
    ("name", "transpose", "features", "expected"),
    [
        ("numeric-sample-ids.tsv", True, 3, genes("numeric-sample-ids.tsv")),
        ("htseq.tsv", True, 3, genes("htseq.tsv").iloc[:, :3]),
        ("series_matrix.txt", True, 40, genes("series_matrix.txt", comment="!")),
        ("geo-integer-probes.tsv", True, 5, genes("geo-integer-probes.tsv")),
        ("expr.gct", True, 3, genes("expr.gct", 1, skiprows=2)),
        ("featurecounts.txt", True, 9, genes("featurecounts.txt", 5, skiprows=1)),
        ("eid-X.csv", False, 3, table("eid-X.csv", 1)),
        ("r-no-colnames-X.txt", False, 4, table("r-no-colnames-X.txt", 1, sep=" ", header=None)),
        ("plink-numeric-ids.raw", False, 3, table("plink-numeric-ids.raw", 6, sep=" ")),
        ("plink-text-ids.raw", False, 3, table("plink-text-ids.raw", 6, sep=" ")),
        ("X.csv.gz", False, 3, table("X.csv")),
        ("samples.csv:c,a", False, 2, table("samples.csv")[["c", "a"]]),
        ("confounds.tsv:trans_x", False, 1, table("confounds.tsv", sep="\t")[["trans_x"]]),
    ],
)
def test_a_matrix_is_read(run, name, transpose, features, expected):
    assert expected.shape == (12, features)
    found = run(x=name, transpose=transpose)
    assert found.fit == run(x=expected.to_numpy(float)).fit
    if "no-colnames" not in name:
        assert found.summary["feature_names"] == list(map(str, expected.columns))


def test_a_clinical_table_gives_covariates_and_a_gene_table_gives_x(run, tmp_path):
    samples = [f"CASE-{i}" for i in range(12)]
    genes = pd.DataFrame(X.T, ["TP53", "EGFR", "KRAS"], samples).rename_axis("Hugo_Symbol")
    genes.insert(0, "Entrez_Gene_Id", [7157, 1956, 3845])
    genes.to_csv(tmp_path / "genes.txt", sep="\t")
    ages = np.random.default_rng(0).uniform(40, 80, 12).round(1)
    clinical = pd.DataFrame({"PATIENT_ID": samples, "AGE": ages, "SCORE": Y})[::-1]
    above = "#Patient\tAge\tScore\n#STRING\tNUMBER\tNUMBER\n#1\t1\t1\n"
    (path := tmp_path / "clinical.txt").write_text(above + clinical.to_csv(sep="\t", index=False))
    named = {"y": f"{path}:SCORE", "covariates": f"{path}:AGE", "align": True}
    found = run(x=tmp_path / "genes.txt", transpose=True, **named)
    assert found.fit == run(x=X, covariates=ages).fit
    assert not found.stderr


def test_a_compressed_array_is_read(run, tmp_path):
    (tmp_path / "x.npy.gz").write_bytes(gzip.compress((FILES / "X.npy").read_bytes()))
    assert run(x=tmp_path / "x.npy.gz").fit == run(x=X).fit


def test_numbers_that_name_rows_are_no_response(run, tmp_path):
    assert run(x="eid-X.csv", y="eid-y.csv").fit == run().fit
    assert (
        run(y="r-no-colnames-y.txt").fit == run(y=np.loadtxt("r-no-colnames-y.txt", usecols=1)).fit
    )
    # Under a heading that says nothing, they are known by the names of X, or else refused.
    for name in "Xy":
        (tmp_path / name).write_text((FILES / f"eid-{name}.csv").read_text().replace("eid", "tag"))
    assert run(x="eid-X.csv", y=tmp_path / "y").fit == run().fit
    assert "'tag' of --x looks like identifiers" in run(x=tmp_path / "X", expect=2).stderr
    table("X.csv").assign(family_id=np.arange(12) // 2).to_csv(tmp_path / "X", index=False)
    assert "'family_id' of --x looks like identifiers" in run(x=tmp_path / "X", expect=2).stderr


def test_an_annotation_among_the_samples_is_named(run, tmp_path):
    counts = table("X-named.csv", index_col=0).T
    counts.insert(0, "Length", [900, 1200, 750])
    counts.to_csv(path := tmp_path / "counts.csv")
    assert "'Length' is no sample" in run(expect=2, x=path, transpose=True).stderr
    assert "lacks 'Length'" in run(expect=2, x=path, y="y-named.csv", transpose=True).stderr
    assert run(x=path, transpose=True, drop="Length").fit == run().fit


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x": "order-int-X.csv", "y": "order-int-y.csv"}, "different order"),
        ({"x": "order-int-X.csv", "y": "order-int-y.csv", "align": True}, "is not in --y"),
        ({"x": "order-mangled-X.csv", "y": "order-mangled-y.csv"}, "--align"),
        (
            {"x": "X.npy", "y": "y-named.csv", "blocks": "blocks-named-shuffled.csv"},
            "--blocks is in a different order from --y",
        ),
        ({"x": "X24.csv", "y": "y24.csv", "blocks": "attributes.txt"}, "two columns"),
        ({"y": "participants.tsv", "family": "binomial"}, "FILE:NAME: 'sex', 'age', 'group'"),
        ({"y": "pheno-age-group.tsv", "family": "binomial"}, "FILE:NAME: 'age', 'group'"),
        ({"y": "participants.tsv:age", "family": "binomial"}, "20 at row 0 ('sub-00')"),
        ({"y": "participants.tsv:agee"}, "no column 'agee'"),
        ({"x": "confounds.tsv"}, "('trans_x_derivative1'): the value is missing ('n/a')"),
        ({"x": "X.mat"}, "MATLAB"),
        ({"x": "X.npy", "drop": "a"}, "no names"),
        ({"y": "y-1-2.csv", "family": "binomial", "positive_class": 3}, "classes are '1', '2'"),
        ({"x": "order-mangled-X.csv", "y": "order-other-y.csv"}, "'TCGA.A1.1022' of --x is not in"),
        ({"blocks": "blocks-case.csv", "folds": "loo"}, "'Sub01' and 'sub01'"),
    ],
)
def test_a_refusal_names_its_cause(run, options, words):
    assert words in run("cv", expect=2, **options).stderr


def test_what_is_left_out_is_told_and_y_in_x_is_refused(run):
    assert run(x="htseq.tsv", transpose=True).warned("__no_feature")
    leak = {"x": "samples.csv", "y": "class.csv", "family": "binomial"}
    for y in ("class.csv", "y-1-2.csv"):
        assert "'outcome' of X repeats y" in run(**leak | {"y": y}, expect=2).stderr
    assert not run(**leak, allow_y_in_x=True).stderr
    dropped = run(**leak | {"y": "samples.csv:outcome"}, drop="outcome")
    assert dropped.fit == run(y=CLASS, family="binomial").fit
    assert not dropped.stderr


def test_align_matches_rows_by_name(run, tmp_path):
    respelled = run(x="order-mangled-X.csv", y="order-mangled-y.csv", align=True)
    assert respelled.fit == run().fit

    # A sample table may be longer than X, with gaps in the rows that are not needed.
    sheet = pd.DataFrame({"run": np.arange(12) // 4, "id": table("X-named.csv")["id"], "y": Y})
    sheet["w"], sheet["note"] = np.arange(1, 13), "as planned, mostly"
    sheet.loc[12] = [9, "absent", None, None, None]
    sheet.sample(frac=1, random_state=0).to_csv(path := tmp_path / "s.csv", index=False)
    named = {"y": f"{path}:y", "weights": f"{path}:w", "blocks": f"{path}:run", "folds": "loo"}
    found = run("cv", x="X-named.csv", align=True, **named)
    expected = run("cv", weights=np.arange(1, 13), blocks=np.arange(12) // 4, folds="loo")
    assert found.fit == expected.fit
    assert (found.out / "curve.csv").read_text() == (expected.out / "curve.csv").read_text()


def test_features_and_groups_are_matched_by_name(run, tmp_path):
    (path := tmp_path / "f.csv").write_text("gene,set,factor\nc,u,3\nz,u,NA\na,v,1\nb,u,2\n")
    (weights := tmp_path / "w.csv").write_text("v,5\nu,1\n")
    assert run(penalty_factors=f"{path}:factor").fit == run(penalty_factors="1,2,3").fit
    named = run(groups=f"{path}:set", group_weights=weights)
    assert named.fit == run(groups=np.array([1, 0, 0]), group_weights="1,5").fit


def test_a_series_matrix_gives_the_classes_of_its_own_samples(run, tmp_path):
    states = "".join(f'\t"disease state: {"tumour" if c else "normal"}"' for c in CLASS)
    line = f"!Sample_characteristics_ch1{states}\n!series_matrix_table_begin"
    text = (FILES / "series_matrix.txt").read_text().replace("!series_matrix_table_begin", line)
    (path := tmp_path / "GSE1_series_matrix.txt.gz").write_bytes(gzip.compress(text.encode()))
    usual = {"x": path, "transpose": True, "family": "binomial"}
    assert run(y=f"{path}:disease state", **usual).fit == run(y=CLASS, **usual).fit


@pytest.mark.parametrize(
    "text",
    [
        (FILES / "contrast-right.csv").read_text(),
        (FILES / "contrast-reordered.csv").read_text(),
        "house,face\n-1,1\n",
        '"","face-house"\n"house",-1\n"const",0\n"face",1\n',
        "/ContrastName1 face>house\n/NumWaves 3\n/NumContrasts 1\n/Matrix\n0 1 -1\n",
    ],
)
def test_contrasts_are_matched_by_name(run, tmp_path, text):
    (tmp_path / "c").write_text(text)
    found = run("gls", x="design.csv", ar=0, contrasts=tmp_path / "c")
    assert np.load(found.out / "contrast_t.npy").item() == pytest.approx(52.21, abs=0.005)


def test_a_contrast_of_an_unknown_regressor_is_refused(run, tmp_path):
    (tmp_path / "c").write_text("face,chair\n1,-1\n")
    assert "'chair'" in run("gls", 2, x="design.csv", ar=0, contrasts=tmp_path / "c").stderr


@pytest.mark.parametrize(("name", "columns"), [("feat", 3), ("2col", 2), ("3col", 3)])
def test_fsl_designs(run, name, columns):
    found = np.load(run("gls", x=f"design-{name}.mat", ar=0).out / "coef.npy")
    centred = X[:, :columns] - X[:, :columns].mean(axis=0)
    assert found.ravel() == pytest.approx(np.linalg.lstsq(centred, Y, rcond=None)[0])


def test_predict_finds_the_header_by_the_features_of_the_model(run, program, tmp_path):
    def predicted(model, x):
        program("predict", model=model.out, x=x, out=tmp_path / "p.npy")
        return np.load(tmp_path / "p.npy").tolist()

    model = run(x="wavelengths.csv", header="yes")
    assert predicted(model, "wavelengths.csv") == predicted(model, X)
    table("X.csv").assign(sex="F", gap=None).iloc[:, ::-1].to_csv(tmp_path / "new.csv")
    model = run()
    assert predicted(model, tmp_path / "new.csv") == predicted(model, X)


@pytest.mark.parametrize(
    ("low", "high", "named"),
    [(1, 2, None), (-1, 1, None), (2, 1, 1), (3, 7, 7), ("no", "yes", None)],
)
def test_two_classes_in_any_coding(run, program, tmp_path, low, high, named):
    labels = np.where(CLASS == 1, high, low)
    pd.Series(labels, name="y").to_csv(tmp_path / "y.csv", index=False)
    given = {"y": tmp_path / "y.csv", "family": "binomial", "positive_class": named}
    model = run(**given)
    assert model.fit == run(y=CLASS, family="binomial").fit

    for out in [tmp_path / "p.csv", tmp_path / "p.npy"]:
        program("predict", model=model.out, x=X, type="class", lambda_index=1, out=out)
    assert pd.read_csv(tmp_path / "p.csv")["class"].tolist() == labels.tolist()
    assert np.load(tmp_path / "p.npy").ravel().tolist() == list(CLASS if low == "no" else labels)

    part = run("permute", **given, folds=2, permutations=4, range="0:2")
    others = [run("cv", **given, folds=2), run("bootstrap", None, **given, folds=2, resamples=4)]
    for result in [model, part, *others]:
        assert f"Class '{high}' is 1" in result.stdout
        assert result.summary["positive_class"] == str(high)
    merged = Outcome(program("merge", part.out, out=tmp_path / "all"), tmp_path / "all")
    assert merged.summary["classes"] == [str(low), str(high)]
