"""Runs the awkward inputs through each interface. An outcome is a refusal's text, or else the
numbers (coefficients, predictions or the sizes of sets) and the classes."""

import json
import os
import subprocess
import warnings

import fastglz
import numpy as np
import pandas as pd
import scipy.sparse

FIT = {"alpha": 1, "lambdas": 0, "tol": 1e-11, "threads": 1}
SCAN = {"alpha": 0, "lambdas": 1, "permutations": 0, "threads": 1}


def options_of(case):
    return case.given | (SCAN if "sets" in case.given else FIT)


def in_python(case):
    options = options_of(case)
    x, y = options.pop("x"), options.pop("y")
    try:
        with warnings.catch_warnings(action="ignore"):
            if "sets" in options:
                return fastglz.scan(x, y, **options).sizes, None
            paths = fastglz.fit(x, y, **options)
        return paths.dense() if case.new is None else paths.predict(case.new), paths.classes
    except fastglz.InputError as error:
        return str(error)


def _program(command, options, folder):
    words = [os.environ["FASTGLZ_PROGRAM"], command]
    for name, value in options.items():
        words.append("--" + name.replace("_", "-"))
        if isinstance(value, pd.DataFrame):
            words.append(folder / f"{command}-{name}.csv")
            value.to_csv(words[-1])
        elif isinstance(value, dict):
            words.append(folder / "sets.gmt")
            words[-1].write_text(
                "".join("\t".join([one, "na", *value[one]]) + "\n" for one in value)
            )
        elif value is not True:
            words.append(str(value))
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    assert done.returncode in (0, 2), done.stderr
    return done.stderr if done.returncode == 2 else ""


def in_program(case, folder):
    out, scanning = folder / "out", "sets" in case.given
    if refusal := _program("scan" if scanning else "fit", options_of(case) | {"out": out}, folder):
        return refusal
    if scanning:
        return pd.read_csv(out / "tests.csv")["features"], None
    if case.new is not None:
        new = {"model": out, "x": case.new, "out": folder / "new.npy"}
        return _program("predict", new, folder) or (np.load(new["out"]), None)
    summary = json.loads((out / "summary.json").read_text())
    parts = [np.load(out / f"coef_{part}.npy") for part in ("data", "indices", "indptr")]
    shape = (len(parts[2]) - 1, summary["features"])
    return scipy.sparse.csr_array(tuple(parts), shape).toarray(), summary.get("classes")


def _in_r_syntax(value):
    if isinstance(value, pd.DataFrame):
        columns = ", ".join(f"`{name}` = {_in_r_syntax(list(one))}" for name, one in value.items())
        rows = (
            "NULL" if list(value.index[:2]) == [1, 2] else _in_r_syntax(list(map(str, value.index)))
        )
        return f"data.frame({columns}, row.names = {rows}, check.names = FALSE)"
    if isinstance(value, dict):
        return (
            "list(" + ", ".join(f"{key} = {_in_r_syntax(one)}" for key, one in value.items()) + ")"
        )
    if isinstance(value, list):
        return "c(" + ",\n".join(map(_in_r_syntax, value)) + ")"
    text = json.dumps(value)
    return {"true": "TRUE", "NaN": "NA", "Infinity": "Inf"}.get(text, text)


_R_REPORT = """
library(fastglz)
outcome <- function(given, new) {
  if (!is.null(given$sets)) return(list(do.call(scan_test, given)$sizes, NULL))
  fit <- do.call(fastglz, given)
  if (!is.null(new)) return(list(predict(fit, new), NULL))
  links <- if (fit$links > 1) coef(fit) else list(coef(fit))
  list(sapply(links, function(one) tail(as.vector(one), ncol(given$x))), fit$classes)
}
report <- function(given, new = NULL) {
  found <- tryCatch(suppressWarnings(outcome(given, new)), error = conditionMessage)
  parts <- if (is.list(found)) sapply(found, paste, collapse = "|") else found
  cat(paste(parts, collapse = "\\t"), "\\n", sep = "")
}
"""


def all_in_r(cases, folder):
    """One process runs them all."""
    calls = [
        f"report({_in_r_syntax(options_of(case))}"
        + (")" if case.new is None else f", {_in_r_syntax(case.new)})")
        for case in cases
    ]
    (folder / "cases.R").write_text("\n".join([_R_REPORT, *calls, ""]))
    lines = subprocess.check_output(["Rscript", folder / "cases.R"], text=True).splitlines()
    for line in lines:
        numbers, tab, classes = line.partition("\t")
        yield (
            (np.array(numbers.split("|"), float), classes.split("|") if classes else None)
            if tab
            else line
        )
