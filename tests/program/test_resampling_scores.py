"""cv, permute and bootstrap against scikit-learn, glmnet, NumPy and plain fits."""

import csv
import json
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.special import expit
from sklearn import metrics

SCORERS = {
    "deviance": lambda y, mean, **k: 2 * metrics.log_loss(y, mean, labels=[0, 1], **k),
    "auc": metrics.roc_auc_score,
    "accuracy": lambda y, mean, **k: metrics.accuracy_score(y, mean > 0.5, **k),
    "balanced_accuracy": lambda y, mean, **k: metrics.balanced_accuracy_score(y, mean > 0.5, **k),
    "mse": metrics.mean_squared_error,
    "r2": metrics.r2_score,
}
DEVIANCES = {"gaussian": metrics.mean_squared_error, "poisson": metrics.mean_poisson_deviance}
MEANS = {"gaussian": lambda link: link, "binomial": expit, "poisson": np.exp}


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def sparse(folder, prefix, features):
    parts = [np.load(folder / f"{prefix}_{part}.npy") for part in ("data", "indices", "indptr")]
    return csr_matrix(tuple(parts), shape=(len(parts[2]) - 1, features)).toarray()


def example(family, samples=60, features=4):
    """Binary features repeat rows, so that predictions tie."""
    random = np.random.default_rng(5)
    x = random.integers(0, 2, (samples, features)).astype(float)
    mean = MEANS[family](2 * x[:, 0] - x[:, 1] - 0.5)
    if family == "gaussian":
        return x, random.normal(mean)
    return x, (random.poisson(mean) if family == "poisson" else random.binomial(1, mean)) * 1.0


def fold_links(program, folder, x, y, weights, folds, **options):
    """Each fold's linear predictors, folds x lambdas x n, from `fastglz fit`."""
    training = weights[:, None] * (folds[:, None] != np.unique(folds))
    program("fit", x=x, y=y, weights=training, out=folder, **options)
    intercepts = np.load(folder / "intercepts.npy")
    links = sparse(folder, "coef", x.shape[1]) @ x.T + intercepts.reshape(-1, 1)
    return links.reshape(*intercepts.shape, len(y))


@pytest.mark.parametrize("family", MEANS)
def test_every_metric_matches_scikit_learn(program, tmp_path, family):
    x, y = example(family)
    weights = np.random.default_rng(1).uniform(0.5, 2, len(y))
    offsets = np.linspace(0, 1, len(y)) * (family == "poisson")
    folds = np.arange(len(y)) % 7 % 4
    options = {"family": family, "alpha": 0.6, "lambdas": "9,0.1,0.01", "tol": 1e-9}
    options["offsets"] = offsets
    out = tmp_path / "cv"
    program("cv", x=x, y=y, weights=weights, folds=folds, out=out, **options)
    links = fold_links(program, tmp_path / "fit", x, y, weights, folds, **options)
    means = MEANS[family](links + offsets)

    scorers = SCORERS
    if family != "binomial":
        scorers = {"deviance": DEVIANCES[family], "mse": SCORERS["mse"], "r2": SCORERS["r2"]}
    per_fold, curve = table(out / "fold_scores.csv"), table(out / "curve.csv")
    held_out = [folds == fold for fold in range(4)]
    sizes = [weights[rows].sum() for rows in held_out]
    for name, score in scorers.items():
        expected = np.array(
            [
                [score(y[rows], mean[rows], sample_weight=weights[rows]) for mean in path]
                for rows, path in zip(held_out, means, strict=True)
            ]
        )
        average = np.average(expected, axis=0, weights=sizes)
        error = np.sqrt(np.average((expected - average) ** 2, axis=0, weights=sizes) / 3)
        np.testing.assert_allclose(per_fold[name].reshape(4, 3), expected, atol=1e-5, err_msg=name)
        np.testing.assert_allclose(curve[name], average, atol=1e-5)
        np.testing.assert_allclose(curve[name + "_se"], error, atol=1e-5)

    best = summary(out)["best"]["lambda_index"]
    assert best == curve["deviance"].argmin()
    chosen = table(out / "nested_folds.csv")["lambda"]
    places = np.array([list(curve["lambda"]).index(lam) for lam in chosen])
    expected = means[folds, places[folds], np.arange(len(y))]
    np.testing.assert_allclose(np.load(out / "out_of_fold.npy")[:, 0], expected, atol=1e-5)


