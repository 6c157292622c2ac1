"""The results of cross-validation, permutation tests and bootstraps.

Pickles from before 0.2.0 look for `GridPoint` and `Curve` in this module too.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

from numpy.typing import NDArray

from . import _arrays, _classes, _native, _plots, _status
from ._options import Named
from ._paths import Kind, LastFits, Paths
from ._pickles import Pickled, version_of, versioned
from ._scores import Curve, GridPoint, Performance, performance_fields
from ._status import Status
from ._types import Array, Fields, Floats, Folder, Integers, from_fields


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Pickled):
    """What every resampling result has. It keeps the library's own encoding of itself, which is
    what gets pickled, merged and saved.

    plan, plan_reason: how rows were held out, permuted or drawn, for a paper's methods; and why.
    routes: how many fits each route made.
    scale_y: whether y was scaled. To fit at one of the lambdas again, give this too.
    """

    _codec: ClassVar["_native.Codec"]

    samples: int
    features: int
    family: str
    backend: str
    solver: str
    routes: dict[str, int]
    scale_y: bool
    feature_names: list[str] | None
    covariate_names: list[str] | None
    classes: list[str] | None
    settings: dict[str, Any]
    status_counts: dict[Status, int]
    plan: str | None
    plan_reason: str | None
    warnings: list[str]
    _description: str
    _encoded: bytes

    @classmethod
    def _decode(cls, encoded: bytes) -> Self:
        """Pickles from before 0.2.0 call this by name, on the classes of this module."""
        fields = cls._codec.decode(encoded)
        settings = json.loads(fields["settings"] or "{}")
        fields["classes"] = settings.pop("classes", None) or fields["class_names"]
        fields["stratum_names"] = settings.pop("strata", None)
        fields["offsets"] = settings.get("resampling", {}).get("offsets", False)
        return from_fields(
            cls,
            fields | cls._shaped(fields),
            settings=settings,
            status_counts=_status.named(fields["fits"]),
            _description=fields["description"].rstrip()
            + _classes.summary_line(fields["classes"], fields["family"]),
            _encoded=encoded,
        )

    @staticmethod
    def _shaped(fields: Fields) -> Fields:
        """The attributes that differ from the library's fields, which come in their shapes."""
        raise NotImplementedError

    def save(self, folder: Folder) -> None:
        """Writes the folder that the command line writes. `fastglz.load` reads it."""
        self._codec.save(self._encoded, folder)

    def __getstate__(self) -> Fields:
        return versioned(archive=self._encoded)

    def __setstate__(self, state: Fields) -> None:
        version_of(state)
        _attributes(self).update(vars(self._decode(state["archive"])))

    def __repr__(self) -> str:
        return self._description


