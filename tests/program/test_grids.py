"""Default grids of lambda hold the best one, and other grids say when they do not."""

import json

import numpy as np
import pytest

FOLDS = np.arange(200) % 5


def dense_signal(p=50):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, p))
    y = x @ rng.normal(size=p)
    return x, y / y.std() + 0.3 * rng.normal(size=200)


def sparse_signal():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(60, 400))
    return x, x[:, :3].sum(axis=1) + 0.3 * rng.normal(size=60)


@pytest.fixture
def run(program, tmp_path):
    def summary(command, **options):
        out = tmp_path / command
        done = program(command, **{"family": "gaussian", "threads": 1, **options}, out=out)
        result = json.loads((out / "summary.json").read_text())
        assert all(text in done.stderr for text in result["warnings"])
        return result | {file.stem: np.load(file) for file in out.glob("*.npy")}

    return summary


def best_ridge_r2(x, y):
    """By dense solves, over twelve decades."""
    scores = []
    for fold in range(5):
        train, test = fold != FOLDS, fold == FOLDS
        z = (x - x[train].mean(axis=0)) / x[train].std(axis=0)
        u, s, vt = np.linalg.svd(z[train], full_matrices=False)
        filters = s / (s**2 + train.sum() * np.geomspace(1e-6, 1e6, 200)[:, None])
        fitted = (filters * (y[train] @ u)) @ vt @ z[test].T + y[train].mean()
        scores.append(1 - np.mean((fitted - y[test]) ** 2, axis=1) / y[test].var())
    return np.mean(scores, axis=0).max()


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
@pytest.mark.parametrize("p", [5, 50, 250])
def test_default_ridge_reaches_the_best_score_in_any_units(run, p, unit):
    x, y = dense_signal(p)
    result = run("cv", x=x, y=unit * y, alpha=0, metric="r2", folds=FOLDS)
    assert result["best"]["score"] == pytest.approx(best_ridge_r2(x, y), abs=0.002)
    assert result["cv_lambdas"].shape == (1, 100)
    assert not result["warnings"]


@pytest.mark.parametrize("alpha", [0.05, 0.5, 1])
def test_the_elastic_net_scores_alike_in_any_units(run, alpha):
    x, y = dense_signal()
    for unit in 1e-3, 1, 1e3:
        result = run("cv", x=x, y=unit * y, alpha=alpha, metric="r2", folds=FOLDS)
        assert result["best"]["score"] == pytest.approx(best_ridge_r2(x, y), abs=0.01)
        assert not result["warnings"]


@pytest.mark.parametrize("alpha", [0, 0.5, 1])
@pytest.mark.parametrize("how", ["factor", "scale"])
def test_one_barely_penalised_column_does_not_end_the_grid_early(run, how, alpha):
    x, y = dense_signal(60)
    best = best_ridge_r2(x, y)
    if how == "factor":
        options = {"x": x, "penalty_factors": np.r_[1e-5, np.ones(59)]}
    else:
        options = {"x": x * np.r_[1e5, np.ones(59)], "standardize": "none"}
    result = run("cv", y=y, alpha=alpha, metric="r2", folds=FOLDS, **options)
    assert result["best"]["score"] == pytest.approx(best, abs=0.01)
    assert not result["warnings"]


def test_an_elastic_net_scores_alike_in_any_units(run):
    x, y = sparse_signal()
    options = {"x": x, "alpha": 0.5, "metric": "r2"}
    small, large = (run("cv", y=unit * y, **options) for unit in (1e-3, 1e3))
    assert small["score"] > 0.8
    assert large["cv_scores"] == pytest.approx(small["cv_scores"], abs=1e-3)
    assert large["scale_y"]
    assert not large["warnings"]
    unscaled = run("cv", y=1e3 * y, no_scale_y=True, **options)
    assert not unscaled["scale_y"]
    assert unscaled["score"] < small["score"] - 0.1


def test_a_grid_that_ends_too_soon_is_extended(run):
    x, _ = sparse_signal()
    y = 1.0 * np.random.default_rng(2).poisson(np.exp(11 + x[:, 0]))
    options = {"x": x, "y": y, "family": "poisson", "alpha": 1}
    short, default = run("cv", **options, lambda_min_ratio=0.01), run("cv", **options)
    assert "--lambda-min-ratio" in short["warnings"][0]
    assert default["best"]["score"] < short["best"]["score"] / 4
    assert not default["warnings"]


def test_the_grid_is_not_extended_once_held_out_classes_are_certain(run):
    x, _ = sparse_signal()
    y = 1.0 * (x[:, 0] > 0)
    x[:, 0] += 2 * y
    options = {"x": x, "y": y, "family": "binomial", "alpha": 1}
    short, default = run("cv", **options, lambda_min_ratio=0.01), run("cv", **options)
    assert default["best"]["score"] == pytest.approx(short["best"]["score"], rel=0.01)
    assert default["best"]["score"] < np.log(4) / 20
    assert default["scores"]["accuracy"] == 1


