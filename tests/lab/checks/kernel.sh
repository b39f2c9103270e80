# Where the kernel has a say: its own NFC driver, locked devices, sleep, resets and pending transfers.

source "$ROOT/tests/lab/watching.sh"

# Longer than anything here should take on a busy machine. What it guards against takes for ever.
HANG=60

# start_device ARGUMENT...: runs usb_device.py, which prints to $DEVICE_LOG. It leaves with the check.
start_device() {
  DEVICE_LOG=device-${#DEVICE_PIDS[@]}.log
  /usr/bin/python3 -IS "$ROOT/tests/lab/checks/usb_device.py" "$@" >"$DEVICE_LOG" 2>&1 &
  DEVICE_PIDS+=($!)
  trap 'kill "${DEVICE_PIDS[@]}" 2>/dev/null; wait "${DEVICE_PIDS[@]}" || true' EXIT
}
DEVICE_PIDS=()

# in_time STATUS COMMAND...: as expect_status, for a command that might hang beyond SIGKILL.
in_time() {
  local status=0
  "${@:2}" >output 2>&1 &
  has_ended() { ! kill -0 "$1" 2>/dev/null; }
  WAIT_LIMIT=$HANG wait_for "'${*:2}' to end" has_ended $!
  wait $! || status=$?
  OUTPUT=$(<output)
  ((status == $1)) || fail "expected status $1 from '${*:2}', got $status: $OUTPUT"
}

driver_link() { echo "/sys/bus/usb/devices/${READER#usb:}:1.${1:-0}/driver"; }

# start_shell OPTION...: `ask LINE` then leaves the answer, or the error, in $ANSWER.
start_shell() { coproc SHELL_ { nearwire shell --json "$@" 2>&1; }; }

ask() {
  echo "$*" >&"${SHELL_[1]}"
  read -r -t $HANG -u "${SHELL_[0]}" ANSWER || fail "the shell did not answer '$*'"
}

long_a_reader_that_fell_silent_is_not_handed_back() {
  modprobe pn533_usb
  plug start_device 072f:2200 reader
  wait_for "pn533_usb to bind" test -e "$(driver_link)"
  start_shell
  ask 00A40400
  expect_json "$ANSWER" .sw 9000
  kill -USR1 "${DEVICE_PIDS[0]}"
  local input=${SHELL_[1]} shell=$SHELL__PID
  exec {input}>&-
  WAIT_LIMIT=$HANG wait_for "the shell to end" test ! -e "/proc/$shell"
  [[ ! -e $(driver_link) ]] || fail "the reader has a driver again"
}

# All of recovery comes first.
long_uid_on_a_silent_reader_of_pn533_usb_ends() {
  modprobe pn533_usb
  plug start_device 072f:2200 reader
  wait_for "pn533_usb to bind" test -e "$(driver_link)"
  kill -USR1 "${DEVICE_PIDS[0]}"
  in_time 3 nearwire uid
  expect_match "$OUTPUT" "is silent"
}

# Leaves a sound reader in $READER, and in $STUCK an ACR122U that pn533_usb waits for.
plug_sound_and_stuck_readers() {
  sim_reader acr1252u+felica
  modprobe pn533_usb
  start_device 072f:2200 reader --silent
  wait_for "the driver's probe" grep -q "command 62" "$DEVICE_LOG"
  STUCK=usb:$(usb_devices | grep -vx "${READER#usb:}")
}

check_a_stuck_reader_is_named_and_delays_no_other() {
  plug_sound_and_stuck_readers
  in_time 0 nearwire list
  expect_match "$OUTPUT" "$READER +ACR1252U +\(slots: picc, sam\).$STUCK +ACR122U +\(stuck"
  in_time 0 nearwire -r usb:072f:223b uid
  expect_eq "$OUTPUT" $FELICA_IDM
  in_time 3 nearwire uid
  expect_match "$OUTPUT" "several readers match.*$STUCK \(ACR122U, stuck\)"
  in_time 3 nearwire doctor
  expect_match "$OUTPUT" "ok +$READER answers.*FAIL +$STUCK stuck: "
  in_time 3 nearwire -r "usb:$(node_of "$STUCK")" uid
  expect_match "$OUTPUT" "is stuck"
}

# The library leaves libusb's listing of devices on, which the command does not.
examples_a_stuck_reader_delays_no_program_on_the_library=read_uid
long_a_stuck_reader_delays_no_program_on_the_library() {
  plug_sound_and_stuck_readers
  in_time 0 read_uid
  expect_match "$OUTPUT" $FELICA_IDM
}

long_watch_spends_one_thread_on_a_stuck_reader() {
  plug_sound_and_stuck_readers
  start_watch --all
  expect_event reader-added "$READER\""
  wait_for "the stuck reader to be named" grep -q "$STUCK is stuck" watch.log
  local base
  base=$(settled_footprint)
  sleep 10
  expect_flat "10 s beside a stuck reader" "$base"
  in_time 0 eval "kill $WATCH_PID; while kill -0 $WATCH_PID 2>/dev/null; do sleep 0.1; done"
}

# The kernel gives each attempt 5 s, and holds the device's lock meanwhile.
check_a_device_that_is_being_configured_is_not_waited_for() {
  sim_reader acr1252u+felica
  start_device 1d6b:0104 vendor --never-configured
  has_two_devices() { [[ $(usb_devices) == *$'\n'* ]]; }
  wait_for "the other device" has_two_devices
  local other
  other=$(usb_devices | grep -vx "${READER#usb:}")
  expect_eq "$(strace -f -e trace=openat -o opened nearwire uid)" $FELICA_IDM
  expect_status 1 grep -E "/$other/(bConfigurationValue|product|manufacturer|serial)" opened
}

check_a_boot_loader_is_no_reader() {
  plug start_device 072f:b504 reader
  local loader_log=$DEVICE_LOG loader=$READER
  expect_eq "$(nearwire list --json)" ""
  expect_status 3 nearwire uid
  expect_status 3 nearwire -r fd:9 uid 9<>"$(node_of "$loader")"
  expect_eq "$(<"$loader_log")" ""
}

# The reader is suspended first. vhci-hcd then vetoes the rest, which the guest's root would not survive.
sleep_briefly() {
  echo 0 >/sys/power/pm_async
  echo devices >/sys/power/pm_test
  { echo freeze >/sys/power/state; } 2>/dev/null || true
}

SELECT=00A4040007A0000000790100

check_a_sleep_is_no_unplugging() {
  sim_reader acr1252u
  qemu_reader
  start_shell -r "$READER"
  ask $SELECT
  expect_json "$ANSWER" .sw 610D
  sleep_briefly
  ask $SELECT
  expect_json "$ANSWER" .sw 610D
  echo exit >&"${SHELL_[1]}"
  wait "$SHELL__PID"

  start_watch -r "$READER" -v
  expect_event reader-added
  expect_event card-inserted
  sleep_briefly
  wait_for "the sleep to be noticed" grep -q "has slept" watch.log
  qemu_reader_unplug
  expect_event card-removed
  expect_event reader-removed
}

# Such a reader is taken from its process. QEMU's keeps its card powered.
long_a_reader_that_is_reset_at_waking_is_taken_again() {
  echo 08e6:4433:b >/sys/module/usbcore/parameters/quirks
  trap 'echo >/sys/module/usbcore/parameters/quirks' EXIT
  sim_reader acr1252u
  qemu_reader
  start_shell -r "$READER"
  ask $SELECT
  sleep_briefly
  [[ ! -e $(driver_link) ]] || fail "the kernel left the claim alone, so this shows nothing"
  ask $SELECT
  expect_json "$ANSWER" .sw 610D
}

check_a_command_in_flight_at_a_sleep_is_sent_once() {
  plug start_device 1d6b:0104 reader-with-rates
  expect_json "$(nearwire apdu --json 8051EE00)" .sw 9000
  # The slot status after it is the check of the card.
  expect_match "$(<"$DEVICE_LOG")" $'^asked for data rates\n.*command 62 \ncommand 6f 8051ee00\ncommand 65 '
  expect_eq "$(grep -c 8051ee00 "$DEVICE_LOG")" 1
}

resets() { dmesg | grep -c 'reset full-speed USB device' || true; }

check_a_reader_is_not_reset_under_the_user_of_its_sam() {
  sim_reader acr1252u+felica
  start_shell --slot sam
  ask reset
  local before
  before=$(resets)
  control fault 0 wedge
  expect_status 3 nearwire uid
  expect_match "$OUTPUT" "is not reset, because another program"
  expect_eq "$(resets)" "$before"
  expect_match "$(readlink "$(driver_link 1)")" usbfs
}

long_a_token_is_reset_only_when_its_keyboard_has_no_driver() {
  modprobe -a usbhid hid-generic
  plug start_device 1d6b:0104 reader keyboard --silent
  wait_for "usbhid to bind" test -e "$(driver_link 1)"
  local before
  before=$(resets)
  expect_status 3 nearwire card
  expect_eq "$(resets)" "$before"
  echo "${READER#usb:}:1.1" >/sys/bus/usb/drivers/usbhid/unbind
  expect_status 3 nearwire card
  expect_eq "$(resets)" $((before + 1))
}
limit_a_token_is_reset_only_when_its_keyboard_has_no_driver=240

# Starts a shell with a FeliCa card, once the reader's first notices are past.
shell_on_a_settled_card() {
  sim_reader "$1+felica"
  cat /sys/kernel/debug/usb/usbmon/0u >usbmon.log &
  wait_for "usbmon to be open" test -e "/proc/$!/fd/3"
  start_shell
  ask FFCA000000
  sleep 0.5
  ask FFCA000000
  expect_json "$ANSWER" .data $FELICA_IDM
}

check_a_swap_between_calls_is_seen_with_no_thread_to_listen() {
  shell_on_a_settled_card acr1252u
  control remove 0
  wait_for "the removal to reach the kernel" grep -q ' C Ii:.* = 5002' usbmon.log
  control place 0 felica
  # The thread that waits for other processes does not read from the reader.
  expect_status 1 grep -rsP 'nearwire-(?!share)' /proc/[0-9]*/task/*/comm
  ask FFCA000000
  expect_match "$ANSWER" "the card left"
  # QEMU aborts on a second read that the kernel has cancelled.
  expect_eq "$(awk '/ S Ii:/ && ++now > most { most = now } / C Ii:/ { now-- } END { print most }' usbmon.log)" 1
}

# The one read takes the first notice, and the reader holds back the others.
check_swaps_between_calls_are_not_blamed_on_the_last_card() {
  local card
  shell_on_a_settled_card acr122u
  for card in ntag213 ntag215 felica; do
    control remove 0
    control place 0 $card
  done
  sleep 0.5
  ask FFCA000000
  expect_match "$ANSWER" "the card left"
  for _ in 1 2 3; do
    ask FFCA000000
    expect_json "$ANSWER" .data $FELICA_IDM
    sleep 0.2
  done
}

check_a_failure_to_wait_for_transfers_reaches_the_caller() {
  sim_reader acr1252u+felica
  in_time 3 strace -o /dev/null -e trace=poll -e inject=poll:error=EINVAL nearwire uid
  expect_match "$OUTPUT" "libusb cannot wait for $READER"
  expect_eq "$(nearwire uid)" $FELICA_IDM
}

packages_valgrind_finds_nothing_with_two_threads=valgrind
examples_valgrind_finds_nothing_with_two_threads=share_reader
long_valgrind_finds_nothing_with_two_threads() {
  sim_reader acr1252u+iso14443-4a
  local memcheck=(valgrind -q --error-exitcode=99 --leak-check=full --errors-for-leak-kinds=definite,indirect --show-leak-kinds=definite,indirect --fair-sched=yes)
  expect_status 0 "${memcheck[@]}" share_reader 500
  expect_match "$OUTPUT" "500 answers"

  # An unplugging ends the transfers of both threads at once.
  local before status=0
  before=$(control count 0)
  "${memcheck[@]}" share_reader 1000000 >unplugged.log 2>&1 &
  is_busy() { (($(control count 0) > before + 50)); }
  WAIT_LIMIT=300 wait_for "commands" is_busy
  detach
  wait $! || status=$?
  expect_eq $status 1
  expect_match "$(<unplugged.log)" unplugged
}
limit_valgrind_finds_nothing_with_two_threads=900

# As CanoKey's emulator reports them.
check_a_good_write_may_have_length_0() {
  plug start_device 1d6b:0104 reader --writes-of-length-0
  expect_json "$(nearwire apdu --json 00A40400)" .sw 9000
}
