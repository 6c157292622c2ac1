"""The keyword options of the functions. None, like leaving one out, is the library's default."""

import functools
import inspect
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict, TypeVar

from . import _native
from ._gpu import Gpu
from ._types import Array, Fields, Folder

Family = Literal["gaussian", "binomial", "poisson", "multinomial", "cox"]
Standardize = Literal["per-problem", "global", "none"]
Backend = Literal["auto", "cpu", "cuda", "reference"]
Precision = Literal["auto", "float64"]
Solver = Literal["auto", "admm", "cd", "gram", "newton"]
Correction = Literal["cg", "stationary"]
Metric = Literal["deviance", "auc", "accuracy", "balanced-accuracy", "mse", "r2", "concordance"]
Choice = Literal["best", "1se"]
Exchange = Literal["auto", "free", "within-blocks", "whole-blocks", "shifts"]
Named = Mapping[Any, Any]

_Function = TypeVar("_Function", bound=Callable[..., Any])


class ExecutionOptions(TypedDict, total=False):
    """Where and how a call runs. None of these changes what is computed.

    explain: print the backend, precision and routes chosen, why, and the time of each phase.
    device: the CUDA device. Default: the one that holds the arrays, or else the current one.
    stream: the CUDA stream to order all work on. Default: the default stream.
    gpu: a `Gpu`, which keeps X and its buffers for later calls, and sets the device and stream.
    progress: True or False for a progress bar, or a function of (done, total). By default a bar
        appears in terminals and notebooks once a run has taken a second.
    """

    backend: Backend | None
    precision: Precision | None
    threads: int | None
    tile_size: int | None
    memory_budget: int | None
    explain: bool | None
    device: int | None
    stream: Any
    gpu: Gpu | None
    progress: bool | Callable[[int, int], object] | None


class FitOptions(ExecutionOptions, total=False):
    """What is fitted. Also takes every `ExecutionOptions` key.

    covariates: columns beside X that are never penalised: an array, a data frame or a dict. Text
        and categorical columns become indicators.
    feature_names: default: the columns of a data frame.
    positive_class: the label that counts as 1. Default: the later one, sorted or in a Categorical.
        For a Cox model, the label of an event; 0/1, 1/2 and alive/dead need none.
    """

    family: Family | None
    alpha: float | None
    weights: Array | None
    offsets: Array | None
    covariates: Array | Named | None
    lambdas: Array | None
    n_lambdas: int | None
    lambda_min_ratio: float | None
    raw_penalties: Array | None
    penalty_factors: Array | Named | None
    groups: Array | Named | None
    group_weights: Array | Named | None
    l1_share: float | None
    lower: Array | Named | None
    upper: Array | Named | None
    scale_y: bool | None
    allow_y_in_x: bool | None
    group_classes: bool | None
    events: Array | None
    ties: Literal["breslow", "efron"] | None
    strata: Array | None
    standardize: Standardize | None
    intercept: bool | None
    feature_names: Sequence[str] | None
    align: bool | None
    by_position: bool | None
    as_is: Sequence[str] | None
    categorical: Sequence[str] | None
    positive_class: Any
    tol: float | None
    max_features: int | None
    max_iterations: int | None
    solver: Solver | None
    correction: Correction | None


class CvOptions(FitOptions, total=False):
    """How the grid is cross-validated. Also takes every `FitOptions` key but `raw_penalties`.

    blocks: each sample's run or subject; what scikit-learn calls groups.
    folds: a count (5), "loo", a label per sample, a scikit-learn splitter, or (train, test) pairs.
    client: a `dask.distributed.Client` to run on.
    """

    blocks: Array | None
    trials: Array | None
    folds: Any
    repeats: int | None
    stratify_folds: bool | None
    whole_blocks: bool | None
    alphas: Array | None
    metric: Metric | None
    choice: Choice | None
    balance_classes: bool | None
    seed: int | None
    nested: bool | None
    client: Any


class _ScheduleOptions(CvOptions, total=False):
    range: tuple[int, int] | None
    checkpoint: Folder | None
    resume: bool | None
    batch: int | None


class PermutationOptions(_ScheduleOptions, total=False):
    """What is permuted. Also takes every `CvOptions` key.

    permutations: how many ({permutations}), or your own as M x n: row i gets the response of
        `order[i]`. `orders` is the transpose, as the program reads it.
    """

    permutations: int | Array | None
    orders: Array | None
    exchange: Exchange | None
    feature_map: bool | None
    stop_after: int | None