def test_leave_one_out_pools_auc_and_jackknifes_its_error(program, tmp_path):
    random = np.random.default_rng(2)
    y = np.arange(10) % 2 * 1.0
    x = random.normal(size=(10, 3)) + y[:, None]
    program("cv", x=x, y=y, family="binomial", alpha=0, lambdas=0.3, folds="loo", metric="auc",
            no_stratify=True, out=tmp_path)  # fmt: skip
    held_out = np.load(tmp_path / "out_of_fold.npy")[:, 0]
    partial = [metrics.roc_auc_score(np.delete(y, i), np.delete(held_out, i)) for i in range(10)]
    assert summary(tmp_path)["pooled"]
    assert summary(tmp_path)["best"]["score"] == pytest.approx(metrics.roc_auc_score(y, held_out))
    assert np.load(tmp_path / "cv_standard_errors.npy")[0, 0] == pytest.approx(3 * np.std(partial))


CV_GLMNET = """
suppressMessages(library(glmnet))
read <- function(name) readBin(name, "double", file.size(name) / 8)
y <- read("y")
glmnet.control(fdev = 0, devmax = 1)
cv <- cv.glmnet(matrix(read("x"), length(y)), y, family = "binomial", alpha = 0.7, thresh = 1e-12,
                lambda = read("lambdas"), foldid = read("folds") + 1)
writeBin(c(cv$lambda.min, cv$lambda.1se, cv$cvm, cv$cvsd), "result")
"""


