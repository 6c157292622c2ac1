# shellcheck shell=bash
# The stages of `./dev test`, and the scheduler that runs them side by side.

# Longest first, so that no core idles at the end.
STAGES=(build-release venv build-sanitize build-emulated program tidy python sanitize emulated
  kit package wheel r inputs release mypy style)
declare -A NEEDS=([build-emulated]=build-release [release]=build-release [sanitize]=build-sanitize
  [emulated]=build-emulated [program]='build-emulated venv' [python]='build-emulated venv'
  [kit]='build-emulated venv' [package]='build-release venv' [wheel]='build-release venv'
  [r]=build-release [inputs]='r venv' [mypy]=venv)
LOGS=build/logs

cpp_sources() {
  find bench examples include kernels python r src tests -path tests/released -prune -o -type f \
    \( -name '*.[ch]pp' -o -name '*.[ch]' -o -name '*.cu' -o -name '*.cuh' \) -print0
}

can_emulate() {
  if command -v nvcc >/dev/null || [[ -x /usr/local/cuda/bin/nvcc ]]; then return; fi
  echo "SKIPPED the emulated CUDA build, which needs the CUDA Toolkit's headers"
  return 1
}

configure() {
  cmake --preset "$1" -DFASTGLZ_BUILD_TESTS=ON -DPython_EXECUTABLE="$VENV/bin/python" "${@:2}"
}

# Compilers yield to tests, some of which wait on signals and worker processes.
build() {
  configure "$@"
  nice cmake --build --preset "$1" --parallel "$JOBS"
}

run_ctest() { ctest --test-dir "build/$1" --output-on-failure --no-tests=error --timeout 900; }
run_pytest() { "$VENV/bin/python" -m pytest -q -rs --durations=5 -p no:cacheprovider "$@"; }

stage_venv() { need_python wheel tests; }
stage_build_release() { build release -DFASTGLZ_BUILD_PYTHON=ON -DFASTGLZ_BUILD_BENCHMARKS=ON; }
stage_build_sanitize() {
  configure sanitize
  nice cmake --build --preset sanitize --parallel "$JOBS" --target tests/all
}
stage_build_emulated() {
  if can_emulate; then build cuda-emulated -DFASTGLZ_BUILD_PYTHON=ON; fi
}

# With nvcc and a GPU, the release build's CUDA tests run on the device.
stage_release() { run_ctest release; }
stage_sanitize() { run_ctest sanitize; }
stage_emulated() { if can_emulate; then run_ctest cuda-emulated; fi; }

stage_program() {
  if can_emulate; then export FASTGLZ_EMULATED_PROGRAM=build/cuda-emulated/fastglz; fi
  FASTGLZ_PROGRAM=build/release/fastglz run_pytest tests/program
}

stage_python() {
  PYTHONPATH=$PWD/build/release/python run_pytest tests/python
  if can_emulate; then
    PYTHONPATH=$PWD/build/cuda-emulated/python run_pytest tests/python/test_device.py
  fi
}

stage_kit() { run_pytest tests/kit; }
stage_package() { run_pytest tests/package; }

