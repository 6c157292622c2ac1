"""Multinomial and Cox models from the command line, against glmnet, survival and scikit-learn."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from bench import coupled

SHORT = {"alpha": 0.5, "n_lambdas": 4, "lambda_min_ratio": 0.1}


@pytest.fixture
def r(tmp_path):
    """`r(code, name=array, ...)` runs R on those matrices, and returns the numbers of its value."""
    probe = ["Rscript", "-e", 'quit(status = system.file(package = "glmnet") == "")']
    if not shutil.which("Rscript") or subprocess.run(probe, check=False).returncode:
        pytest.skip("R's glmnet is absent (apt-get install r-cran-glmnet)")

    def run(code, **arrays):
        lines = ["library(survival)"]
        for name, array in arrays.items():
            np.savetxt(tmp_path / name, array)
            lines.append(f"{name} <- drop(as.matrix(read.table('{name}')))")
        lines.append(f"writeBin(as.double({{{code}}}), 'value')")
        (tmp_path / "script.R").write_text("\n".join(lines))
        subprocess.run(["Rscript", "script.R"], cwd=tmp_path, check=True)
        return np.fromfile(tmp_path / "value")

    return run


@pytest.fixture
def patients():
    """Times with many ties, among them censored times that equal those of events."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(150, 4)) * [1, 5, 0.1, 1] + [0, 100, 0, -3]
    time = np.ceil(6 * rng.exponential(np.exp(-x[:, 0])))
    return {"x": x, "y": time, "events": (rng.random(150) < 0.7).astype(float)}


@pytest.fixture
def tumours():
    rng = np.random.default_rng(1)
    y = np.repeat([0, 1, 2], [24, 20, 16])
    return rng.normal(size=(60, 6)) + 1.5 * (y[:, None] == np.arange(6)), y


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.usefixtures("r")
@pytest.mark.parametrize(
    ("name", "grouped"),
    [
        (name, grouped)
        for name in ("khan_tumours", "pbmc_celltypes", "haxby_timeseries")
        for grouped in (False, True)
    ]
    + [("sorlie_survival", False)],
)
def test_objectives_reach_glmnets(program, shared_data, thorough, tmp_path, name, grouped):
    task = coupled.real_task(shared_data(name), grouped)
    task = task.with_path(100) if thorough else task.with_path(8, 0.3)
    program("fit", **task.options(), threads=1, out=tmp_path / "out")
    ours = task.objectives(0, coupled.read_fits(tmp_path / "out", task.x.shape[1]))
    theirs = task.objectives(0, coupled.glmnet(task, 1, 1e-10)[1][0])
    assert np.max(ours / theirs) < 1 + 1e-4
    np.testing.assert_allclose(np.load(tmp_path / "out" / "objectives.npy")[0], ours, rtol=2e-5)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_coefficients_and_curves_are_coxphs(program, r, patients, tmp_path, ties):
    rng = np.random.default_rng(2)
    extra = {"weights": rng.uniform(0.5, 2, 150), "offsets": rng.normal(0, 0.3, 150)}
    site, times = np.arange(150) % 3, np.array([0.5, 2, 3.5, 6])
    model = {"family": "cox", "alpha": 1, "lambdas": 0, "tol": 1e-12, "ties": ties}
    names = np.array(["north", "east", "west"])[site]
    program("fit", **patients, **extra, **model, strata=names, out=tmp_path / "fit")
    expected = r(
        f"""d <- data.frame(x, y, events, site, offsets)
        f <- coxph(Surv(y, events) ~ V1 + V2 + V3 + V4 + offset(offsets) + strata(site), d,
                   weights = weights, ties = '{ties}')
        c(coef(f), sapply(2:4, function(i) summary(survfit(f, d[i, ]), times = times)$surv))""",
        **patients,
        **extra,
        site=site,
        times=times,
    )
    np.testing.assert_allclose(np.load(tmp_path / "fit" / "coef_data.npy"), expected[:4], rtol=1e-4)
    assert not np.load(tmp_path / "fit" / "intercepts.npy").any()

    new = {"x": patients["x"][1:4], "offsets": extra["offsets"][1:4], "type": "survival"}
    new |= {"model": tmp_path / "fit", "times": times, "out": tmp_path / "curves.npy"}
    program("predict", **new, strata=names[1:4])
    np.testing.assert_allclose(np.load(tmp_path / "curves.npy").ravel(), expected[4:], atol=1e-5)
    assert "has strata" in program("predict", **new, expect=2).stderr
    assert (
        "stratum of row 1"
        in program("predict", **new, strata=np.array(["east", "x", "east"]), expect=2).stderr
    )


