# The conformance checks over real libusb.

# QEMU's reader was written by others, and has real defects. It must work again after the run.
check_qemus_reader() {
  local results
  qemu_reader
  nearwire -r "$READER" --json conform >results.jsonl || expect_eq $? 1
  results=$(jq -s 'map({(.check): .result}) | add' results.jsonl)
  expect_json "$results" '[."descriptor-negotiation", ."bad-slot", .abort] | join(" ")' "pass fail pass"
  expect_json "$results" '[."power-on", .apdu, ."sequence-echo", ."one-reply"] | join(" ")' "pass pass pass pass"
  expect_json "$(nearwire -r "$READER" --json apdu 00A4040007A0000000790100)" .sw 9000
}

check_a_simulated_acr122u_passes() {
  sim_reader acr122u+desfire
  nearwire -r "$READER" conform
  expect_status 0 nearwire -r "$READER" uid
}
