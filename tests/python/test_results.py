"""Results survive saving and pickling, share the program's formats, and plot what they hold."""

import dataclasses
import pickle
import subprocess
from xml.etree import ElementTree

import fastglz
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

NAMES = ["$\\unknown$", "_hidden", 'quote", é', *"defghijkl"]
MODEL = {"family": "binomial", "alpha": 0.7, "n_lambdas": 5, "lambda_min_ratio": 0.1}
COMMANDS = {
    "fit": (fastglz.fit, MODEL),
    "cv": (fastglz.cross_validate, MODEL | {"folds": 3}),
    "permute": (fastglz.permutation_test, MODEL | {"permutations": 9, "seed": 2}),
    "bootstrap": (fastglz.bootstrap, MODEL | {"resamples": 10}),
    "gls": (fastglz.gls, {"add_constant": True}),
}


def contents(value):
    """The public attributes, as nested dicts of arrays."""
    if dataclasses.is_dataclass(value):
        value = {name: item for name, item in vars(value).items() if not name.startswith("_")}
    if isinstance(value, dict):
        return {name: contents(item) for name, item in value.items()}
    return value.toarray() if scipy.sparse.issparse(value) else value


@pytest.fixture
def analyse(classification):
    x, y = classification

    def run(command):
        function, options = COMMANDS[command]
        return function(pd.DataFrame(x, columns=NAMES), y, **options)

    yield run
    plt.close("all")


@pytest.mark.parametrize("command", COMMANDS)
def test_saving_and_pickling_lose_nothing(analyse, command, tmp_path):
    result = analyse(command)
    result.save(tmp_path / "first")
    fastglz.load(tmp_path / "first").save(str(tmp_path / "second"))
    for copy in fastglz.load(tmp_path / "second"), pickle.loads(pickle.dumps(result)):
        assert type(copy) is type(result)
        assert_equal(contents(copy), contents(result))
        assert repr(copy) == repr(result)
    assert 2 < len(repr(result).splitlines()) < 25


@pytest.fixture
def program(build_folder):
    if not (build_folder / "fastglz").is_file():
        pytest.skip("the fastglz program is not built")
    return lambda *words: subprocess.run([build_folder / "fastglz", *map(str, words)], check=True)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_program_writes_the_same_folder(classification, program, command, tmp_path):
    function, options = COMMANDS[command]
    for name, array in zip("xy", classification, strict=True):
        np.save(tmp_path / name, array)
    flags = [
        f"--{name.replace('_', '-')}={value}".removesuffix("=True")
        for name, value in options.items()
    ]
    inputs = ["--x", tmp_path / "x.npy", "--y", tmp_path / "y.npy"]
    program(command, *inputs, *flags, "--out", tmp_path / "program")
    result = function(*classification, **options)
    result.save(tmp_path / "python")
    assert_equal(contents(fastglz.load(tmp_path / "program")), contents(result))
    arrays = list((tmp_path / "program").glob("*.npy"))
    assert arrays
    for file in arrays:
        assert_array_equal(np.load(tmp_path / "python" / file.name), np.load(file))


def test_the_program_predicts_from_a_saved_model(analyse, classification, program, tmp_path):
    cv = analyse("cv")
    cv.save(tmp_path / "cv")
    np.save(tmp_path / "x", classification[0])
    out = tmp_path / "predictions.npy"
    program("predict", "--model", tmp_path / "cv", "--x", tmp_path / "x.npy", "--out", out)
    assert_allclose(np.load(out).ravel(), cv.predict(classification[0]))


def test_a_missing_or_damaged_folder_is_refused(analyse, tmp_path):
    with pytest.raises(fastglz.InputError, match="absent"):
        fastglz.load(tmp_path / "absent")
    analyse("fit").save(tmp_path)
    np.save(tmp_path / "gaps.npy", np.zeros(3))
    with pytest.raises(fastglz.InputError, match="gaps"):
        fastglz.load(tmp_path)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_flipped_bit_in_any_file_is_refused(analyse, command, tmp_path):
    analyse(command).save(tmp_path)
    for file in tmp_path.iterdir():
        whole = file.read_bytes()
        at = len(whole) * 3 // 4
        file.write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        with pytest.raises(fastglz.InputError, match=file.name):
            fastglz.load(tmp_path)
        file.write_bytes(whole)
    assert repr(fastglz.load(tmp_path))


