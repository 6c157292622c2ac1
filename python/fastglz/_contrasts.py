"""Contrasts that name their regressors."""

import ast
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import _arrays, _inputs, _names
from ._native import InputError
from ._types import Floats


def _evaluate(node: ast.expr, regressors: int) -> Floats:
    """The weight of each regressor, and last a constant. Regressor j is spelled _j."""
    match node:
        case ast.Name(id=name):
            return np.eye(1, regressors + 1, int(name[1:])).ravel()
        case ast.Constant(value=int() | float() as number):
            return np.append(np.zeros(regressors), number)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _evaluate(operand, regressors) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=operator, right=right):
            a, b = _evaluate(left, regressors), _evaluate(right, regressors)
            if isinstance(operator, ast.Add | ast.Sub):
                return a + b if isinstance(operator, ast.Add) else a - b
            if isinstance(operator, ast.Mult) and not (a[:-1].any() and b[:-1].any()):
                return a * float(b[-1]) if a[:-1].any() else b * float(a[-1])
            if isinstance(operator, ast.Div) and b[-1] != 0 and not b[:-1].any():
                return a / float(b[-1])
    raise SyntaxError


def _parse(text: str, regressors: Sequence[str]) -> Floats:
    """The weights of a sum such as "(face + body) / 2 - house"."""
    longest_first = "|".join(map(re.escape, sorted(regressors, key=len, reverse=True)))

    def numbered(found: re.Match[str]) -> str:
        if regressors.count(found[0]) != 1:
            raise InputError(
                f"the contrast {text!r} names {found[0]!r}, which is not one column of the design; "
                f"its columns are {', '.join(regressors[:20])}"
            )
        return f"_{regressors.index(found[0])}"

    formula = re.sub(rf"(?<![\w.])(?:{longest_first}|[^\W\d][\w.]*)(?![\w.])", numbered, text)
    try:
        weights = _evaluate(ast.parse(formula.strip(), mode="eval").body, len(regressors))
        if weights[-1] == 0:
            return weights[:-1]
    except (SyntaxError, ValueError, RecursionError):
        pass
    raise InputError(f"the contrast {text!r} is not a sum of regressors, such as '2 * a - b - c'")


def _spread(names: list[str], weights: Floats, regressors: Sequence[str]) -> Floats:
    """Named columns of weights, among those of all regressors. The others are 0."""
    design = {
        "subject": "the design",
        "rows": 1,
        "cols": len(regressors),
        "column_names": regressors,
    }
    named = {"subject": "contrasts", "view": weights, "column_names": names}
    tables = {"design": design, "contrasts": named}
    return _inputs.matrix_of(
        _inputs.coded_tables(tables, {"name_remedy": "correct the name"})["contrasts"]
    )


def _is_named(contrast: Any) -> bool:
    return isinstance(contrast, str) or _names.entries(contrast) is not None


def _one(contrast: Any, regressors: Sequence[str] | None, stream: int) -> Floats:
    if regressors is None and isinstance(contrast, str | Mapping):
        raise InputError("a contrast names regressors, but the design has no column names")
    if regressors is not None and isinstance(contrast, str):
        return _parse(contrast, regressors)
    if regressors is not None and (given := _names.entries(contrast)) is not None:
        weights = _arrays.vector("contrasts", given[1])
        return np.asarray(_spread(given[0], weights[np.newaxis], regressors)[0])
    return _arrays.vector("contrasts", contrast, stream)


def resolve(
    contrasts: Any, regressors: Sequence[str] | None, stream: int
) -> tuple[Any, list[str] | None]:
    """The contrasts with one column for each regressor, and their own names if they have any."""
    if hasattr(contrasts, "columns"):
        known, index = set(regressors or ()), _names.texts(getattr(contrasts, "index", ()))
        if index and known >= set(index) and known.isdisjoint(_names.texts(contrasts.columns)):
            contrasts = contrasts.T  # As R keeps them.
        columns, rows = _arrays.column_names(contrasts), _names.row_names(contrasts)
        weights = _arrays.floats("contrasts", contrasts)
        if columns and regressors:
            weights = _spread(columns, weights, regressors)
        return weights, None if rows is None or isinstance(rows, range) else _names.texts(rows)
    names = None
    if isinstance(contrasts, Mapping) and all(
        isinstance(one, str) or _is_named(one) or np.ndim(one) > 0 for one in contrasts.values()
    ):
        names, contrasts = _names.texts(contrasts), list(contrasts.values())
    elif _is_named(contrasts):
        contrasts = [contrasts]
    elif not isinstance(contrasts, list | tuple) or not any(map(_is_named, contrasts)):
        return contrasts, None
    if names is None and all(isinstance(one, str) for one in contrasts):
        names = list(contrasts)
    return [_one(one, regressors, stream) for one in contrasts], names


def _is_several(contrasts: Any) -> bool:
    if isinstance(contrasts, list | tuple):
        return any(_is_named(one) or np.ndim(one) > 0 for one in contrasts)
    return len(getattr(contrasts, "shape", ())) == 2


def resolve_tests(
    tests: Any, regressors: Sequence[str] | None, stream: int
) -> tuple[Floats, list[int], list[str] | None]:
    """The rows of one or more F tests, the test of each row, and the tests' names if any."""
    names = None
    if isinstance(tests, Mapping) and any(map(_is_several, tests.values())):
        names, tests = _names.texts(tests), list(tests.values())
    elif not (isinstance(tests, list | tuple) and any(map(_is_several, tests))):
        tests = [tests]
    parts = [
        np.atleast_2d(_arrays.floats("f_contrasts", resolve(test, regressors, stream)[0], stream))
        for test in tests
    ]
    if any(part.size == 0 or part.shape[1:] != parts[0].shape[1:] for part in parts):
        raise InputError("each test in f_contrasts needs rows with one weight for each regressor")
    return np.vstack(parts), [at for at, part in enumerate(parts) for _ in part], names
