"""The commands that are timed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import workloads
from ..run import Run
from .data import Data, Maker, factors, linked, paper, real, separable, without_class


@dataclass(frozen=True)
class Row:
    command: str
    name: str
    family: str
    alpha: float = 1
    make: Maker | None = None  # Without one, the name is that of a real data set.
    resamples: int = 0
    dropped_class: int | None = None

    @property
    def title(self) -> str:
        return f"{self.command} {self.name} {self.family}"

    def load(self, run: Run) -> Data | None:
        """Its data, with X in float32, unless the run leaves the row out or lacks them."""
        if not run.wants(self.title):
            return None
        if self.make:
            data = self.make(np.random.default_rng(0), run.quick)
        elif not run.quick and (folder := run.real(self.name)):
            data = real(folder)
        else:
            return None
        if self.dropped_class is not None:
            data = without_class(data, self.dropped_class)
        return data | {"x": data["x"].astype(np.float32)}

    def options(self, run: Run) -> dict[str, object]:
        """All that is set besides the data."""
        name = {"permute": "permutations", "bootstrap": "resamples"}.get(self.command)
        count = {name: run.count(self.resamples)} if name else {}
        return {"family": self.family, "alpha": self.alpha, **count}

    def repeats(self, run: Run) -> int:
        """How many calls of a peer the command stands for. A test also fits the observed y."""
        return run.count(self.resamples) + (self.command == "permute") if self.resamples else 1


def generated(command: str, name: str, n: int, p: int, family: str, resamples: int = 0) -> Row:
    return Row(command, name, family, 1, factors(n, p, family), resamples)


FMRI_TEST = Row("permute", "fmri", "binomial", 0.7, paper(workloads.fmri), 199)
FMRI_CV = Row("cv", "fmri", "binomial", 0.7, paper(workloads.fmri))
SMALL_CV = generated("cv", "small", 100, 20, "binomial")
HAXBY_TEST = Row("permute", "haxby_timeseries", "multinomial", 0.7, resamples=39, dropped_class=0)
ROWS = [
    FMRI_TEST,
    Row("permute", "leukemia_all", "binomial", 0.7, resamples=999),
    Row("permute", "riboflavin", "gaussian", resamples=999),
    Row("permute", "scrna_counts", "poisson", resamples=999),
    Row("permute", "sorlie_survival", "cox", resamples=999),
    HAXBY_TEST,
    generated("permute", "square", 271, 400, "multinomial", 39),
    generated("permute", "tall", 20_000, 100, "gaussian", 39),
    generated("permute", "tall", 20_000, 100, "binomial", 39),
    generated("permute", "small", 100, 20, "binomial", 999),
    Row("bootstrap", "eeg", "binomial", 0.5, paper(workloads.eeg), 200),
    FMRI_CV,
    Row("cv", "leukemia_all", "binomial", 0.7),
    Row("cv", "wheat_yield", "gaussian"),
    Row("cv", "linked", "gaussian", 1, linked),
    Row("cv", "separable", "multinomial", 1, separable),
    Row("cv", "christensen_tissues", "multinomial"),
    Row("cv", "pbmc_celltypes", "multinomial"),
    Row("cv", "sorlie_survival", "cox"),
    SMALL_CV,
    generated("cv", "square", 1000, 1000, "poisson"),
    *(generated("cv", "tall", 50_000, 200, family) for family in ("gaussian", "binomial", "cox")),
    generated("cv", "tall", 10_000, 100, "multinomial"),
]
