"""The program, Python and R agree on each awkward input, and with a plain likelihood's optimum."""

import interfaces
import numpy as np
import pytest
from awkward import CASES
from scipy.optimize import minimize
from scipy.special import logsumexp


def unpenalised(family, x, y, covariates=None, offsets=0, events=None):
    """The slopes of x, by class, and for a Gaussian y the fitted means."""
    rows, features = x.shape
    design = np.column_stack(
        [x - x.mean(axis=0), np.ones(rows), *([] if covariates is None else covariates.T)]
    )
    if family == "gaussian":
        slopes = np.linalg.lstsq(design, y, rcond=None)[0]
        return slopes[np.newaxis, :features], design @ slopes
    links = 3 if family == "multinomial" else 1

    def loss(slopes):
        link = design @ slopes.reshape(links, -1).T + offsets
        if family == "binomial":
            return np.sum(np.logaddexp(0, link[:, 0]) - y * link[:, 0])
        if family == "multinomial":
            return np.sum(logsumexp(link, axis=1) - link[np.arange(rows), y])
        at_risk = y >= y[:, np.newaxis]
        return np.sum(events * (np.log(at_risk @ np.exp(link[:, 0])) - link[:, 0]))

    return minimize(loss, np.zeros(links * design.shape[1])).x.reshape(links, -1)[
        :, :features
    ], None


@pytest.fixture(scope="module")
def in_r(tmp_path_factory):
    outcomes = interfaces.all_in_r(CASES.values(), tmp_path_factory.mktemp("r"))
    return dict(zip(CASES, outcomes, strict=True))


@pytest.mark.parametrize("interface", ["program", "python", "r"])
@pytest.mark.parametrize("name", CASES)
def test_each_interface_reads_it_rightly_or_names_the_cause(name, interface, tmp_path, request):
    case = CASES[name]
    if interface == "r":
        outcome = request.getfixturevalue("in_r")[name]
    else:
        outcome = (
            interfaces.in_python(case)
            if interface == "python"
            else interfaces.in_program(case, tmp_path)
        )
    assert isinstance(outcome, str) == bool(case.refusal), outcome
    if case.refusal:
        assert case.refusal in outcome
        return
    numbers, classes = np.ravel(outcome[0]), outcome[1]
    if case.sizes:
        assert list(numbers) == case.sizes
        return
    slopes, means = unpenalised(case.given["family"], **case.means)
    if len(slopes) > 1:  # Only the differences between classes are determined.
        numbers, slopes = (one - one[0] for one in (numbers.reshape(slopes.shape), slopes))
    np.testing.assert_allclose(
        numbers.ravel(), slopes.ravel() if case.new is None else means, atol=2e-4
    )
    assert case.classes in (None, classes)
