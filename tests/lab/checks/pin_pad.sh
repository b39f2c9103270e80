# shellcheck shell=bash disable=SC2034
# PIN pads. The same PC/SC calls go through pcscd with libccid and through our library, and usbmon
# shows what each of them sends the pad.

# pad_with VID:PID[:RELEASE] FEATURES: a simulated reader with these ids, these dwFeatures and a pad.
pad_with() {
  echo "ccid:$1:36211001000703000000c0120000c012000000673200002440050000fe0000000000000000000000${2}0f010000000010020301"
}

# What the person does at the prompts of pcsc/pin_pad.py, in order. It leaves the PIN as it was.
TYPED=111111,cancel,timeout,123456,123456,123456,123456,123456
TYPED+=,123456,654321,654321,654321,123456,123456,123456,654321,111111,123456,cancel
TYPED+=,123456,123456,123456,123456,123456,123456

# agree READER...: compares the answers, and the Secure messages but for their sequence numbers.
agree() {
  local number
  serve "$@"
  for ((number = 0; number < $#; number++)); do
    attach "$number"
    control type "$number" "$TYPED,$TYPED" >/dev/null
  done
  nearwire pcsc -- python3 "$ROOT/tests/lab/pcsc/pin_pad.py" >ours.log
  pcscd_start
  wait_for "pcscd to list every pad" lists_readers $#
  python3 "$ROOT/tests/lab/pcsc/pin_pad.py" >theirs.log
  pcscd_stop
  expect_eq "$(grep -c ' sent 69' ours.log)" $((14 * $#))
  expect_eq "$(grep -c ' answer 9000$' ours.log)" $((9 * $#))
  diff theirs.log ours.log
}

lists_readers() { [[ $(pcsc_scan -r 2>&1) == *"$(($1 - 1)): "* ]]; }

packages_pads_get_what_libccid_sends="libpcsclite-dev opensc"
long_pads_get_what_libccid_sends() {
  agree pinpad+contact pinpad-tpdu+contact "$(pad_with 03f0:114a 30020100)+contact-t0"
  expect_eq "$(nearwire pcsc -- opensc-tool --list-readers | grep -cE 'Yes +PIN pad ')" 3
}

packages_quirky_pads_get_what_libccid_sends=libpcsclite-dev
limit_quirky_pads_get_what_libccid_sends=300
long_quirky_pads_get_what_libccid_sends() {
  local ids pads=()
  # libccid refuses an SPR532 with early firmware.
  for ids in 08e6:3478 04e6:e003:0510 046a:003e 413c:2100; do pads+=("$(pad_with $ids 30020100)+contact"); done
  for ids in 08e6:34c2 046a:0010 046a:00a1; do pads+=("$(pad_with $ids ba040200)+contact"); done
  agree "${pads[@]}"
}
