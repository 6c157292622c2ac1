"""Scans: a permutation test for each time, set of features, searchlight or response."""

from dataclasses import dataclass
from typing import Any, Unpack

from . import _arguments, _arrays, _dask, _names, _native, _plots, _resampling, _scan_inputs
from ._options import ScanOptions, spell_out
from ._results import Resampled
from ._types import Array, Fields, Floats, Integers


@dataclass(frozen=True, repr=False, eq=False)
class Scan(Resampled):
    """Tests that share their permutations. Arrays have an entry for each test, unless noted.

    kind: "times", "sets", "searchlights" or "responses".
    times: the middle of each window.
    sizes: how many features each test has.
    scores, intervals, majority_shares, optimistic: as in `Performance`; with covariates, of the
        gain. The intervals are tests x 2, and the shares come with accuracy.
    statistics: the best of each test's grid. Nulls and clusters use it.
    lambdas, alphas: the point of that grid that `choice` takes.
    generalisation: training window x test window, if it was asked for.

    The rest is None without permutations.

    p_values: uncorrected.
    corrected_p_values: family-wise, against `null_maxima`, each permutation's best statistic.
    null_quantiles: the 5%, 50% and 95% quantiles of the statistics in a few further permutations.
    null_levels: each column's median there, if they differ. The maxima are then gains over these.
    fdr_p_values: by Benjamini and Hochberg's rule.
    clusters: for tests that have neighbours, each one's cluster, or -1. A cluster is neighbours
        that beat `cluster_threshold`, and its entry of `cluster_masses` is their summed margin.
    cluster_p_values: that of each test's cluster, against `null_cluster_masses`; or 1.
    """

    _codec = _native.scan

    kind: str
    metric: str
    exchange: str
    pooled: bool
    test_names: list[str] | None
    times: Floats | None
    sizes: Integers
    scores: Floats
    intervals: Floats | None
    majority_shares: Floats | None
    optimistic: bool
    statistics: Floats
    lambdas: Floats
    alphas: Floats
    generalisation: Floats | None
    null_quantiles: Floats | None
    null_levels: Floats | None
    null_maxima: Floats | None
    p_values: Floats | None
    corrected_p_values: Floats | None
    fdr_p_values: Floats | None
    cluster_threshold: float | None
    clusters: Integers | None
    cluster_masses: Floats | None
    null_cluster_masses: Floats | None
    cluster_p_values: Floats | None

    @staticmethod
    def _shaped(fields: Fields) -> Fields:
        return Resampled._shaped(fields) | {"optimistic": fields["tuned"] and not fields["nested"]}

    def plot(self, *, generalisation: bool = False, ax: Any = None) -> Any:
        """Draws the scores, or else the generalisation matrix, and returns the Matplotlib axes."""
        return _plots.draw(ax, _native.scan_chart(self._encoded, generalisation))


@spell_out(ScanOptions)
def scan(X: Any, y: Array, **options: Unpack[ScanOptions]) -> Scan:
    """Finds where and when X predicts y, with p-values that allow for having looked everywhere.

    There is a test for each of `sets`, or for a searchlight around each of `coordinates`; or else
    for each time of an X that is samples x channels x times, or MNE's Epochs; or else for each
    column of y.

    >>> course = fastglz.scan(epochs, y, family="binomial", alpha=0, lambdas=[0.1])
    >>> course.times[course.cluster_p_values <= 0.05]
    """
    values = _arguments.given("scan", options, ScanOptions)
    _resampling.take_orders(values)
    X, channels = _scan_inputs.flatten_epochs(X, values)
    if "coordinates" in values:
        values["coordinates"] = _scan_inputs.centres(values["coordinates"])
    sets = _scan_inputs.sets_of(values.pop("sets"), X, channels) if "sets" in values else {}
    design = _resampling.prepare(X, y, values, channels, **sets)
    by_column = all(values.get(name) is None for name in ("sets", "coordinates", "times"))
    names = _arrays.column_names(y) if by_column and not values.get("time_points") else None
    if "class_names" in values and _arrays.on_host("y", values["y"]).shape[1:] == (1,):
        names = None  # They may be those of one problem's classes.
    if (names := values.get("test_names", names)) is not None:
        values["test_names"] = _names.texts(names)
    result = Scan._decode(_resampling.run("scanning", _native.run_scan, _dask.scan, design, values))
    _resampling.warn_of(result)
    return result
