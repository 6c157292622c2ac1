"""C++ programs written against earlier releases still build, and give the same answers."""

import filecmp

import pytest
from dense_examples import SOLUTIONS
from test_package import ROOT, SKIPPED, build, prefix, run, skip_without_cuda  # noqa: F401

PROGRAMS = sorted(path.parent for path in ROOT.glob("tests/released/*/cpp/*/CMakeLists.txt"))


def is_current(source):
    """Whether test_package.py builds these very files."""
    names = [file.name for file in source.iterdir()]
    return filecmp.cmpfiles(source, ROOT / "examples" / source.name, names, False)[0] == names


@pytest.mark.parametrize("source", PROGRAMS, ids=lambda path: f"{path.parents[1].name}-{path.name}")
def test_program(source, prefix, tmp_path):  # noqa: F811
    if is_current(source):
        pytest.skip("the example is unchanged, so test_package.py builds it")
    needs_cuda = any(source.glob("*.cu"))
    if needs_cuda:
        skip_without_cuda(prefix)
    build(source, prefix, tmp_path)
    words = run(tmp_path / source.name, allowed=(0, SKIPPED) if needs_cuda else (0,)).stdout.split()
    if source.name in SOLUTIONS:
        assert list(map(float, words[1::2])) == pytest.approx(SOLUTIONS[source.name](), abs=1e-4)
    if source.name == "first_fit":
        assert list(map(float, words)) == pytest.approx([2.5, 0.5], abs=1e-3)
