# The part of packaging/check that runs in the lab's guest, where QEMU's reader is plugged in.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/expect.sh"
[[ ${LAB_OUT:-} ]] || { echo "this changes the system that it runs on; use packaging/check" >&2; exit 2; }

expect_qemus_card() {
  expect '*"atr":"3B7A18000073667465206364313434"*' "$@" --wait 30 --json card
  expect '*"sw":"9000"*' "$@" --json apdu 00A4040007A0000000790100
}

deb() {
  # The package has to make the group, and no man-db trigger is to index the host's pages at this speed.
  groupdel plugdev 2>/dev/null || true
  dpkg --no-triggers --install "$1" >/dev/null
  expect 'plugdev:*' getent group plugdev
  expect '*GROUP="plugdev"*' cat /usr/lib/udev/rules.d/70-nearwire.rules
  expect '*libusb-1.0-0*' dpkg-query -W -f '${Depends}' nearwire
  expect '# *' zcat -f /usr/share/doc/nearwire/docs/install.md*
  expect_simulated_card /usr/bin/nearwire
  expect_qemus_card /usr/bin/nearwire

  expect '*--uri*' man nearwire-ndef-write
  expect 'ndef' bash -c 'source /usr/share/bash-completion/completions/nearwire
    COMP_WORDS=(nearwire nde) COMP_CWORD=1; _nearwire nearwire nde nearwire; echo "${COMPREPLY[*]}"'
  expect 'ndef*' fish -c 'complete -C "nearwire nde"'
  expect '_nearwire' zsh -fc 'autoload -U compinit; compinit -uD; autoload +X _nearwire && echo $_comps[nearwire]'

  dpkg --no-triggers --purge nearwire >/dev/null
  [[ ! -e /usr/bin/nearwire ]]
}

static() {
  mkdir -p /run/empty/{dev,sys}
  cp "$1" /run/empty/nearwire
  mount --rbind /dev /run/empty/dev
  mount --rbind /sys /run/empty/sys
  expect $'dev\nnearwire\nsys' ls -A /run/empty
  expect_simulated_card chroot /run/empty /nearwire
  expect_qemus_card chroot /run/empty /nearwire

  # As examples/container runs it: not root, and with the access that the udev rule gives.
  chgrp 46 /dev/bus/usb/*/* && chmod 660 /dev/bus/usb/*/*
  expect '*"event":"card-inserted"*' \
    chroot --userspec +65534:+65534 --groups +46 /run/empty /nearwire watch --all --json --count 1 --wait 30
}

"$@"
