# For checks that follow a `watch`, or run as another user or in a container.

FELICA_IDM=01010601CB095703

node_of() {
  local bus number device=/sys/bus/usb/devices/${1#usb:}
  read -r bus <"$device/busnum"
  read -r number <"$device/devnum"
  printf '/dev/bus/usb/%03d/%03d' "$bus" "$number"
}

# A copy that any user can run, wherever the checkout is.
public_copy() { install -m 755 "$(command -v nearwire)" /run/nearwire; }

as_nobody() { setpriv --reuid 65534 --regid 65534 --clear-groups "$@"; }

# make_image [FILE]...: makes the image `nearwire` for "${PODMAN[@]}". It holds the public copy as /nearwire,
# these programs and libraries at their own paths, and the libraries that they all need.
make_image() {
  mountpoint -q /sys/fs/cgroup || mount -t cgroup2 none /sys/fs/cgroup
  PODMAN=(podman --runtime crun --storage-driver vfs --cgroup-manager cgroupfs --events-backend none
    --root "$WORK/images" --runroot "$(mktemp -d -p /run)" --tmpdir "$(mktemp -d -p /run)")
  tar -chf image.tar -C /run nearwire -C / $(ldd /run/nearwire "$@" | grep -o '/[^ :]*' | grep -vx /run/nearwire | cut -c2- | sort -u)
  "${PODMAN[@]}" import -q image.tar nearwire >podman.log 2>&1
}

# start_watch OPTION...: events go to ./events, and can be taken one by one with expect_event.
start_watch() {
  mkfifo events
  "${WATCH_PREFIX[@]}" "${WATCH_BINARY:-nearwire}" watch --json "$@" >events 2>watch.log &
  WATCH_PID=$!
  exec {EVENTS}<events
}
WATCH_PREFIX=()

expect_event() {
  read -r -t 60 -u "$EVENTS" EVENT || fail "no $1 event came"
  expect_match "$EVENT" "\"event\":\"$1\".*${2:-}"
}

# Quicker than `control`, whose answer the next event implies.
tell() { echo "$*" >&"$SERVER_IN"; }

# Prints the watch's threads, open descriptors and resident KiB.
footprint() {
  local threads=(/proc/"$WATCH_PID"/task/*) descriptors=(/proc/"$WATCH_PID"/fd/*)
  [[ $(<"/proc/$WATCH_PID/status") =~ VmRSS:[[:space:]]*([0-9]+) ]]
  echo "${#threads[@]} ${#descriptors[@]} ${BASH_REMATCH[1]}"
}

# A scan for readers holds a descriptor for a moment, so this takes the least of a few looks.
settled_footprint() { for _ in 1 2 3 4 5; do footprint; sleep 0.07; done | sort -n -k1,1 -k2,2 | sed -n 1p; }

# expect_flat WHAT BEFORE
expect_flat() {
  local before after
  read -ra before <<<"$2"
  read -ra after <<<"$(settled_footprint)"
  echo "$1: threads ${before[0]} -> ${after[0]}, descriptors ${before[1]} -> ${after[1]}, KiB ${before[2]} -> ${after[2]}"
  expect_eq "${after[*]:0:2}" "${before[*]:0:2}"
  ((after[2] <= before[2] + 256)) || fail "memory grew"
}
