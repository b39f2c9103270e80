# Other people's PC/SC programs on our library, with no pcscd, and our library beside pcscd.

UID_213=044E57685A6180

on_library() { nearwire pcsc -- "$@"; }

packages_common_clients_run_unchanged="opensc libpcsclite-dev"
builds_common_clients_run_unchanged=pcsc_client
limit_common_clients_run_unchanged=240
check_common_clients_run_unchanged() {
  sim_reader acr122u+ntag213
  expect_match "$(on_library pcsc_scan -c)" "ACS ACR122U.*Card inserted.*ATR: 3B 8F 80 01"
  expect_match "$(echo 'FF CA 00 00 00' | on_library scriptor 2>&1)" "< 04 4E 57 68 5A 61 80 90 00"
  expect_match "$(on_library opensc-tool --list-readers)" "Yes +ACS ACR122U"
  expect_match "$(on_library opensc-tool --card-driver default --send-apdu FFCA000000 2>&1)" "SW1=0x90.*04 4E 57 68 5A 61 80"
  expect_match "$(on_library pcsc-client)" 'ACS ACR122U.*\[04, 4E, 57, 68, 5A, 61, 80, 90, 00\]'
  expect_eq "$(on_library python3 -c '
from smartcard.System import readers
connection = readers()[0].createConnection()
connection.connect()
print(bytes(connection.transmit([0xFF, 0xCA, 0, 0, 0])[0]).hex().upper())')" $UID_213
}

packages_nfc_pcsc_sees_a_tap="nodejs libpcsclite-dev"
builds_nfc_pcsc_sees_a_tap=nfc_pcsc
limit_nfc_pcsc_sees_a_tap=400
long_nfc_pcsc_sees_a_tap() {
  sim_reader acr122u
  NODE_PATH=${NEARWIRE%/*}/node_modules on_library node "$ROOT/tests/lab/pcsc/node/taps.js" >taps.log 2>&1 &
  WAIT_LIMIT=200 wait_for "the reader" grep -q "^reader ACS ACR122U" taps.log
  control place 0 ntag213 >/dev/null
  wait_for "the tap" grep -qi "^card $UID_213 e1101200" taps.log
  control remove 0 >/dev/null
  wait $!
}

# hold_scriptor [OPTION]...: starts a program that stays connected until `release_scriptor`.
hold_scriptor() {
  local line=
  coproc FIRST { nearwire "$@" pcsc -- scriptor -u 2>&1; }
  echo 'FF CA 00 00 00' >&"${FIRST[1]}"
  until [[ $line == '<'* ]]; do read -r -t 60 -u "${FIRST[0]}" line; done
}

release_scriptor() {
  local first=$FIRST_PID
  echo exit >&"${FIRST[1]}"
  wait "$first"
}

packages_a_second_process_shares_the_reader_or_waits_for_it=opensc
check_a_second_process_shares_the_reader_or_waits_for_it() {
  sim_reader acr122u+ntag213
  hold_scriptor
  expect_match "$(echo 'FF CA 00 00 00' | on_library scriptor 2>&1)" "90 00"
  expect_eq "$(nearwire uid)" $UID_213
  release_scriptor

  hold_scriptor --exclusive
  expect_match "$(on_library opensc-tool --name 2>&1 || true)" "in use"
  NEARWIRE_LOG=warn nearwire --wait 60 pcsc -- scriptor <<<'FF CA 00 00 00' >second.log 2>&1 &
  local second=$!
  wait_for "the second program to try the reader" has_thread "$second" nearwire
  # Without --wait it would have given up by now.
  sleep 2
  release_scriptor
  wait "$second"
  expect_match "$(<second.log)" "90 00"
}

# has_thread PID NAME: whether the process has such a thread beside its first.
has_thread() {
  local task name
  for task in "/proc/$1/task/"*; do
    [[ ${task##*/} != "$1" ]] && read -r name <"$task/comm" && [[ $name == "$2" ]] && return 0
  done 2>/dev/null
  return 1
}

