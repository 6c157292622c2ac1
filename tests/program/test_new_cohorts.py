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


def test_a_plink_table_without_a_header_is_known_by_its_samples(program, tmp_path):
    people = [f"NA{18500 + row}" for row in range(50)]
    x, y = tmp_path / "x.csv", tmp_path / "trait.phen"
    x.write_text(
        "id,a,b,c\n"
        + "".join(f"{one},{a},{b},{c}\n" for one, (a, b, c, _) in zip(people, COUNTS, strict=True))
    )
    y.write_text("".join(f"{1300 + row // 4} {one} {Y[row]}\n" for row, one in enumerate(people)))
    program(
        "fit", x=x, y=y, family="gaussian", alpha=1, lambdas=0, tol=1e-12, out=tmp_path / "model"
    )
    program("predict", model=tmp_path / "model", x=x, out=tmp_path / "fitted.npy")
    np.testing.assert_allclose(np.load(tmp_path / "fitted.npy").ravel(), FITTED, atol=1e-5)


def test_new_offsets_go_with_the_responses_that_head_them(program, tmp_path):
    def saved(name, header, *columns):
        np.savetxt(tmp_path / name, np.c_[columns], delimiter=",", header=header, comments="")
        return tmp_path / name

    shift = np.linspace(0, 3, 50)
    data = {"x": COUNTS[:, :3], "offsets": saved("offsets.csv", "v,u", -shift, shift)}
    y = saved("y.csv", "u,v", Y + shift, Y - shift)
    program(
        "fit", **data, y=y, family="gaussian", alpha=1, lambdas=0, tol=1e-12, out=tmp_path / "model"
    )
    program("predict", **data, model=tmp_path / "model", out=tmp_path / "fitted.npy")
    expected = np.c_[FITTED + shift, FITTED - shift]
    np.testing.assert_allclose(np.load(tmp_path / "fitted.npy"), expected, atol=1e-5)
