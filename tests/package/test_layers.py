"""The check of what includes what finds planted faults."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[2] / ".ci" / "layers.py"
SOUND = {
    "include/fastglz/api.hpp": "#include <vector>",
    "kernels/low/low.hpp": '#include "fastglz/api.hpp"',
    "kernels/high/high.hpp": '#include "kernels/low/low.hpp"',
    "src/model/job.hpp": '#include "kernels/low/low.hpp"',
    "src/ridge/ridge.hpp": '#include "src/model/job.hpp"',
}


@pytest.mark.parametrize(
    ("file", "line", "named"),
    [
        ("src/route/new.cpp", '#include "src/ridge/ridge.hpp"', None),
        ("kernels/low/new.cu", '#include "src/model/job.hpp"', "src/model is not below kernels"),
        ("include/fastglz/new.hpp", "#  include <src/model/job.hpp>", "not below include"),
        ("src/model/new.cpp", '#include "../ridge/ridge.hpp"', "src/ridge is not below src/model"),
        ("src/path/new.cpp", '#include "src/ridge/ridge.hpp"', "src/ridge is not below src/path"),
        ("src/other/new.cpp", '#include "src/model/job.hpp"', "src/other is in no layer"),
        ("kernels/low/new.cpp", '#include "kernels/high/high.hpp"', "Folders include each other"),
    ],
)
def test_a_planted_include(file, line, named, tmp_path):
    for name, text in (SOUND | {file: line}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    done = subprocess.run([sys.executable, SCRIPT, tmp_path], capture_output=True, text=True)
    assert done.returncode == (named is not None)
    assert named is None or (named in done.stderr and file in done.stderr)
