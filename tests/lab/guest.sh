# Runs inside the guest: takes the checks of a plan in turn and reports on each.
set -u
shopt -s nullglob
plan=$1 verbose=$2
source "$ROOT/tests/lab/lib.sh"

# Unplugs whatever a check left attached, and unloads the kernel's NFC driver.
restore_usb() {
  local port
  for port in $(awk '$3 != "004" && $2 != "port" { print $2 + 0 }' "$VHCI"/status*); do
    echo "$port" >"$VHCI/detach"
  done 2>/dev/null
  qemu_reader_unplug
  wait_for "an empty USB bus" no_usb_devices
  [[ ! -d /sys/module/pn533_usb ]] || modprobe -r pn533_usb
  rm -rf /run/pcscd /run/vhci_hcd
}

no_usb_devices() { [[ -z $(usb_devices) ]]; }

# In a process namespace of its own, so that nothing it starts outlives it, and with an empty /dev/shm.
run_check() {
  local area=$1 function=$2 limit=$3
  (cd "$WORK" && timeout --signal KILL "$limit" unshare --pid --kill-child --mount-proc bash -c '
    mount -t tmpfs shm /dev/shm
    source "$ROOT/tests/lab/lib.sh" && source "$ROOT/tests/lab/checks/$1.sh" || exit
    stop_at_first_failure
    "$2"' check "$area" "$function") </dev/null >"$WORK.log" 2>&1
}

show_logs() {
  local log
  sed 's/^/    /' "$WORK.log"
  for log in "$WORK"/*.log; do
    [[ -s $log ]] && tail -n 15 "$log" | sed "s|^|    ${log##*/}: |"
  done
}

passed=0 failed=0 skipped=0
while read -r check function limit; do
  restore_usb
  export WORK=/run/checks/$check
  rm -rf "$WORK" && mkdir -p "$WORK"
  SECONDS=0
  run_check "${check%/*}" "$function" "$limit" 2>/dev/null
  status=$?
  if ((status == 0)); then
    echo "ok      $check ($SECONDS s)"
    ! $verbose || sed 's/^/    /' "$WORK.log"
    ((++passed))
  elif [[ -f $WORK/skipped ]]; then
    echo "skipped $check: $(<"$WORK/skipped")"
    ((++skipped))
  else
    ((SECONDS < limit)) || echo "stopped at its limit of $limit s" >>"$WORK.log"
    echo "FAILED  $check ($SECONDS s)"
    show_logs
    ((++failed))
  fi
done <"$plan"

summary="$passed passed, $failed failed"
((skipped == 0)) || summary+=", $skipped skipped"
echo "$summary"
((failed == 0))
