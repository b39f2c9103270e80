"""libpcsclite.so.1 with nothing in between, so that wrong arguments reach it as they are."""

import ctypes
import re
from ctypes import byref, c_char_p, c_long, c_ubyte, c_ulong, c_void_p

library = ctypes.CDLL("libpcsclite.so.1")
library.pcsc_stringify_error.restype = c_char_p

with open("/usr/include/PCSC/pcsclite.h") as header:
    CODES = {int(number, 16): name for name, number in re.findall(r"SCARD_[SEFW]_(\w+)\s+\(\(LONG\)(0x\w+)", header.read())}

EXCLUSIVE, SHARED, DIRECT = 1, 2, 3
T0, T1, RAW = 1, 2, 4
LEAVE, RESET, UNPOWER, EJECT = range(4)
IGNORE, CHANGED, UNKNOWN, UNAVAILABLE, EMPTY, PRESENT, _, HELD, IN_USE = (1 << bit for bit in range(9))
ALL_ONES = c_ulong(-1).value
PNP = r"\\?PnP?\Notification"
FILLER = 0xEE


class Pci(ctypes.Structure):
    _fields_ = [("protocol", c_ulong), ("size", c_ulong)]


class ReaderState(ctypes.Structure):
    _fields_ = [
        ("name", c_char_p),
        ("user", c_void_p),
        ("current", c_ulong),
        ("event", c_ulong),
        ("atr_len", c_ulong),
        ("atr", c_ubyte * 33),
    ]


def call(name, *arguments):
    """Gives the name of the return code."""
    function = getattr(library, "SCard" + name)
    function.restype = c_long
    code = function(*(c_ulong(it) if isinstance(it, int) else it for it in arguments))
    return CODES.get(code, hex(code))


class Buffer:
    """Room for an output, with a guard behind it."""

    def __init__(self, room):
        self.room, self.len = room, c_ulong(room)
        self.memory = (c_ubyte * (room + 16))(*[FILLER] * (room + 16))
        self.arguments = (self.memory, byref(self.len))

    def result(self, code):
        assert bytes(self.memory[self.room :]) == bytes([FILLER] * 16), "written past the buffer"
        if code == "SUCCESS":
            return bytes(self.memory[: self.len.value])
        return f"{code}, needs {self.len.value}" if code == "INSUFFICIENT_BUFFER" else code


def output(name, *arguments, room=264):
    buffer = Buffer(room)
    return buffer.result(call(name, *arguments, *buffer.arguments))


class Context:
    def __init__(self):
        context = c_long()
        assert call("EstablishContext", 2, None, None, byref(context)) == "SUCCESS"
        self.id = context.value

    def release(self):
        return call("ReleaseContext", self.id)

    def readers(self):
        names = output("ListReaders", self.id, None, room=2048)
        return names.decode().rstrip("\0").split("\0") if isinstance(names, bytes) else []

    def connect(self, name, mode=SHARED, protocols=T0 | T1):
        return Handle(self, name, mode, protocols)

    def wait(self, milliseconds, *entries):
        """Takes (name, state) pairs. Gives the code, and (state, ATR) pairs."""
        states = (ReaderState * len(entries))(*[ReaderState(name and name.encode(), None, state) for name, state in entries])
        code = call("GetStatusChange", self.id, milliseconds, states, len(entries))
        return code, [(it.event, bytes(it.atr[: it.atr_len])) for it in states]

    def state(self, name):
        return self.wait(0, (name, 0))[1][0][0] & ~CHANGED


class Handle:
    def __init__(self, context, name, mode, protocols):
        handle, protocol = c_long(), c_ulong()
        code = call("Connect", context.id, name and name.encode(), mode, protocols, byref(handle), byref(protocol))
        self.id, self.protocol = handle.value, protocol.value
        self.result = f"protocol {self.protocol}" if code == "SUCCESS" else code

    def __repr__(self):
        return self.result

    def reconnect(self, first=LEAVE, mode=SHARED, protocols=T0 | T1):
        protocol = c_ulong()
        code = call("Reconnect", self.id, mode, protocols, first, byref(protocol))
        if code != "SUCCESS":
            return code
        self.protocol = protocol.value
        return f"protocol {self.protocol}"

    def disconnect(self, disposition=LEAVE):
        return call("Disconnect", self.id, disposition)

    def begin(self):
        return call("BeginTransaction", self.id)

    def end(self, disposition=LEAVE):
        return call("EndTransaction", self.id, disposition)

    def transmit(self, command="0084000008", protocol=None, room=300):
        pci, command = Pci(protocol or self.protocol, 16), bytes.fromhex(command)
        return output("Transmit", self.id, byref(pci), command, len(command), None, room=room)

    def control(self, number, command="", room=300):
        buffer, command = Buffer(room), bytes.fromhex(command)
        arguments = (command, len(command), buffer.memory, room, byref(buffer.len))
        return buffer.result(call("Control", self.id, 0x42000000 + number, *arguments))

    def attribute(self, number, room=264):
        return output("GetAttrib", self.id, number, room=room)

    def status(self, name_room=128, atr_room=33):
        name, atr, state, protocol = Buffer(name_room), Buffer(atr_room), c_ulong(), c_ulong()
        code = call("Status", self.id, *name.arguments, byref(state), byref(protocol), *atr.arguments)
        if code not in ("SUCCESS", "INSUFFICIENT_BUFFER"):
            return code
        return name.result(code), hex(state.value), protocol.value, atr.result(code)
