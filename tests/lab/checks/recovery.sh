# Recovery, diagnosis and containers, on a real kernel.

source "$ROOT/tests/lab/watching.sh"

# contained SCRIPT: runs it with no privileges, in user, mount and network namespaces of its own.
contained() { as_nobody unshare --user --map-root-user --mount --net bash -euc "$1"; }

check_names_who_holds_the_reader() {
  sim_reader acr122u+felica
  pcscd_start
  expect_status 3 nearwire uid
  expect_match "$OUTPUT" "pcscd \(pid $PCSCD_PID\) holds it.*systemctl stop pcscd"
  public_copy
  expect_status 3 as_nobody /run/nearwire uid
  expect_match "$OUTPUT" "no permission to open $(node_of "$READER").*ATTR\{idProduct\}==\"2200\".*MODE=\"0660\""
  expect_status 3 as_nobody /run/nearwire doctor
  expect_match "$OUTPUT" "FAIL .* permission: .*FAIL .* holder: pcscd"
  pcscd_stop
  expect_status 0 nearwire doctor
  expect_match "$OUTPUT" "answers: ACR122U, firmware ACR122U2.*ok .* polling"
}

check_doctor_leaves_the_kernel_driver_bound() {
  modprobe pn533_usb
  sim_reader acr122u+felica
  local driver=/sys/bus/usb/devices/${READER#usb:}:1.0/driver
  wait_for "pn533_usb to bind" test -e "$driver"
  expect_json "$(nearwire doctor --json)" 'select(.ok | not) | .check' kernel-driver
  expect_match "$(readlink "$driver")" pn533_usb
  detach
  modprobe -r pn533_usb
}

long_main_job_in_a_container() {
  sim_reader acr1252u+felica
  public_copy
  local node
  node=$(node_of "$READER")
  chown 65534 "$node"
  local no_sysfs='mount -t tmpfs none /sys'
  local one_node="mount -t tmpfs none /mnt; : >/mnt/reader; mount --bind $node /mnt/reader; mount -t tmpfs none /dev/bus/usb"
  expect_eq "$(contained '/run/nearwire uid')" $FELICA_IDM
  expect_eq "$(contained "$no_sysfs; /run/nearwire uid")" $FELICA_IDM
  expect_eq "$(contained "$one_node; mkdir ${node%/*}; : >$node; mount --bind /mnt/reader $node; /run/nearwire uid")" $FELICA_IDM
  expect_eq "$(contained "$no_sysfs; $one_node; mkdir /dev/bus/usb/001; /run/nearwire -r usb:/mnt/reader uid")" $FELICA_IDM

  chown 0 "$node"
  expect_eq "$(contained "$no_sysfs; mount -t tmpfs none /dev/bus/usb; mkdir /dev/bus/usb/001; /run/nearwire -r fd:9 uid" 9<>"$node")" $FELICA_IDM
  expect_status 3 contained "mount -t tmpfs none /dev/bus/usb; /run/nearwire uid"
  expect_match "$OUTPUT" "does not exist here.*mount the host's whole /dev/bus/usb"
  expect_status 3 contained "$no_sysfs; mount -t tmpfs none /dev/bus/usb; /run/nearwire list; /run/nearwire doctor"
  expect_match "$OUTPUT" "there is no USB here"
}

check_faults_over_usb() {
  sim_reader acr1252u+felica
  local fault
  for fault in doubled-reply stall corrupt-reply lost-reply; do
    control fault 0 $fault
    expect_eq "$(nearwire uid)" $FELICA_IDM
  done
}

# The reset comes only after every milder step has had its time.
long_a_wedged_reader_is_reset() {
  sim_reader acr1252u+felica
  control fault 0 wedge
  expect_status 3 nearwire doctor
  expect_match "$OUTPUT" "answers: .* is silent"
  expect_eq "$(nearwire uid)" $FELICA_IDM
}

check_the_next_run_puts_right_what_a_killed_one_left() {
  sim_reader acr122u+felica
  local before
  before=$(control count 0)
  # A blink pattern keeps the reader silent for 3 s, and then leaves a reply that nobody reads.
  nearwire escape FF00517F00
  nearwire escape FF004050040F0F0100 &
  blinking() { (($(control count 0) >= before + 4)); }
  wait_for "the blinking to start" blinking
  kill -KILL $!
  wait $! || true
  expect_eq "$(nearwire uid)" $FELICA_IDM
}

replug() {
  local round base
  public_copy
  # In a network namespace of its own, no hotplug event reaches the watch.
  WATCH_PREFIX=(unshare --user --map-root-user --net) WATCH_BINARY=/run/nearwire
  start_watch
  wait_for "the watch to start" grep -q "still watching" watch.log
  serve acr122u+felica
  for ((round = 1; round <= $1; round++)); do
    attach
    expect_event reader-added
    expect_event card-inserted $FELICA_IDM
    ((round != 2)) || base=$(settled_footprint)
    ((round != $1)) || expect_flat "$1 re-plugs" "$base"
    detach
    expect_event card-removed
    expect_event reader-removed
  done
  kill -TERM "$WATCH_PID"
  wait "$WATCH_PID"
}
check_watch_outlives_replugs() { replug 3; }
long_hundred_replugs() { replug 100; }
limit_hundred_replugs=900

tap() {
  local round base
  sim_reader "$1"
  start_watch
  expect_event reader-added
  for ((round = 1; round <= $2; round++)); do
    tell place 0 felica
    expect_event card-inserted $FELICA_IDM
    tell remove 0
    expect_event card-removed $FELICA_IDM
    ((round != 10)) || base=$(settled_footprint)
  done
  expect_flat "$2 taps" "$base"
}
check_no_tap_is_lost() { tap acr1252u 30; }
long_thousand_taps() { tap acr122u 1000; }
limit_thousand_taps=900

fleet() {
  local count=$1 models=() selectors=() n round base
  for ((n = 0; n < count; n++)); do models+=("$( ((n % 2)) && echo acr122u || echo acr1252u)"); done
  serve "${models[@]}"
  start_watch --all
  for ((n = 0; n < count; n++)); do
    attach $n
    selectors+=("$READER")
    expect_event reader-added "$READER\""
  done
  expect_status 3 nearwire uid
  expect_match "$OUTPUT" "several readers match.*${selectors[1]}"
  for ((round = 1; round <= $2; round++)); do
    for ((n = 0; n < count; n++)); do tell place $n felica; done
    for ((n = 0; n < count; n++)); do expect_event card-inserted $FELICA_IDM; echo "$EVENT"; done >arrivals
    expect_eq "$(grep -o 'usb:[0-9.-]*' arrivals | sort -u | wc -l)" "$count"
    for ((n = 0; n < count; n++)); do tell remove $n; done
    for ((n = 0; n < count; n++)); do expect_event card-removed; done
    ((round != 1)) || base=$(settled_footprint)
  done
  expect_flat "$count readers, $2 taps on each" "$base"
  # The first reader is stuck when its card comes, and the second one's event passes it.
  tell fault 0 wedge
  tell place 0 felica
  tell place 1 felica
  expect_event card-inserted "${selectors[1]}\""
}
long_a_stuck_reader_delays_no_other() { fleet 2 2; }
long_sixteen_readers() { fleet 16 20; }
limit_sixteen_readers=900

# Some ACR122U units never answer SET_INTERFACE, and some do not survive a reset.
check_opening_sends_no_setup_request() {
  sim_reader acr122u+felica
  cat /sys/kernel/debug/usb/usbmon/0u >usbmon.log &
  wait_for "usbmon to be open" test -e "/proc/$!/fd/3"
  expect_eq "$(nearwire uid)" $FELICA_IDM
  wait_for "the UID to show in usbmon" grep -q ' C Bi:.* 0 20 = 800a' usbmon.log
  expect_eq "$(grep -c ' S Bo:' usbmon.log)" 3
  expect_status 1 grep ' S Co:' usbmon.log
}
