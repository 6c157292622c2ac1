"""Sections on how time and memory grow: the paper's experiments, and larger shapes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from . import workloads
from .comparisons import Comparison
from .glmnet import time_glmnet
from .program import TOLERANCE
from .report import log_scale, number, table
from .run import Run


def model_size(run: Run) -> str:
    """Speed-up against model size, for permutations and for bootstraps."""
    experiments = {
        "fmri, permutations": [run.fmri()],
        "eeg, bootstraps": [run.eeg(alpha) for alpha in (0.25, 0.5, 0.75)],
    }
    differences, unconverged = [0.0], 0
    with run.page.figure("model-size", len(experiments)) as panels:
        for axes, (title, curves) in zip(panels, experiments.items(), strict=True):
            highest = 0.0
            for whole in curves:
                sizes, ratios = [], []
                for share in 0.25, 0.5, 1:
                    lambdas = whole.lambdas[: round(share * len(whole.lambdas))]
                    workload = replace(whole.first(run.count(256)), lambdas=lambdas)
                    ours, glmnet = run.fit(workload), time_glmnet(workload, run.cap / 4)
                    sizes.append(np.mean([path.coefficients[-1].nnz for path in ours.paths]))
                    ratios.append(glmnet.net_seconds / ours.seconds)
                    differences += filter(None, Comparison(workload, ours, [glmnet]).excesses())
                    unconverged += ours.unconverged
                axes.plot(sizes, ratios, "o-", label=f"α = {whole.alpha:g}")
                highest = max(highest, *ratios)
            axes.set(title=title, xlabel="features in the last model", ylabel="× glmnet")
            axes.set(xlim=(0, None), ylim=(0, 1.1 * highest))
    return (
        "![Speed-up against model size](figures/model-size.svg)\n\n"
        f"Objectives differ from glmnet's by at most {max(differences):.0e}, "
        f"and {unconverged} fits are unconverged."
    )


def together(run: Run) -> str:
    """Speed-up against the number of problems solved together."""
    alone = []
    series = {"auto": (1, 10, 30, 100, 256), "admm": (1, 10, 64)}
    with run.page.figure("together") as (axes,):
        for solver, wanted in series.items():
            counts = sorted({run.count(count) for count in wanted})
            times = np.array([run.fit(run.fmri().first(k), solver).seconds for k in counts])
            axes.plot(counts, times[0] / times, "o-", label=f"--solver {solver}")
            alone.append(f"{number(1000 * times[0])} ms with `--solver {solver}`")
        log_scale(axes, "x")
        axes.set(xlabel="problems solved together", ylabel="× one at a time", ylim=(0, None))
    picture = "![Speed-up against problems solved together](figures/together.svg)"
    return f"{picture}\n\nOne problem alone takes {', and '.join(alone)}."


def scaling(run: Run) -> str:
    """Ten times the problems, features or samples."""
    many, few, wide = (run.fmri().first(run.count(count)) for count in (1000, 100, 256))
    narrow = replace(wide, x=wide.x[:, : wide.x.shape[1] // 10].copy())
    tall = workloads.awkward(run.quick)[-2]
    rows_kept = len(tall.x) // 10
    short = replace(tall, x=tall.x[:rows_kept], y=tall.y[:rows_kept])
    eeg = run.eeg().first(run.count(256))
    assert eeg.weights is not None
    tenth = len(eeg.x) // 10
    eeg_short = replace(eeg, x=eeg.x[:tenth], y=eeg.y[:tenth], weights=eeg.weights[:tenth])
    changes = {
        f"fmri, {few.count:,} problems to {many.count:,}": (few, many),
        f"fmri, {narrow.x.shape[1]:,} features to {wide.x.shape[1]:,}": (narrow, wide),
        f"eeg, {tenth:,} samples to {len(eeg.x):,}": (eeg_short, eeg),
        f"{tall.name}, {len(short.x):,} samples to {len(tall.x):,}": (short, tall),
    }
    rows = []
    for change, (first, second) in changes.items():
        if run.wants(change):
            before = run.fit(first).seconds * first.count
            after = run.fit(second).seconds * second.count
            rows.append([change, *map(number, (before, after, after / before))])
    return table(["Change", "Seconds before", "Seconds after", "Ratio"], rows)


def paper_bytes(n: int, p: int, cap: int, count: int) -> int:
    """The paper's estimate of the memory that `count` simultaneous problems need."""
    rank = min(n, p)
    return (64 * cap + 40 * n + 32 * rank + 40) * count + 8 * p * n + 24 * n * rank + 16 * rank**2