@pytest.mark.parametrize("size", [30, 1])
def test_cox_scores_are_glmnets_and_survivals(program, r, patients, tmp_path, size):
    folds, out = np.arange(150) // size, tmp_path / "cv"
    model = {"family": "cox", "alpha": 1, "lambdas": 0.02, "tol": 1e-10}
    program("cv", **patients, **model, folds=folds, out=out)
    curve, risk = pd.read_csv(out / "curve.csv"), np.load(out / "out_of_fold.npy")[:, 0]
    pooled = "concordance(Surv(y, events) ~ risk, reverse = TRUE, subset = rows)$concordance"
    each = "lapply(0:4, function(k) folds == k)" if size > 1 else "list(folds >= 0)"
    expected = r(
        f"mean(sapply({each}, function(rows) {pooled}))", **patients, folds=folds, risk=risk
    )
    assert curve.concordance[0] == pytest.approx(expected[0], abs=1e-12)
    # Verweij and van Houwelingen's deviance, which a fold with no event has too.
    expected = r(
        """s <- Surv(y, events)
        sum(sapply(split(seq_along(y), folds), function(k) {
          b <- glmnet::glmnet(x[-k, ], s[-k], "cox", lambda = 0.02, thresh = 1e-14)$beta[, 1]
          glmnet::coxnet.deviance(y = s, x = x, beta = b, std.weights = FALSE) -
            glmnet::coxnet.deviance(y = s[-k], x = x[-k, ], beta = b, std.weights = FALSE)
        })) / sum(events)""",
        **patients,
        folds=folds,
    )
    assert curve.deviance[0] == pytest.approx(expected[0], rel=1e-4)


@pytest.mark.parametrize(
    ("labels", "positive"),
    [([1, 2], None), (["Alive", "Dead"], None), (["LIVING", "DECEASED"], None), ([9, 3], 3)],
)
def test_events_as_people_code_them(program, patients, tmp_path, labels, positive):
    program("fit", **patients, **SHORT, family="cox", out=tmp_path / "plain")
    coded = np.array(labels)[patients["events"].astype(int)]
    pd.DataFrame({"months": patients["y"], "status": coded}).to_csv(tmp_path / "c.csv")
    files = {"y": f"{tmp_path}/c.csv:months", "events": f"{tmp_path}/c.csv:status"}
    options = patients | files | SHORT | {"family": "cox", "out": tmp_path / "coded"}
    if positive:
        assert "--positive-class" in program("fit", **options, expect=2).stderr
    program("fit", **options, positive_class=positive)
    found, expected = (np.load(tmp_path / name / "coef_data.npy") for name in ("coded", "plain"))
    np.testing.assert_array_equal(found, expected)


def test_folds_spread_the_events(program, patients, tmp_path):
    events = (np.arange(150) < 10).astype(float)
    program("cv", **patients | {"events": events}, **SHORT, family="cox", out=tmp_path / "cv")
    assert np.bincount(np.load(tmp_path / "cv" / "folds.npy")[:10, 0]).tolist() == [2] * 5


@pytest.mark.parametrize("folds", [4, "loo"])
def test_multinomial_scores_are_scikit_learns(program, tumours, tmp_path, folds):
    (x, y), out = tumours, tmp_path / "cv"
    names = np.array(["=BL", "EWS", "NB & <RMS>"])
    weights = np.random.default_rng(2).uniform(0.5, 2, 60)
    options = {"family": "multinomial", "alpha": 0.5, "lambdas": 0.05, "folds": folds}
    program("cv", x=x, y=names[y], weights=weights, **options, out=out)
    chances, fold = np.load(out / "out_of_fold.npy")[:, 0], np.load(out / "folds.npy")[:, 0]
    parts = [fold == k for k in range(fold.max() + 1)]
    scorers = {
        "deviance": lambda y, p, **w: 2 * metrics.log_loss(y, p, **w),
        "auc": lambda y, p, **w: metrics.roc_auc_score(
            y, p, multi_class="ovr", average="weighted", **w
        ),
        "accuracy": lambda y, p, **w: metrics.accuracy_score(y, p.argmax(1), **w),
        "balanced_accuracy": lambda y, p, **w: metrics.balanced_accuracy_score(y, p.argmax(1), **w),
    }
    for name, score in scorers.items():
        each = [score(y[rows], chances[rows], sample_weight=weights[rows]) for rows in parts]
        expected = np.average(each, weights=[weights[rows].sum() for rows in parts])
        assert pd.read_csv(out / "curve.csv")[name][0] == pytest.approx(expected), name
    expected = metrics.confusion_matrix(y, chances.argmax(1), sample_weight=weights)
    np.testing.assert_allclose(np.load(out / "confusion.npy"), expected)
    assert "NB &amp; &lt;RMS&gt;" in (out / "confusion.svg").read_text()
    assert pd.read_csv(out / "confusion.csv")["true"][0] == "'=BL"


