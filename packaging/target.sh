# shellcheck shell=bash
# The option --target of build-static and build-deb, and the tool chain for ARM.
# The compiler is Debian 12's rustc-web, so it needs no target from rustup.
# shellcheck source=tests/lab/packages.sh
source "$(dirname "${BASH_SOURCE[0]}")/../tests/lab/packages.sh"

# choose_target [--target TRIPLE]: sets $triple and $foreign, and ${emulator[@]} to what runs a program of
# that target. For a foreign target it also installs the tools, points cargo at them, and sets $debian_arch.
# shellcheck disable=SC2034
choose_target() {
  local host
  host=$(rustc --print host-tuple)
  triple=$host foreign=false emulator=()
  case $#:${1:-}:${2:-} in
    0:: | "2:--target:$host") ;;
    2:--target:armv7-unknown-linux-gnueabihf) cross_compile "$2" armhf arm-linux-gnueabihf ;;
    2:--target:aarch64-unknown-linux-gnu) cross_compile "$2" arm64 aarch64-linux-gnu ;;
    *)
      echo "usage: ${0##*/} [--target armv7-unknown-linux-gnueabihf | --target aarch64-unknown-linux-gnu]" >&2
      exit 2
      ;;
  esac
}

# cross_compile RUST_TRIPLE DEBIAN_ARCH GNU_TRIPLE
# shellcheck disable=SC2034
cross_compile() {
  local cache=${XDG_CACHE_HOME:-$HOME/.cache}/nearwire-cross gnu=$3
  local tools=$cache/tools variable=${1//-/_}
  triple=$1 debian_arch=$2 foreign=true
  if ! grep -qsx VERSION_CODENAME=bookworm /etc/os-release || [[ $(uname -m) != x86_64 ]]; then
    echo "a build for $triple needs Debian 12 on x86-64: use a container of that, or build on the board" >&2
    exit 1
  fi
  mkdir -p "$cache"
  (
    flock 9
    install_packages "gcc-$gnu" "libc6-dev-$debian_arch-cross" build-essential pkg-config qemu-user libedit2 libxml2 libz3-4
    cd "$cache" || exit
    [[ -d tools ]] || unpack_cross_tools
  ) 9>"$cache/lock" >&2

  export RUSTC=$tools/usr/bin/rustc LD_LIBRARY_PATH=$tools/usr/lib/x86_64-linux-gnu
  export "CARGO_TARGET_${variable^^}_LINKER=$gnu-gcc"
  export "PKG_CONFIG_SYSROOT_DIR_$variable=$tools" "PKG_CONFIG_LIBDIR_$variable=$tools/usr/lib/$gnu/pkgconfig"
  emulator=("qemu-${gnu%%-*}" -L "/usr/$gnu" -E "LD_LIBRARY_PATH=/usr/$gnu/lib:$tools/usr/lib/$gnu")
}

# Unpacks the compiler, and the libraries of both ARM architectures, into ./tools.
unpack_cross_tools() {
  local deb std
  rm -rf work && mkdir work && cd work || exit
  private_apt amd64,armhf,arm64
  std=$(dependency libstd-rust-web-dev libstd-rust-web-)
  apt-get "${apt[@]}" download rustc-web "$(dependency "$std" libllvm)" {"$std",libstd-rust-web-dev}{,:armhf,:arm64} \
    {libusb-1.0-0,libusb-1.0-0-dev,libudev1,libudev-dev}:{armhf,arm64}
  for deb in *.deb; do dpkg -x "$deb" tools; done
  mv tools .. && cd .. && rm -r work
}

# dependency PACKAGE PREFIX: prints the full name of a library that has its version in its name.
dependency() { apt-cache "${apt[@]:1}" depends "$1" | awk -v pattern="^$2" '$1 == "Depends:" && $2 ~ pattern { print $2 }'; }
