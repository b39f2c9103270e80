# Tags written by nearwire and read by nfcpy, libfreefare and libnfc, and the other way round.

# letters COUNT: text in which a misplaced byte shows.
letters() { seq -s '' 1000 | head -c "$1"; }

hex_in() { od -An -v -tx1 "$1" | tr -d ' \n' | tr a-f A-F; }

# swap_with_nfcpy CARD:LENGTH...: nfcpy reads our text from each card and writes its own.
swap_with_nfcpy() {
  local spec text found
  sim_reader acr122u
  for spec; do
    text=$(letters "${spec#*:}")
    control place 0 "${spec%:*}" >/dev/null
    nearwire -r "$READER" --wait 30 ndef write --format-blank --text "$text" >/dev/null
    found=$(python3 "$ROOT/tests/lab/checks/tags_nfcpy.py" "https://example.com/$text" 2>nfcpy.log)
    expect_eq "$found" "$text"
    expect_json "$(nearwire -r "$READER" --wait 30 ndef read --json)" '.records[0].uri' "https://example.com/$text"
  done
}

long_nfcpy_and_nearwire_read_each_others_messages() {
  swap_with_nfcpy ntag215:300 felica:300 desfire:300
}

limit_nfcpy_and_nearwire_share_every_other_tag=900
long_nfcpy_and_nearwire_share_every_other_tag() {
  swap_with_nfcpy mifare-ultralight:20 mifare-ultralight-c:100 ntag213:100 ntag216:247 ntag216:248 \
    felica-lite-s:150 desfire-blank:1000 iso14443-4a:1000 iso14443-4b:1000
}

# libfreefare_reads_ours classic|desfire LENGTH: leaves the message in ./theirs.
libfreefare_reads_ours() {
  local ours
  ours=$(nearwire -r "$READER" --wait 30 ndef write --format-blank --text "$(letters "$2")" --json | jq -r .message)
  "mifare-$1-read-ndef" -y -o theirs >freefare.log
  expect_eq "$(hex_in theirs)" "$ours"
}

# we_read_libfreefares CARD: it formats a new card, and writes ./theirs to it.
we_read_libfreefares() {
  control place 0 "$1" >/dev/null
  mifare-classic-write-ndef -y -i theirs >freefare.log
  expect_json "$(nearwire -r "$READER" --wait 30 ndef read --json)" .message "$(hex_in theirs)"
}

check_libfreefare_and_nearwire_read_each_others_messages() {
  sim_reader acr122u+mifare-classic-1k
  libfreefare_reads_ours classic 300
  we_read_libfreefares mifare-classic-1k
}

limit_libfreefare_shares_a_4k_card_and_a_desfire=600
long_libfreefare_shares_a_4k_card_and_a_desfire() {
  sim_reader acr122u+desfire-blank
  libfreefare_reads_ours desfire 2000
  # libfreefare has to format the 4K: where sector 15 holds NDEF, it takes the MAD in sector 16 for NDEF too.
  we_read_libfreefares mifare-classic-4k
  libfreefare_reads_ours classic 1900

  # It gets that far on our format only if it accepts both halves of the MAD; else it says "No MAD detected".
  control place 0 mifare-classic-4k >/dev/null
  nearwire -r "$READER" --wait 30 ndef write --format-blank --text ours >/dev/null
  expect_status 1 mifare-classic-read-ndef -y -o theirs
  expect_match "$OUTPUT" "No NFC Forum application"
}

check_nfc_mfclassic_dumps_the_same_blocks() {
  sim_reader acr122u+mifare-classic-1k
  nearwire -r "$READER" ndef write --format-blank --text "$(letters 700)" >/dev/null
  nearwire -r "$READER" dump ours.mfd >/dev/null
  nfc-mfclassic r a u theirs.mfd >libnfc.log
  # It tries key A only, and leaves zeros in the place of key B.
  blocks() { od -An -v -tx1 -w16 "$1" | head -n 64 | sed '4~4s/\( ..\)\{6\}$//'; }
  expect_eq "$(blocks theirs.mfd)" "$(blocks ours.mfd)"
}

check_a_batch_writes_each_tag_that_is_put_on() {
  local card writer count=0
  sim_reader acr1252u
  : >written
  nearwire -r "$READER" ndef write --json --format-blank --count 3 --uri 'https://example.com/{uid}' >>written &
  writer=$!
  has_lines() { (($(wc -l <written) == $1)); }
  for card in ntag215 mifare-ultralight desfire; do
    control place 0 "$card" >/dev/null
    wait_for "$card to be written" has_lines $((++count))
  done
  wait "$writer"
  expect_eq "$(jq -rs 'map(select(.records[0].uri == "https://example.com/" + .uid).uid) | unique | length' written)" 3
}

check_ndeflib_agrees_on_generated_messages() {
  python3 "$ROOT/tests/lab/checks/tags_ndeflib.py" 200 0
}

limit_ndeflib_agrees_on_many_more=900
long_ndeflib_agrees_on_many_more() {
  python3 "$ROOT/tests/lab/checks/tags_ndeflib.py" 3000 200
}
