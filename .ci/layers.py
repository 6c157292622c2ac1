"""Checks that each folder includes only the layers below it, and that no folders form a cycle."""

import graphlib
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

INCLUDE = re.compile(r'^\s*#\s*include\s*["<](.+?)[">]', re.MULTILINE)

# Lowest first. Folders on one line may not include each other. docs/internals.md describes them.
LAYERS = (
    "include",
    "src/base",
    "kernels",
    "src/labels src/matrix",
    "src/schema",
    "src/model",
    "src/tile",
    "src/methods src/deliver",
    "src/path src/ridge",
    "src/route",
    "src/engine src/predict",
    "src/inference",
    "src/report",
    "src/store",
    "src/resampling src/series",
    "src/scan",
    "src/cli src/c python",
)
LEVELS = {name: level for level, line in enumerate(LAYERS) for name in line.split()}


def includes(root: Path) -> Iterator[tuple[Path, Path]]:
    """Each source with each file of the project that it includes, relative to `root`."""
    for top in ("include", "kernels", "src", "python/bindings"):
        for source in sorted(filter(Path.is_file, (root / top).rglob("*"))):
            for name in INCLUDE.findall(source.read_text(errors="replace")):
                places = (base / name for base in (source.parent, root, root / "include"))
                if header := next(filter(Path.is_file, places), None):
                    yield source.relative_to(root), header.resolve().relative_to(root)


def folder(file: Path) -> Path:
    """The public headers' detail/ holds their own templates, and counts as part of them."""
    return Path("include/fastglz") if file.parts[0] == "include" else file.parent


def layer(file: Path) -> str:
    return "/".join(file.parts[: 2 if file.parts[0] == "src" else 1])


def faults(root: Path) -> Iterator[str]:
    uses: dict[Path, dict[Path, str]] = defaultdict(dict)
    for source, header in includes(root):
        user, used = layer(source), layer(header)
        if unknown := {user, used} - LEVELS.keys():
            yield f"{source} includes {header}, but {min(unknown)} is in no layer"
        elif user != used and LEVELS[used] >= LEVELS[user]:
            yield f"{source} includes {header}, but {used} is not below {user}"
        elif folder(source) != folder(header):
            uses[folder(source)].setdefault(folder(header), f"{source} includes {header}")
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as cycle:
        steps = [uses[upper][lower] for upper, lower in pairwise(reversed(cycle.args[1]))]
        yield "\n  ".join(["Folders include each other:", *steps])


if __name__ == "__main__":
    root = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1]
    sys.exit("\n".join(faults(root.resolve())) or 0)
