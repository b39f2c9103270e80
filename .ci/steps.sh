# shellcheck shell=bash
# What .ci/run and .ci/long share: timed steps, and lanes of steps that run beside each other.
source tests/lab/packages.sh

# A build that is not repeated gains nothing from it, and takes longer.
export CARGO_INCREMENTAL=0

if [[ -z ${NEARWIRE_CORPUS:-} && -d ../shared/corpus ]]; then
  NEARWIRE_CORPUS=$(realpath ../shared/corpus)
  export NEARWIRE_CORPUS
fi

logs=$(mktemp -d)
declare -A lanes=()
trap report EXIT
trap 'exit 130' INT
trap 'exit 143' TERM

report() {
  local status=$? group
  for group in "${lanes[@]}"; do kill -- "-$group" || true; done
  echo "== seconds on the clock, of processor time, and the step"
  [[ ! -f $logs/times ]] || cat "$logs/times"
  echo "== exit status $status after $SECONDS s"
  rm -rf "$logs"
}

# step COMMAND...: ends the script, or its lane, if the command fails.
step() {
  local TIMEFORMAT='%0R %0U %0S' status clock user system verdict=ok
  echo "== $*"
  # Not `|| status=$?`, which would let a function go on past a failure.
  set +e
  { time { (set -e; "$@") 2>&3 3>&-; }; } 3>&2 2>"$logs/time-$BASHPID"
  status=$?
  set -e
  ((status == 0)) || verdict=FAILED
  read -r clock user system <"$logs/time-$BASHPID"
  printf '%5d %5d  %-6s  %s\n' "$clock" $((user + system)) $verdict "$*" >>"$logs/times"
  echo "== $verdict in $clock s"
  return $status
}

# start_lane NICENESS FUNCTION: in a process group of its own, so that `report` can end it whole.
start_lane() {
  set -m
  (renice -n "$1" -p $BASHPID >/dev/null; "$2") </dev/null >"$logs/$2.log" 2>&1 &
  set +m
  lanes[$2]=$!
}

# Waits for the lanes, shows their output, and fails if any has failed.
finish_lanes() {
  local lane status=0
  for lane in "${!lanes[@]}"; do
    wait "${lanes[$lane]}" || status=$?
    unset "lanes[$lane]"
    cat "$logs/$lane.log"
  done
  return $status
}
