# Peer-to-peer and emulation against nfcpy, on simulated readers that face each other.

limit_nfcpy_exchanges_snep_messages=400
limit_nfcpy_exchanges_snep_messages_in_every_way=900

# face_nfcpy MODEL...: nfcpy gets an ACR122U as reader 0, and the models follow from 1 on.
face_nfcpy() {
  serve acr122u "$@"
  attach 0
  coproc NFCPY { python3 "$ROOT/tests/lab/checks/peer.py" 2>nfcpy.log; }
  expect_nfcpy ready
}

turn_to() {
  attach "$1"
  control face 0 "$1" >/dev/null
}

ask_nfcpy() { echo "$1" >&"${NFCPY[1]}"; }

expect_nfcpy() {
  local answer
  read -r -u "${NFCPY[0]}" answer || fail "nfcpy ended"
  expect_eq "$answer" "$1"
}

hex_of() { od -An -v -tx1 "$1" | tr -d ' \n' | tr a-f A-F; }

# The manuals' Smart Poster, and 10 kB of counting in one record of unknown type.
make_messages() {
  printf '\xD1\x02\x0FSp\xD1\x01\x0BU\x01acs.com.hk' >small.ndef
  { printf '\xC5\x00\x00\x00\x27\x10'; seq -w 2000; } >large.ndef
}

# exchange FILE [NFCPY_OPTIONS [OPTION]...]: one message in each direction.
exchange() {
  local file=$1 theirs=${2:+, $2} ours=("${@:3}")
  ask_nfcpy "{\"do\": \"receive\"$theirs}"
  nearwire -r "$READER" --wait 60 snep send --hex "$(hex_of "$file")" "${ours[@]}" >/dev/null
  expect_nfcpy "$(hex_of "$file")"
  ask_nfcpy "{\"do\": \"send\", \"file\": \"$file\"$theirs}"
  expect_json "$(nearwire -r "$READER" --wait 60 snep receive --json "${ours[@]}")" .message "$(hex_of "$file")"
  expect_nfcpy sent
}

# expect_reads_cards N
expect_reads_cards() {
  control place "$1" ntag213 >/dev/null
  expect_eq "$(nearwire -r "$READER" uid)" "$(nearwire -r sim:acr122u+ntag213 uid)"
  control remove "$1" >/dev/null
}

long_nfcpy_exchanges_snep_messages() {
  local n
  make_messages
  face_nfcpy acr1251u acr1252u
  for n in 1 2; do
    turn_to "$n"
    exchange small.ndef
    exchange large.ndef "" --role target
    expect_reads_cards "$n"
  done
}

long_nfcpy_exchanges_snep_messages_in_every_way() {
  local n
  make_messages
  face_nfcpy acr1251u acr1252u acr122u
  for n in 1 2 3; do
    turn_to "$n"
    exchange small.ndef '"brs": 0' --role target --active
    exchange small.ndef '"acm": false' --role target --speed 212
    exchange large.ndef '"lri": 0, "frame": 61, "miu": 2175' --role target
    exchange small.ndef '"role": "target"' --role initiator --active --speed 424
    exchange large.ndef '"role": "target", "lrt": 0' --role initiator
    expect_reads_cards "$n"
  done
}

check_two_commands_find_each_other_with_no_options() {
  local sender receiver
  make_messages
  serve acr122u acr1251u --face
  attach 0
  sender=$READER
  attach 1
  nearwire -r "$READER" --wait 60 snep receive --output received.ndef >/dev/null &
  receiver=$!
  expect_eq "$(nearwire -r "$sender" --wait 60 snep send --file small.ndef)" "sent 20 bytes"
  wait "$receiver"
  cmp small.ndef received.ndef
}

# emulate OPTION...: shows https://example.com until stop_emulating.
emulate() {
  : >emulated
  nearwire -r "$READER" emulate --json --uri https://example.com "$@" >>emulated &
  EMULATOR=$!
  wait_for "the emulation to start" grep -q presenting emulated
}

# stop_emulating N: the reader must read cards again after SIGTERM.
stop_emulating() {
  local status=0
  kill -TERM "$EMULATOR"
  wait "$EMULATOR" || status=$?
  expect_eq "$status" 143
  expect_reads_cards "$1"
}

# expect_tag N NFCPY_TYPE UID [OPTION]...: nfcpy reads the tag and writes to it.
expect_tag() {
  emulate --uid "$3" "${@:4}"
  ask_nfcpy '{"do": "tag", "write": "from nfcpy"}'
  expect_nfcpy "$2 $3 https://example.com"
  wait_for "the write to be reported" grep -q '"text":"from nfcpy"' emulated
  stop_emulating "$1"
}

long_nfcpy_reads_and_writes_each_emulated_tag() {
  face_nfcpy acr1252u acr122u
  turn_to 1
  expect_tag 1 Type2Tag 04112233445566
  expect_tag 1 Type3Tag 0388112233445566 --tag-type felica
  emulate --read-only
  ask_nfcpy '{"do": "tag"}'
  expect_nfcpy "Type2Tag 04965001F40280 https://example.com read-only"
  stop_emulating 1
  turn_to 2
  expect_tag 2 Type4Tag 08112233
}

long_a_reader_is_usable_after_its_emulation_was_killed() {
  local n
  serve acr122u acr1252u
  for n in 0 1; do
    attach "$n"
    emulate
    kill -KILL "$EMULATOR"
    wait "$EMULATOR" || true
    ((n == 0)) || nearwire -r "$READER" config reset >/dev/null
    expect_reads_cards "$n"
  done
}