_POINTS = ("best", "one_standard_error", "chosen")
_attributes = vars(Pickled)["__dict__"].__get__
"""Those that a result has so far."""


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation(Analysis, Performance):
    """A grid of A alphas and L lambdas scored on held-out rows, and the model refitted at its best.

    lambdas, nonzeros: A x L.
    curves: every metric of the family, by name; `metric` names the one optimised.
    best, one_standard_error, chosen: points of the grid. Their scores are tuned, so report `score`;
        `Performance` describes that, its interval, and the held-out predictions.
    model: the one fit to all rows at `chosen`; see also `coef`, `intercept` and `predict`. A
        multinomial `coef` is C x p.
    """

    _codec = _native.cv

    alphas: Floats
    lambdas: Floats
    metric: str
    curves: dict[str, Curve]
    nonzeros: Floats
    best: GridPoint
    one_standard_error: GridPoint
    chosen: GridPoint
    model: Paths

    @staticmethod
    def _shaped(fields: Fields) -> Fields:
        best, sparser = GridPoint(**fields["best"]), GridPoint(**fields["one_standard_error"])
        shared = ["feature_names", "classes", "offsets", "stratum_names"]
        shared += ["covariate_names", "covariate_references"]
        described = {name: fields.get(name) for name in shared}
        unnested = {} if fields["nested_choices"] else {"nested_score": None}
        return {
            **performance_fields(fields),
            "metric": fields["curves"][0]["metric"],
            "curves": {
                curve["metric"]: from_fields(Curve, curve, **unnested) for curve in fields["curves"]
            },
            "best": best,
            "one_standard_error": sparser,
            "chosen": best if fields["choice"] == "best" else sparser,
            "model": Paths._from_native(fields["model"] | described),
        }

    @classmethod
    def _unopened(cls, packed: _native.PackedCv) -> Self:
        """Opening a result costs more than a ridge model's fits, so a batch's wait until read."""
        result = object.__new__(cls)
        _attributes(result).update(
            _packed=packed, warnings=packed.warnings(), status_counts=_status.named(packed.fits())
        )
        return result

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            known = _attributes(self)
            if (packed := known.get("_packed")) is not None and name in _POINTS:
                known.update(zip(_POINTS, (GridPoint(**p) for p in packed.points()), strict=True))
            elif packed is not None and name in self.__dataclass_fields__:
                known.update(vars(self._decode(packed.encode())) | known)
                known.pop("_packed", None)
            return object.__getattribute__(self, name)

        @property
        def __dict__(self) -> Fields:
            getattr(self, "curves", None)  # Opens it.
            return _attributes(self)

    def _last_fits(self) -> LastFits:
        if (packed := _attributes(self).get("_packed")) is None:
            return self.model._last_fits()
        coef, intercepts, gaps = packed.last_fit()
        return LastFits(coef.reshape(len(intercepts), -1), intercepts, gaps)

    @property
    def coef(self) -> Floats:
        coef = self._last_fits().coef
        return coef if len(coef) > 1 else coef[0]

    @property
    def intercept(self) -> Any:
        """A number, or one for each class."""
        values = self._last_fits().intercepts
        return values if len(values) > 1 else float(values[0])

    @property
    def covariate_coef(self) -> Floats | None:
        return None if self.model.covariate_coef is None else self.model.covariate_coef[0, 0]

    def predict(
        self,
        X: Array,
        *,
        kind: Kind = "response",
        offsets: Array | None = None,
        covariates: Array | Named | None = None,
        as_is: Sequence[str] = (),
    ) -> NDArray[Any]:
        """The refitted model's mean for each row of X, or another `kind` of `Paths.predict`."""
        return self.model.predict(
            X, 0, 0, kind=kind, offsets=offsets, covariates=covariates, as_is=as_is
        )

    def survival(self, X: Array, times: Array, **options: Any) -> Floats:
        """The refitted Cox model's `Paths.survival`."""
        return self.model.survival(X, times, **options)

    def plot_confusion(self, *, ax: Any = None) -> Any:
        """Draws a multinomial model's confusion matrix, and returns the Matplotlib axes."""
        return _plots.draw(ax, _native.confusion_chart(self._encoded))

    def plot(self, metric: str | None = None, *, ax: Any = None) -> Any:
        """Draws a metric against lambda, and returns the Matplotlib axes."""
        metric = (metric or self.metric).replace("_", "-")
        if metric not in self.curves:
            raise _native.InputError(f"metric is {metric!r}; choose from {', '.join(self.curves)}")
        curve = list(self.curves).index(metric)
        return _plots.draw(ax, _native.validation_chart(self._encoded, curve))


@dataclass(frozen=True, repr=False, eq=False)
class Resampled(Analysis):
    """A result made of numbered resamples.

    planned, completed: the resamples of the whole run, and those held here.
    ranges: which ones are held here, as (first, last) with `last` excluded.
    flagged: how many had a degenerate or unconverged fit. They count like any other.
    covariate_coef: of the fit that gave `coef`; None without covariates.
    """

    _codec: ClassVar["_native.MergingCodec"]

    planned: int
    ranges: list[tuple[int, int]]
    flagged: int
    covariate_coef: Floats | None

    @staticmethod
    def _shaped(fields: Fields) -> Fields:
        return {
            "ranges": [(part["first"], part["last"]) for part in fields["ranges"]],
            "covariate_coef": fields["covariate_coefficients"],
        }

    @property
    def completed(self) -> int:
        return sum(last - first for first, last in self.ranges)