def test_the_program_refuses_a_damaged_model_or_part(
    analyse, classification, program, tmp_path, capfd
):
    np.save(tmp_path / "x", classification[0])
    for command, file, use in (
        ("fit", "coef_data.npy", ("predict", "--x", tmp_path / "x.npy", "--model")),
        ("permute", "null.npy", ("merge",)),
    ):
        analyse(command).save(tmp_path / command)
        np.save(tmp_path / command / file, np.load(tmp_path / command / file) + 1e-9)
        with pytest.raises(subprocess.CalledProcessError):
            program(*use, tmp_path / command, "--out", tmp_path / "out.npy")
        assert f"{file} is damaged" in capfd.readouterr().err


def test_classes_pass_between_python_and_the_program(classification, program, tmp_path):
    x, y = classification
    labels = np.where(y, "case", "control")
    cv = fastglz.cross_validate(x, labels, family="binomial", positive_class="case", n_lambdas=5)
    cv.save(tmp_path / "cv")
    np.save(tmp_path / "x", x)
    np.save(tmp_path / "y", labels)
    data, out = ("--x", tmp_path / "x.npy"), tmp_path / "labels.csv"
    program("predict", *data, "--model", tmp_path / "cv", "--type", "class", "--out", out)
    assert list(pd.read_csv(out).iloc[:, -1]) == list(cv.predict(x, kind="class"))
    options = ["--family", "binomial", "--permutations", 2, "--n-lambdas", 3, "--alpha", 1]
    program("permute", *data, "--y", tmp_path / "y.npy", *options, "--out", tmp_path / "part")
    program("merge", tmp_path / "part", "--out", tmp_path / "merged")
    assert fastglz.load(tmp_path / "merged").classes == ["case", "control"]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_plot_has_a_title_labelled_axes_and_names(analyse, command):
    ax = analyse(command).plot()
    assert all([ax.get_title(), ax.get_xlabel(), ax.get_ylabel()])
    if command in ("fit", "bootstrap"):
        assert NAMES[1] in [text.get_text() for text in ax.get_legend().get_texts()]


def drawn(ax, values):
    ax.figure.canvas.draw()
    return any(np.array_equal(line.get_ydata(), values) for line in ax.lines)


def test_plots_show_the_results(analyse):
    paths, cv, test, resampled, gls = map(analyse, COMMANDS)
    assert drawn(paths.plot(), paths.dense(0)[:, 0])
    assert drawn(cv.plot("auc"), cv.curves["auc"].mean[0])
    assert drawn(resampled.plot(), resampled.stability_paths[0])
    ax = gls.plot(1)
    assert ax.get_xlabel() == f"t of {NAMES[1]}"
    t, expected = ax.lines[0].get_data()
    area = sum(bar.get_width() * bar.get_height() for bar in ax.patches)
    assert_allclose(expected, area * scipy.stats.t.pdf(t, gls.degrees_of_freedom))
    ax = plt.subplots()[1]
    assert test.plot(ax=ax) is ax
    assert sum(bar.get_height() for bar in ax.patches) == 9
    assert ax.lines[0].get_xdata()[0] == test.observed


@pytest.mark.parametrize("command", ["cv", "permute", "bootstrap"])
def test_a_plot_has_the_words_of_the_saved_chart(analyse, command, tmp_path):
    result = analyse(command)
    result.save(tmp_path)
    saved = {element.text for element in ElementTree.parse(next(tmp_path.glob("*.svg"))).iter()}
    ax = result.plot()
    legend = [text.get_text().replace(r"\$", "$") for text in ax.get_legend().get_texts()]
    assert {ax.get_title(), ax.get_xlabel(), ax.get_ylabel(), *legend} <= saved
    assert (NAMES[0] in legend) == (command == "bootstrap")
