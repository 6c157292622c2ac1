# shellcheck shell=bash disable=SC2034
# What `dev` installs, and the environment that its builds share.

BUILD_PACKAGES=(g++ cmake ninja-build ccache libopenblas-dev liblapacke-dev libhwy-dev libcli11-dev
  nlohmann-json3-dev zlib1g-dev libxxhash-dev libutf8proc-dev)
CHECK_PACKAGES=(make git libgtest-dev libbenchmark-dev clang-tidy r-cran-glmnet python3-dev
  pkg-config r-cran-survival r-cran-lintr)
# Each one's name on conda-forge, where that differs.
declare -A CONDA_NAMES=([g++]='gxx=13 gcc=13' [ninja-build]=ninja [libopenblas-dev]=openblas
  [liblapacke-dev]=liblapacke [libhwy-dev]=libhwy [libcli11-dev]=cli11
  [nlohmann-json3-dev]=nlohmann_json [zlib1g-dev]=zlib [libxxhash-dev]=xxhash [libgtest-dev]=gtest
  [libbenchmark-dev]=benchmark [clang-tidy]=clang-tools [r-cran-glmnet]=r-glmnet
  [r-cran-survival]=r-survival [r-cran-lintr]=r-lintr [python3]=python=3.12
  [python3-dev]=python=3.12 [python3-venv]=pip [libutf8proc-dev]=libutf8proc)

JOBS=${FASTGLZ_JOBS:-$(nproc)}
VENV=$PWD/build/venv
CONDA=$PWD/build/conda

# The presets differ in few files. With paths made relative, one compilation serves them all.
export CCACHE_DIR=${CCACHE_DIR:-$PWD/build/ccache} CCACHE_BASEDIR=$PWD CCACHE_NOHASHDIR=1
export CXX=${CXX:-c++}  # The wheel would choose g++, which ccache takes for another compiler.
export CMAKE_CXX_COMPILER_LAUNCHER=ccache CMAKE_CUDA_COMPILER_LAUNCHER=ccache CMAKE_GENERATOR=Ninja

use_conda() {
  export PATH=$CONDA/bin:$PATH CMAKE_PREFIX_PATH=$CONDA${CMAKE_PREFIX_PATH:+:$CMAKE_PREFIX_PATH}
}
if [[ -e $CONDA/installed ]]; then use_conda; fi

# The compiler and the libraries must suit each other, so all come from conda-forge, or none.
need_from_conda() {
  local package names manager action=create missing=()
  for package in "${BUILD_PACKAGES[@]}" "$@"; do
    if ! grep -qxsF "$package" "$CONDA/installed"; then
      read -ra names <<<"${CONDA_NAMES[$package]:-$package}"
      missing+=("${names[@]}")
    fi
  done
  if ((${#missing[@]} == 0)); then return; fi
  manager=$(type -P micromamba mamba conda | head -n 1) || true
  if [[ -z $manager ]]; then
    echo "dev: without root, the missing packages come from conda-forge. Put micromamba, mamba or" \
      "conda on the PATH; on a cluster, a module often has one" >&2
    exit 1
  fi
  if [[ -d $CONDA/conda-meta ]]; then action=install; fi
  echo "dev: installing the compiler and libraries from conda-forge into build/conda"
  MAMBA_ROOT_PREFIX=$CONDA-cache CONDA_PKGS_DIRS=$CONDA-cache/pkgs "$manager" "$action" --yes \
    --quiet --prefix "$CONDA" --override-channels --channel conda-forge "${missing[@]}"
  printf '%s\n' "${BUILD_PACKAGES[@]}" "$@" >>"$CONDA/installed"
  if [[ $action == create ]]; then rm -f build/*/CMakeCache.txt; fi
  use_conda
}

# Takes Debian's names. FASTGLZ_PACKAGES=system installs nothing, and =conda never uses apt.
need_packages() {
  if [[ ${FASTGLZ_PACKAGES:-} == system ]]; then return; fi
  if [[ ${FASTGLZ_PACKAGES:-} == conda || -e $CONDA/installed ]] || ! type -P dpkg-query >/dev/null; then
    need_from_conda "$@"
    return
  fi
  local package missing=() as_root=()
  for package in "$@"; do
    if [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null) != installed* ]]; then
      missing+=("$package")
    fi
  done
  if ((${#missing[@]} == 0)); then return; fi
  if ((EUID != 0)); then
    if ! sudo -n true 2>/dev/null; then
      need_from_conda "$@"
      return
    fi
    as_root=(sudo)
  fi
  echo "dev: installing ${missing[*]}"
  # One unreachable third-party source fails the update, yet need not stop the installation.
  "${as_root[@]}" apt-get update -qq || true
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# Installs the named sets of .ci/requirements, unless they are there and unchanged.
need_python() {
  if ! "$VENV/bin/python" -c 'import pip' 2>/dev/null; then
    need_packages python3 python3-venv
    python3 -m venv --clear "$VENV"
  fi
  local name arguments=()
  for name in "$@"; do
    if ! cmp -s ".ci/requirements/$name.txt" "$VENV/$name.txt"; then
      arguments+=(-r ".ci/requirements/$name.txt")
    fi
  done
  if ((${#arguments[@]} == 0)); then return; fi
  echo "dev: installing Python packages into build/venv ($*)"
  "$VENV/bin/python" -m pip install --quiet --no-compile --only-binary :all: "${arguments[@]}"
  for name in "$@"; do cp ".ci/requirements/$name.txt" "$VENV/"; done
}

# Makes NVIDIA's packages on PyPI the CUDA Toolkit of later builds.
need_cuda() {
  local folder=$PWD/build/cuda
  export CUDAToolkit_ROOT=$folder/nvidia/cu13 CUDACXX=$folder/nvidia/cu13/bin/nvcc
  if cmp -s .ci/requirements/cuda.txt "$folder/cuda.txt"; then return; fi
  echo "dev: installing NVIDIA's compiler into build/cuda"
  rm -rf "$folder"
  "$VENV/bin/python" -m pip install --quiet --no-deps --only-binary :all: --target "$folder" \
    -r .ci/requirements/cuda.txt
  ln -s libcudart.so.13 "$CUDAToolkit_ROOT/lib/libcudart.so"  # CMake looks for this name.
  cp .ci/requirements/cuda.txt "$folder/"
}
