"""Covariates, the marginal map and early stopping."""

from __future__ import annotations

from typing import Any

import fastglz
import numpy as np
from numpy.random import Generator
from scipy.special import expit

from . import Errors, Values, cheap_options, design, noise, planted, rejections, two_classes


def response(random: Generator, family: str, link: Values) -> dict[str, Any]:
    """y and what goes with it. Counts are overdispersed, and censoring follows the link too."""
    rows = len(link)
    if family == "gaussian":
        return {"y": link + random.normal(size=rows)}
    if family == "binomial":
        return {"y": 1.0 * (random.random(rows) < expit(link))}
    if family == "poisson":
        return {"y": random.poisson(np.exp(1 + link / 2) * random.gamma(2, 0.5, rows))}
    if family == "multinomial":
        return {"y": np.argmax(np.outer(link, [-1, 0, 1]) + random.gumbel(size=(rows, 3)), axis=1)}
    time, censoring = random.exponential(np.exp([-link, 1 - link / 2]))
    return {"y": np.minimum(time, censoring), "events": 1.0 * (time <= censoring)}


@design("Confounder as covariate: Cox", family="cox")
@design("Confounder as covariate: multinomial", family="multinomial")
@design("Confounder as covariate: counts", family="poisson")
@design("Confounder as covariate: binomial", effect=1.2, family="binomial")
@design("Confounder among 12 covariates", family="gaussian", covariates=12)
@design("Confounder as covariate: Gaussian", family="gaussian")
def confounded(random: Generator, effect: float, family: str, covariates: int = 2) -> Errors:
    z, own = noise(random, 60, covariates), noise(random, 60, 6)
    z[:, 1] = z[:, 1] > 0
    shared = z[:, 0] + z[:, 1] / 2
    x = own + np.outer(shared, random.normal(size=6))
    options = cheap_options(random) | response(random, family, shared + effect * own[:, 0])
    test = fastglz.permutation_test(x, covariates=z, **options | {"family": family, "n_lambdas": 2})
    return rejections(test)


@design("Age that acts only in one sex", shape="interaction", family="gaussian")
@design("Twelve sites, as numbers", shape="sites", family="gaussian")
@design("A step in age", shape="step", family="gaussian")
@design("Age along a wave", shape="wave", family="gaussian")
@design("Age along a U: Cox", shape="u", family="cox")
@design("Age along a U: binomial", effect=1.2, shape="u", family="binomial")
@design("Age along a U: Gaussian", shape="u", family="gaussian")
def curved(random: Generator, effect: float, shape: str, family: str) -> Errors:
    age, sex, site = random.uniform(20, 80, 100), random.integers(2, size=100), np.arange(100) % 12
    bend, covariates = {
        "u": (((age - 50) / 17) ** 2 - 1, {"age": age}),
        "wave": (1.5 * np.sin(age / 4), {"age": age}),
        "step": (2.0 * (age > 58), {"age": age}),
        "sites": (random.normal(size=12)[site], {"site": site}),
        "interaction": ((age - 50) / 12 * sex, {"age": age, "sex": sex}),
    }[shape]
    own = noise(random, 100, 6)
    x = own + np.outer(bend, random.normal(size=6))
    options = cheap_options(random) | response(random, family, bend + 0.7 * effect * own[:, 0])
    options |= {"family": family, "n_lambdas": 2, "covariates": covariates}
    return rejections(fastglz.permutation_test(x, **options))


@design("One site noisier, and not given", cause="hidden")
@design("Spread that grows with age", cause="age")
@design("One site noisier in X and y", cause="site")
def spread(random: Generator, effect: float, cause: str) -> Errors:
    site, age = np.repeat([0, 1, 2], [50, 30, 20]), random.uniform(20, 80, 100)
    scale = np.exp((age - 50) / 30) if cause == "age" else np.array([1, 1, 2.5])[site]
    x = noise(random, 100, 20) * scale[:, None]
    y = random.normal(0, scale) + effect * x[:, 0]
    options = cheap_options(random) | {"n_lambdas": 2}
    if cause == "age":
        y, options["covariates"] = y + age / 30, {"age": age}
    elif cause == "site":
        x, y = x + noise(random, 3, 20)[site], y + site
        options["covariates"] = {"site": np.array(list("abc"))[site]}
    return rejections(fastglz.permutation_test(x, y, **options))


@design("Marginal map, correlated features")
def marginal(random: Generator, effect: float) -> Errors:
    y = two_classes(random, 40)
    x = planted(noise(random, 40, 30) + noise(random, 40, 1), y, effect)
    options = cheap_options(random) | {"n_lambdas": 1, "folds": 2}
    test = fastglz.permutation_test(x, y, family="binomial", **options)
    return rejections(test)


@design("`--stop-after 5`, of 199")
def stopping(random: Generator, effect: float) -> Errors:
    y = random.normal(size=40)
    options = cheap_options(random) | {"permutations": 199, "stop_after": 5, "n_lambdas": 2}
    test = fastglz.permutation_test(planted(noise(random, 40), y, effect), y, **options)
    return rejections(test)
