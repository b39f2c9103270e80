# The udev rule, the package's postinst and examples/container, under real udevd, podman and systemd.

source "$ROOT/tests/lab/watching.sh"

# udevd is udevadm under another name. It reads the rules in /run, which the check fills.
start_udevd() {
  mount -t tmpfs none /etc/udev/rules.d 2>/dev/null || true
  mkdir -p bin /run/udev/rules.d
  cp "$(find "$UDEV_TREE" -name udevadm -type f -path '*bin/*')" bin/udevadm
  ln -s udevadm bin/systemd-udevd
  PATH=$PWD/bin:$PATH
  # Started without systemd, it drops a request that comes just after it accepts the connection, as from an
  # unknown user. With real-time priority it is ready before udevadm can go on.
  chrt --fifo --reset-on-fork 1 systemd-udevd >udevd.log 2>&1 &
  wait_for "udevd to listen" test -S /run/udev/control
  trap 'rm -rf /run/udev' EXIT
}

group_id() { getent group "$1" | cut -d: -f3; }

# opens_as GROUP: whether a user with nothing but that group gets the card's UID.
opens_as() { setpriv --reuid 65534 --regid 65534 --groups "$(group_id "$1")" /run/nearwire -r "$READER" uid >/dev/null 2>&1; }

check_plugdev_and_an_unprivileged_pcscd_both_keep_access() {
  groupadd -f plugdev && groupadd -f pcscd && public_copy
  start_udevd
  cp "$ROOT/udev/70-nearwire.rules" /run/udev/rules.d/
  # What libccid 1.7 does for every CCID reader.
  echo 'SUBSYSTEM=="usb", ENV{DEVTYPE}=="usb_device", ATTR{idVendor}=="072f", GROUP="pcscd"' >/run/udev/rules.d/92_pcscd_ccid.rules
  udevadm control --reload
  sim_reader acr1252u+felica
  udevadm settle
  expect_eq "$(stat -c %G "$(node_of "$READER")")" pcscd
  opens_as plugdev || fail "plugdev has lost the reader"
  opens_as pcscd || fail "pcscd has lost the reader"
  expect_status 3 as_nobody /run/nearwire -r "$READER" uid
}

check_other_makers_readers_go_to_the_seat_and_to_a_group_only_by_doctors_line() {
  groupadd -f plugdev && public_copy
  start_udevd
  cp "$ROOT/udev/70-nearwire.rules" /run/udev/rules.d/
  udevadm control --reload
  local model
  for model in ccid+contact iccd-b+contact; do
    sim_reader $model
    udevadm settle
    expect_match "$(udevadm info "$(node_of "$READER")")" "TAGS=.*:uaccess:"
    expect_eq "$(stat -c %G "$(node_of "$READER")")" root
  done
  nearwire -r "$READER" doctor | grep -o 'SUBSYSTEM==.*' >/run/udev/rules.d/70-nearwire-local.rules
  groupadd -f pcscd
  echo 'ENV{ID_USB_INTERFACES}=="*:0b00*", GROUP="pcscd"' >/run/udev/rules.d/92_pcscd_ccid.rules
  udevadm control --reload && udevadm trigger --subsystem-match=usb --settle
  setpriv --reuid 65534 --regid 65534 --groups "$(group_id plugdev)" /run/nearwire -r "$READER" apdu 0084000008
}

check_postinst_opens_a_reader_that_is_plugged_in_and_no_boot_loader() {
  public_copy
  start_udevd
  start() { /usr/bin/python3 -IS "$ROOT/tests/lab/checks/usb_device.py" 072f:b504 reader >loader.log 2>&1 & }
  plug start
  local loader=$READER
  sim_reader acr1252u+felica
  groupdel plugdev 2>/dev/null || true
  cp "$ROOT/udev/70-nearwire.rules" /run/udev/rules.d/
  sh "$ROOT/packaging/debian/postinst" configure
  udevadm settle
  opens_as plugdev || fail "plugdev has not got the reader"
  expect_eq "$(stat -c %G "$(node_of "$loader")")" root
}

