"""What a pickle holds: a public class, the version of its state, and no private name."""

from typing import Any

from ._native import InputError
from ._types import Fields

STATE_VERSION = 1
_VERSION_KEY = "fastglz_state"

# What each private attribute is stored as. The attributes may be renamed, but not these.
_STORED_AS = {
    "_columns": "columns",
    "_covariate_references": "covariate_references",
    "_fitted_family": "fitted_family",
    "_has_offsets": "has_offsets",
    "_links": "links",
    "_model": "model",
    "_needs_offset": "needs_offset",
    "_newton_only": "newton_only",
    "_one_target": "one_target",
    "_summary": "summary",
    "_survival": "survival",
    "_target_names": "target_names",
}


def versioned(**state: Any) -> Fields:
    return {_VERSION_KEY: STATE_VERSION, **state}


def version_of(state: Fields) -> int:
    """Before 0.2.0 a state was the object's own attributes, which counts as version 0."""
    version: int = state.get(_VERSION_KEY, 0)
    if version > STATE_VERSION:
        raise InputError(
            f"the pickle has state version {version}, but this fastglz reads up to version "
            f"{STATE_VERSION}; upgrade it"
        )
    return version


class Pickled:
    """An attribute that a stored state lacks has the default of its class."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("fastglz._") and not cls.__name__.startswith("_"):
            cls.__module__ = "fastglz"

    def __getstate__(self) -> Fields:
        attributes = dict(vars(self))
        kept = {key: attributes.pop(name) for name, key in _STORED_AS.items() if name in attributes}
        return versioned(attributes=attributes, internals=kept)

    def __setstate__(self, state: Fields) -> None:
        if version_of(state) == 0:
            attributes, kept = {}, {}
            for name, value in state.items():
                if name.startswith("_") and name[1:] in _STORED_AS.values():
                    kept[name[1:]] = value
                else:
                    attributes[name] = value
        else:
            attributes, kept = state["attributes"], state["internals"]
        vars(self).update(attributes)
        vars(self).update({name: kept[key] for name, key in _STORED_AS.items() if key in kept})