def test_deviance_and_choices_match_cv_glmnet(program, shared_data, tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    data = shared_data("leukemia_all")
    out = tmp_path / "cv"
    program("cv", x=data / "X.npy", y=data / "y.npy", family="binomial", alpha=0.7, n_lambdas=20,
            tol=1e-9, out=out)  # fmt: skip
    for name, file in [("x", data / "X.npy"), ("y", data / "y.npy"), ("folds", out / "folds.npy"),
                       ("lambdas", out / "cv_lambdas.npy")]:  # fmt: skip
        np.load(file).T.astype(float).tofile(tmp_path / name)
    subprocess.run(["Rscript", "-e", CV_GLMNET], cwd=tmp_path, check=True)
    choices, means, errors = np.split(np.fromfile(tmp_path / "result"), [2, 22])
    np.testing.assert_allclose(np.load(out / "cv_scores.npy")[0], means, rtol=1e-3)
    np.testing.assert_allclose(np.load(out / "cv_standard_errors.npy")[0], errors, rtol=2e-3)
    chosen = [summary(out)[key]["lambda"] for key in ("best", "one_standard_error")]
    assert chosen == pytest.approx(choices)


def test_predict_applies_the_refitted_model(program, tmp_path):
    x, y = example("binomial")
    program("cv", x=x, y=y, family="binomial", alpha="0.2,1", n_lambdas=8, out=tmp_path / "cv")
    program("predict", model=tmp_path / "cv", x=x[:9], out=tmp_path / "new.npy")
    coefficients = np.load(tmp_path / "cv" / "coefficients.npy")
    assert coefficients[0] > 0
    expected = expit(x[:9] @ coefficients + np.load(tmp_path / "cv" / "intercepts.npy").item())
    np.testing.assert_allclose(np.load(tmp_path / "new.npy").ravel(), expected)


def test_each_column_of_y_gets_a_folder(program, tmp_path):
    x, y = example("gaussian")
    program("cv", x=x, y=np.c_[y, 1e-13 * y], family="gaussian", alpha=1, metric="r2", n_lambdas=6,
            out=tmp_path)  # fmt: skip
    plain, tiny = (summary(tmp_path / name) for name in summary(tmp_path)["responses"])
    assert tiny["score"] == pytest.approx(plain["score"], abs=1e-3)
    assert tiny["lambda"] * 1e13 == pytest.approx(plain["lambda"])


def test_bootstrap_summaries_match_numpy_on_plain_fits(program, tmp_path):
    random = np.random.default_rng(3)
    x = random.normal(size=(50, 40))
    y = x[:, :3] @ [2, -1.5, 0.3] + random.normal(size=50)
    draws = random.multinomial(50, np.full(50, 0.02), size=41).T
    options = {"x": x, "y": y, "family": "gaussian", "alpha": 1, "tol": 1e-9}
    options["lambdas"] = "1.5,0.8,0.5,0.2,0.1"
    out = tmp_path / "bootstrap"
    program("bootstrap", draws=draws, at_lambda=0.2, level=0.9, out=out, **options)
    program("fit", weights=draws, out=tmp_path / "fit", **options)
    paths = sparse(tmp_path / "fit", "coef", 40).reshape(41, 5, 40)

    at, selected = paths[:, 3], paths != 0
    ever = np.logical_or.accumulate(selected, axis=1).sum(axis=2).mean(axis=0)
    allowed = ever**2 / (0.5 * 40) <= 1
    assert 0 < allowed.sum() < 5
    expected = {
        "selection_frequency": (at != 0).mean(axis=0),
        "mean": at.mean(axis=0),
        "standard_error": at.std(axis=0, ddof=1),
        "lower": np.quantile(at, 0.05, axis=0),
        "upper": np.quantile(at, 0.95, axis=0),
        "stability": selected.mean(axis=0)[allowed].max(axis=0),
    }
    features = table(out / "features.csv")
    for name, values in expected.items():
        np.testing.assert_allclose(np.load(out / f"{name}.npy"), values, atol=1e-4, err_msg=name)
        np.testing.assert_allclose(features[name], values, atol=1e-4)
    np.testing.assert_allclose(np.load(out / "stability_paths.npy"), selected.mean(axis=0).T)
    np.testing.assert_allclose(sparse(out, "resample", 40), at, atol=1e-4)
    assert summary(out)["stable_features"] == [0, 1]


def test_a_resample_of_one_class_is_counted_and_reported(program, tmp_path):
    x, y = example("binomial")
    draws = np.c_[np.ones(60), y, np.zeros(60), np.ones(60)]
    done = program("bootstrap", x=x, y=y, family="binomial", alpha=1, lambdas=0.05, draws=draws,
                   out=tmp_path, expect=3)  # fmt: skip
    assert "2 resamples had a degenerate or unconverged fit" in done.stdout
    assert summary(tmp_path)["flagged_resamples"] == 2
    assert np.load(tmp_path / "selection_frequency.npy")[0] == 0.5


def test_p_values_follow_from_the_saved_null(program, tmp_path):
    random = np.random.default_rng(4)
    x = random.normal(size=(40, 6))
    y = 0.3 * x[:, 0] + random.normal(size=40)
    orders = np.array([random.permutation(40) for _ in range(30)] + [np.arange(40)]).T
    program("permute", x=x, y=y, family="gaussian", alpha=0, lambdas="10,1", orders=orders,
            metric="mse", out=tmp_path)  # fmt: skip
    null, result = np.load(tmp_path / "null.npy"), summary(tmp_path)
    assert null[-1] == result["observed"]
    assert result["p_value"] == (1 + np.sum(null <= result["observed"])) / 32
    statistics = np.load(tmp_path / "feature_statistics.npy")
    z = (x - x.mean(0)) / x.std(0)
    ridge = [k * np.linalg.solve(z.T @ z / 40 + k * np.eye(6), z.T @ y / 40) for k in (10, 1)]
    np.testing.assert_allclose(statistics, np.abs(ridge).max(axis=0), atol=1e-4)
    beaten = np.sum(np.load(tmp_path / "null_maxima.npy")[:, None] >= statistics, axis=0)
    np.testing.assert_array_equal(np.load(tmp_path / "corrected_p_values.npy"), (1 + beaten) / 32)


def test_feature_names_stay_text_in_tables_and_plots(program, tmp_path):
    x, y = example("gaussian")
    names = ['<a href="x">&', "=SUM(1,2)", "é, ü", "plain"]
    with open(tmp_path / "x.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([names, *x])
    out = tmp_path / "out"
    program("bootstrap", x=tmp_path / "x.csv", y=y, family="gaussian", alpha=1, n_lambdas=5,
            resamples=10, out=out)  # fmt: skip
    with open(out / "features.csv", newline="", encoding="utf-8-sig") as file:
        written = [row["feature"] for row in csv.DictReader(file)]
    assert written == [names[0], "'" + names[1], *names[2:]]
    assert names[0] in ElementTree.parse(out / "stability.svg").getroot().itertext()


@pytest.mark.parametrize(
    ("name", "exchange", "permutations"),
    [("leukemia_all", "shifts", 19), ("haxby_facehouse", "within-blocks", 19)],
)
def test_real_effects_reach_the_floor(program, shared_data, tmp_path, name, exchange, permutations):
    data = shared_data(name)
    blocks = data / "blocks.npy" if exchange == "within-blocks" else None
    program("permute", x=data / "X.npy", y=data / "y.npy", blocks=blocks, family="binomial",
            alpha=0.7, n_lambdas=8, lambda_min_ratio=0.2, permutations=permutations,
            out=tmp_path)  # fmt: skip
    assert summary(tmp_path)["resampling"]["exchange"] == exchange
    assert summary(tmp_path)["p_value"] == 1 / (permutations + 1)


def test_subjects_are_permuted_and_held_out_whole(program, shared_data, tmp_path):
    data = shared_data("eeg_alcohol")
    options = {"x": data / "X.npy", "y": data / "y.npy", "blocks": data / "blocks.npy"}
    options |= {"family": "binomial", "alpha": 0.7, "n_lambdas": 4, "lambda_min_ratio": 0.3}
    program("cv", metric="auc", out=tmp_path / "cv", **options)
    program("permute", permutations=4, out=tmp_path / "test", **options)
    subjects, folds = np.load(data / "blocks.npy"), np.load(tmp_path / "cv" / "folds.npy")[:, 0]
    assert len(set(zip(subjects, folds, strict=True))) == len(set(subjects))
    assert summary(tmp_path / "test")["resampling"]["exchange"] == "whole-blocks"
    assert summary(tmp_path / "test")["observed"] == summary(tmp_path / "cv")["best"]["score"]
    assert summary(tmp_path / "test")["score"] == summary(tmp_path / "cv")["score"]


@pytest.mark.parametrize(
    ("command", "options", "files"),
    [
        ("cv", {"folds": "loo", "metric": "auc"}, ["cv_scores", "out_of_fold", "coefficients"]),
        ("permute", {"permutations": 5, "metric": "deviance"}, ["null", "null_maxima"]),
        ("bootstrap", {"resamples": 8, "at_lambda": 0.1}, ["mean", "stability_paths"]),
    ],
)
def test_emulated_cuda_agrees_with_cpu(emulated_program, tmp_path, command, options, files):
    random = np.random.default_rng(6)
    y = np.arange(21) % 2 * 1.0
    x = random.normal(size=(21, 9)) + np.outer(y, np.arange(9) < 2)
    for backend in ("cpu", "cuda"):
        emulated_program(command, x=x, y=y, family="binomial", alpha=0.5, lambdas="0.2,0.1",
                         tol=1e-9, backend=backend, out=tmp_path / backend, **options)  # fmt: skip
    assert summary(tmp_path / "cuda")["backend"] == "cuda"
    for name in files:
        on_cpu, on_cuda = (np.load(tmp_path / side / f"{name}.npy") for side in ("cpu", "cuda"))
        np.testing.assert_allclose(on_cuda, on_cpu, atol=1e-3, err_msg=name)


def test_demo_ends_with_a_p_value_and_a_plot(program, tmp_path):
    done = program("demo", permutations=19, out=tmp_path)
    assert done.stdout.splitlines()[-1].startswith("p = 0.05;")
    assert "p = 0.05" in "".join(ElementTree.parse(tmp_path / "null.svg").getroot().itertext())
    found = np.flatnonzero(np.load(tmp_path / "corrected_p_values.npy") <= 0.05)
    assert len(found) >= 2
    assert set(found) <= {200, 600, 1000, 1400, 1800}
