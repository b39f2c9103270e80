# shellcheck shell=bash
# The tests and lints of the Python and Node packages, with the pinned tools of clients/tools.

# tools_for FILE: a folder in the cache that belongs to these pins.
tools_for() { echo "${XDG_CACHE_HOME:-$HOME/.cache}/nearwire-tools/pins-$(sha256sum <"$1" | head -c 16)"; }

lint_python() {
  local pins=clients/tools/requirements.txt tools
  tools=$(tools_for $pins)
  if [[ ! -f $tools/ready ]]; then
    /usr/bin/python3 -m venv --clear "$tools"
    "$tools/bin/pip" install -q -r $pins
    touch "$tools/ready"
  fi
  "$tools/bin/ruff" check --no-cache "${PYTHON_FILES[@]}" "${TYPED_PYTHON_FILES[@]}"
  MYPYPATH=clients/python "$tools/bin/mypy" --strict --cache-dir target/mypy "${TYPED_PYTHON_FILES[@]}"
}

lint_node() {
  local tools
  tools=$(tools_for clients/tools/package-lock.json)
  if [[ ! -f $tools/ready ]]; then
    mkdir -p "$tools"
    cp clients/tools/package{,-lock}.json "$tools"
    (cd "$tools" && npm ci --loglevel error --ignore-scripts --no-audit --no-fund && touch ready)
  fi
  NODE_PATH=$tools/node_modules "$tools/node_modules/.bin/eslint" --max-warnings 0 \
    --config clients/tools/eslint.config.js clients/node examples/kiosk.js
  "$tools/node_modules/.bin/tsc" --project clients/node --typeRoots "$tools/node_modules/@types"
}

# Needs the debug build. A test that would hang is ended by the timeout.
test_clients() {
  NEARWIRE_COMMAND=$(realpath "${CARGO_TARGET_DIR:-target}/debug/nearwire")
  export NEARWIRE_COMMAND
  PYTHONPATH=$PWD/clients/python timeout 300 python3 -X dev -m unittest discover --start-directory clients/python/tests
  timeout 300 node clients/node/tests/client.test.js
}
