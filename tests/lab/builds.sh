# Programs that checks need, built on the host. A check names them in builds_NAME.
# Each function puts its program into the folder $1, which is on the guest's PATH.

built=${XDG_CACHE_HOME:-$HOME/.cache}/usb-lab/built

# crate FOLDER PROGRAM STAGE [OPTION]...
crate() {
  cargo build -q --locked --manifest-path "$lab/$1/Cargo.toml" --target-dir "$built" --bin "$2" "${@:4}"
  cp "$built/debug/$2" "$3/"
}

# A member of the workspace, which is built with the command.
build_soak() { cp "${NEARWIRE%/*}/soak" "$1/"; }
build_token() { crate token trussed-token "$1"; }
build_pcsc_client() { crate pcsc/crate pcsc-client "$1"; }
build_pcsc_guest() { cc -O1 -g -Wall -I/usr/include/PCSC -o "$1/pcsc-guest" "$lab/pcsc/guest.c" -ldl -lpthread; }
build_freefare_files() { cc -O1 -Wall -o "$1/freefare-files" "$lab/checks/keys_freefare.c" -lfreefare -lnfc; }

build_nfc_pcsc() {
  local folder=$built/node
  if ! cmp -s "$lab/pcsc/node/package.json" "$folder/package.json" || [[ ! -f $folder/ready ]]; then
    rm -rf "$folder" && mkdir -p "$folder" && cp "$lab/pcsc/node/package.json" "$folder/"
    (cd "$folder" && npm_config_nodedir=$(realpath "$(dirname "$(command -v node)")/..") npm install --silent && touch ready)
  fi
  ln -s "$folder/node_modules" "$1/node_modules"
}
