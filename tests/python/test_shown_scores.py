"""The score that an analysis shows, with its interval, its predictions and its chance level."""

import csv
import json

import fastglz
import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import confusion_matrix, log_loss, roc_auc_score
from sklearn.model_selection import KFold, PredefinedSplit, cross_val_predict, cross_val_score

pytestmark = pytest.mark.filterwarnings("ignore::fastglz.AnalysisWarning")
LAMBDAS = [0.4, 0.15, 0.05, 0.01]
AUC = {"family": "binomial", "metric": "auc", "threads": 1}


def three_classes(shift=1.0, seed=0):
    y = np.arange(60) % 3
    return np.random.default_rng(seed).normal(size=(60, 8)) + shift * np.eye(8)[y], y


def survival(seed=0):
    random = np.random.default_rng(seed)
    x = random.normal(size=(60, 8))
    return x, random.exponential(np.exp(-x[:, 0])), random.random(60) < 0.6


@pytest.mark.parametrize("family", ["gaussian", "multinomial", "cox"])
@pytest.mark.parametrize("choice", ["best", "1se"])
def test_each_fold_chooses_as_a_cross_validation_of_its_training_rows_does(family, choice):
    x, time, events = survival()
    y = {"gaussian": np.log(time), "multinomial": np.digitize(time, [0.4, 1.5]), "cox": time}[
        family
    ]
    folds = np.arange(60) % 4
    options = {"family": family, "events": events if family == "cox" else None, "folds": folds}
    options |= {"lambdas": np.geomspace(0.4, 0.01, 12), "choice": choice, "tol": 1e-10}
    cv = fastglz.cross_validate(x, y, **options)
    for fold, chosen in enumerate(cv.nested_choices):
        inner = fastglz.cross_validate(x, y, weights=folds != fold, nested=False, **options)
        assert chosen.lam == inner.chosen.lam
        if family != "cox":
            expected = inner.predict(x[folds == fold])
            np.testing.assert_allclose(cv.predictions[folds == fold, 0], expected, atol=1e-3)
    assert choice == "1se" or len({chosen.lam for chosen in cv.nested_choices}) > 1
    assert sum(cv.status_counts.values()) == (4 + 6) * 12 + 1


def test_every_metric_and_the_confusion_matrix_are_those_of_the_predictions(tmp_path):
    x, y = three_classes()
    options = {"family": "multinomial", "lambdas": LAMBDAS, "metric": "accuracy"}
    cv = fastglz.cross_validate(x, y, **options)
    test = fastglz.permutation_test(x, y, permutations=3, **options)
    for result in cv, test:
        chances = result.predictions[:, 0]
        np.testing.assert_array_equal(result.confusion, confusion_matrix(y, chances.argmax(axis=1)))
        assert result.score == pytest.approx(np.mean(chances.argmax(axis=1) == y))
        assert result.scores["deviance"].score == pytest.approx(2 * log_loss(y, chances))
        assert result.interval[0] < result.score == cv.nested_score < result.interval[1]
        assert " (majority 0.333)" in str(result)
        assert "optimistic" not in str(result)
    assert cv.score < cv.best.score == test.observed
    test.save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["score"], *summary["interval"]) == (test.score, *test.interval)
    with (tmp_path / "nested_folds.csv").open() as file:
        aucs = [float(row["auc"]) for row in csv.DictReader(file)]
    assert np.mean(aucs) == pytest.approx(test.scores["auc"].score)


def test_many_responses_of_ridge_are_nested_as_each_one_alone_is(regression):
    x, y = regression
    many = y[:, np.newaxis] + np.random.default_rng(0).normal(size=(40, 9)) * np.arange(1, 10)
    options = {"alphas": [0, 1], "lambdas": [30, 3, 0.3, 0.03]}
    for column, cv in zip(many.T, fastglz.cross_validate_each(x, many, **options), strict=True):
        alone = fastglz.cross_validate(x, column, tol=1e-8, **options)
        assert cv.score == pytest.approx(alone.score, rel=1e-2)
        np.testing.assert_allclose(cv.predictions, alone.predictions, atol=0.05)