def test_multinomial_folders_and_predictions(program, tumours, tmp_path):
    (x, y), out = tumours, tmp_path / "fit"
    labels = np.array([-1, 7, 10])[np.column_stack([y, y[::-1]])]
    offsets = np.random.default_rng(3).normal(size=(60, 3))
    program("fit", x=x, y=labels, offsets=offsets, family="multinomial", **SHORT, out=out)
    assert summary(out)["classes"] == ["-1", "7", "10"]
    assert np.load(out / "intercepts.npy").shape == (2, 4, 3)
    fit = coupled.read_fits(out, 6, 1)[3]
    odds = np.exp(fit[:, 0] + x @ fit[:, 1:].T + offsets)
    new = {"model": out, "x": x, "offsets": offsets, "problem": 1, "lambda_index": 3}
    program("predict", **new, out=tmp_path / "p.csv")
    found = pd.read_csv(tmp_path / "p.csv")
    assert list(found) == ["response_-1", "response_7", "response_10"]
    np.testing.assert_allclose(found, odds / odds.sum(axis=1, keepdims=True))
    program("predict", **new, type="class", out=tmp_path / "c.npy")
    assert np.load(tmp_path / "c.npy")[:, 0].tolist() == [[-1, 7, 10][c] for c in odds.argmax(1)]


def test_a_class_of_one_sample_is_not_scored(program, tumours, tmp_path):
    x, y = tumours
    labels = np.array(["a", "b", "c", "rare"])[np.r_[y[:-1], 3]]
    (tmp_path / "y.txt").write_text("\n".join(labels))
    done = program(
        "cv", x=x, y=tmp_path / "y.txt", family="multinomial", **SHORT, out=tmp_path / "cv"
    )
    assert "leave out 1 sample of a class that the training rows lack" in done.stdout
    assert np.isfinite(np.load(tmp_path / "cv" / "cv_scores.npy")).all()
    wrong = program(
        "fit", x=x, y=x[:, 0], family="multinomial", alpha=1, out=tmp_path / "no", expect=2
    )
    assert "class labels" in wrong.stderr


@pytest.mark.parametrize("family", ["multinomial", "cox"])
@pytest.mark.parametrize("command", ["permute", "bootstrap"])
def test_shards_threads_and_backends_agree(
    program, emulated_program, tumours, tmp_path, family, command
):
    x, y = tumours
    options = {"x": x, "y": y, "family": family, "folds": 2, "batch": 2, "tol": 1e-6} | SHORT
    options |= {"events": np.arange(60) % 4 > 0} if family == "cox" else {}
    options |= {"permutations": 4} if command == "permute" else {"resamples": 4}
    program(command, **options, threads=1, out=tmp_path / "whole")
    for part in ("0:2", "2:4"):
        program(command, **options, threads=2, range=part, out=tmp_path / part[0])
    program("merge", tmp_path / "2", tmp_path / "0", out=tmp_path / "merged")
    for backend in ("reference", "cuda"):
        emulated_program(command, **options, backend=backend, out=tmp_path / backend)
    for name in ("coefficients", "null_maxima" if command == "permute" else "mean"):
        whole, merged, *others = (
            np.load(tmp_path / run / f"{name}.npy")
            for run in ("whole", "merged", "reference", "cuda")
        )
        np.testing.assert_array_equal(merged, whole)
        np.testing.assert_allclose(others, [whole] * 2, atol=0.01 * abs(whole).max())
    assert np.load(tmp_path / "merged" / "coefficients.npy").shape == (
        (6,) if family == "cox" else (3, 6)
    )


def test_haxby_categories_are_decoded(program, shared_data, thorough, tmp_path):
    x, y, runs = (
        np.load(shared_data("haxby_timeseries") / f"{n}.npy") for n in ("X", "y", "blocks")
    )
    trials = np.cumsum(np.r_[0, np.diff(y) != 0])
    data = {"x": x[y > 0], "y": y[y > 0], "blocks": runs[y > 0], "trials": trials[y > 0]}
    count = 999 if thorough else 9
    grid = {"n_lambdas": 4, "lambda_min_ratio": 0.2, "folds": 3, "permutations": count}
    program("permute", **data, **grid, family="multinomial", alpha=0.7, out=tmp_path / "out")
    assert summary(tmp_path / "out")["p_value"] == 1 / (count + 1)
