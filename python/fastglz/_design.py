"""The data matrix, prepared once."""

from collections.abc import Sequence
from typing import Any, Unpack

from numpy.typing import NDArray

from . import _arguments, _arrays, _names, _native
from ._native import InputError
from ._options import DEFAULTS, ExecutionOptions, Standardize, spell_out
from ._pickles import Pickled, version_of, versioned
from ._types import Array, Fields


class Design(Pickled):
    """A checked, immutable copy of X that any number of calls and threads may share.

    Every function accepts one in place of X, and then skips its own preparation.
    """

    _row_heading = ""
    _borrows = False  # The caller's array, for the length of one call.
    _searched = False  # For codes of missing values and for identifiers, and found to have none.

    @spell_out(ExecutionOptions)
    def __init__(
        self,
        X: Array,
        *,
        standardize: Standardize = DEFAULTS["standardize"],
        intercept: bool = DEFAULTS["intercept"],
        feature_names: Sequence[str] | None = None,
        **options: Unpack[ExecutionOptions],
    ) -> None:
        values = _arguments.given("Design", options, ExecutionOptions) | {
            "X": X,
            "standardize": standardize,
            "intercept": intercept,
            "progress": None,
        }
        if X is None:
            raise InputError("X is None")
        with _names.in_errors(values, X=None if feature_names is None else list(feature_names)):
            arguments = _arguments.convert(values)
            if len(shape := getattr(X, "shape", None) or arguments["X"].shape) != 2:
                raise InputError(f"X has shape {tuple(shape)}; it must be samples x features")
            self._prepared = (_native.borrow if self._borrows else _native.prepare)(arguments)
        self._rows, self._row_heading = _names.row_names(X), _names.row_heading(X)
        self._device: int | None = _arrays.device_of("X", X)
        self.feature_names = checked_names(feature_names, shape[1]) or _arrays.column_names(X)

    @property
    def values(self) -> NDArray[Any]:
        """X as it was given, read-only and in host memory."""
        return self._prepared.values()

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def __repr__(self) -> str:
        options = ", ".join(f"{key}={value!r}" for key, value in self._prepared.options().items())
        return f"<Design: {self.shape[0]:,} samples x {self.shape[1]:,} features, {options}>"

    def __getstate__(self) -> Fields:
        options = self._prepared.options() | {"feature_names": self.feature_names}
        return versioned(
            values=self.values, options=options, row_names=self._rows, row_heading=self._row_heading
        )

    def __setstate__(self, state: Fields) -> None:
        if version_of(state) == 0:
            self._rows = state["_rows"]
            return
        vars(self).update(vars(Design(state["values"], **state["options"])))
        self._rows, self._row_heading = state["row_names"], state.get("row_heading", "")


class _Borrowing(Design):
    _borrows = True


def _rebuild(values: Array, options: Fields) -> Design:
    """Pickles from before 0.2.0 call this by name."""
    return Design(values, **options)


def checked_names(names: Sequence[str] | None, features: int) -> list[str] | None:
    if names is None:
        return None
    if len(names) != features:
        raise InputError(f"feature_names has {len(names)} names, but X has {features} columns")
    return [str(name) for name in names]


def take_design(X: Array | Design, values: Fields) -> Design:
    """The design for a call. Moves what concerns it out of `values`, and its names in."""
    wanted = {name: values.pop(name) for name in ("standardize", "intercept") if name in values}
    if isinstance(X, Design):
        design = X
        for name, value in wanted.items():
            if (fixed := design._prepared.options()[name]) != value:
                raise InputError(f"{name} is {value!r}, but the Design was made with {fixed!r}")
    else:
        execution: Fields = {name: values.get(name) for name in ExecutionOptions.__optional_keys__}
        del execution["explain"]
        design = _Borrowing(X, **wanted, **execution, feature_names=values.get("feature_names"))
    if design._device is not None:
        values.setdefault("device", design._device)
    names = checked_names(values.get("feature_names"), design.shape[1])
    values["feature_names"] = names or design.feature_names
    return design
