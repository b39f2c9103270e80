# The CCID stack of Nitrokey 3 and Solo 2, which others wrote, with the test application of ../token.

APPLICATION=00A4040006F04E57545354

plug_token() {
  start() { trussed-token >token.log 2>&1 & }
  plug start
}

# How many commands the application has run, this one included.
commands_run() { nearwire --json apdu $APPLICATION 0004000000 | jq -rs '.[1].data'; }

builds_echoes_short_and_long_apdus=token
check_echoes_short_and_long_apdus() {
  local length data apdus=() expected=()
  plug_token
  for length in 1 2 48 49 54 255 256 257 1000 3059 3060; do
    data=$(od -An -v -tx1 -N"$length" /dev/urandom | tr -d ' \n' | tr a-f A-F)
    apdus+=("$(printf '0001000000%04X%s0000' "$length" "$data")") expected+=("$data")
  done
  expect_eq "$(nearwire --json apdu $APPLICATION "${apdus[@]}" | jq -rs '.[1:] | map(.data) | join(" ")')" "${expected[*]}"
}

builds_finishes_a_command_of_35_seconds=token
long_finishes_a_command_of_35_seconds() {
  plug_token
  expect_eq "$(nearwire --json apdu $APPLICATION 00030023 | jq -rs '.[1].sw')" 9000
}

builds_serves_the_next_process=token
check_serves_the_next_process() {
  plug_token
  expect_status 1 nearwire --timeout 2 apdu $APPLICATION 00030008
  expect_eq "$(commands_run)" 0002

  nearwire -vv apdu $APPLICATION 00030008 2>killed.log >/dev/null &
  wait_for "the slow command to be sent" grep -q "00 03 00 08" killed.log
  sleep 1
  kill -KILL $!
  expect_eq "$(commands_run)" 0004
}
