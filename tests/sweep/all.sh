#!/bin/sh
# Runs a range of the sweep's cases, and goes on past one that crashes or hangs.
# Usage: all.sh TEST_SWEEP [CASES [FIRST]]
next=${3:-0}
end=$((next + ${2:-5000}))
log=$(mktemp)
trap 'rm -f "$log"' EXIT
status=0
while [ "$next" -lt "$end" ]; do
  FASTGLZ_SWEEP_TRACE=1 FASTGLZ_SWEEP_FIRST=$next FASTGLZ_SWEEP_CASES=$((end - next)) \
    "$1" --gtest_brief=1 --gtest_filter='Sweep.Cases*' >"$log" 2>&1 || status=1
  grep -v '^Start case' "$log"
  last=$(sed -n 's/^Start case \([0-9]*\):.*/\1/p' "$log" | tail -n 1)
  [ -n "$last" ] || exit 1
  grep -q '^[0-9]* cases, ' "$log" || echo "Case $last crashed or hung."
  next=$((last + 1))
done
exit $status
