# Installs Debian packages, and asks apt nothing when they are all there.

install_packages() {
  local missing=() package as_root=()
  for package; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || as_root=(sudo)
  echo "installing ${missing[*]}" >&2
  "${as_root[@]}" apt-get update -qq >&2
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq -y --no-install-recommends "${missing[@]}" >&2
}

# private_apt ARCH[,ARCH]... [OPTION]...: fetches package lists into ./apt, and sets ${apt[@]} to the options
# that use them. The host's apt and dpkg learn of no new architecture.
private_apt() {
  mkdir -p apt/{lists,archives}/partial
  apt=(-qq -o Dir::State="$PWD/apt" -o Dir::State::status=/dev/null -o Dir::Cache="$PWD/apt"
    -o APT::Sandbox::User=root -o APT::Architecture="${1%%,*}" -o APT::Architectures="$1" "${@:2}")
  apt-get "${apt[@]}" update
}

# build_card FOLDER: makes FOLDER/signing-card, an NSS database with the three certificates that QEMU's card wants. Its PIN is 123456.
build_card() {
  local n work
  work=$(mktemp -d -p "$1")
  echo 123456 >"$work/pin"
  certutil -N -d "sql:$work" -f "$work/pin"
  for n in 1 2 3; do
    head -c 64 /dev/urandom >"$work/noise"
    certutil -S -d "sql:$work" -f "$work/pin" -s "CN=lab$n" -n "cert$n" -x -t CT,CT,CT -z "$work/noise" -m "$n" 2>/dev/null
  done
  mv "$work" "$1/signing-card"
}

# build_card_waker FOLDER: prints the setting with which QEMU's card answers every APDU.
build_card_waker() {
  cc -O1 -Wall -Werror -shared -fPIC -o "$1/wake-card.so" "$(dirname "${BASH_SOURCE[0]}")/wake-card.c" &&
    echo "LD_PRELOAD=$1/wake-card.so"
}

# Unpacked, not installed: it is to run in the guest alone.
unpack_udev() {
  local work
  work=$(mktemp -d -p "${1%/*}")
  ((EUID != 0)) || apt-get update -qq
  (cd "$work" && apt-get download -qq udev && dpkg -x udev_*.deb tree)
  mv "$work/tree" "$1" && rm -r "$work"
}

# install_peers [PACKAGE]...: other people's software, to judge the driver and the simulator by.
# Sets $venv and $udev_tree.
install_peers() {
  local cache=${XDG_CACHE_HOME:-$HOME/.cache}/usb-lab requirements pins
  requirements=$(dirname "${BASH_SOURCE[0]}")/requirements.txt
  pins=$(sha256sum <"$requirements")
  venv=$cache/venv-${pins:0:16}
  udev_tree=$cache/udev
  mkdir -p "$cache"
  (
    flock 9
    install_packages pcscd libccid pcsc-tools libnfc-bin libnfc-examples libfreefare-bin tshark \
      usbip usbutils python3-pyscard python3-venv jq strace acl "$@"
    [[ -d $udev_tree ]] || unpack_udev "$udev_tree"
    [[ ! -f $venv/ready ]] || exit 0
    /usr/bin/python3 -m venv --clear --system-site-packages "$venv"
    "$venv/bin/pip" install -q -r "$requirements"
    touch "$venv/ready"
  ) 9>"$cache/lock" >&2
}
