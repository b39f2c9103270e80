# shellcheck shell=bash disable=SC2034,SC2153,SC2317 # The lab sets and reads variables, and calls functions by name.
# Several processes at one reader, with no pcscd.

# shellcheck source=/dev/null
source "$ROOT/tests/lab/watching.sh"

## Pipes and watches, each with a name

declare -A PIPE_IN PID

# start_pipe NAME OPTION...: its lines go to NAME.out.
start_pipe() {
  local input
  mkfifo "$1.in"
  exec {input}<>"$1.in"
  PIPE_IN[$1]=$input
  nearwire pipe "${@:2}" <"$1.in" >"$1.out" 2>"$1.log" &
  PID[$1]=$!
  wait_for "$1 to have the reader" grep -qs reader-added "$1.out"
}

# start_watcher NAME OPTION...
start_watcher() {
  nearwire watch --json "${@:2}" >"$1.out" 2>"$1.log" &
  PID[$1]=$!
  wait_for "$1 to have the reader" grep -qs reader-added "$1.out"
}

# A watch ends with 0, and a pipe by the signal.
stop() { kill -TERM "${PID[$1]}" && { wait "${PID[$1]}" || (($? == 143)); }; }

# send NAME APDU: leaves the pipe's answer in $ANSWER.
send() {
  echo "{\"id\":$((++REQUESTS)),\"args\":[\"apdu\",\"--raw\",\"$2\"]}" >&"${PIPE_IN[$1]}"
  is_answered() { ANSWER=$(grep "^{\"id\":$REQUESTS," "$1.out"); }
  wait_for "$1 to answer" is_answered "$1"
}
REQUESTS=0

# has_events COUNT NAME...
has_events() {
  local name
  for name in "${@:2}"; do (($(grep -c '"event":"card-' "$name.out" || true) >= $1)) || return; done
}

capture_usb() {
  cat /sys/kernel/debug/usb/usbmon/0u >usbmon.txt &
  wait_for "usbmon to be open" test -e "/proc/$!/fd/3"
}

## The card's state

# The simulated cards hold 32 counting bytes after this, for GET RESPONSE to fetch. A reset drops them.
LEAVE_BYTES=80D80020
FETCH_8=00C0000008

# expect_card_kept_between_processes MODEL+CARD
expect_card_kept_between_processes() {
  sim_reader "$1"
  start_pipe "$1" -r "$READER"
  send "$1" $LEAVE_BYTES
  expect_match "$(nearwire -r "$READER" --json apdu --raw $FETCH_8)" '"data":"0001020304050607"'
  send "$1" $FETCH_8
  expect_match "$ANSWER" '"data":"08090A0B0C0D0E0F"'
  stop "$1"
  expect_match "$(nearwire -r "$READER" --json apdu --raw $FETCH_8 || true)" '"sw":"6985"'
}

check_a_change_of_hands_keeps_the_card() {
  expect_card_kept_between_processes acr1252u+iso14443-4a
  expect_card_kept_between_processes tpdu+contact
}

long_a_change_of_hands_keeps_other_cards() {
  expect_card_kept_between_processes acr122u+iso14443-4a
  expect_card_kept_between_processes tpdu+contact-t0
}

# QEMU's card keeps its state through a reset, so this looks at the bus.
long_a_change_of_hands_does_not_reset_qemus_card() {
  local select=00A4040007A0000000790100
  power_commands() { grep -Ec ' S Bo:.* = 6[23]' usbmon.txt || true; }
  qemu_reader
  capture_usb
  start_pipe first
  send first $select
  local before
  before=$(power_commands)
  ((before > 0)) || fail "usbmon shows no power-on, so this shows nothing"
  for _ in 1 2 3; do
    expect_match "$(nearwire --json apdu --raw 00C000000D)" '"data":"6F0B8407A0000000790100A500"'
    send first $select
    expect_match "$ANSWER" '"sw":"610D"'
  done
  expect_eq "$(power_commands)" "$before"
}

## Signatures, on QEMU's card

PIN=123456

on_library() { nearwire pcsc -- "$@"; }

# six_signatures ROUND: each signs a text of its own.
six_signatures() {
  local n signers=()
  for n in {1..6}; do
    echo "text $n of round $1" >"text-$n"
    NEARWIRE_LOG=info on_library pkcs11-tool --login --pin $PIN --sign --id 0001 --mechanism SHA256-RSA-PKCS \
      --input-file "text-$n" --output-file "signature-$n" >"signer-$n.log" 2>&1 &
    signers+=($!)
  done
  for n in {1..6}; do
    wait "${signers[n - 1]}" || fail "signer $n failed in round $1"
    openssl dgst -sha256 -verify key.pem -signature "signature-$n" "text-$n" >/dev/null
  done
}

