"""Each row of the manual's table of limits is refused, in 2 GB of address space."""

import gzip
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

MANUAL = (Path(__file__).parents[2] / "docs/files.md").read_text()
TABLE = MANUAL.split("\n## Limits\n")[1].split("\n## ")[0]
LIMITS = dict(re.findall(r"^\| (.+) \| (.*\d.*) \|$", TABLE, re.MULTILINE))


def noise(*shape):
    return np.random.default_rng(shape).normal(size=shape).astype(np.float32)


def lasso(command, rows=12, columns=3, **options):
    data = {"x": noise(rows, columns), "y": noise(rows), "family": "gaussian", "alpha": 1}
    return command, data | options


def classes(count, rows, **options):
    return lasso("fit", rows, 1, y=np.arange(rows) % count, family="multinomial", **options)


def series(rows=300, columns=2, **options):
    return "gls", {"x": noise(rows, columns), "y": noise(rows, 1), "ar": 1} | options


def text(content, column=""):
    def write(file):
        file.write_bytes(content)
        return f"{file}{column}"

    return write


def hollow(shape):
    """A .npy file of zeros that takes no room on the disk."""
    return lambda file: np.lib.format.open_memmap(f"{file}.npy", "w+", np.int8, shape).filename


def geo(fields):
    rows = "".join(f'!Sample_characteristics_ch1\t"k{at}: a"\t"k{at}: b"\n' for at in range(fields))
    return text(f'!Series_title\t"t"\n!Sample_geo_accession\t"A"\t"B"\n{rows}'.encode(), ":k0")


# From a row's limit to the runs that pass it. A function writes a file, and returns its argument.
PAST = {
    "Expansion by decompression, beyond 64 MiB": lambda most: [
        lasso("fit", x=text(gzip.compress(b"0" * 2**20) * 80))
    ],
    "Lines of a text file, and cells of a line": lambda most: [
        lasso("fit", x=text(b"1\n" * (most + 1))),
        lasso("fit", x=text(b"1," * most + b"1\n")),
    ],
    "Bytes of a name or a label in a text file": lambda most: [
        lasso("fit", x=text(b"a," + b"b" * (most + 1) + b"\n" + b"1.5,2\n" * 12))
    ],
    "Rows, or columns, of X": lambda most: [
        lasso("fit", x=hollow(shape)) for shape in ((most + 1, 1), (1, most + 1))
    ],
    "Annotations of a GEO sample": lambda most: [lasso("fit", y=geo(most + 1))],
    "`--n-lambdas`, or values of `--lambdas`": lambda most: [
        lasso(command, **option)
        for command in ("fit", "cv")
        for option in ({"n_lambdas": most + 1}, {"lambdas": np.linspace(2, 1, most + 1)})
    ],
    "Values of `--alpha`": lambda most: [
        lasso("cv", alpha=",".join(map(str, np.linspace(0, 1, most + 1))))
    ],
    "Alphas × lambdas × folds × repeats": lambda most: [
        lasso("cv", alpha="0.5,1", n_lambdas=most // 10_000, repeats=1001)
    ],
    "`--permutations`, `--resamples`": lambda most: [
        lasso("permute", permutations=most + 1),
        lasso("scan", permutations=most + 1),
        lasso("bootstrap", resamples=most + 1),
    ],
    "`--repeats`": lambda most: [lasso("cv", repeats=most + 1)],
    "Covariates, with each indicator counted": lambda most: [
        lasso("fit", 4000, covariates=given)
        for given in (
            noise(4000, most + 1),
            np.array([f"s{row % (most + 2)}" for row in range(4000)]),
        )
    ],
    "Multinomial classes": lambda most: [classes(most + 1, 10 * (most + 1))],
    "Those times the rows, or columns, of X": lambda most: [classes(1000, 2**31 // 1000 + 1)],
    "`--threads`": lambda most: [lasso("fit", threads=most + 1)],
    "Windows × the features of a window": lambda most: [
        lasso("scan", columns=64_000, time_points=64_000, window=32_000)
    ],
    "Windows, with `--generalise`": lambda most: [
        lasso("scan", columns=most + 1, time_points=most + 1, generalise=True)
    ],
    "Features within `--radius` of a centre": lambda most: [
        lasso("scan", columns=40**3, coordinates=np.argwhere(np.ones((40, 40, 40))), radius=14)
    ],
    "Regressors of `gls`": lambda most: [
        series(most + 2, x=hollow((most + 2, most + 1))),
    ],
    "Runs, with `--add-constant`": lambda most: [
        series(3 * most + 3, runs=np.arange(3 * most + 3) // 3, add_constant=True)
    ],
    "`--ar`": lambda most: [series(ar=most + 1)],
    "Taps of a filter": lambda most: [series(ar=None, filters=np.ones((most + 1, 1)))],
}
# Input that reaches this does not fit in 2 GB.
TOO_LARGE = {"A compressed file once decompressed, or a pipe"}


@pytest.mark.parametrize("row", [row for row in LIMITS if row not in TOO_LARGE])
def test_a_run_past_the_limit_is_refused(program, tmp_path, row):
    stated = re.search(r"[\d,]+", LIMITS[row])[0].replace(",", "")
    for command, options in PAST[row](int(stated)):
        for name, value in options.items():
            if callable(value):
                options[name] = value(tmp_path / name)
        line = program.command(command, **options, backend="cpu", out=tmp_path / "out")
        capped = ["sh", "-c", 'ulimit -v 2097152 && exec "$@"', "sh", *line]
        done = subprocess.run(capped, capture_output=True, text=True, timeout=120)
        assert done.returncode == 2, done.stderr
        assert stated in done.stderr.replace(",", ""), done.stderr


def test_every_case_has_its_row():
    assert PAST.keys() | TOO_LARGE == LIMITS.keys()
