"""Gathers a build's programs, and every library but NVIDIA's, into a folder that can be moved."""

import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROGRAMS = ("fastglz", "tests/test_cuda", "tests/gpu_pipeline")
DATA_FILES = ("X.npy", "y.npy", "blocks.npy")
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
# NVIDIA's libraries ask for these, and they must be of the same glibc as libc.
GLIBC_STUBS = ("libpthread.so.0", "libdl.so.2", "librt.so.1", "libutil.so.1")
GLIBC = re.compile(r"ld-linux.*|lib(c|m|mvec|pthread|dl|rt|util)\.so.*")
# Debian's packages of what is compiled in. Those of the libraries are looked up.
COMPILED_IN = ("libcli11-dev", "libgtest-dev", "libxxhash-dev", "nlohmann-json3-dev")


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def patchelf(*arguments: str | Path) -> str:
    return output_of(Path(sys.executable).with_name("patchelf"), *arguments).strip()


def libraries_of(build: Path, binaries: Iterable[Path]) -> dict[str, Path]:
    """By the name that the loader asks for. BLAS and LAPACKE are opened at run time."""
    cache = (build / "CMakeCache.txt").read_text()
    opened = re.findall(r"^FASTGLZ_(?:BLAS|LAPACKE)_LIBRARY:\w+=(.*)", cache, re.MULTILINE)
    found = {patchelf("--print-soname", file): Path(file) for file in opened}
    for binary in [*binaries, *opened]:
        listing = output_of("ldd", binary)
        found |= {Path(file).name: Path(file) for file in re.findall(r"(/.*) \(0x", listing)}
    return found | {name: found["libc.so.6"].with_name(name) for name in GLIBC_STUBS}


def place(source: Path, target: Path, search_path: str) -> None:
    """An RPATH, unlike a RUNPATH, comes before a node's LD_LIBRARY_PATH."""
    target.parent.mkdir(parents=True, exist_ok=True)
    output_of("strip", "--strip-unneeded", "-o", target, source)
    patchelf("--force-rpath", "--set-rpath", search_path, target)


def add_notices(folder: Path, libraries: Iterable[Path]) -> None:
    folder.mkdir()
    shutil.copy(ROOT / "LICENSE", folder / "fastglz.txt")
    if not shutil.which("dpkg-query"):
        return
    files = [str(library.resolve()) for library in libraries]
    names = files + [file.removeprefix("/usr") for file in files]  # /lib is a link to /usr/lib.
    owners = subprocess.run(["dpkg-query", "-S", *names], capture_output=True, text=True).stdout
    for package in {*re.findall(r"^[\w.+-]+", owners, re.MULTILINE), *COMPILED_IN}:
        if (notice := Path("/usr/share/doc", package, "copyright")).exists():
            shutil.copy(notice, folder / f"{package}.txt")


def add_python(folder: Path, extension: Path) -> None:
    """The extension is on the stable ABI, but nanobind's own part is built for each Python."""
    package = folder / "fastglz"
    shutil.copytree(ROOT / "python/fastglz", package, ignore=shutil.ignore_patterns("__pycache__"))
    place(extension, package / extension.name, "$ORIGIN/../../lib")
    (folder / "bench").mkdir()
    for name in ("__init__.py", "gpu_peers.py", "workloads.py"):
        shutil.copy(ROOT / "bench" / name, folder / "bench")
    if ".abi3." not in extension.name:
        return
    with tempfile.TemporaryDirectory() as wheels:
        for version in PYTHONS:
            pip = [
                sys.executable,
                "-m",
                "pip",
                "download",
                "--quiet",
                "--disable-pip-version-check",
            ]
            wanted = ["--no-deps", "--only-binary=:all:", f"--python-version={version}"]
            output_of(*pip, *wanted, "--dest", wheels, "nanobind-backend")
        for wheel in Path(wheels).iterdir():
            with zipfile.ZipFile(wheel) as files:
                files.extractall(folder)


def gather(build: Path, kit: Path, data: Sequence[Path] = (), python: bool = False) -> None:
    """Fills the new folder `kit`."""
    binaries = [build / name for name in PROGRAMS]
    (kit / "bin").mkdir(parents=True)
    shutil.copy(ROOT / "kit/run", kit)
    for program in binaries:
        place(program, kit / "libexec" / program.name, "$ORIGIN/../lib")
        shutil.copy(ROOT / "kit/launch", kit / "bin" / program.name)
    if python:
        binaries += (build / "python/fastglz").glob("_native*.so")
        add_python(kit / "python", binaries[len(PROGRAMS)])

    libraries = libraries_of(build, binaries)
    (kit / "lib/glibc").mkdir(parents=True)
    for name, source in libraries.items():
        if GLIBC.fullmatch(name):
            shutil.copy(source, kit / "lib/glibc" / name)
        else:
            place(source, kit / "lib" / name, "$ORIGIN")
    add_notices(kit / "notices", libraries.values())

    for folder in data:
        (kit / "data" / folder.name).mkdir(parents=True)
        for file in filter(Path.exists, (folder / name for name in DATA_FILES)):
            shutil.copyfile(file, kit / "data" / folder.name / file.name)


def compress(kit: Path, archive: Path) -> None:
    """The programs share most of their code, which a window of 64 MiB holds once."""

    def anonymous(member: tarfile.TarInfo) -> tarfile.TarInfo:
        member.uid = member.gid = 0
        member.uname = member.gname = ""
        return member

    draft = archive.with_suffix(".part")
    with tarfile.open(draft, "w:xz", preset=9) as files:
        files.add(kit, kit.name, filter=anonymous)
    draft.replace(archive)
