# shellcheck shell=bash
# `usbip:` through Linux's own server. That takes no port to listen on, but the guest has only loopback.

check_qemus_card_is_read_through_usbipd() {
  local apdus=(00A4040007A0000000790300 00A4040007A0000001510000) remote=usbip:127.0.0.1 expected
  qemu_reader
  expected=$(nearwire -r "$READER" --json card; nearwire -r "$READER" --json apdu "${apdus[@]}" || true)
  expect_match "$expected" '"atr":"3B.*"sw":"'

  EXPORTED=${READER#usb:}
  modprobe usbip-host
  usbipd -4 >usbipd.log 2>&1 &
  usbip bind -b "$EXPORTED" >>usbip.log 2>&1
  trap 'usbip unbind -b "$EXPORTED" >/dev/null 2>&1 || true' EXIT
  expect_eq "$(nearwire -r $remote --wait 20 --json card; nearwire -r "$remote/$EXPORTED" --wait 20 --json apdu "${apdus[@]}" || true)" "$expected"
  expect_match "$(nearwire -r $remote --wait 20 watch --json --count 1)" card-inserted
  expect_match "$(nearwire -r $remote --wait 20 pcsc -- opensc-tool --name)" "Common Access Card"
}
