"""Loads the extension, and says how to install a system library that it lacks."""

import importlib
import re

# BLAS is loaded later, with a message of its own.
_DEBIAN_PACKAGES = {"libhwy": "libhwy-dev", "libutf8proc": "libutf8proc-dev"}


def explain(failure: str) -> str | None:
    """Advice for the dynamic loader's message `failure`, if it is about a missing library."""
    missing = re.search(r"((lib[\w+-]+)\.so[.\d]*): cannot open shared object file", failure)
    if missing is None or missing[2] not in _DEBIAN_PACKAGES:
        return None
    return (
        f"fastglz needs the system library {missing[1]}, which is missing. On Debian or Ubuntu:\n"
        f"  sudo apt-get install {_DEBIAN_PACKAGES[missing[2]]}"
    )


try:
    importlib.import_module("._native", __package__)
except ImportError as error:
    if advice := explain(str(error)):
        raise ImportError(advice) from error
    raise
