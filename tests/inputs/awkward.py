"""Awkward inputs, each with the clean one that it stands for, or the words of its refusal."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

N = 60
RANDOM = np.random.default_rng(23)
ROWS = [f"P-{row:02d}" for row in range(N)]
X = pd.DataFrame(RANDOM.normal(size=(N, 3)).round(3), ROWS, ["HLA-A", "1007_at", "TP53"])
SCORE = (100 + 3 * X["HLA-A"] - 2 * X["TP53"] + RANDOM.normal(size=N)).round(2).to_numpy()
TWO = (X["HLA-A"] + RANDOM.logistic(size=N) > 0).to_numpy() * 1
THREE = (X.to_numpy() + RANDOM.gumbel(size=(N, 3))).argmax(axis=1)
TIMES = RANDOM.exponential(np.exp(-X["HLA-A"].to_numpy())).round(4) + 0.001
DIED = (RANDOM.random(N) < 0.7) * 1
AGE = RANDOM.integers(40, 91, N)
SITE = np.arange(N) % 4 % 3
CLASS_OFFSETS = RANDOM.normal(size=(N, 3)).round(2)
COUNTS = RANDOM.binomial(2, 0.4, (N, 3))
TAGS = RANDOM.permutation(9000)[:N] + 1000
BACKWARDS = slice(None, None, -1)


@dataclass
class Case:
    """`given` are tables and options, by Python's names. `means` are plain arrays by position, for
    an independent fit. `new` is predicted from, and `sizes` are those of a scan's sets."""

    given: dict
    means: dict = field(default_factory=dict)
    refusal: str = ""
    classes: list | None = None
    new: pd.DataFrame | None = None
    sizes: list | None = None

    def __post_init__(self):
        self.given = {"x": X, "y": table(score=SCORE), "family": "gaussian"} | self.given
        self.means = {"x": X.to_numpy(), "y": SCORE} | self.means


def table(**columns):
    return pd.DataFrame(columns, ROWS)


def named(labels, codes):
    return np.array(labels, dtype=object)[codes]


def but(values, cell, rows=(7, 31)):
    values = np.array(values, dtype=object if isinstance(cell, str) else None)
    values[list(rows)] = cell
    return values


def two(labels, codes=TWO, **options):
    return {"y": table(state=named(labels, codes)).infer_objects(), "family": "binomial", **options}


def three(labels, codes=THREE, **options):
    return two(labels, codes, **options) | {"family": "multinomial"}


def cox(heading, labels, **options):
    events = table(**{heading: named(labels, DIED)}).infer_objects()
    return {"y": table(time=TIMES), "events": events, "family": "cox", **options}


def with_x(**columns):
    return {"x": table(**columns).join(X)}


def covariates(**columns):
    return {"covariates": table(**columns)}


def indicators(codes):
    return np.eye(codes.max() + 1)[codes][:, 1:]


SURVIVAL = {"y": TIMES, "events": DIED}
RENAMED = table(score=SCORE).rename(lambda name: name.replace("-", "."))
STRANGERS = table(score=SCORE).rename({"P-05": "Q-77"})
GENES = X.set_axis(["TP53", "EGFR", "TP53"], axis=1)
EXCLUDING = {"penalty_factors": pd.DataFrame({"factor": [1, np.inf, 1]}, X.columns[BACKWARDS])}
TWO_USED = {"x": X.to_numpy() * [1, 0, 1]}
ODD_STAGE = but(named(["1", "2"], TWO), "2o", [9])

