"""Installs the release build, and uses it from other CMake projects."""

import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from dense_examples import SOLUTIONS

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = sorted(path.parent for path in ROOT.glob("examples/*/CMakeLists.txt"))
SKIPPED = 77  # The exit status of an example that needs a GPU and finds none.


def run(*command, allowed=(0,), **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode in allowed, f"{command}\n{done.stdout}{done.stderr}"
    return done


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """The installed package, moved after installing, to a path with a space in it."""
    folder = tmp_path_factory.mktemp("package")
    run("cmake", "--install", ROOT / "build" / "release", "--prefix", folder / "staged")
    return (folder / "staged").rename(folder / "my prefix")


def skip_without_cuda(prefix):
    if "HAS_CUDA ON" not in next(prefix.rglob("fastglzConfig.cmake")).read_text():
        pytest.skip("the library was built without CUDA")


def build(source, prefix, folder):
    run("cmake", "-S", source, "-B", folder, f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", folder)


def test_a_first_fit_takes_under_ten_lines(prefix, tmp_path):
    source = Path(__file__).parent / "first_fit"
    assert len((source / "main.cpp").read_text().splitlines()) < 10
    build(source, prefix, tmp_path)
    coefficients = [float(word) for word in run(tmp_path / "first_fit").stdout.split()]
    # The columns are orthonormal, so the lasso takes lambda off the least-squares 3 and 1.
    assert coefficients == pytest.approx([2.5, 0.5], abs=1e-3)


def test_the_package_does_not_refer_to_the_checkout(prefix):
    files = [*prefix.rglob("*.cmake"), next(prefix.rglob("fastglz.pc"))]
    # Without root, the libraries that it links are in the checkout's build folder.
    texts = [file.read_text().replace(str(ROOT / "build" / "conda"), "") for file in files]
    assert not any(str(ROOT) in text for text in texts)


def flags_of(prefix):
    places = os.environ | {"PKG_CONFIG_PATH": str(next(prefix.rglob("fastglz.pc")).parent)}
    return shlex.split(run("pkg-config", "--cflags", "--libs", "fastglz", env=places).stdout)


def run_the_c_example(prefix, folder):
    flags = flags_of(prefix)
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    run("cc", *strict, ROOT / "examples" / "c_permutation" / "main.c", *flags, "-o", folder / "c")
    _, p_value, chance = run(folder / "c").stdout.splitlines()
    assert p_value == "p = 0.01"
    assert float(chance.split()[-1]) < 0.5


def test_a_c99_program_links_through_pkg_config(prefix, tmp_path):
    run_the_c_example(prefix, tmp_path)


def test_a_plug_in_exports_nothing_of_the_library(prefix, tmp_path):
    source = ROOT / "examples" / "c_permutation" / "main.c"
    run("cc", "-shared", "-fPIC", source, *flags_of(prefix), "-o", tmp_path / "plug.so")
    exported = run("nm", "-DC", "--defined-only", tmp_path / "plug.so").stdout
    assert " main" in exported and "fastglz" not in exported


def test_a_project_in_c_alone_links_through_cmake(prefix, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.22)
        project(mine C)
        find_package(fastglz 0.1 REQUIRED)
        add_executable(mine "{ROOT}/examples/c_permutation/main.c")
        target_link_libraries(mine PRIVATE fastglz::fastglz)""")
    build(tmp_path, prefix, tmp_path / "build")
    assert "p = 0.01" in run(tmp_path / "build" / "mine").stdout


@pytest.fixture(scope="module")
def fetched(tmp_path_factory):
    """A parent project that fetches a shared library, with the BLAS that CMake calls generic."""
    folder = tmp_path_factory.mktemp("parent")
    # Built by make in a folder beside the presets' own, it can reuse their objects.
    (folder / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.22)
        project(parent CXX)
        include(FetchContent)
        FetchContent_Declare(fastglz SOURCE_DIR "{ROOT}" BINARY_DIR "{ROOT}/build/fetched")
        FetchContent_MakeAvailable(fastglz)
        add_executable(mine "{ROOT}/tests/package/first_fit/main.cpp")
        target_link_libraries(mine fastglz::fastglz)""")
    shutil.rmtree(ROOT / "build" / "fetched", ignore_errors=True)
    options = ["CMAKE_BUILD_TYPE=Release", "BUILD_SHARED_LIBS=ON", "BLA_VENDOR=Generic"]
    options += ["FASTGLZ_INSTALL=ON", "FASTGLZ_CUDA=OFF"]
    made = run("cmake", "-S", folder, "-B", folder / "build", "-G", "Unix Makefiles",
               *(f"-D{option}" for option in options))  # fmt: skip
    assert re.search(r"fastglz BLAS: .*/libblas\.so", made.stdout)
    run("cmake", "--build", folder / "build")
    run("cmake", "--install", folder / "build", "--prefix", folder / "staged")
    (folder / "staged").rename(folder / "moved")
    return folder


def test_a_fetched_library_is_linked_and_fits(fetched):
    coefficients = [float(word) for word in run(fetched / "build" / "mine").stdout.split()]
    assert coefficients == pytest.approx([2.5, 0.5], abs=1e-3)


def test_the_shared_library_serves_c_and_cpp_after_a_move(fetched, tmp_path):
    run_the_c_example(fetched / "moved", tmp_path)
    build(ROOT / "examples" / "custom_loss", fetched / "moved", tmp_path)
    printed = [float(word) for word in run(tmp_path / "custom_loss").stdout.split()[1::2]]
    assert printed == pytest.approx(SOLUTIONS["custom_loss"](), abs=1e-4)


def test_the_shared_library_exports_only_the_public_names(fetched):
    def defined(*arguments):
        lines = run("nm", "--defined-only", "--demangle", *arguments).stdout.splitlines()
        return {line[19:]: line[17] for line in lines if re.match("[0-9a-f]{16} ", line)}

    exported = defined("--dynamic", next((fetched / "moved").rglob("libfastglz.so")))
    built = defined(ROOT / "build" / "fetched" / "libfastglz.a")
    private = "fastglz::detail|^fastglz_\\w+::"
    public = {name for name, kind in built.items() if kind == "T" and not re.search(private, name)}
    assert len(public) > 40 and public <= exported.keys()
    own = r"^(fastglz_|(.* )?fastglz::(?!detail))"
    assert [name for name in exported if not re.match(own, name)] == []


def test_the_program_is_installed(prefix):
    assert "fit" in run(prefix / "bin" / "fastglz", "--help").stdout


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_example(example, prefix, tmp_path):
    needs_cuda = any(example.glob("*.cu")) and not any(example.glob("*.cpp"))
    if needs_cuda:
        skip_without_cuda(prefix)
    build(example, prefix, tmp_path)
    if example.name in SOLUTIONS:
        printed = [float(word) for word in run(tmp_path / example.name).stdout.split()[1::2]]
        assert printed == pytest.approx(SOLUTIONS[example.name](), abs=1e-4)
        return
    if json.loads(run("ctest", "--show-only=json-v1", cwd=tmp_path).stdout)["tests"]:
        run("ctest", "--output-on-failure", cwd=tmp_path)
        return
    programs = [file for file in tmp_path.iterdir() if file.is_file() and os.access(file, os.X_OK)]
    assert programs
    runs = [run(program, allowed=(0, SKIPPED), cwd=tmp_path) for program in programs]
    if all(done.returncode == SKIPPED for done in runs):
        pytest.skip(f"built but not run: {(runs[0].stdout + runs[0].stderr).strip()}")


CLAMPED_LOSS = """
#include <algorithm>
#include <fastglz/custom.cuh>
struct Loss {
  template <class T> FASTGLZ_HD T value(T link, T y) const { return link - y; }
  template <class T> FASTGLZ_HD T slope(T link, T y) const { return std::clamp(link, y, T{7.25}); }
  template <class T> FASTGLZ_HD T curvature(T, T) const { return 1; }
};
auto loss = fastglz::make_device_loss(Loss{});
"""


def test_device_code_that_calls_the_standard_library_is_kept_or_refused(prefix, tmp_path):
    skip_without_cuda(prefix)
    flag = "--expt-relaxed-constexpr"
    assert flag in next(prefix.rglob("fastglzTargets.cmake")).read_text()
    (tmp_path / "loss.cu").write_text(CLAMPED_LOSS)
    nvcc = shutil.which("nvcc") or "/usr/local/cuda/bin/nvcc"
    command = [nvcc, "-std=c++20", "-ptx", "-I", prefix / "include", "loss.cu"]
    assert flag in run(*command, allowed=(1, 2), cwd=tmp_path).stderr
    run(*command, flag, cwd=tmp_path)
    assert "0f40E80000" in (tmp_path / "loss.ptx").read_text()  # 7.25


def test_the_environment_may_name_the_cards(prefix, tmp_path):
    skip_without_cuda(prefix)
    named = os.environ | {"CUDAARCHS": "86"}
    run("cmake", "-S", ROOT, "-B", tmp_path, "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", env=named)
    commands = (tmp_path / "compile_commands.json").read_text()
    assert set(re.findall(r"sm_\d+", commands)) == {"sm_86"}


def test_a_parent_project_keeps_its_own_settings(tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.22)
        project(parent CXX)
        enable_testing()
        add_subdirectory("{ROOT}" fastglz)
        add_executable(mine "{ROOT}/tests/package/first_fit/main.cpp")
        target_link_libraries(mine fastglz::fastglz)""")
    folder = tmp_path / "build"
    options = ["-DFASTGLZ_CUDA=OFF", "-DFASTGLZ_UNITY=OFF", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON"]
    run("cmake", "-S", tmp_path, "-B", folder, *options)
    assert "CMAKE_BUILD_TYPE:STRING=\n" in (folder / "CMakeCache.txt").read_text()
    entries = json.loads((folder / "compile_commands.json").read_text())
    commands = {Path(entry["file"]).name: entry["command"] for entry in entries}
    assert "first_fit" in commands["main.cpp"]
    assert " -W" not in commands["main.cpp"]
    assert not any("unity" in name for name in commands)
    assert json.loads(run("ctest", "--show-only=json-v1", cwd=folder).stdout)["tests"] == []
    run("cmake", "--install", folder, "--prefix", tmp_path / "installed")
    assert not (tmp_path / "installed").exists()
