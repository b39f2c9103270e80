# The simulated cards and the dump files, as libnfc and libfreefare see them.

long_libfreefare_authenticates_and_reads() {
  sim_reader acr122u+mifare-ultralight-c
  expect_match "$(mifare-ultralight-info)" 'default key: success'

  control place 0 desfire
  expect_match "$(mifare-desfire-info)" '0x04525a19b21b80'
}

check_libnfc_and_nearwire_share_raw_images() {
  nearwire convert "$ROOT/tests/fixtures/dumps/ev1.nfc" ours.mfd
  sim_reader "acr122u+$ROOT/tests/fixtures/dumps/ev1.nfc"
  nfc-mfultralight r theirs.mfd > libnfc.log
  # The last two pages are the password, which reads as zeros.
  cmp -n 72 ours.mfd theirs.mfd
  expect_json "$(nearwire --json decode dump theirs.mfd)" .kind mifare-ultralight-ev1
}

long_libfreefare_formats_a_desfire() {
  sim_reader acr122u+desfire-blank
  printf '\xD1\x01\x04\x55\x04a.b' > message
  mifare-desfire-create-ndef -y
  mifare-desfire-write-ndef -y -i message
  mifare-desfire-read-ndef -y -o read
  cmp message read
}