CASES = {
    # Classes.
    "two text classes": Case(two(["case", "control"]), {"y": TWO}, classes=["case", "control"]),
    "a capital sorts first": Case(two(["Well", "ill"]), {"y": TWO}, classes=["Well", "ill"]),
    "a named positive class": Case(
        two(["well", "ill"], positive_class="ill"), {"y": TWO}, classes=["well", "ill"]
    ),
    "an unknown positive class": Case(two(["a", "b"], positive_class="c"), refusal="'a', 'b'"),
    "1 and 2": Case(two([1, 2]), {"y": TWO}, classes=["1", "2"]),
    "any two numbers": Case(two([4, 10]), {"y": TWO}, classes=["4", "10"]),
    "numerals as text": Case(three(["2", "9", "10"]), {"y": THREE}, classes=["2", "9", "10"]),
    "stages": Case(three(["1", "2", "3a"]), {"y": THREE}, classes=["1", "2", "3a"]),
    "wells": Case(three(["1D2", "1E1", "1E2"]), {"y": THREE}, classes=["1D2", "1E1", "1E2"]),
    "ratings": Case(three([0, 0.5, 1]), {"y": THREE}, classes=["0", "0.5", "1"]),
    "measurements as classes": Case({"family": "multinomial"}, refusal="class labels"),
    "a mistyped numeral": Case(
        {"y": table(stage=ODD_STAGE), "family": "multinomial"}, refusal="'2o'"
    ),
    "an indicator for each class": Case(
        {
            "y": pd.DataFrame(np.eye(3)[THREE], ROWS, ["tool", "face", "house"]),
            "family": "multinomial",
        },
        {"y": THREE},
        classes=["tool", "face", "house"],
    ),
    "text for a gaussian y": Case(two(["a", "b"]) | {"family": "gaussian"}, refusal="number"),
    "letter case": Case(three(["Tumour", "normal", "tumour"]), refusal="'Tumour' and 'tumour'"),
    "punctuation": Case(three(["mild case", "mild_case", "none"]), refusal="'mild_case'"),
    "letter case that is meant": Case(
        three(["AA", "Aa", "aa"], as_is="y"), {"y": THREE}, classes=["AA", "Aa", "aa"]
    ),
    "signs": Case(three(["ER", "ER+", "ER-"]), {"y": THREE}, classes=["ER", "ER+", "ER-"]),
    "offsets headed by class": Case(
        three(["a", "b", "c"])
        | {"offsets": pd.DataFrame(CLASS_OFFSETS, ROWS, list("abc"))[["c", "a", "b"]]},
        {"y": THREE, "offsets": CLASS_OFFSETS},
    ),
    "offsets of another class": Case(
        three(["a", "b", "c"]) | {"offsets": pd.DataFrame(CLASS_OFFSETS, ROWS, list("abd"))},
        refusal="'c' of",
    ),
    # Missing values.
    "a blank class": Case(three(["", "a", "b"]), refusal="missing"),
    "NA as a class": Case(three(["EU", "NA", "SA"]), refusal="missing"),
    "NA that is meant": Case(
        three(["EU", "NA", "SA"], as_is="y"), {"y": THREE}, classes=["EU", "NA", "SA"]
    ),
    "TCGA's code": Case(three(["I", "II", "[Not Available]"]), refusal="[Not Available]"),
    "-9999 as a class": Case(three([-9999, 0, 1]), refusal="-9999"),
    "-9999 in y": Case({"y": table(score=but(SCORE, -9999))}, refusal="-9999"),
    "999 in y": Case({"y": table(score=but(SCORE, 999))}, refusal="999"),
    "-99 that is meant": Case(
        {"y": table(score=but(SCORE, -99)), "as_is": "y"}, {"y": but(SCORE, -99)}
    ),
    "-9 among changes": Case(
        {"y": table(change=(SCORE - SCORE.min() - 9).round())},
        {"y": (SCORE - SCORE.min() - 9).round()},
    ),
    "two codes": Case(covariates(age=but(but(AGE, 999), 888, [2])), refusal="999 at"),
    "netCDF's code": Case(with_x(heat=but(SCORE, 9.96921e36)), refusal="'heat'"),
    "-1 among genotypes": Case(
        {"x": pd.DataFrame(but(np.tile(COUNTS, 8), -1, [3]), ROWS).add_prefix("rs")},
        refusal="-1 at",
    ),
    "-9 among ages": Case(covariates(age=but(AGE, -9)), refusal="-9 at"),
    "-127 among genotypes": Case(
        {"x": pd.DataFrame(but(COUNTS, -127), ROWS, X.columns).astype("int8")}, refusal="-127"
    ),
    "-999 in X": Case(with_x(bmi=but(SCORE / 4, -999)), refusal="'bmi'"),
    # Samples.
    "another order": Case({"y": table(score=SCORE)[BACKWARDS]}, refusal="different order"),
    "another order, aligned": Case({"y": table(score=SCORE)[BACKWARDS], "align": True}),
    "another order, by position": Case(
        {"y": table(score=SCORE)[BACKWARDS], "by_position": True}, {"y": SCORE[BACKWARDS]}
    ),
    "respelled samples": Case({"y": RENAMED}),
    "respelled and aligned": Case({"y": RENAMED[BACKWARDS], "align": True}),
    "counted rows in another order": Case(
        {
            "x": X.set_axis(range(1, N + 1)),
            "y": table(score=SCORE).set_axis(range(1, N + 1))[BACKWARDS],
        },
        refusal="different order",
    ),
    "a stranger": Case({"y": STRANGERS}, refusal="'P-05'"),
    "a stranger, aligned": Case({"y": STRANGERS, "align": True}, refusal="'P-05'"),
    "covariates in another order": Case(
        {"covariates": table(age=AGE)[BACKWARDS]}, refusal="different order"
    ),
    # Features.
    "a counter": Case(with_x(accrual=50000 + 7 * np.arange(N)), refusal="'accrual'"),
    "a counter that is meant": Case(
        with_x(year=1950 + np.arange(N)) | {"as_is": "x"}, {"x": np.c_[np.arange(N), X]}
    ),
    "the names of y as a feature": Case(
        {
            "x": table(tag=TAGS).join(X).set_axis(range(1, N + 1)),
            "y": pd.DataFrame({"score": SCORE}, TAGS),
        },
        refusal="holds the names",
    ),
    "repeated identifiers": Case(
        {"x": X.assign(family_id=np.arange(N) // 3)}, refusal="'family_id'"
    ),
    "factors by name": Case(
        {"penalty_factors": pd.DataFrame({"f": [np.inf, 1, 1]}, X.columns[BACKWARDS])},
        {"x": X.to_numpy() * [1, 1, 0]},
    ),
    "a factor for another feature": Case(
        {"penalty_factors": pd.DataFrame({"f": [1, 1, 1]}, ["HLA-A", "MYC", "TP53"])},
        refusal="'1007_at'",
    ),
    # Covariates.
    "text levels": Case(
        covariates(site=named(["n", "s", "w"], SITE)), {"covariates": indicators(SITE)}
    ),
    "stages as a covariate": Case(
        covariates(stage=named(["1", "2", "3a"], SITE)), {"covariates": indicators(SITE)}
    ),
    "numbered levels": Case(
        covariates(site=SITE + 1) | {"categorical": "site"}, {"covariates": indicators(SITE)}
    ),
    "numbered sites": Case(covariates(site_id=SITE + 1), refusal="categorical"),
    "90+ among ages": Case(covariates(age=but(AGE.astype(str), "90+"), sex=TWO), refusal="'90+'"),
    "ages with their unit": Case(covariates(age=[f"{age} years" for age in AGE]), refusal="'age'"),
    "levels in two cases": Case(
        covariates(site=named(["North", "north", "south"], SITE)), refusal="'North' and 'north'"
    ),
    # Events.
    "events as 1 and 2": Case(cox("status", [1, 2]), SURVIVAL),
    "events with their codes": Case(cox("PFS", ["0:CENSORED", "1:PROGRESSION"]), SURVIVAL),
    "a flag for censoring": Case(cox("CNSR", [1, 0]), refusal="'CNSR'"),
    "a flag for censoring, explained": Case(cox("CNSR", [1, 0], positive_class="0"), SURVIVAL),
    "codes against their meaning": Case(
        cox("OS", ["1:LIVING", "0:DECEASED"]), refusal="'1:LIVING'"
    ),
    "events as N and Y": Case(cox("died", ["N", "Y"]), SURVIVAL),
    "unknown events": Case(cox("status", ["stable", "worse"]), refusal="'stable', 'worse'"),
    "start and stop": Case(
        cox("status", [0, 1]) | {"y": table(start=TIMES, stop=TIMES + 1)}, refusal="'start'"
    ),
    # New data.
    "new columns in another order": Case({}, new=X[X.columns[BACKWARDS]]),
    "new columns as R mends them": Case({}, new=X.set_axis(["HLA.A", "X1007_at", "TP53"], axis=1)),
    "a panel of the used features": Case(EXCLUDING, TWO_USED, new=X[["TP53", "HLA-A"]]),
    "a panel of the first features": Case(
        {"penalty_factors": pd.DataFrame({"f": [1, 1, np.inf]}, X.columns)},
        {"x": X.to_numpy() * [1, 1, 0]},
        new=X.iloc[:, :2],
    ),
    "a gap in an unused feature": Case(EXCLUDING, TWO_USED, new=X.assign(**{"1007_at": np.nan})),
    "a used feature that is absent": Case({}, refusal="'TP53'", new=X.drop(columns="TP53")),
    "a code in new data": Case({}, refusal="-9999", new=X.assign(TP53=but(X["TP53"], -9999))),
    "the other allele": Case(
        {"x": pd.DataFrame(COUNTS, ROWS, ["rs1_A", "rs2_C", "rs3_G"])},
        refusal="another allele",
        new=pd.DataFrame(COUNTS, ROWS, ["rs1_A", "rs2_T", "rs3_G"]),
    ),
    # Sets.
    "a gene with two probes": Case(
        {"x": GENES, "sets": {"a": ["TP53"], "b": ["EGFR"]}}, sizes=[2, 1]
    ),
    "genes that were not measured": Case(
        {"sets": {"a": ["TP53", "MDM2"], "b": ["ATM"], "c": ["HLA-A", "TP53"]}}, sizes=[1, 2]
    ),
    "a gene that resembles another": Case(
        {"sets": {"a": ["TP53", "HLAA"], "b": ["1007_at", "ATM"]}}, sizes=[1, 1]
    ),
    "no gene that was measured": Case({"sets": {"a": ["MDM2"]}}, refusal="no set names a column"),
}
