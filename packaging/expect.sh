# Shared by packaging/check and its part in the lab.

SIMULATED=sim:acr122u+ntag213
SIMULATED_UID=044E57685A6180

# expect PATTERN COMMAND...: ends the script unless the command succeeds and its output fits the glob.
expect() {
  local output
  output=$("${@:2}") || { echo "FAILED: status $? from ${*:2}" >&2; exit 1; }
  # shellcheck disable=SC2053
  [[ $output == $1 ]] || { echo "FAILED: expected '$1' from ${*:2}, got '$output'" >&2; exit 1; }
}

# expect_simulated_card COMMAND...
expect_simulated_card() { expect "$SIMULATED_UID" "$@" -r "$SIMULATED" uid; }