# play PLAY OUTPUT [PREFIX]...: runs pcsc/PLAY.py, and the lines that it asks for.
play() {
  local line
  rm -f ask told && mkfifo ask told
  "${@:3}" python3 "$ROOT/tests/lab/pcsc/$1.py" ask told >"$2" 2>"$2.log" &
  local player=$!
  exec {asked}<ask {answers}>told
  while read -r -u "$asked" line; do
    eval "$line" >/dev/null
    echo >&"$answers"
  done
  exec {asked}<&- {answers}>&-
  [[ -z ${LAB_OUT:-} ]] || cp "$2" "$LAB_OUT/$1.$2"
  wait "$player" || fail "the calls broke off after: $(tail -n 1 "$2")"
}

# expect_differences PLAY: the files `theirs` and `ours` differ only as pcsc/PLAY.differences says.
expect_differences() {
  diff theirs ours | grep '^[<>]' >differences || true
  [[ -z ${LAB_OUT:-} ]] || cp differences "$LAB_OUT/$1.differences"
  diff "$ROOT/tests/lab/pcsc/$1.differences" differences
}

plug_three_readers() {
  serve acr122u+iso14443-4a acr1252u tpdu+contact
  attach 0 && attach 1 && attach 2
}

packages_every_call_gives_what_pcscd_gives=libpcsclite-dev
limit_every_call_gives_what_pcscd_gives=600
check_every_call_gives_what_pcscd_gives() {
  source "$ROOT/tests/lab/checks/udev.sh"
  start_udevd
  # libccid lets escapes through only with this setting.
  sed -i '/ifdDriverOptions/{n;s/0x0000/0x0001/}' /etc/libccid_Info.plist
  plug_three_readers
  pcscd_start
  play calls theirs
  pcscd_stop
  local device
  for device in $(usb_devices); do detach "usb:$device"; done
  plug_three_readers
  play calls ours on_library
  # libccid's table names the contact reader by its USB id, and our library by its strings.
  sed -i 's/Gemalto Gemplus USB SmartCard Reader 433-Swap/nearwire Simulated TPDU reader/' theirs
  expect_differences calls
}

packages_several_processes_get_what_pcscd_gives=libpcsclite-dev
limit_several_processes_get_what_pcscd_gives=300
check_several_processes_get_what_pcscd_gives() {
  sim_reader acr122u+iso14443-4a
  pcscd_start
  play processes theirs
  pcscd_stop
  play processes ours on_library
  expect_differences processes
}

packages_valgrind_finds_no_invalid_access="valgrind libpcsclite-dev"
builds_valgrind_finds_no_invalid_access=pcsc_guest
limit_valgrind_finds_no_invalid_access=600
long_valgrind_finds_no_invalid_access() {
  sim_reader acr1252u+iso14443-4a
  expect_status 0 valgrind -q --error-exitcode=99 --fair-sched=yes pcsc-guest "${NEARWIRE%/*}/libpcsclite.so"
  expect_match "$OUTPUT" 'done$'
}

packages_a_rough_guest_comes_to_no_harm=libpcsclite-dev
builds_a_rough_guest_comes_to_no_harm=pcsc_guest
check_a_rough_guest_comes_to_no_harm() {
  sim_reader acr1252u+iso14443-4a
  expect_eq "$(pcsc-guest "${NEARWIRE%/*}/libpcsclite.so" 2>&1)" done
}

# Debian 12's libccid does not list the ACR1552U, so it is put in the place of the ACR1252U.
check_pcscd_reads_the_same_tag_from_an_acr1552u() {
  sed -i 's/0x223B/0x2303/' /etc/libccid_Info.plist
  trap "sed -i 's/0x2303/0x223B/' /etc/libccid_Info.plist" EXIT
  sim_reader acr1552u+icode-slix2
  local ours
  ours=$(nearwire --json card | jq -r '.atr + " " + .uid')
  pcscd_start
  expect_eq "$(python3 -c '
from smartcard.System import readers
connection = readers()[0].createConnection()
connection.connect()
print(bytes(connection.getATR()).hex().upper(), bytes(connection.transmit([0xFF, 0xCA, 0, 0, 0])[0]).hex().upper())')" "$ours"
  pcscd_stop
}
