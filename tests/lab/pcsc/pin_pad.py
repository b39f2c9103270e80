"""Makes the PIN calls of PC/SC part 10 on every reader. Prints each answer and Secure message."""

import ctypes
import fcntl
import os
import struct

from winscard import Context, Handle

FEATURES = 3400
VERIFY, MODIFY, PIN_PROPERTIES, PROPERTIES = 0x06, 0x07, 0x0A, 0x12
# Ours always allows escapes, and libccid only by a setting.
ESCAPE_FEATURE, ESCAPE_PROPERTY = 0x13, 0x09
SECURE = 0x69

# The format bytes, and the data of the APDU for one PIN.
ASCII, PADDED, BLOCK_2 = ("820000", ""), ("820800", "FF" * 8), ("894704", "20" + "FF" * 7)


class Monitor:
    """The kernel's record of all USB transfers."""

    RING_SIZE, GET = 0x9204, 0x40189206
    BULK = 3

    def __init__(self) -> None:
        self.file = os.open("/dev/usbmon0", os.O_RDONLY | os.O_NONBLOCK)
        fcntl.ioctl(self.file, self.RING_SIZE, 1 << 20)

    def secure_messages(self) -> list[bytes]:
        """Those since the last call, each with its sequence number set to 0."""
        header, data = ctypes.create_string_buffer(64), ctypes.create_string_buffer(1024)
        request = struct.pack("PPN", ctypes.addressof(header), ctypes.addressof(data), len(data))
        found = []
        while True:
            try:
                fcntl.ioctl(self.file, self.GET, request)
            except BlockingIOError:
                return found
            kind, transfer, endpoint, length = struct.unpack_from("8xcBB25xI", header.raw)
            message = data.raw[:length]
            if (kind, transfer) == (b"S", self.BULK) and endpoint < 0x80 and message[:1] == bytes([SECURE]):
                found.append(message[:6] + b"\0" + message[7:])


def records(data: bytes) -> dict[int, bytes]:
    found = {}
    while data:
        found[data[0]], data = data[2 : 2 + data[1]], data[2 + data[1] :]
    return found


def with_length(apdu: str) -> str:
    return (len(apdu) // 2).to_bytes(4, "little").hex() + apdu


def verify(layout: tuple[str, str], endings: int = 2, count: int = 1, has_lc: bool = True) -> str:
    form, block = layout
    apdu = "00200081" + (f"{len(block) // 2:02X}{block}" if has_lc else "")
    return f"1E 05 {form} 0804 {endings:02X} {count:02X} 0904 00 000000" + with_length(apdu)


def modify(layout: tuple[str, str], count: int, endings: int = 2) -> str:
    form, block = layout
    head = f"1E 05 {form} 00 {len(block) // 2:02X} 0804 03 {endings:02X} {count:02X} 0904 000102 000000"
    return head + with_length(f"00240081{len(block):02X}{block}{block}")


CALLS = [
    (VERIFY, verify(ASCII)),
    (VERIFY, verify(ASCII, count=0)),
    (VERIFY, verify(ASCII, count=0xFF)),
    (VERIFY, verify(ASCII, endings=7)),
    (VERIFY, verify(PADDED, endings=0)),
    (VERIFY, verify(BLOCK_2, endings=9)),
    (VERIFY, verify(ASCII, has_lc=False)),
    (VERIFY, verify(PADDED, count=0)),
    (MODIFY, modify(ASCII, 0)),
    (MODIFY, modify(PADDED, 1, endings=7)),
    (MODIFY, modify(PADDED, 2)),
    (MODIFY, modify(ASCII, 3)),
    (MODIFY, modify(BLOCK_2, 3, endings=0)),
    (MODIFY, modify(ASCII, 0xFF)),
    # These must not reach the pad.
    (MODIFY, modify(ASCII, 4)),
    (VERIFY, verify(ASCII) + "00"),
]


def shown(answer: bytes | str) -> str:
    return answer.hex().upper() if isinstance(answer, bytes) else answer


def try_pad(card: Handle, monitor: Monitor) -> list[str]:
    features = records(card.control(FEATURES))
    features.pop(ESCAPE_FEATURE, None)
    codes = {tag: int.from_bytes(code, "big") - 0x42000000 for tag, code in features.items()}
    properties = records(card.control(codes[PROPERTIES]))
    del properties[ESCAPE_PROPERTY]
    lines = [f"features {codes}", f"properties {properties}", f"pad {shown(card.control(codes[PIN_PROPERTIES]))}"]
    for feature, structure in CALLS:
        lines.append(f"answer {shown(card.control(codes[feature], structure))}")
        lines += [f"sent {shown(message)}" for message in monitor.secure_messages()]
        # An APDU that fails here shows that T=1 has lost step.
        lines.append(f"then {shown(card.transmit('0020008100'))}")
    ids = (properties[0x0B][::-1] + properties[0x0C][::-1]).hex()
    return [f"{ids} {line}" for line in lines]


def main() -> None:
    context, monitor = Context(), Monitor()
    for lines in sorted(try_pad(context.connect(name), monitor) for name in context.readers()):
        print("\n".join(lines))
    context.release()


main()