class ScanOptions(_ScheduleOptions, total=False):
    """What is scanned. Also takes every `CvOptions` key.

    sets: a label for each feature; a list or dict of each set's features, by number or name; or a
        table of features x sets, true for a member. Of epochs, a set holds channels.
    coordinates: a row for each feature; or the mask that X was taken from, as a NIfTI image (in
        its millimetres) or a 3-D array (in voxels).
    test_names: default: the keys or labels of `sets`, or the columns of a data frame y.
    permutations: how many ({permutations}), or your own as M x n. 0 gives the scores alone.
    """

    time_points: int | None
    times: Array | None
    window: int | None
    step: int | None
    generalise: bool | None
    sets: Any
    test_names: Sequence[str] | None
    coordinates: Any
    radius: float | None
    cluster_threshold: float | None
    permutations: int | Array | None
    orders: Array | None
    exchange: Exchange | None


class BootstrapOptions(_ScheduleOptions, total=False):
    """What is resampled. Also takes every `CvOptions` key but `nested`.

    resamples: how many ({resamples}), or your own as n x R: how often each row is drawn.
    """

    resamples: int | Array | None
    draws: Array | None
    sampling: Literal["bootstrap", "half"] | None
    stratify: bool | None
    lam: float | None
    level: float | None
    stability_threshold: float | None
    false_selections: float | None


DECLARED = _native.series_options | _native.fit_options
DEFAULTS = {name: option["default"] for name, option in DECLARED.items()}
_COMMANDS = {
    CvOptions: "cv",
    PermutationOptions: "permute",
    ScanOptions: "scan",
    BootstrapOptions: "bootstrap",
}


@functools.cache
def offered(options: Any) -> frozenset[str]:
    """The keys of a TypedDict, less those that the library has no use for in that analysis."""
    unused = {name for name, one in DECLARED.items() if _COMMANDS.get(options) in one["unused_by"]}
    return frozenset(options.__optional_keys__) - unused


def program_name(option: Fields) -> tuple[str, bool]:
    """The keyword that an option's flag spells, if the program has a flag of its own for it; and
    whether that is the opposite switch."""
    flag = option["flag"].removeprefix("--").replace("-", "_")
    return flag.removeprefix("no_"), option["default"] is True and not flag.startswith("no_")


def document(subject: Any, names: Iterable[str], declared: dict[str, Fields]) -> None:
    """Adds to a docstring the library's own account of each option that it does not describe."""
    text = inspect.cleandoc(subject.__doc__ or "").format_map(DEFAULTS)
    for name in names:
        if f"\n{name}:" not in text and (option := declared.get(name)):
            choices = ", ".join(map(repr, option["choices"]))
            notes = (
                choices and f" One of {choices}.",
                option["rule"] and f" It must {option['rule']}.",
                "" if option["default"] is None else f" Default: {option['default']!r}.",
            )
            text += f"\n{name}: {option['help']}.{''.join(notes)}"
    subject.__doc__ = text


_BASES: dict[Any, Any] = {
    ExecutionOptions: object,
    FitOptions: ExecutionOptions,
    CvOptions: FitOptions,
    PermutationOptions: CvOptions,
    ScanOptions: CvOptions,
    BootstrapOptions: CvOptions,
}
for _own, _base in _BASES.items():
    _inherited = inspect.get_annotations(_base)
    document(_own, (name for name in _own.__annotations__ if name not in _inherited), DECLARED)


def spell_out(options: Any) -> Callable[[_Function], _Function]:
    """Shows help() and completion each key of `options`, as a keyword with its default."""

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        levels = [options]
        while _BASES[levels[-1]] is not object:
            levels.append(_BASES[levels[-1]])
        keys = offered(options)
        defaults = DEFAULTS | {"device": None}
        keywords = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=defaults.get(name))
            for level in levels
            for name in level.__annotations__
            if name in keys and name not in inspect.get_annotations(_BASES[level])
        ]
        shown = [one.replace(annotation=one.empty) for one in (*own, *keywords, rest)]
        vars(function)["__signature__"] = signature.replace(parameters=shown)
        sections = [level.__doc__.partition("\n\n")[2] for level in levels]
        text = "\n\n".join([inspect.cleandoc(function.__doc__ or ""), *sections])
        for name in options.__optional_keys__ - keys:
            text = re.sub(f"\n{name}:.*", "", text)
        function.__doc__ = text
        return function

    return decorate
