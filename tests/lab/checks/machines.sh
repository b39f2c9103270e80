# shellcheck shell=bash
# Checks that boot machines of their own: 32-bit ARM, and QEMU many times over.

QEMU_SELECT=00A4040007A0000000790100

# Debian 12's libusb has a 32-bit time_t, and Debian 13's a 64-bit one.
# shellcheck disable=SC2034
limit_armhf_reads_a_card=3600
host_armhf_reads_a_card() {
  local binary suite
  binary=$("$ROOT/tests/lab/build-armhf")
  for suite in bookworm trixie; do
    "$ROOT/tests/lab/arm-lab" --suite $suite --ccid -- \
      env "ROOT=$ROOT" "PATH=${binary%/*}:/usr/bin:/usr/sbin" bash -c "$(in_guest read_cards)"
    echo "read both cards on $suite"
  done
}

# in_guest FUNCTION [ARGUMENT]...: prints a script that runs a function of this file.
in_guest() {
  printf 'source %q; source %q; WORK=/run; stop_at_first_failure;' "$ROOT/tests/lab/lib.sh" "${BASH_SOURCE[0]}"
  printf ' %q' "$@"
}

read_cards() {
  expect_match "$(nearwire --json card)" '"atr":"3B7A18000073667465206364313434"'
  expect_match "$(nearwire --json apdu $QEMU_SELECT)" '"sw":"9000"'

  sim_reader acr122u+ntag213
  nearwire -r "$READER" ndef write --uri https://example.com/armhf
  expect_match "$(nearwire -r "$READER" ndef read)" https://example.com/armhf

  # With the wrong layout of a time, a wait may also spin, or last for ever.
  local watch before
  nearwire -r "$READER" watch >/run/events &
  watch=$!
  WAIT_LIMIT=120 wait_for "the card" grep -q card-inserted /run/events
  before=$(ticks_of $watch)
  sleep 5
  (($(ticks_of $watch) - before < 250)) || fail "an idle watch keeps the processor busy"
  kill $watch
  wait $watch
}

# Prints a process's processor time in hundredths of a second.
ticks_of() { awk '{ print $14 + $15 }' "/proc/$1/stat"; }

# QEMU's reader has one notice in each boot, and aborts if it gives that to a cancelled read.
# So the first processes matter most: they end by themselves in odd boots, and are killed in even ones.
# shellcheck disable=SC2034
limit_qemu_survives_twenty_boots=3600
host_qemu_survives_twenty_boots() {
  local boot
  for ((boot = 1; boot <= 20; boot++)); do
    echo -n "boot $boot: "
    "$ROOT/tests/lab/usb-lab" --ccid -- \
      /usr/bin/env "PATH=${NEARWIRE%/*}:/usr/bin:/usr/sbin" bash -c "$(in_guest use_qemus_reader $boot)"
  done
}

use_qemus_reader() {
  local round=0 end=$((SECONDS + 4))
  (($1 % 2)) || kill_at_read 1
  while ((++round <= 3 || SECONDS < end)); do
    expect_match "$(nearwire card)" '3B ?7A ?18'
    expect_match "$(nearwire --json apdu $QEMU_SELECT)" '"sw":"9000"'
    kill_at_read $((round % 3 + 1))
  done
  echo "$((round - 1)) rounds"
}

# kill_at_read N: kills a process as it starts its Nth bulk read, with its interrupt read pending.
kill_at_read() {
  local left=$1 line traffic
  exec {traffic}</sys/kernel/debug/usb/usbmon/0u
  # It would go on watching, so the signal always finds it.
  nice -n 19 nearwire watch >/dev/null &
  while ((left)); do
    read -r -t 60 -u "$traffic" line || fail "no bulk read came"
    [[ $line != *' S Bi:'* ]] || left=$((left - 1))
  done
  kill -KILL $!
  exec {traffic}<&-
  wait $! 2>/dev/null || true
}