@pytest.mark.parametrize("blocks", [None, np.arange(36) // 6], ids=["rows", "blocks of one class"])
def test_noise_scores_at_chance(blocks):
    y = np.arange(36) // 6 % 2 if blocks is not None else np.arange(36) % 2
    x = np.random.default_rng(0).normal(size=(36, 1500))
    sets = np.arange(1500) // 10
    found = fastglz.scan(x, y, sets=sets, blocks=blocks, permutations=0, n_lambdas=8, **AUC)
    assert found.scores.mean() == pytest.approx(0.5, abs=0.025)
    assert blocks is not None or found.statistics.mean() > 0.54


def test_the_interval_holds_the_models_score_on_new_rows():
    random = np.random.default_rng(0)
    x = random.normal(size=(6000, 40))
    y = random.random(6000) < expit(0.5 * x[:, :4].sum(axis=1))
    covered, widths = [], []
    for rows in np.arange(4000).reshape(40, 100):
        cv = fastglz.cross_validate(x[rows], y[rows], n_lambdas=10, **AUC)
        low, high = cv.interval
        covered.append(low <= roc_auc_score(y[4000:], x[4000:] @ cv.coef) <= high)
        widths.append(high - low)
    assert np.mean(covered) >= 0.9
    assert np.mean(widths) <= 0.45


def test_only_a_score_that_is_tuned_and_not_nested_is_called_optimistic(classification):
    x, y = classification
    for run, more in (
        (fastglz.cross_validate, {}),
        (fastglz.permutation_test, {"permutations": 3}),
        (fastglz.scan, {"permutations": 3, "sets": [[0, 1], [2]]}),
    ):
        assert "optimistic" not in str(run(x, y, lambdas=[0.1], nested=False, **AUC, **more))
        assert "optimistic" in str(run(x, y, lambdas=LAMBDAS, nested=False, **AUC, **more))
    tuned = fastglz.cross_validate(x, y, lambdas=LAMBDAS, nested=False, **AUC)
    assert (tuned.score, tuned.interval) == (pytest.approx(tuned.best.score), None)


def test_designs_with_few_folds_are_nested_if_their_rows_allow(regression):
    x, y = regression
    for design in {"blocks": np.arange(40) // 20}, {"folds": [(np.arange(30), np.arange(30, 40))]}:
        assert not fastglz.cross_validate(x, y, lambdas=LAMBDAS, **design).optimistic
    two_trials = fastglz.cross_validate(x, y, lambdas=LAMBDAS, trials=np.arange(40) // 20)
    assert two_trials.optimistic
    assert two_trials.score == pytest.approx(two_trials.best.score)


def test_cross_validation_gives_the_covariates_own_score_and_the_gain(regression):
    x, y = regression
    cv = fastglz.cross_validate(x[:, 3:], y, covariates=x[:, :3], lambdas=LAMBDAS, tol=1e-10)
    folds = PredefinedSplit(cv.fold_labels[:, 0])
    own = np.mean((y - cross_val_predict(LinearRegression(), x[:, :3], y, cv=folds)) ** 2)
    assert cv.baseline_score == pytest.approx(own, rel=1e-4)
    assert cv.gain == pytest.approx(1 - cv.score / own, abs=1e-4)


def test_a_class_that_is_not_trained_on_is_not_scored():
    x, y = three_classes(3)
    y[0] = 3
    cv = fastglz.cross_validate(x, y, family="multinomial", lambdas=LAMBDAS)
    own = cv.predictions[np.arange(60), 0, y]
    assert cv.score == pytest.approx(-2 * np.log(own[1:]).mean())
    assert cv.unscored_samples == 1
    with pytest.raises(fastglz.InputError, match="no fold trains on a class that it holds out"):
        fastglz.cross_validate(x, y, family="multinomial", blocks=y, folds="loo")


def test_the_aucs_of_classes_count_by_their_sizes():
    x, y = three_classes()
    y[:30] = 0
    train, test = np.arange(0, 60, 2), np.arange(1, 60, 2)
    options = {"family": "multinomial", "metric": "auc", "lambdas": [0.02]}
    cv = fastglz.cross_validate(x, y, folds=[(train, test)], **options)
    expected = roc_auc_score(
        y[test], cv.predictions[test, 0], multi_class="ovr", average="weighted"
    )
    assert cv.best.score == pytest.approx(expected)


def test_class_weights_enter_the_fits_alone(classification):
    x, y = classification
    weights, folds = {0: 1, 1: 9}, KFold(4)
    ours = fastglz.GLMClassifierCV(
        l1_ratio=0, lambdas=[1e4], class_weight=weights, scoring="accuracy", cv=folds
    ).fit(x, y)
    peer = LogisticRegression(C=1e-7, class_weight=weights)
    assert ours.cross_validations_[0].best.score == cross_val_score(peer, x, y, cv=folds).mean()
    assert expit(ours.intercept_[0]) == pytest.approx(0.9, abs=1e-3)


def test_the_error_of_a_cox_deviance_weighs_folds_by_their_events():
    x, time, events = survival()
    folds = np.arange(60) % 4
    cv = fastglz.cross_validate(x, time, events=events, family="cox", lambdas=[9], folds=folds)

    def deviance(rows):
        return 2 * np.log((time[rows] >= time[rows & events, np.newaxis]).sum(axis=1)).sum()

    counts = np.bincount(folds, events)
    own = [deviance(folds >= 0) - deviance(folds != fold) for fold in range(4)] / counts
    variance = np.cov(own, aweights=counts, ddof=0)
    assert cv.curves["deviance"].standard_error[0, 0] == pytest.approx(np.sqrt(variance / 3))


def test_a_scan_tests_the_tuned_statistic_and_plots_its_chance():
    x, y = three_classes()
    options = {"lambdas": LAMBDAS, "permutations": 19, **AUC}
    found = fastglz.scan(x.reshape(60, 2, 4), y == 0, generalise=True, **options)
    for at in range(4):
        test = fastglz.permutation_test(x[:, at::4], y == 0, **options)
        assert found.scores[at] == found.generalisation[at, at] == pytest.approx(test.score)
        assert found.intervals[at] == pytest.approx(test.interval)
        assert found.statistics[at] == pytest.approx(test.observed)
        assert found.p_values[at] == test.p_value
    levels = [line.get_ydata()[0] for line in found.plot().lines]
    assert found.null_quantiles[1] > 0.5
    assert found.null_quantiles[1] in levels
    assert 0.5 not in levels


def test_a_cluster_threshold_that_most_null_tests_beat_is_refused():
    x, y = three_classes()
    options = {"lambdas": [0.1], "alpha": 0, "permutations": 19, **AUC}
    with pytest.raises(fastglz.InputError, match="not a p-value"):
        fastglz.scan(x.reshape(60, 2, 4), y == 0, cluster_threshold=0.05, **options)
    assert (
        fastglz.scan(x.reshape(60, 2, 4), y == 0, cluster_threshold=0.6, **options).clusters[0] == 0
    )


@pytest.mark.parametrize("kind", ["unmoved", "hardly moved", "in small units"])
def test_one_column_of_y_does_not_hide_the_others(kind):
    random = np.random.default_rng(0)
    runs = np.arange(100) // 10
    level = random.normal(size=10)[runs]
    x = np.c_[random.normal(size=(100, 3)), level + 0.1 * random.normal(size=100)]
    noise = random.normal(size=(100, 3))
    odd = {"unmoved": level, "hardly moved": level + 0.05 * noise[:, 2]}.get(kind, noise[:, 2] / 99)
    y = np.c_[x[:, 0] + noise[:, 0], noise[:, 1], odd]
    metric = "mse" if kind == "in small units" else "r2"
    found = fastglz.scan(x, y, blocks=runs, alpha=0, lambdas=[0.1], metric=metric, permutations=39)
    assert found.corrected_p_values[0] == 1 / 40
    assert found.corrected_p_values[1:].min() > 0.1
