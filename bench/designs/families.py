"""Permutation tests of multinomial and Cox models."""

from __future__ import annotations

import fastglz
import numpy as np
from numpy.random import Generator

from . import Errors, cheap_options, design, noise, permute, rejections


@design("Multinomial, unequal classes", effect=0.9, grouped=False)
@design("Multinomial, grouped classes", effect=0.9, grouped=True)
def classes(random: Generator, effect: float, grouped: bool) -> Errors:
    y = random.permutation(np.repeat([0, 1, 2], [18, 12, 6]))
    return permute(
        random, noise(random, 36), y, effect, family="multinomial", group_classes=grouped
    )


@design("Cox, tied and censored times", strata=False)
@design("Cox, strata that differ in X and hazard", strata=True)
def survival(random: Generator, effect: float, strata: bool) -> Errors:
    x, site = noise(random, 40), np.arange(40) % 2 * strata
    death = random.exponential(np.exp(-effect * x[:, 0] - 2 * site))
    end = random.exponential(2, 40)
    test = fastglz.permutation_test(
        x + site[:, None],
        np.minimum(death, end).round(1),
        events=death <= end,
        family="cox",
        strata=site,
        ties="efron" if strata else "breslow",
        **cheap_options(random),
    )
    return rejections(test)
