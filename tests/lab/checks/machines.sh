# shellcheck shell=bash
# Checks that boot machines of their own: ARM, and QEMU many times over.

QEMU_SELECT=00A4040007A0000000790100

# On armhf, Debian 12's libusb has a 32-bit time_t, and Debian 13's a 64-bit one.
# shellcheck disable=SC2034
limit_armv7_releases_work=3600 limit_aarch64_releases_work=3600 \
  packages_armv7_releases_work=libpcsclite-dev packages_aarch64_releases_work=libpcsclite-dev
host_armv7_releases_work() { expect_releases_work armv7-unknown-linux-gnueabihf armhf arm-linux-gnueabihf-gcc; }
host_aarch64_releases_work() { expect_releases_work aarch64-unknown-linux-gnu arm64 aarch64-linux-gnu-gcc; }

# expect_releases_work TRIPLE DEBIAN_ARCH C_COMPILER
expect_releases_work() {
  local deb static suite files=${NEARWIRE%/*}/$2
  deb=$("$ROOT/packaging/build-deb" --target "$1")
  static=$("$ROOT/packaging/build-static" --target "$1")
  expect_eq "$(dpkg -f "$deb" Package) $(dpkg -f "$deb" Architecture)" "nearwire $2"
  expect_match "$(LC_ALL=C readelf -d "$static/nearwire")" "no dynamic section"
  dpkg -x "$deb" "$files"
  cp -r "$static" "$files/static"
  "$3" -O1 -Wall -I/usr/include/PCSC -o "$files/pcsc-guest" "$ROOT/tests/lab/pcsc/guest.c"
  for suite in bookworm trixie; do
    "$ROOT/tests/lab/arm-lab" --arch "$2" --suite $suite --ccid --timeout 900 -- bash -c "$(in_guest use_releases "$files")"
    echo "the package and the static binary work on $2 $suite"
  done
}

# in_guest FUNCTION [ARGUMENT]...: prints a script that runs a function of this file.
in_guest() {
  printf 'source %q; source %q; WORK=/run; stop_at_first_failure;' "$ROOT/tests/lab/lib.sh" "${BASH_SOURCE[0]}"
  printf ' %q' "$@"
}

# use_releases FOLDER: runs in an ARM guest. The package's command serves the simulated reader.
use_releases() {
  PATH=$1/usr/bin:$PATH
  sim_reader acr1252u
  use_readers "$1/usr/bin/nearwire" "$READER"
  use_readers "$1/static/nearwire" "$READER"

  control place 0 iso14443-4a >/dev/null
  nearwire -r "$READER" --wait 30 uid >/dev/null
  expect_eq "$(nearwire -r "$READER" pcsc -- "$1/pcsc-guest" libpcsclite.so.1 2>&1)" "done"
}

# use_readers COMMAND EMPTY_READER
use_readers() {
  local qemu watch before uid=044E57685A6180
  qemu=usb:$(usb_devices | grep -vx "${2#usb:}")
  expect_match "$("$1" -r "$qemu" --json card)" '"atr":"3B7A18000073667465206364313434"'
  expect_match "$("$1" -r "$qemu" --json apdu $QEMU_SELECT)" '"sw":"9000"'

  : >/run/events
  "$1" -r "$2" watch --json >>/run/events &
  watch=$!
  wait_for "the reader" grep -q reader-added /run/events
  # With the wrong layout of a time, a wait may spin, or last for ever.
  before=$(ticks_of $watch)
  sleep 5
  (($(ticks_of $watch) - before < 250)) || fail "an idle watch keeps the processor busy"
  control place 0 ntag213 >/dev/null
  wait_for "the tap" grep -q "card-inserted.*$uid" /run/events

  expect_eq "$("$1" -r "$2" uid)" $uid
  "$1" -r "$2" ndef write --uri "https://example.com/$watch"
  expect_match "$("$1" -r "$2" ndef read)" "https://example.com/$watch"
  control remove 0 >/dev/null
  wait_for "the end of the tap" grep -q card-removed /run/events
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