def test_each_permutation_gets_the_grid_that_cv_would_give_it(run):
    x, _ = sparse_signal()
    y = 1.0 * np.random.default_rng(2).poisson(np.exp(11 + x[:, 0]))
    options = {"x": x, "family": "poisson", "alpha": 1, "n_lambdas": 30}
    # One permutation nearly restores y, and needs a longer grid; the other does not.
    order = np.roll(np.arange(60), 1)
    swapped = np.r_[np.argsort(y)[[1, 0]], np.argsort(y)[2:]][np.argsort(np.argsort(y))]
    test = run("permute", y=y, orders=np.c_[order, swapped], **options)
    alone = [
        run("cv", y=y[rows], **options)["best"]["score"] for rows in (slice(None), order, swapped)
    ]
    assert [test["observed"], *test["null"]] == pytest.approx(alone, rel=1e-2)
    assert alone[0] < run("cv", y=y, lambda_min_ratio=0.01, **options)["best"]["score"] / 2
    assert not test["warnings"]


def test_a_lucky_auc_at_the_edge_is_not_warned_of(run):
    x, _ = sparse_signal()
    options = {"family": "binomial", "alpha": 1, "metric": "auc", "n_lambdas": 4}
    results = [
        run("cv", x=x[:, at : at + 20], y=np.arange(60) % 2, **options) for at in range(0, 400, 40)
    ]
    assert any(np.argmax(result["cv_scores"]) == 3 for result in results)
    assert not any(result["warnings"] for result in results)


@pytest.mark.parametrize("lambdas", ["0", "0,3,1"])
def test_every_analysis_takes_a_lambda_of_zero(run, lambdas):
    x, y = dense_signal(5)
    options = {"x": x, "y": y, "alpha": 0.5, "lambdas": lambdas}

    def least_squares(rows):
        return np.linalg.lstsq(np.c_[x, np.ones(200)][rows], y[rows], rcond=None)[0]

    held_out = [(x @ (w := least_squares(k != FOLDS))[:5] + w[5] - y)[k == FOLDS] for k in range(5)]
    cv = run("cv", folds=FOLDS, **options)
    assert cv["best"]["score"] == pytest.approx(np.mean(np.square(held_out)), rel=1e-6)
    test = run("permute", permutations=39, **options)
    assert test["p_value"] == test["corrected_p_values"].min() == 0.025
    draws = np.random.default_rng(0).poisson(1, (200, 3))
    drawn = run("bootstrap", draws=draws, at_lambda=0, **options)
    wanted = np.mean([least_squares(np.arange(200).repeat(times)) for times in draws.T], axis=0)
    assert drawn["mean"] == pytest.approx(wanted[:5], abs=1e-6)
    for result in cv, test, drawn:
        assert result["coefficients"] == pytest.approx(least_squares(slice(None))[:5], abs=1e-6)
        assert not result["warnings"]


def test_each_column_of_y_gets_the_grid_that_it_would_alone(run, tmp_path):
    x, y = dense_signal()
    columns = np.c_[1e4 * y, y, 1e4 * y[::-1]]
    run("cv", x=x, y=columns, alpha=0.5)
    together = [np.load(tmp_path / "cv" / f"response_{k}" / "cv_lambdas.npy") for k in range(3)]
    for k in range(3):
        alone = run("cv", x=x, y=columns[:, k], alpha=0.5)["cv_lambdas"]
        assert together[k] == pytest.approx(alone, rel=1e-5)


@pytest.mark.parametrize(
    ("grid", "word"),
    [
        ({"lambda_min_ratio": 0.01}, "smallest"),
        ({"lambdas": "10,100,30"}, "add smaller"),
        ({"lambdas": "0.001,0.01,0.1,1,10"}, None),
    ],
)
@pytest.mark.parametrize("command", ["cv", "permute"])
def test_a_choice_at_the_edge_of_a_grid_is_named(run, command, grid, word):
    x, y = dense_signal()
    more = {"permutations": 39} if command == "permute" else {}
    warnings = run(command, x=x, y=y, alpha=0, **grid, **more)["warnings"]
    assert [word in text for text in warnings] == ([True] if word else [])


def test_noise_warns_only_of_a_given_grid_that_starts_too_low(run):
    x, y = dense_signal()
    assert "add larger" in run("cv", x=x, y=y[::-1], alpha=0, lambdas="0.01,0.1,1")["warnings"][0]
    for alpha in 0, 1:
        assert not run("cv", x=x, y=y[::-1], alpha=alpha)["warnings"]


@pytest.mark.parametrize("alpha", [0, 0.5])
def test_a_given_ratio_runs_down_from_lambda_max(run, alpha):
    x, y = sparse_signal()
    y *= 1000
    first = abs((y - y.mean()) @ x / x.std(axis=0)).max() / len(y) / max(alpha, 1e-3)
    expected = np.geomspace(first, first / 100, 100)
    options = {"x": x, "y": y, "alpha": alpha, "lambda_min_ratio": 0.01}
    assert run("fit", **options)["lambdas"] == pytest.approx(expected, rel=1e-5)
    assert run("cv", **options)["cv_lambdas"][0] == pytest.approx(expected, rel=1e-5)


def test_the_default_ridge_path_of_fit_does_not_depend_on_units(run):
    x, y = dense_signal()
    small, large = (run("fit", x=x, y=unit * y, alpha=0)["lambdas"] for unit in (1e-3, 1e3))
    assert len(small) == 100
    assert large == pytest.approx(small, rel=1e-5)
    assert small[0] > 100 and small[-1] < 1e-3