# Leaves a wheel in the folder $1, with every library that a plain Linux lacks copied into it.
build_wheel() {
  rm -rf build/wheel/plain
  # A build folder beside the presets' own lets the wheel reuse their objects.
  CMAKE_BUILD_PARALLEL_LEVEL=$JOBS nice "$VENV/bin/python" -m pip wheel --no-deps \
    --no-build-isolation --config-settings build-dir=build/wheel --wheel-dir build/wheel/plain .
  PATH=$VENV/bin:$PATH auditwheel repair --zip-compression-level 1 --wheel-dir "$1" build/wheel/plain/*.whl
}

stage_wheel() {
  rm -rf build/dist
  build_wheel build/dist
  "$VENV/bin/python" -m pip install --quiet --no-deps --prefix build/dist/site build/dist/*.whl
  "$VENV/bin/python" tests/package/use_wheel.py build/dist/site
}

stage_r() {
  rm -rf build/r
  cmake --install build/release --prefix "$PWD/build/r/prefix"
  export PKG_CONFIG_PATH FASTGLZ_PROGRAM=$PWD/build/release/fastglz FASTGLZ_SHARED=$PWD/../shared
  export FASTGLZ_RELEASED=$PWD/tests/released
  PKG_CONFIG_PATH=$(dirname "$(find "$PWD/build/r/prefix" -name fastglz.pc)")
  cd build/r
  R CMD build ../../r
  R CMD check --no-manual fastglz_*.tar.gz
  grep -E '^Status: (OK|[0-9]+ NOTEs?)$' fastglz.Rcheck/00check.log
  export R_LIBS=$PWD/fastglz.Rcheck${R_LIBS:+:$R_LIBS}
  sed -n '/^```r$/,/^```$/{/^```/!p}' ../../docs/r.md | Rscript -
  Rscript -e \
    'found <- lintr::lint_package("../../r"); print(found); quit(status = length(found) > 0)'
}

# One table of awkward inputs, through the program, Python and R.
stage_inputs() {
  FASTGLZ_PROGRAM=build/release/fastglz PYTHONPATH=$PWD/build/release/python \
    R_LIBS=$PWD/build/r/fastglz.Rcheck${R_LIBS:+:$R_LIBS} run_pytest tests/inputs
}

stage_style() {
  cpp_sources | xargs -0 "$VENV/bin/clang-format" --dry-run --Werror
  "$VENV/bin/ruff" format --check
  "$VENV/bin/ruff" check
  "$VENV/bin/python" .ci/layers.py
}

stage_mypy() { nice "$VENV/bin/mypy"; }

stage_tidy() {
  configure cuda-emulated -B build/tidy -DFASTGLZ_BUILD_PYTHON=ON -DFASTGLZ_BUILD_BENCHMARKS=ON \
    -DFASTGLZ_CUDA="$(can_emulate >&2 && echo EMULATED || echo OFF)"
  nice "$VENV/bin/python" .ci/tidy.py build/tidy --jobs "$JOBS"
}

# Runs one stage into its log. Prints its time and its test counts, or the log's end on failure.
run_one_stage() {
  local name=$1 log=$LOGS/$1.log status wall user system TIMEFORMAT='%0R %0U %0S'
  unset MAKEFLAGS MFLAGS
  export OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
  set +e
  { time { (set -e; "stage_${name//-/_}") >"$log" 2>&1; }; } 2>"$LOGS/$name.time"
  status=$?
  set -e
  read -r wall user system <"$LOGS/$name.time"
  printf '%-6s %-15s %4d s, %4d s of CPU\n' "$( ((status)) && echo FAILED || echo ok)" "$name" \
    "$wall" "$((user + system))" | tee "$LOGS/$name.result"
  if ((status)); then
    tail -n 150 "$log"
    echo "The whole log is $log"
  else
    grep -E '^SKIPPED|^[0-9]+ (passed|skipped)|^[0-9]+% tests passed' "$log" || true
  fi
  return "$status"
}

run_stages() {
  local name status=0
  if (($# == 0)); then set -- "${STAGES[@]}"; fi
  for name in "$@"; do
    if [[ " ${STAGES[*]} " != *" $name "* ]]; then
      echo "dev: there is no stage '$name'. The stages are: ${STAGES[*]}" >&2
      exit 2
    fi
  done
  need_packages "${BUILD_PACKAGES[@]}" "${CHECK_PACKAGES[@]}"
  need_python tools
  rm -rf "$LOGS"
  mkdir -p "$LOGS"
  for name in "${STAGES[@]}"; do
    printf '.PHONY: %s\n%s: %s\n\t@./dev stage $@\n' "$name" "$name" "${NEEDS[$name]:-}"
  done >"$LOGS/stages.mk"
  echo "dev: running $*, with logs in $LOGS"
  make --file "$LOGS/stages.mk" --jobs "$JOBS" --keep-going --output-sync --silent "$@" || status=1
  echo
  sort "$LOGS"/*.result
  echo "$( ((status)) && echo FAILED || echo Passed) in $((SECONDS / 60)) min $((SECONDS % 60)) s"
  return "$status"
}
