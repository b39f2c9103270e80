"""A USB device that the simulator cannot be: odd, composite or hung. It plugs itself into vhci-hcd.

usage: usb_device.py VENDOR:PRODUCT INTERFACE... [--silent] [--never-configured] [--writes-of-length-0]

An INTERFACE is reader, reader-with-rates, keyboard or vendor. A reader holds a card that
answers every APDU with 90 00, and has enough of an ACR122U for the kernel's pn533_usb.
SIGUSR1 makes it silent for good. SIGTERM fails its pending transfers and unplugs it; without that
first step, vhci-hcd deadlocks on a device whose driver still waits. It prints what it is sent.
"""

import select
import signal
import socket
import struct
import sys
import time

VHCI = "/sys/devices/platform/vhci_hcd.0"
EPIPE, ECONNRESET, ESHUTDOWN = -32, -104, -108
ATR = bytes.fromhex("3B800181")
RATES = struct.pack("<2I", 10752, 43010)
# After this APDU the pending reads end as in a system sleep, and only then comes the answer.
SLEEP = bytes.fromhex("8051EE00")
# A real ACR122U's class descriptor.
CCID = bytes.fromhex(
    "36210001000702000000a00f0000a00f000000002a000090d003000000010000000000000000"
    "0000400002000f010000000000000001"
)


def record(kind, *fields):
    return bytes([len(fields) + 2, kind, *fields])


def interface(number, kind):
    first = 1 + 2 * number
    bulk = record(5, first, 2, 64, 0, 0) + record(5, 0x80 | first, 2, 64, 0, 0)
    interrupt = record(5, 0x81 + first, 3, 8, 0, 50)
    if kind == "keyboard":
        return record(4, number, 0, 1, 3, 1, 1, 0) + record(0x21, 17, 1, 0, 1, 0x22, len(KEYS), 0) + interrupt
    if kind == "vendor":
        return record(4, number, 0, 2, 0xFF, 0, 0, 0) + bulk
    count = bytes([len(RATES) // 4 if kind == "reader-with-rates" else 0])
    return record(4, number, 0, 3, 0x0B, 0, 0, 0) + CCID[:27] + count + CCID[28:] + bulk + interrupt


# The HID report descriptor of a keyboard that has only the eight modifier keys.
KEYS = bytes.fromhex("05010906a101050719e029e715002501750195088102c0")


class Device:
    def __init__(self, ids, kinds, options):
        vendor, product = (int(part, 16) for part in ids.split(":"))
        body = b"".join(interface(number, kind) for number, kind in enumerate(kinds))
        self.descriptors = {
            1: record(1, 0x10, 1, 0, 0, 0, 64, *struct.pack("<3H", vendor, product, 0x0215), 0, 0, 0, 1),
            2: record(2, *struct.pack("<H", len(body) + 9), len(kinds), 1, 0, 0x80, 50) + body,
            0x22: KEYS,
        }
        self.silent = "--silent" in options
        self.never_configured = "--never-configured" in options
        self.counts_writes = "--writes-of-length-0" not in options
        self.leaving = None
        self.pending = {}  # sequence number: endpoint
        self.replies = []  # (endpoint, message)
        self.link, kernel = socket.socketpair()
        with open(f"{VHCI}/status") as status:
            free = next(row.split()[1] for row in status if row.split()[0:3:2] == ["hs", "004"])
        with open(f"{VHCI}/attach", "w") as attach:
            attach.write(f"{int(free)} {kernel.fileno()} 65538 2")

    def complete(self, sequence, status=0, data=b"", length=None):
        length = len(data) if length is None else length
        self.link.sendall(struct.pack(">5I2i20x", 3, sequence, 0, 0, 0, status, length) + data)

    def fail_pending(self, status):
        for sequence in self.pending:
            self.complete(sequence, status)
        self.pending.clear()

    def control(self, sequence, setup):
        request_type, request, value, _, length = struct.unpack("<2B3H", setup)
        if request == 6 and value >> 8 in self.descriptors:
            self.complete(sequence, data=self.descriptors[value >> 8][:length])
        elif (request_type, request) == (0xA1, 3):
            print("asked for data rates", flush=True)
            self.complete(sequence, data=RATES[:length])
        elif (request_type, request) == (0, 9) and self.never_configured:
            self.pending[sequence] = 0
        elif (request_type, request) == (0x80, 8):
            self.complete(sequence, data=b"\1")
        else:
            self.complete(sequence, EPIPE if request_type & 0x80 else 0)

    def command(self, endpoint, message):
        print("command", message[:1].hex(), message[10:].hex(), flush=True)
        kind, apdu = message[0], message[10:]
        if kind == 0x62:
            reply, data = 0x80, ATR
        elif kind not in (0x6F, 0x6B):
            reply, data = 0x81, b""
        elif apdu[5:6] == b"\xd4":
            version = bytes.fromhex("32010407") if apdu[6] == 2 else b""
            reply, data = 0x80, bytes([0xD5, apdu[6] + 1]) + version + b"\x90\0"
        else:
            reply, data = 0x80, b"\x90\0"
        if kind == 0x6B:
            reply = 0x83
        if apdu == SLEEP:
            self.serve_for(0.5)
            self.fail_pending(ESHUTDOWN)
        if not self.silent:
            self.replies.append((endpoint, struct.pack("<BI2s3x", reply, len(data), message[5:7]) + data))

    def request(self):
        header = self.link.recv(48, socket.MSG_WAITALL)
        if len(header) < 48:
            sys.exit()
        command, sequence, _, is_in, endpoint, target, length, setup = struct.unpack(">7I12x8s", header)
        if command == 2:
            status = 0 if self.pending.pop(target, None) is None else ECONNRESET
            return self.link.sendall(struct.pack(">5Ii24x", 4, sequence, 0, 0, 0, status))
        data = b"" if is_in or not length else self.link.recv(length, socket.MSG_WAITALL)
        if endpoint == 0:
            self.control(sequence, setup)
        elif is_in:
            self.pending[sequence] = endpoint
        else:
            self.complete(sequence, length=length if self.counts_writes else 0)
            self.command(endpoint, data)

    def serve_for(self, seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            if select.select([self.link], [], [], 0.1)[0]:
                self.request()
            for sequence, endpoint in list(self.pending.items()):
                if self.replies and self.replies[0][0] == endpoint:
                    del self.pending[sequence]
                    self.complete(sequence, data=self.replies.pop(0)[1])


def main():
    words = sys.argv[2:]
    device = Device(sys.argv[1], [word for word in words if word[0] != "-"], words)
    signal.signal(signal.SIGUSR1, lambda *_: setattr(device, "silent", True))
    signal.signal(signal.SIGTERM, lambda *_: setattr(device, "leaving", True))
    while not device.leaving:
        device.serve_for(0.1)
    for _ in range(5):
        device.fail_pending(EPIPE)
        device.serve_for(0.1)


main()
