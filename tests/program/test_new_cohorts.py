"""A model is applied to a cohort that was genotyped and exported otherwise."""

import numpy as np
import pytest

RANDOM = np.random.default_rng(4)
COUNTS = RANDOM.binomial(2, 0.45, (50, 4))
Y = COUNTS @ [1, -0.5, 0.3, 0] + RANDOM.normal(size=50) / 4
DESIGN = np.c_[np.ones(50), COUNTS[:, :3]]
FITTED = DESIGN @ np.linalg.lstsq(DESIGN, Y, rcond=None)[0]


def traw(path, *variants):
    """Each variant is its number, its counted and other allele, and its dosages."""
    lines = [["CHR", "SNP", "(C)M", "POS", "COUNTED", "ALT", *(f"f{at}_p{at}" for at in range(50))]]
    lines += [[1, f"rs{at}", 0, 100 + at, *alleles, *dosages] for at, alleles, dosages in variants]
    path.write_text("".join("\t".join(map(str, line)) + "\n" for line in lines))
    return path


@pytest.fixture
def predict(program, tmp_path):
    x = traw(tmp_path / "old.traw", *zip(range(4), ["AG", "CT", "AT", "GC"], COUNTS.T, strict=True))
    model = {
        "family": "gaussian",
        "alpha": 1,
        "lambdas": 0,
        "tol": 1e-12,
        "penalty_factors": "1,1,1,inf",
    }
    program("fit", x=x, y=Y, transpose=True, out=tmp_path / "model", **model)

    def predict(*variants, expect=0, **options):
        files = {
            "model": tmp_path / "model",
            "x": traw(tmp_path / "new.traw", *variants),
            "out": tmp_path / "risk.npy",
        }
        done = program("predict", transpose=True, expect=expect, **files, **options)
        return done.stderr if expect else np.load(files["out"]).ravel()

    return predict


def test_the_other_allele_is_turned_round_and_unused_variants_are_not_needed(predict):
    first, second, third = (
        (0, "GA", 2 - COUNTS[:, 0]),
        (1, "CT", COUNTS[:, 1]),
        (2, "AT", COUNTS[:, 2]),
    )
    np.testing.assert_allclose(predict(third, first, second), FITTED, atol=1e-5)
    uncalled = (3, "TA", ["NA"] * 50)
    np.testing.assert_allclose(predict(first, uncalled, second, third), FITTED, atol=1e-5)
    assert "'rs1' of the model is not in --x" in predict(first, third, expect=2)


def test_a_strand_in_doubt_is_refused(predict):
    first, second = (0, "AG", COUNTS[:, 0]), (1, "CT", COUNTS[:, 1])
    swapped = (2, "TA", 2 - COUNTS[:, 2])
    assert "other strand" in predict(first, second, swapped, expect=2)
    np.testing.assert_allclose(predict(first, second, swapped, as_is="x"), FITTED, atol=1e-5)
    assert "A/G in the model and T/C" in predict((0, "TC", COUNTS[:, 0]), second, swapped, expect=2)


def test_labels_of_bytes_must_be_text(program, tmp_path):
    options = {
        "x": COUNTS,
        "family": "binomial",
        "alpha": 1,
        "lambdas": 0.1,
        "out": tmp_path / "out",
    }
    labels = np.array(["g\xe9n\xe9", "g\xe8ne 2"] * 25)
    assert "'g\xe9n\xe9' is 1" in program("fit", y=np.char.encode(labels), **options).stdout
    assert (
        "UTF-8" in program("fit", y=np.char.encode(labels, "latin-1"), expect=2, **options).stderr
    )