@dataclass(frozen=True, repr=False, eq=False)
class PermutationTest(Resampled, Performance):
    """A cross-validated score, and its distribution under permuted responses.

    score, interval: the nested score, which is the one to report; see `Performance`.
    observed: the statistic, which is the best score of the grid.
        With covariates it is the gain over `baseline_score`, their own, and higher is better.
    best: where on the grid that is.
    null: the same statistic for each permutation.
    p_value: (1 + permutations at least as good) / (1 + permutations).
    stopped_at: the permutations that it took to reach `stop_after`, or 0; p is then their ratio.
    distinct_permutations: how many labellings the design allows; 0 for your own permutations.

    The feature map is None if it was not asked for. Its null hypothesis is that y is unrelated to
    all of X.

    coef: fitted to all rows.
    feature_statistics: the peak along the path of penalty x |coef| x standard deviation.
    feature_p_values, corrected_p_values: raw, and family-wise by the maximum statistic.
    null_maxima: each permutation's largest statistic.
    marginal_correlations: of each feature with y, given the covariates. A feature that only
        correlates with a cause has one too.
    marginal_p_values, marginal_null_maxima: family-wise, by each permutation's largest.
    marginal_raw_p_values, marginal_fdr_p_values: uncorrected, and by Benjamini and Hochberg's rule.
    patterns: the slope of each feature on the model's linear predictor.
    """

    _codec = _native.permute

    metric: str
    exchange: str
    pooled: bool
    observed: float
    best: GridPoint
    null: Floats
    p_value: float
    distinct_permutations: float
    coef: Floats | None
    feature_statistics: Floats | None
    feature_p_values: Floats | None
    corrected_p_values: Floats | None
    null_maxima: Floats | None
    marginal_correlations: Floats | None
    marginal_p_values: Floats | None
    marginal_raw_p_values: Floats | None
    marginal_fdr_p_values: Floats | None
    marginal_null_maxima: Floats | None
    patterns: Floats | None
    stopped_at: int

    @staticmethod
    def _shaped(fields: Fields) -> Fields:
        return {
            **Resampled._shaped(fields),
            **performance_fields(fields),
            "coef": fields["coefficients"],
            "observed": fields["observed"]["score"],
            "best": GridPoint(**fields["observed"]),
        }

    def plot(self, *, ax: Any = None) -> Any:
        """Draws the null distribution and the observed score, and returns the Matplotlib axes."""
        return _plots.draw(ax, _native.null_chart(self._encoded))


@dataclass(frozen=True, repr=False, eq=False)
class Bootstrap(Resampled):
    """Each feature's behaviour over R resamples of the rows.

    At the lambda `lam`, with one entry per feature: `coef` (fitted to all rows),
    `selection_frequency`, `mean`, `standard_error`, and the spread from `lower` to `upper`, which
    holds the share `level` of the resamples. These describe the penalised estimate, which is shrunk
    towards zero; the spread is no confidence interval for the true coefficient.
    `resampled_coef` has every resample's coefficients there, as an R x p SciPy CSR array.
    Multinomial coefficients are C x p, and a feature is selected if any class has it.

    stability_paths: p x L selection frequencies.
    stability: each feature's highest frequency at the first `stability_lambdas` lambdas, which
        keep the expected number of false stable features within `false_selections`.
    stable_features: those that reach `stability_threshold`.
    unselectable: the unpenalised, excluded and constant features, whose stability is 0.
    """

    _codec = _native.bootstrap

    sampling: str
    alpha: float
    lambdas: Floats
    lambda_index: int
    level: float
    coef: Floats
    selection_frequency: Floats
    mean: Floats
    standard_error: Floats
    lower: Floats
    upper: Floats
    resampled_coef: Any
    selection_counts: Integers
    stability_threshold: float
    false_selections: float
    stability_lambdas: int
    stability: Floats
    stable_features: Integers
    unselectable: Integers

    @staticmethod
    def _shaped(fields: Fields) -> Fields:
        features = fields["features"]
        return {
            **Resampled._shaped(fields),
            "coef": fields["coefficients"],
            "resampled_coef": _arrays.csr(
                fields["values"], fields["indices"], fields["indptr"], fields["links"] * features
            ),
        }

    @property
    def lam(self) -> float:
        return float(self.lambdas[self.lambda_index])

    @property
    def stability_paths(self) -> Floats:
        return self.selection_counts / float(self.completed)

    def plot(self, *, ax: Any = None) -> Any:
        """Draws the stability paths, and returns the Matplotlib axes."""
        return _plots.draw(ax, _native.stability_chart(self._encoded))
