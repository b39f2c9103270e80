# T=0 and T=1 at TPDU level. libccid runs the same protocols with code of its own.

# Prints the response to each APDU, as pcscd gets it.
pcscd_answers() {
  pcscd_start
  python3 - "$@" <<'PYTHON'
import sys
from smartcard.System import readers
card = readers()[0].createConnection()
card.connect()
for apdu in sys.argv[1:]:
    data, sw1, sw2 = card.transmit(list(bytes.fromhex(apdu)))
    print(bytes(data + [sw1, sw2]).hex().upper())
PYTHON
  pcscd_stop
}

nearwire_answers() {
  nearwire -r "$READER" --json apdu --raw "$@" | jq -r '.data + .sw'
}

check_t1_agrees_with_pcscd() {
  local long apdus
  long=$(printf 'A5%.0s' {1..700})
  # Short; chained in both directions, which makes the card ask for time; a chained response alone.
  apdus=(0084000008 "80D200000002BC${long}0000" 80D405DC000000 00A4040002F000)
  sim_reader tpdu+contact
  nearwire_answers "${apdus[@]}" >ours
  pcscd_answers "${apdus[@]}" >theirs
  expect_eq "$(sed -n 2p ours)" "${long}9000"
  expect_eq "$(<ours)" "$(<theirs)"
}

check_t0_agrees_with_pcscd() {
  local apdus=(0084000008 80D2000003010203 00C0000003 80D4001000 80D4001010)
  sim_reader tpdu+contact-t0
  nearwire_answers "${apdus[@]}" >ours
  pcscd_answers "${apdus[@]}" >theirs
  expect_eq "$(sed -n 2,4p ours | xargs)" "6103 0102039000 6C10"
  expect_eq "$(<ours)" "$(<theirs)"
}

# libccid drives real ICCD tokens, so it is the judge of the simulated ones.
check_iccd_tokens_agree_with_pcscd() {
  local token data apdus
  data=$(printf 'A5%.0s' {1..255})
  apdus=(0084000008 "80D20000FF$data" 00C00000FF 80D4010000 80EE0000)
  for token in iccd-a+contact-t0 iccd-b+contact; do
    sim_reader $token
    expect_status 0 nearwire -r "$READER" doctor
    nearwire_answers "${apdus[@]}" >ours || true
    pcscd_answers "${apdus[@]}" >theirs
    diff ours theirs
    expect_match "$(<ours)" "^1AF7F31BCD2BA9589000.*${data}9000.*FEFF9000.6D00$"
    detach
  done
}
