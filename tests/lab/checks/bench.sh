# Traces and scripts, beside tshark, usbmon and scriptor.

SCRIPT=$ROOT/tests/fixtures/bench/plain.scriptor

# Prints the answers in the output of scriptor or of `run`, one per line, as bare hex.
answers() {
  sed -n '/^< / { :join; /: /! { N; b join }; s/OK://; s/ : .*//; s/[< \n]//g; p }'
}

# Captures all USB buses into usbmon.pcap until $CAPTURE_PID is interrupted.
capture_usbmon() {
  dumpcap -q -P -i usbmon0 -w usbmon.pcap 2>dumpcap.log &
  CAPTURE_PID=$!
  wait_for "dumpcap to start" grep -q '^File:' dumpcap.log
}

capture_shows() { [[ $(nearwire decode trace usbmon.pcap 2>&1) == *"$1"* ]]; }

long_scriptor_and_run_agree_and_usbmon_is_decoded() {
  capture_usbmon
  sim_reader acr1252u+iso14443-4a
  pcscd_start
  theirs=$(scriptor "$SCRIPT" | answers)
  pcscd_stop
  wait_for "pcscd's last answer in the capture" capture_shows "6A82 file or application not found"
  kill -TERM "$CAPTURE_PID"
  wait "$CAPTURE_PID"

  ours=$(nearwire -r "$READER" run "$SCRIPT" | answers)
  expect_eq "$(wc -l <<<"$ours")" 7
  expect_eq "$ours" "$theirs"

  decoded=$(nearwire --json decode trace usbmon.pcap)
  replies=$(jq -r 'select(.direction == "reply") | .data[20:]' <<<"$decoded")
  for answer in $theirs; do
    expect_match "$replies" "$answer"
  done
  expect_match "$decoded" "SELECT: D2760000850101"
  cp usbmon.pcap "$LAB_OUT/pcscd.pcap"
}

check_qemus_reader_gives_both_the_same_answers_and_replays() {
  printf '%s\n' reset 00A4040007A0000000790100 00A4040002BEEF >script
  qemu_reader
  pcscd_start
  theirs=$(scriptor script | answers)
  pcscd_stop
  ours=$(nearwire -r "$READER" --trace qemu.pcapng run script)
  expect_eq "$(answers <<<"$ours")" "$theirs"
  expect_match "$theirs" 3B7A18000073667465206364313434
  qemu_reader_unplug
  expect_eq "$(nearwire -r replay:qemu.pcapng run script)" "$ours"
  cp qemu.pcapng "$LAB_OUT"
}

check_a_serial_trace_replays() {
  nearwire sim serve acm1281s+iso14443-4a --pty </dev/null >port 2>server.log &
  wait_for "the pty" grep -q /dev/pts/ port
  live=$(nearwire -r "serial:$(grep -o '/dev/pts/[0-9]*' port)" --trace serial.pcapng run "$SCRIPT")
  expect_match "$live" "6A 82"
  expect_eq "$(nearwire -r replay:serial.pcapng run "$SCRIPT")" "$live"
}