def memory(run: Run) -> str:
    """Peak memory against the number of problems, beside the paper's formula."""
    n, p, cap, folds = (50, 500, 100, 5) if run.quick else (500, 50000, 1000, 5)
    rng = np.random.default_rng(0)
    x = workloads.fields(rng, n, (p,), (1,)).astype(np.float32)
    y = np.arange(n) % 2.0
    counts = [run.count(count) for count in (500, 2000, 8000)]
    options: dict[str, object] = {"x": x, "y": y, "family": "binomial", "alpha": 0.7}
    options |= {"n_lambdas": 10, "lambda_min_ratio": 0.1, "max_features": cap, "tol": TOLERANCE}
    options |= {"folds": folds, "no_feature_map": True, "backend": "cpu", "threads": 2}
    # The observed labels are fitted too.
    usages = [
        run.program.run("permute", (), permutations=count // folds - 1, **options)
        for count in counts
    ]
    measured = [usage.peak_bytes / 1e6 for usage in usages]
    formula = [paper_bytes(n, p, cap, count) / 1e6 for count in counts]

    with run.page.figure("memory") as (axes,):
        axes.plot(counts, measured, "o-", label="fastglz, whole process")
        axes.plot(counts, formula, "--", color="0.4", label="the paper's formula")
        axes.set(xlabel="problems", ylabel="peak memory, MB", xlim=(0, None), ylim=(0, None))
    rows = [
        [f"{count:,}", number(peak), number(bound), number(usage.seconds)]
        for count, peak, bound, usage in zip(counts, measured, formula, usages, strict=True)
    ]
    header = ["Problems", "Peak memory, MB", "The paper's formula, MB", "Seconds"]
    picture = "![Peak memory against the number of problems](figures/memory.svg)"
    return f"{picture}\n\n{table(header, rows, 0)}"


def footprint(run: Run) -> str:
    """Peak memory of one fit, for each entry of a float32 X."""
    random = np.random.default_rng(0)
    rows = []
    for n, p in [(40, 400)] if run.quick else [(2000, 20000), (8000, 5000), (20000, 2000)]:
        x = random.standard_normal((n, p), np.float32)
        options: dict[str, object] = {"x": x, "y": x[:, :5].sum(axis=1) + random.normal(size=n)}
        options |= {"family": "gaussian", "n_lambdas": 20, "lambda_min_ratio": 0.1, "threads": 1}
        models: list[dict[str, object]] = [
            {"alpha": 1},
            {"alpha": 1, "covariates": random.normal(size=n)},
            {"alpha": 0},
        ]
        peaks = [run.program.run("fit", (), **options, **model).peak_bytes for model in models]
        rows.append([f"{n:,} × {p:,}", *(number(peak / x.size) for peak in peaks)])
    return table(["Peak bytes an entry", "Lasso", "With a covariate", "Ridge"], rows, 1)


def long_runs(run: Run) -> str:
    """Peak memory of a permutation test on wide data, at ten times the permutations."""
    n, p = (30, 500) if run.quick else (57, 22283)
    x = workloads.fields(np.random.default_rng(0), n, (p,), (1,)).astype(np.float32)
    options: dict[str, object] = {"x": x, "y": np.arange(n) % 2.0, "family": "binomial"}
    options |= {"alpha": 0.7, "n_lambdas": 20, "backend": "cpu", "threads": 2}
    counts = run.count(400), run.count(4000)
    peaks = [run.program.run("permute", (), permutations=m, **options).peak_bytes for m in counts]
    header = [f"Peak at {count:,} permutations, MB" for count in counts]
    row = [*(number(peak / 1e6) for peak in peaks), number(peaks[1] / peaks[0])]
    return table([*header, "Ratio"], [row], 0)
