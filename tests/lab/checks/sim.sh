# The driver on a real USB stack, and the simulated readers as other people's software sees them.

USB_MODELS=(acr122u acr122t acr1251u acr1252u)

driver_of() {
  local link=/sys/bus/usb/devices/${READER#usb:}:1.0/driver
  [[ ! -L $link ]] || basename "$(readlink "$link")"
}

check_qemus_card_answers_as_it_does_under_pcscd() {
  qemu_reader
  expect_json "$(nearwire card --json)" .atr 3B7A18000073667465206364313434
  expect_json "$(nearwire apdu --json 00A4040007A0000000790100)" '.data + " " + .sw' \
    "6F0B8407A0000000790100A500 9000"
}

# expect_working_reader N FIRMWARE: the server's Nth reader is attached and holds a DESFire.
expect_working_reader() {
  local uid watcher events=$WORK/events-$1
  expect_json "$(nearwire -r "$READER" info --json)" .firmware "$2"
  uid=$(nearwire -r "sim:acr122u+desfire" uid)
  expect_eq "$(nearwire -r "$READER" uid)" "$uid"
  expect_json "$(nearwire -r "$READER" apdu --json 00A4040007D276000085010100)" .sw 9000

  : >"$events"
  nearwire -r "$READER" watch --json --count 3 >>"$events" &
  watcher=$!
  wait_for "the card that was there" grep -q card-inserted "$events"
  control remove "$1" >/dev/null
  wait_for "its removal" grep -q card-removed "$events"
  control place "$1" desfire >/dev/null
  wait "$watcher"
  expect_eq "$(jq -rs 'map(select(.event | startswith("card")) | .event) | join(" ")' "$events")" \
    "card-inserted card-removed card-inserted"
  expect_eq "$(jq -rs 'last.uid' "$events")" "$uid"
}

check_each_model_gives_firmware_uid_apdu_and_events() {
  local n firmware=(ACR122U215 ACR122U201 ACR1251U_V204.0 ACR1252U_V208.0)
  serve "${USB_MODELS[@]/%/+desfire}"
  for n in "${!USB_MODELS[@]}"; do
    attach "$n"
    expect_working_reader "$n" "${firmware[n]}"
  done
}

check_acr122u_is_taken_from_pn533_usb_and_given_back() {
  modprobe pn533_usb
  trap 'modprobe -r pn533_usb' EXIT
  sim_reader acr122u+desfire
  wait_for "the kernel to make an NFC device of it" compgen -G '/sys/class/nfc/nfc*' >/dev/null
  expect_eq "$(driver_of)" pn533_usb
  expect_working_reader 0 ACR122U215
  expect_eq "$(driver_of)" pn533_usb
}

check_pcscd_reads_the_same_atr_and_uid_from_each_model() {
  local n ours=() cards=(mifare-classic-1k desfire felica ntag213) specs=()
  for n in "${!USB_MODELS[@]}"; do specs+=("${USB_MODELS[n]}+${cards[n]}"); done
  serve "${specs[@]}"
  for n in "${!USB_MODELS[@]}"; do
    attach "$n"
    ours+=("$(nearwire -r "$READER" card --json | jq -r '.atr + " " + .uid')")
  done
  pcscd_start
  python3 - >theirs <<'PYTHON'
import time
from smartcard.System import readers

end = time.monotonic() + 40
while len(slots := [slot for slot in readers() if "SAM" not in str(slot)]) < 4:
    assert time.monotonic() < end, slots
    time.sleep(0.1)
for slot in slots:
    card = slot.createConnection()
    card.connect()
    uid, *status = card.transmit([0xFF, 0xCA, 0x00, 0x00, 0x00])
    assert status == [0x90, 0x00], status
    print(bytes(card.getATR()).hex().upper(), bytes(uid).hex().upper())
PYTHON
  pcscd_stop
  expect_eq "$(sort theirs)" "$(printf '%s\n' "${ours[@]}" | sort)"
}

# expect_libnfc_lists CARD:REGEX...
expect_libnfc_lists() {
  local card
  sim_reader acr122u
  for card; do
    control place 0 "${card%%:*}" >/dev/null
    expect_match "$(nfc-list)" "${card#*:}"
  done
}

check_libnfc_finds_a_card_on_the_acr122u() {
  expect_libnfc_lists "desfire:04  52  5a  19  b2  1b  80.*ATS: 75  77  81  02  80"
}

long_libnfc_finds_the_other_families() {
  expect_libnfc_lists "mifare-classic-1k:SEL_RES\): 08" "iso14443-4b:1 ISO14443B passive" \
    "felica:1 Felica \(212 kbps\)" "topaz:1 .*Jewel passive"
}

long_nfcpy_writes_and_reads_tags_on_the_acr122u() {
  local card
  sim_reader acr122u
  cat >tag.py <<'PYTHON'
import sys, ndef, nfc, nfc.clf.transport

# nfcpy allows a reply 100 ms, which an emulated processor under load can exceed.
read = nfc.clf.transport.USB.read
nfc.clf.transport.USB.read = lambda self, timeout=0: read(self, 30000)

with nfc.ContactlessFrontend("usb") as reader:
    for line in sys.stdin:
        options = {"on-connect": lambda tag: False, "iterations": 1, "interval": 0}
        tag = reader.connect(rdwr=options)
        tag.ndef.records = [ndef.TextRecord("x" * 100)]
        assert not tag.ndef.has_changed
        print(tag.type, tag.identifier.hex().upper(), flush=True)
PYTHON
  coproc NFCPY { python3 tag.py 2>nfcpy.log; }
  for card in ntag213:Type2Tag felica:Type3Tag iso14443-4a:Type4Tag iso14443-4b:Type4Tag; do
    control place 0 "${card%:*}" >/dev/null
    echo >&"${NFCPY[1]}"
    read -r -u "${NFCPY[0]}" found
    expect_eq "$found" "${card#*:} $(nearwire -r "sim:acr122u+${card%:*}" uid)"
  done
}

limit_sixteen_readers_work_at_once_and_can_be_attached_again=600
long_sixteen_readers_work_at_once_and_can_be_attached_again() {
  local n reader models=() attached=()
  for n in {0..15}; do models+=("${USB_MODELS[n % 4]}+iso14443-4a"); done
  serve "${models[@]}"
  for n in {0..15}; do
    attach "$n"
    attached+=("$READER")
  done
  detach
  attach 15
  for reader in "${attached[@]:0:15}" "$READER"; do
    expect_json "$(nearwire -r "$reader" apdu --json 0084000008)" .data 1AF7F31BCD2BA958
  done
}