packages_six_signatures_verify="opensc openssl openssh-client"
limit_six_signatures_verify=1200
long_six_signatures_verify() {
  local round
  qemu_reader
  on_library pkcs11-tool --read-object --type cert --id 0001 | openssl x509 -inform der -pubkey -noout >key.pem
  expect_status 1 on_library pkcs11-tool --login --pin 654321 --list-objects
  expect_match "$OUTPUT" "C_Login failed"
  for round in {1..5}; do six_signatures "$round"; done

  nearwire pcsc -- pcsc_scan -n >scan.log 2>&1 &
  local scan=$! module
  wait_for "pcsc_scan to see the card" grep -q "Card inserted" scan.log
  export SSH_AUTH_SOCK=$WORK/agent
  # Debian's agent is setgid and loses the loader's variables, so OpenSC is told of the library as in docs/pcsc.md.
  echo "app default { reader_driver pcsc { provider_library = ${NEARWIRE%/*}/libpcsclite.so; } }" >opensc.conf
  mount --bind opensc.conf /etc/opensc/opensc.conf
  ssh-agent -D -a "$SSH_AUTH_SOCK" >agent.log 2>&1 &
  wait_for "the agent" test -S "$SSH_AUTH_SOCK"
  printf '#!/bin/sh\necho %s\n' $PIN >tell-pin && chmod +x tell-pin
  module=$(realpath /usr/lib/*/opensc-pkcs11.so)
  SSH_ASKPASS=$WORK/tell-pin SSH_ASKPASS_REQUIRE=force ssh-add -s "$module"
  for round in {6..10}; do six_signatures "$round"; done

  # The agent signs, and ssh-add verifies.
  ssh-add -L | sed -n 1p >agent.pub
  ssh-add -T agent.pub
  kill -0 $scan
  expect_status 1 grep "Card removed" scan.log
}

## The soak

builds_soak_of_whole_apdus=soak
limit_soak_of_whole_apdus=3600
long_soak_of_whole_apdus() { soak acr1252u iso14443-4a 10000 2; }

builds_soak_of_t1=soak
limit_soak_of_t1=1200
long_soak_of_t1() { soak tpdu contact 2500 3; }

builds_the_soak_fails_without_turns=soak
long_the_soak_fails_without_turns() {
  expect_status 1 soak acr1252u iso14443-4a 1000 1 --without-turns
  expect_match "$OUTPUT" interleaved
}

## Those who do not share

# expect_shut_out COMMAND...: the command is nearwire, as run by a stranger.
expect_shut_out() {
  rm -f ours.*
  start_pipe ours
  send ours $LEAVE_BYTES
  expect_status 3 "$@" --json apdu --raw $FETCH_8
  expect_match "$OUTPUT" "busy|holds it|in use"
  send ours $FETCH_8
  expect_match "$ANSWER" '"data":"0001020304050607"'
  # After a kill, nobody has switched the card off.
  kill -KILL "${PID[ours]}"
  wait "${PID[ours]}" 2>/dev/null || true
  expect_match "$("$@" --json apdu --raw $FETCH_8 || true)" '"sw":"6985"'
}

long_strangers_find_the_reader_busy_and_then_a_reset_card() {
  local reader node
  public_copy
  for reader in acr1252u+iso14443-4a tpdu+contact; do
    sim_reader $reader
    node=$(node_of "$READER")
    chmod 666 "$node"
    by_descriptor() { nearwire -r fd:9 "$@" 9<>"$node"; }
    expect_shut_out as_nobody /run/nearwire
    expect_shut_out nearwire --exclusive
    expect_shut_out by_descriptor
    detach
  done
}
limit_strangers_find_the_reader_busy_and_then_a_reset_card=300

long_a_record_that_others_can_write_is_not_used() {
  sim_reader acr1252u+iso14443-4a
  mkdir -m 777 /dev/shm/nearwire-0
  expect_shut_out nearwire
  chmod 700 /dev/shm/nearwire-0 && chown 65534 /dev/shm/nearwire-0
  expect_shut_out nearwire
  expect_eq "$(ls -A /dev/shm/nearwire-0)" ""
}

packages_containers_share_inside_and_not_outside="podman crun"
limit_containers_share_inside_and_not_outside=900
long_containers_share_inside_and_not_outside() {
  public_copy
  make_image
  sim_reader acr1252u+iso14443-4a
  local run=("${PODMAN[@]}" run --rm --network none --cap-drop ALL) input
  local whole_bus=(-v /dev/bus/usb:/dev/bus/usb --device-cgroup-rule 'c 189:* rw')
  expect_shut_out "${run[@]}" --device "$(node_of "$READER")" nearwire /nearwire
  expect_shut_out "${run[@]}" "${whole_bus[@]}" nearwire /nearwire

  mkfifo inside.in
  exec {input}<>inside.in
  PIPE_IN[inside]=$input
  "${run[@]}" "${whole_bus[@]}" --name inside -i nearwire /nearwire pipe <inside.in >inside.out 2>inside.log &
  WAIT_LIMIT=300 wait_for "the container to see the card" has_events 1 inside
  send inside $LEAVE_BYTES
  expect_match "$("${PODMAN[@]}" exec inside /nearwire --json apdu --raw $FETCH_8)" '"data":"0001020304050607"'
  expect_status 3 nearwire uid
  send inside $FETCH_8
  expect_match "$ANSWER" '"data":"08090A0B0C0D0E0F"'
  "${PODMAN[@]}" stop inside >/dev/null
}

## Waiting

check_a_hook_and_doctor_work_beside_watch() {
  sim_reader acr122u
  # shellcheck disable=SC2016
  printf '#!/bin/sh\n[ $NEARWIRE_EVENT != card-inserted ] || nearwire --json apdu 0084000008 >hook.out\n' >hook
  chmod +x hook
  start_watcher kiosk --exec ./hook
  expect_status 0 nearwire doctor
  tell place 0 iso14443-4a
  wait_for "the hook to use the card" grep -qs 1AF7F31BCD2BA958 hook.out
  expect_status 0 nearwire doctor
  tell remove 0
  wait_for "the removal" has_events 2 kiosk
  stop kiosk
  expect_eq "$(jq -r .event kiosk.out | xargs)" "reader-added card-inserted card-removed"
}

# expect_every_tap MODEL: a waiter leaves after every fifth tap, so whoever listens has to hand that on.
expect_every_tap() {
  local names=("$1"-{a,b,c,d}) name tap expected=
  sim_reader "$1"
  start_watcher "${names[0]}"
  start_pipe "${names[1]}"
  start_watcher "${names[2]}"
  start_pipe "${names[3]}"
  for tap in {1..20}; do
    tell place 0 ntag213
    wait_for "tap $tap" has_events $((2 * tap - 1)) "${names[@]}"
    tell remove 0
    wait_for "the end of tap $tap" has_events $((2 * tap)) "${names[@]}"
    expected+=" card-inserted 044E57685A6180 card-removed 044E57685A6180"
    ((tap % 5 == 0)) || continue
    name=${names[0]} names=("${names[@]:1}")
    stop "$name"
    expect_eq "$(jq -r '.event, .uid // empty' "$name.out" | xargs)" "reader-added$expected"
  done
  detach
}

limit_every_waiter_sees_every_tap_once=600
long_every_waiter_sees_every_tap_once() {
  expect_every_tap acr122u
  expect_every_tap acr1252u
}

# Prints how often each waiter has left the processor, over all its threads.
switches() {
  local name
  for name in "${!PID[@]}"; do
    awk -v name="$name" '/ctxt_switches/ { sum += $2 } END { printf "%s %d, ", name, sum }' /proc/"${PID[$name]}"/task/*/status
  done
}

expect_rest() {
  local before
  sleep 4
  before="$(switches) $(wc -l <usbmon.txt) transfers"
  sleep 10
  expect_eq "$(switches) $(wc -l <usbmon.txt) transfers" "$before"
}

long_idle_waiters_send_nothing_and_do_not_wake() {
  sim_reader acr1252u
  capture_usb
  start_watcher first
  start_watcher second
  start_pipe third
  expect_rest
  tell place 0 felica
  wait_for "the tap" has_events 1 "${!PID[@]}"
  expect_eq "$(nearwire uid)" "$FELICA_IDM"
  expect_rest
  [[ -s usbmon.txt ]] || fail "usbmon shows nothing at all"
}

long_a_stopped_holder_is_named() {
  sim_reader acr1252u+felica
  start_watcher holder
  wait_for "the card" has_events 1 holder
  kill -STOP "${PID[holder]}"
  expect_status 3 nearwire --wait 2 uid
  expect_match "$OUTPUT" "nearwire.*pid ${PID[holder]}\b"
  kill -CONT "${PID[holder]}"
  expect_eq "$(nearwire uid)" "$FELICA_IDM"
}

long_only_the_last_process_gives_the_reader_back_to_pn533_usb() {
  modprobe pn533_usb
  sim_reader acr122u+felica
  local driver=/sys/bus/usb/devices/${READER#usb:}:1.0/driver
  wait_for "the kernel to make an NFC device of it" compgen -G '/sys/class/nfc/nfc*' >/dev/null
  devices_made() { dmesg | grep -c 'NFC: .* now attached' || true; }
  local before
  before=$(devices_made)
  start_watcher first
  start_watcher last
  expect_eq "$(nearwire uid)" "$FELICA_IDM"
  stop first
  expect_eq "$(nearwire uid)" "$FELICA_IDM"
  expect_eq "$(devices_made)" "$before"
  stop last
  expect_match "$(readlink "$driver")" pn533_usb
  expect_eq "$(devices_made)" $((before + 1))
  detach
}
