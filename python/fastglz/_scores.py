"""Held-out scores: of a point, of a grid, and of the tuned models."""

from dataclasses import dataclass

from ._pickles import Pickled
from ._types import Fields, Floats, Integers


@dataclass(frozen=True)
class GridPoint(Pickled):
    """A lambda and an alpha, with their cross-validated score."""

    alpha: float
    lam: float
    score: float
    alpha_index: int
    lambda_index: int


@dataclass(frozen=True, eq=False)
class Curve(Pickled):
    """One metric over the grid of A alphas and L lambdas.

    mean, standard_error: A x L.
    fold_scores: folds x A x L; NaN where undefined.
    pooled: some fold has no score of its own, so all held-out rows were scored together.
    nested_score: of the folds' own tuned models; None with `nested=False`.
    """

    mean: Floats
    standard_error: Floats
    fold_scores: Floats
    pooled: bool
    nested_score: float | None = None


@dataclass(frozen=True, eq=False)
class Score:
    """One metric of the held-out predictions: its value, its interval, and each fold's own."""

    score: float
    interval: tuple[float, float] | None
    fold_scores: Floats


def _interval(ends: Floats | None) -> tuple[float, float] | None:
    return None if ends is None else (float(ends[0]), float(ends[1]))


@dataclass(frozen=True, repr=False, eq=False)
class Performance:
    """How well held-out rows are predicted. Each fold uses the lambda and alpha that its own
    training rows chose; with `nested=False`, those that all the folds chose together.

    score: the optimised metric, and the one to report.
    interval: 95%, for the score on new data of the model fitted to all rows; None if `optimistic`.
    scores: every metric of the family, by name.
    optimistic: the rows that are scored also chose lambda and alpha.
    baseline_score, gain: the covariates' own score, and the share of their deviance or MSE that X
        removes, or the rise in any other metric.
    majority_share: the accuracy of always naming the commonest class.
    unscored_samples: how many are left out of a fold's scores, as it trains on none of their class.
    fold_labels, predictions: n x repeats; -1 and NaN for a row that is never held out.
    confusion: C x C, the held-out weight of each true class that was predicted as each. Only a
        multinomial model has one; its predictions are n x repeats x C.
    nested_score, nested_standard_error: `score` and its error over the folds, if it is nested.
    nested_choices: each fold's own choice, with its held-out score.
    """

    score: float
    interval: tuple[float, float] | None
    scores: dict[str, Score]
    optimistic: bool
    baseline_score: float | None
    gain: float | None
    majority_share: float | None
    unscored_samples: int
    folds: int
    fold_labels: Integers
    predictions: Floats
    confusion: Floats | None
    nested_score: float | None
    nested_standard_error: float | None
    nested_choices: list[GridPoint]


def performance_fields(fields: Fields) -> Fields:
    return {
        "interval": _interval(fields["interval"]),
        "scores": {
            one["metric"]: Score(one["score"], _interval(one["interval"]), one["fold_scores"])
            for one in fields["scores"]
        },
        "optimistic": fields["tuned"] and not fields["nested_choices"],
        "nested_choices": [GridPoint(**point) for point in fields["nested_choices"] or ()],
    }
