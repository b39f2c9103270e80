# The lab itself: its one device that nobody here wrote answers Debian's own software.

check_pcscd_reads_qemus_card() {
  expect_eq "$(usb_devices)" ""
  qemu_reader
  expect_eq "$(<"/sys/bus/usb/devices/${READER#usb:}/idVendor")" 08e6
  pcscd_start
  expect_match "$(scriptor <<<reset)" "OK: 3B 7A 18 00 00 73 66 74 65 20 63 64 31 34 34"
  pcscd_stop
}
