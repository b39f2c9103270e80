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
