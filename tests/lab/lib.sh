# What checks are written with. Each check starts with an empty USB bus, in an empty folder ($WORK).
# Starting a process is slow under emulation, so these lean on the shell's builtins.

VHCI=/sys/devices/platform/vhci_hcd.0
XHCI=/sys/bus/pci/drivers/xhci_hcd

## Verdicts

stop_at_first_failure() {
  set -eEuo pipefail
  shopt -s inherit_errexit
  trap 'echo "${BASH_SOURCE[0]##*/}:$LINENO: status $? from: $BASH_COMMAND" >&2' ERR
}

# fail MESSAGE: ends the check, naming the line of the check file that led here.
fail() {
  local frame=1
  while [[ ${BASH_SOURCE[frame]:-} == */lib.sh ]]; do ((++frame)); done
  echo "${BASH_SOURCE[frame]##*/}:${BASH_LINENO[frame - 1]}: $*" >&2
  exit 1
}

# skip REASON
skip() { echo "$*" >"$WORK/skipped"; exit 1; }

# expect_eq ACTUAL EXPECTED
expect_eq() { [[ $1 == "$2" ]] || fail "expected '$2', got '$1'"; }

# expect_match TEXT REGEX
expect_match() { [[ $1 =~ $2 ]] || fail "expected a match of /$2/, got '$1'"; }

# expect_json JSON FILTER EXPECTED: FILTER is jq's, and strings come unquoted.
expect_json() {
  local value
  value=$(jq -rc "$2" <<<"$1") || fail "jq cannot apply $2 to '$1'"
  [[ $value == "$3" ]] || fail "expected $2 to be '$3', got '$value' from $1"
}

# expect_status STATUS COMMAND...: leaves what it printed, on both streams, in $OUTPUT.
expect_status() {
  local status=0
  OUTPUT=$(trap - ERR; "${@:2}" 2>&1) || status=$?
  ((status == $1)) || fail "expected status $1 from '${*:2}', got $status: $OUTPUT"
}

# wait_for WHAT COMMAND...: repeats the command until it succeeds, for $WAIT_LIMIT or 60 seconds.
wait_for() {
  local end=$((SECONDS + ${WAIT_LIMIT:-60}))
  until "${@:2}"; do
    ((SECONDS < end)) || fail "gave up waiting for $1"
    sleep 0.05
  done
}

## USB devices

# Prints the port path of each device, such as 1-2.
usb_devices() {
  local device
  for device in /sys/bus/usb/devices/*-*; do
    [[ $device == *[:*]* ]] || echo "${device##*/}"
  done
}

# Succeeds once a device that is not in the list has its interfaces, and selects it.
found_new_device() {
  local device interfaces
  for device in $(usb_devices); do
    [[ $'\n'$1$'\n' != *$'\n'$device$'\n'* ]] || continue
    # This file can be read only when the kernel has finished with the device.
    read -r interfaces <"/sys/bus/usb/devices/$device/bNumInterfaces" || return
    [[ -d /sys/bus/usb/devices/$device:1.$((interfaces - 1)) ]] || return
    READER=usb:$device
    return 0
  done 2>/dev/null
  return 1
}

# plug COMMAND...: runs what makes a device appear, waits for it, and sets $READER to its selector.
plug() {
  local before
  before=$(usb_devices)
  "$@"
  wait_for "a new USB device" found_new_device "$before"
}

# Plugs in QEMU's own reader (08e6:4433) with its contact card, and sets $READER.
qemu_reader() { plug xhci bind; }

qemu_reader_unplug() { xhci unbind 2>/dev/null || true; }

xhci() {
  local device class
  for device in /sys/bus/pci/devices/*; do
    read -r class <"$device/class"
    [[ $class != 0x0c0330 ]] || echo "${device##*/}" >"$XHCI/$1"
  done
}

## Simulated readers

# serve MODEL[+CARD]... [OPTION]...: starts `nearwire sim serve` on a new port. What follows
# addresses the latest server: its process is $SERVER_PID and its USB/IP bus ids are ${BUS_IDS[@]}.
serve() {
  SERVER_PORT=$((${SERVER_PORT:-3239} + 1))
  local base=$WORK/server-$SERVER_PORT
  mkfifo "$base.in"
  : >"$base.out"
  exec {SERVER_IN}<>"$base.in" {SERVER_OUT}<"$base.out"
  nearwire sim serve "$@" --usbip "127.0.0.1:$SERVER_PORT" <"$base.in" >>"$base.out" 2>"$base.log" &
  SERVER_PID=$!
  wait_for "the simulator to listen" server_lists_readers
}

server_lists_readers() {
  kill -0 "$SERVER_PID" 2>/dev/null || fail "the simulator ended before it listened"
  local line
  BUS_IDS=()
  while read -r line; do
    if [[ $line =~ ^([0-9]+-[0-9.]+): ]]; then BUS_IDS+=("${BASH_REMATCH[1]}"); fi
  done < <(usbip --tcp-port "$SERVER_PORT" list -r 127.0.0.1 2>/dev/null || true)
  ((${#BUS_IDS[@]}))
}

# attach [N]: plugs in the server's Nth reader, counted from 0, and sets $READER.
attach() { plug usbip --tcp-port "$SERVER_PORT" attach -r 127.0.0.1 -b "${BUS_IDS[${1:-0}]}" 2>>"$WORK/usbip.log"; }

# sim_reader MODEL[+CARD] [OPTION]...: serves one reader and attaches it.
sim_reader() { serve "$@"; attach; }

# detach [SELECTOR]: unplugs a simulated reader, by default $READER.
detach() {
  local device=${1:-$READER}
  device=${device#usb:}
  awk -v device="$device" '$NF == device { print $2 + 0 }' "$VHCI"/status* >"$VHCI/detach"
  wait_for "$device to go" test ! -e "/sys/bus/usb/devices/$device"
}

# control WORD...: sends the server one line, such as `place 0 ntag213`, and prints its answer.
control() {
  local answer=
  while read -r -u "$SERVER_OUT" _; do :; done
  echo "$*" >&"$SERVER_IN"
  wait_for "the simulator to answer '$*'" server_answered
  [[ $answer != error* ]] || fail "the simulator refused '$*': $answer"
  echo "$answer"
}

server_answered() {
  local piece status=0
  IFS= read -r -u "$SERVER_OUT" piece || status=1
  answer+=$piece
  return "$status"
}

## pcscd

# pcscd_start [OPTION]...: attach the readers first, since with no udev it sees no later ones.
pcscd_start() {
  # Without the readers that the host's packages declare, such as vsmartcard's.
  mkdir -p "$WORK/no-readers"
  pcscd --foreground --config "$WORK/no-readers" "$@" >"$WORK/pcscd.log" 2>&1 &
  PCSCD_PID=$!
  wait_for "pcscd to list a reader" pcscd_lists_readers
}

pcscd_lists_readers() { [[ -S /run/pcscd/pcscd.comm && $(pcsc_scan -r 2>&1) == *"0: "* ]]; }

# SIGINT lets it power the cards down and release the readers. One that then hangs is no fault of ours.
pcscd_stop() {
  local end=$((SECONDS + 15))
  kill -INT "$PCSCD_PID"
  while kill -0 "$PCSCD_PID" 2>/dev/null && ((SECONDS < end)); do sleep 0.1; done
  if kill -KILL "$PCSCD_PID" 2>/dev/null; then echo "pcscd did not end, and was killed" >&2; fi
  wait "$PCSCD_PID" || true
  rm -rf /run/pcscd
}
