# shellcheck shell=bash
# What build-wheel and build-npm share.

# find_static [--target TRIPLE]: sets $static to the folder of packaging/build-static, $cpu to its processor as
# Rust names it, and $version. NEARWIRE_STATIC may name such a folder that is built already.
# shellcheck disable=SC2034
find_static() {
  local triple machine
  case $#:${1:-} in
    0:) triple=$(rustc --print host-tuple) ;;
    2:--target) triple=$2 ;;
    *) fail_usage ;;
  esac
  cpu=${triple%%-*}
  case $cpu in
    x86_64) machine=62 ;;
    aarch64) machine=183 ;;
    armv7) machine=40 ;;
    *) fail_usage ;;
  esac
  version=$(sed -n '0,/^version = "\(.*\)"/s//\1/p' Cargo.toml)
  static=${NEARWIRE_STATIC:-$(packaging/build-static "$@" | tail -n 1)}
  # The ELF header's e_machine.
  (($(od -An -j18 -N1 -tu1 "$static/nearwire") == machine)) ||
    { echo "$static/nearwire is no program for $triple" >&2; exit 1; }
}

fail_usage() {
  echo "usage: ${0##*/} [--target TRIPLE], for x86_64, aarch64 or armv7" >&2
  exit 2
}

# check_version FILE: the package there has the command's version.
check_version() {
  grep -Eq "^ *\"?version\"?(:| =) \"$version\"" "$1" || { echo "set the version in $1 to $version" >&2; exit 1; }
}
