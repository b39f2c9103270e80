# Prints the events of every reader, across re-plugs, with no root, no capabilities and no network.
# Install udev/70-nearwire.rules on the host first: the nodes keep the host's owner and mode.
services:
  nearwire:
    build:
      context: ../..
      dockerfile: examples/container/Containerfile
    volumes:
      # The whole folder, since a reader gets a new node each time it is plugged in.
      - /dev/bus/usb:/dev/bus/usb
    device_cgroup_rules:
      - "c 189:* rw"
    group_add:
      # The number of plugdev on the host: `getent group plugdev`.
      - "46"
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    read_only: true
    network_mode: none
    restart: unless-stopped
