# Whole jobs: a kiosk on `pipe`, a roll of stickers, and typing a UID.

has_lines() { [[ -f $1 ]] && (($(wc -l <"$1") >= $2)); }

check_a_kiosk_in_python_outlives_a_replug() {
  serve acr122u
  PYTHONPATH=$ROOT/clients/python python3 "$ROOT/examples/kiosk.py" 2 >visits 2>kiosk.log &
  local kiosk=$!
  attach
  control place 0 ntag213 >/dev/null
  wait_for "the first visit" has_lines visits 1
  control remove 0 >/dev/null
  detach
  attach
  control place 0 >/dev/null
  wait "$kiosk"
  expect_eq "$(<visits)" $'044E57685A6180: visit 1\n044E57685A6180: visit 2'
}

# sticker N [WRITES]: puts a new sticker on, which leaves after WRITES writes if that is given.
sticker() {
  control remove 0
  control uid 0 "$(printf 04AABBCCDD%04X "$1")"
  [[ -z ${2:-} ]] || control tear 0 "$2"
  control place 0
} >/dev/null

limit_fifty_rows_reach_fifty_stickers=400
long_fifty_rows_reach_fifty_stickers() {
  local number batch
  # Each sticker starts with the last one's content, so only a long name makes several writes.
  { echo "Spring roll"; echo "ID;Name"; for number in {1001..1050}; do echo "$number;$number$number$number$number"; done; } >rows.csv
  start() {
    nearwire -r "$READER" --json ndef write --batch --from rows.csv --log log.csv --uri 'https://example.com/{id}' --text '{name}' >>written 2>>batch.log &
    batch=$!
  }
  sim_reader acr1252u+ntag213
  sticker 1
  start
  for number in {1..50}; do
    case $number in
      1) ;;
      10) sticker 9 && wait_for "the repeat to be named" grep -q "0009 has been written already" batch.log ;;&
      20) sticker 999 3 && wait_for "the torn tag to be named" grep -q "03E7: .*stopped after [1-9]" batch.log && control place 0 ntag213 >/dev/null ;;&
      30) kill -KILL "$batch" && start && wait_for "the last sticker to be known" grep -q "001D has been written already" batch.log ;;&
      20) wait_for "row 20" has_lines written 20 && continue ;;
      *) sticker "$number" ;;
    esac
    wait_for "row $number" has_lines written "$number"
  done
  wait "$batch"
  expect_eq "$(jq -rs '[(map(.uid) | unique | length), (map(select(.records[0].uri == "https://example.com/\(1000 + .row)").row) | unique | length)] | join(" ")' written)" "50 50"
  expect_eq "$(grep -c ,written, log.csv) $(wc -l <written)" "50 50"
}

# Prints the code of each key that goes down, until Enter.
read_keys() {
  python3 - "$1" <<'PYTHON'
import struct, sys
with open(sys.argv[1], "rb", buffering=0) as device:
    open("listening", "w").close()
    while True:
        _, _, kind, code, value = struct.unpack("llHHi", device.read(24))
        if (kind, value) == (1, 1):
            print(code, end=" ")
            if code == 28:
                break
PYTHON
}

long_a_uid_is_typed_on_each_layout() {
  modprobe -a uinput evdev
  sim_reader acr1252u+mifare-mini
  control remove 0 >/dev/null
  control uid 0 0A1F0000 >/dev/null
  local layout
  # 0A:1F:00:00 and Enter. 42 is Shift.
  local -A expected=(
    [us]="11 42 30 42 39 2 42 33 42 39 11 11 42 39 11 11 28 "
    [de]="11 42 30 42 52 2 42 33 42 52 11 11 42 52 11 11 28 "
    [fr]="42 11 42 16 52 42 2 42 33 52 42 11 42 11 52 42 11 42 11 28 "
  )
  find_keyboard() { keyboard=$(grep -ls "nearwire keyboard" /sys/class/input/event*/device/name | cut -d/ -f5) && [[ -e /dev/input/$keyboard ]]; }
  for layout in us de fr; do
    nearwire -r "$READER" watch --type --layout $layout --format colons --count 2 >watch.log 2>&1 &
    local watch=$! keyboard
    wait_for "the keyboard" find_keyboard
    rm -f listening
    read_keys "/dev/input/$keyboard" >keys &
    wait_for "the reader of keys" test -e listening
    control place 0 >/dev/null
    wait $!
    expect_eq "$(<keys)" "${expected[$layout]}"
    control remove 0 >/dev/null
    wait $watch
  done
}

check_ndeflib_agrees_on_wifi_and_bluetooth() { python3 "$ROOT/tests/lab/checks/jobs_ndeflib.py"; }
