"""The commands that are timed."""

from __future__ import annotations

from dataclasses import dataclass

from .. import workloads
from .data import Maker, factors, linked, paper, separable


@dataclass(frozen=True)
class Row:
    command: str
    name: str
    family: str
    alpha: float = 1
    make: Maker | None = None  # Without one, the name is that of a real data set.
    resamples: int = 0

    @property
    def title(self) -> str:
        return f"{self.command} {self.name} {self.family}"


def generated(command: str, name: str, n: int, p: int, family: str, resamples: int = 0) -> Row:
    return Row(command, name, family, 1, factors(n, p, family), resamples)


ROWS = [
    Row("permute", "fmri", "binomial", 0.7, paper(workloads.fmri), 199),
    Row("permute", "leukemia_all", "binomial", 0.7, resamples=999),
    Row("permute", "riboflavin", "gaussian", resamples=999),
    Row("permute", "scrna_counts", "poisson", resamples=999),
    Row("permute", "sorlie_survival", "cox", resamples=999),
    Row("permute", "haxby_timeseries", "multinomial", 0.7, resamples=39),
    generated("permute", "square", 271, 400, "multinomial", 39),
    generated("permute", "tall", 20_000, 100, "gaussian", 39),
    generated("permute", "tall", 20_000, 100, "binomial", 39),
    generated("permute", "small", 100, 20, "binomial", 999),
    Row("bootstrap", "eeg", "binomial", 0.5, paper(workloads.eeg), 200),
    Row("cv", "fmri", "binomial", 0.7, paper(workloads.fmri)),
    Row("cv", "leukemia_all", "binomial", 0.7),
    Row("cv", "wheat_yield", "gaussian"),
    Row("cv", "linked", "gaussian", 1, linked),
    Row("cv", "separable", "multinomial", 1, separable),
    Row("cv", "christensen_tissues", "multinomial"),
    Row("cv", "pbmc_celltypes", "multinomial"),
    Row("cv", "sorlie_survival", "cox"),
    generated("cv", "small", 100, 20, "binomial"),
    generated("cv", "square", 1000, 1000, "poisson"),
    *(generated("cv", "tall", 50_000, 200, family) for family in ("gaussian", "binomial", "cox")),
    generated("cv", "tall", 10_000, 100, "multinomial"),
]