# With the options of examples/container/compose.yaml.
packages_the_container_example_sees_a_tap="podman crun"
limit_the_container_example_sees_a_tap=600
long_the_container_example_sees_a_tap() {
  groupadd -f plugdev && public_copy
  start_udevd
  cp "$ROOT/udev/70-nearwire.rules" /run/udev/rules.d/
  udevadm control --reload
  make_image
  mkfifo events
  "${PODMAN[@]}" run --rm --user 65534:65534 --group-add "$(group_id plugdev)" --cap-drop ALL --security-opt no-new-privileges \
    --read-only --network none -v /dev/bus/usb:/dev/bus/usb --device-cgroup-rule 'c 189:* rw' \
    nearwire /nearwire watch --all --json --count 1 >events 2>>podman.log &
  exec {EVENTS}<events
  sim_reader acr1252u+felica
  read -r -t 300 -u "$EVENTS" EVENT || fail "the container saw no reader"
  expect_event card-inserted $FELICA_IDM
  wait $! || true
}

# With the files where the Debian package puts them in examples/container/Containerfile.pcsc.
packages_a_pcsc_program_runs_in_a_container="podman crun"
limit_a_pcsc_program_runs_in_a_container=600
long_a_pcsc_program_runs_in_a_container() {
  local library=/usr/lib/nearwire/libpcsclite.so.1
  install_command
  install -D -m 644 "${NEARWIRE%/*}/libpcsclite.so" $library
  public_copy
  make_image /usr/bin/nearwire $library /usr/bin/pcsc_scan
  sim_reader acr122u+ntag213
  udevadm settle
  expect_status 0 "${PODMAN[@]}" run --rm --user 65534:65534 --group-add "$(group_id plugdev)" --cap-drop ALL \
    --read-only --network none -v /dev/bus/usb:/dev/bus/usb --device-cgroup-rule 'c 189:* rw' \
    nearwire /usr/bin/nearwire pcsc -- /usr/bin/pcsc_scan -c -n
  expect_match "$OUTPUT" "ACS ACR122U.*Card inserted.*ATR: 3B 8F 80 01"
}

# Puts the command and the udev rule in place, as the package does, until the check ends.
install_command() {
  groupadd -f plugdev
  start_udevd
  trap 'rm -rf /run/udev /usr/bin/nearwire /usr/lib/nearwire' EXIT
  install -m 755 "$NEARWIRE" /usr/bin/nearwire
  cp "$ROOT/udev/70-nearwire.rules" /run/udev/rules.d/
  udevadm control --reload
}

# start_systemd UNIT_FILE: boots systemd in namespaces of its own, with no other service than its journal.
start_systemd() {
  local folder
  for folder in /run/systemd /run/log /var/log; do mkdir -p $folder && mount -t tmpfs none $folder; done
  mkdir units generators
  cp "$1" /lib/systemd/system/systemd-journald.{service,socket} units/
  printf '[Unit]\nDefaultDependencies=no\nWants=systemd-journald.service\n' >units/sysinit.target
  mountpoint -q /sys/fs/cgroup || mount -t cgroup2 none /sys/fs/cgroup
  systemd-machine-id-setup >systemd.log 2>&1
  (
    echo 0 >"$(mktemp -d -p /sys/fs/cgroup)/cgroup.procs"
    exec unshare --pid --kill-child --mount-proc --cgroup sh -c 'umount /sys/fs/cgroup && exec "$@"' sh \
      env -i container=lab "SYSTEMD_UNIT_PATH=$PWD/units" "SYSTEMD_GENERATOR_PATH=$PWD/generators" \
      /lib/systemd/systemd --unit "${1##*/}"
  ) >>systemd.log 2>&1 &
}

journal_has() {
  journalctl --directory /run/log/journal --output cat >journal.log 2>&1 || true
  grep -q "$1" journal.log
}

packages_the_unit_logs_taps_under_systemd="systemd procps"
limit_the_unit_logs_taps_under_systemd=600
long_the_unit_logs_taps_under_systemd() {
  install_command
  sim_reader acr1252u+felica
  udevadm settle
  start_systemd "$ROOT/examples/container/nearwire-watch.service"
  WAIT_LIMIT=200 wait_for "the card in the journal" journal_has "card-inserted.*$FELICA_IDM"
  local watch
  watch=$(pgrep -f '^/usr/bin/nearwire watch')
  expect_match "$(<"/proc/$watch/status")" $'Uid:\t[1-9].*CapBnd:\t0+\n.*Seccomp:\t2'

  # A reader that is plugged in later has a new node, which the device policy must admit too.
  detach
  sim_reader acr122u+ntag213
  wait_for "the second reader's card" journal_has "card-inserted.*044E57685A6180"
  expect_eq "$(pgrep -f '^/usr/bin/nearwire watch')" "$watch"
}
