"""Plays one set of PC/SC calls and prints what each gives, for pcscd and nearwire to be compared.

The readers are an ACR122U with an ISO 14443-4 card, an empty ACR1252U, and a contact reader with its card.
"""

import time
from concurrent.futures import ThreadPoolExecutor, wait
from ctypes import byref, c_long, c_ulong, c_void_p, string_at

from play import PATIENCE, SELECT_FILE, SELECT_NDEF, lab, show, until
from winscard import *

threads = ThreadPoolExecutor(8)


def start(*calls):
    """Starts calls that should block. Gives their futures, and which of them have blocked."""
    futures = [threads.submit(it) for it in calls]
    wait(futures, 1)
    return futures, ["returned" if it.done() else "blocks" for it in futures]


def results(futures):
    return [it.result(PATIENCE) for it in futures]


def move(name, line, flag):
    lab(f"control {line}")
    until(lambda: one.state(name) & flag)


def allocated(name, *arguments):
    memory, length = c_void_p(), c_ulong(ALL_ONES)
    code = call(name, *arguments, byref(memory), byref(length))
    return code, string_at(memory, length.value), call("FreeMemory", one.id, memory)


def length_only(name, *arguments):
    length = c_ulong()
    return call(name, *arguments, None, byref(length)), length.value


def symbols_and_contexts():
    for name in "T0", "T1", "Raw":
        pci = Pci.in_dll(library, f"g_rgSCard{name}Pci")
        show(f"{name} PCI", pci.protocol, pci.size)
    for code in [0, 1, -1, *range(0x80100000, 0x80100074)]:
        show(f"text of {code:x}", library.pcsc_stringify_error(c_long(code)).decode())
    context = c_long()
    show("bad scope", call("EstablishContext", 9, None, None, byref(context)))
    show("null context", call("EstablishContext", 0, None, None, None))
    stale = Context()
    show("an id fits 31 bits", 0 < stale.id < 2**31)
    show("release", call("IsValidContext", stale.id), stale.release(), stale.release(), call("IsValidContext", stale.id))
    show("stale context", stale.connect(PICC), stale.wait(0, (PICC, 0))[0], call("Cancel", stale.id))
    show("stale lists", output("ListReaders", stale.id, None), output("ListReaderGroups", stale.id), call("FreeMemory", stale.id, None))


def lists():
    for call_name, arguments in ("ListReaders", (one.id, b"no such group\0\0")), ("ListReaderGroups", (one.id,)):
        show(call_name, output(call_name, *arguments, room=600), length_only(call_name, *arguments))
        show(f"{call_name}, short", output(call_name, *arguments, room=5))
        show(f"{call_name}, allocated", allocated(call_name, *arguments))
        show(f"{call_name}, allocated to null", call(call_name, *arguments, None, byref(c_ulong(ALL_ONES))))
    show("ListReaders, null length", call("ListReaders", one.id, None, None, None))


def bad_arguments():
    show("bad name", one.connect("no such reader"), one.connect(None), one.connect(""))
    show("bad mode", one.connect(PICC, mode=9), one.connect(PICC, protocols=0))
    show("null outputs", call("Connect", one.id, PICC.encode(), SHARED, T1, None, byref(c_ulong())))
    show("no card", one.connect(EMPTY_PICC), one.connect(SAM))
    card = one.connect(PICC)
    show("a handle fits 31 bits", 0 < card.id < 2**31)
    show("bad disposition", card.disconnect(9), card.end(9), card.reconnect(9), card.reconnect(EJECT), card.reconnect(mode=9))
    show("null Reconnect", call("Reconnect", card.id, SHARED, T1, LEAVE, None), card.reconnect(protocols=0))
    room, pci = Buffer(8), byref(Pci(T1, 16))
    for arguments in (None, b"a", 1, None, *room.arguments), (pci, None, 1, None, *room.arguments), (pci, b"a", 1, None, None, None):
        show("null Transmit", call("Transmit", card.id, *arguments))
    show("too long", card.transmit("00" * 65549).split(",")[0], card.control(1, "00" * 65549).split(",")[0])
    show("null attribute", call("GetAttrib", card.id, 0x90303, None, None), call("SetAttrib", card.id, 1, None, 0))
    show("null Status", call("Status", card.id, None, None, None, None, None, None))
    show("closed", card.disconnect(), card.disconnect(), card.transmit(), card.status(), card.begin(), card.end())
    show("closed, more", card.reconnect(), card.control(3400), card.attribute(0x90303), call("SetAttrib", card.id, 1, b"a", 1))


def protocols_and_transmit():
    card = one.connect(PICC)
    show("contactless", card, card.status(), card.status(name_room=3), card.status(atr_room=3))
    show("fixed protocol", two.connect(PICC, protocols=T0), card.transmit(protocol=T0), card.reconnect(protocols=T0))
    show("raw answers", card.transmit("FFCA000000"), card.transmit("80D80004"), card.transmit("00C0000004"), card.transmit("80DA000401"))
    show("raw PCI", card.transmit(protocol=RAW))
    show("a short buffer still runs the command", card.transmit(SELECT_NDEF, room=1), card.transmit(SELECT_FILE))
    show("short buffers", card.transmit(room=9), card.transmit(room=10), card.transmit(room=0))
    show("T=0 alone on a contactless card", card.reconnect(RESET, protocols=T0), card.reconnect(RESET))
    card.disconnect()
    contact = one.connect(CONTACT)
    show("contact", contact, contact.status(), contact.transmit("80D2000000012C" + "A5" * 300 + "0000", room=400))
    show("T=0 alone on a contact card", contact.reconnect(RESET, protocols=T0), contact.reconnect(RESET), contact.transmit())
    contact.disconnect()


def direct_and_properties():
    reader = one.connect(EMPTY_PICC, DIRECT, 0)
    show("direct, no card", reader, reader.status(), reader.transmit(protocol=T1), reader.reconnect())
    show("raw, no card", reader.transmit(protocol=RAW))
    show("escape", reader.control(1, "E000001800"), reader.control(1, "E000001800", room=3), reader.control(1, "00"))
    show("ACS's escape", reader.control(3500, "E000001800"))
    show("features", reader.control(3400), reader.control(0x330012), reader.control(77))
    show("empty slot's attributes", reader.attribute(0x90303), reader.attribute(0x90300))
    move(EMPTY_PICC, "place 1 desfire", PRESENT)
    show("direct becomes shared", reader.reconnect(), reader.transmit("FFCA000000"))
    show("no status word", reader.transmit("6A"))
    second = two.connect(EMPTY_PICC, DIRECT, 0)
    show("direct beside a protocol", second, second.disconnect())
    reader.disconnect()
    move(EMPTY_PICC, "remove 1", EMPTY)
    move(PICC, "remove 0", EMPTY)
    reader = one.connect(PICC, DIRECT, 0)
    show("firmware of an empty ACR122U", reader.transmit("FF00480000", RAW), reader.disconnect())
    move(PICC, "place 0 iso14443-4a", PRESENT)
    for name in PICC, CONTACT:
        card = one.connect(name)
        for number in 0x90303, 0x90300, 0x90301, 0x10100, 0x10102, 0x10103, 0x7A007, 0x7FFF0003, 0x12345:
            show(f"attribute {number:x} of {name}", card.attribute(number))
        show("channel", card.attribute(0x20110)[1:])
        show("properties", card.control(0x330012))
        card.disconnect()
    card = one.connect(PICC)
    show("attribute's length", length_only("GetAttrib", card.id, 0x90303), card.attribute(0x90303, room=3), allocated("GetAttrib", card.id, 0x90303))
    show("attribute into a large buffer", card.attribute(0x90300, room=1000))
    show("SetAttrib", call("SetAttrib", card.id, 0x10100, b"a", 1))
    card.disconnect()


def sharing():
    first = one.connect(PICC)
    show("exclusive beside shared", one.connect(PICC, EXCLUSIVE), two.connect(PICC, EXCLUSIVE), one.state(PICC))
    second = two.connect(PICC)
    futures, blocked = start(lambda: first.reconnect(mode=EXCLUSIVE))
    show("Reconnect to exclusive", blocked, second.disconnect(), results(futures), two.state(PICC))
    show("beside exclusive", one.connect(PICC), two.connect(PICC), two.connect(PICC, DIRECT, 0), two.connect(PICC, EXCLUSIVE))
    show("exclusive's transactions", first.end(), first.begin(), first.end(), first.end())
    show("back to shared", first.reconnect(), two.state(PICC), first.disconnect(), two.state(PICC))


def dispositions():
    for disposition in LEAVE, RESET, UNPOWER, EJECT:
        first, second = one.connect(PICC), two.connect(PICC)
        first.transmit(SELECT_NDEF)
        show(f"Disconnect {disposition}", first.disconnect(disposition), second.transmit(), second.disconnect())
        later = one.connect(PICC)
        show(f"selection after {disposition}", later.transmit(SELECT_FILE), later.disconnect(RESET))
    first, second = one.connect(PICC), two.connect(PICC)
    for disposition in RESET, UNPOWER:
        show(f"Reconnect {disposition}", first.reconnect(disposition), first.transmit())
        show("warned", second.transmit(), second.status(), second.begin(), second.end(), second.attribute(0x90300), second.control(3400))
        show("warned until Reconnect", second.transmit(), second.reconnect(), second.transmit())
        show(f"End {disposition}", first.begin(), first.end(disposition), first.transmit(), second.transmit(), first.reconnect(), second.reconnect())
    show("End with eject", first.begin(), first.end(EJECT), first.transmit())
    first.transmit(SELECT_NDEF)
    first.disconnect(), second.disconnect()
    time.sleep(12)
    later = one.connect(PICC)
    show("selection after a pause", later.transmit(SELECT_FILE), later.disconnect())


def transactions():
    contexts = [Context() for _ in range(5)]
    holder, others = one.connect(PICC), [it.connect(PICC) for it in contexts[1:]]
    show("nested", holder.begin(), holder.begin(), holder.end())
    show("refused meanwhile", others[0].control(3400), others[0].attribute(0x90300), others[0].end(), others[0].end(RESET))
    show("from another thread", threads.submit(holder.transmit).result(PATIENCE))
    futures, blocked = start(lambda: contexts[0].connect(PICC), others[0].transmit, others[1].status, others[2].reconnect)
    show("blocked meanwhile", blocked, holder.end(), results(futures), holder.end())
    holder.begin()
    futures, blocked = start(others[3].begin)
    show("Disconnect ends one", blocked, holder.disconnect(), results(futures))
    show("ReleaseContext in a transaction", contexts[4].release(), others[3].transmit(), others[0].transmit(), others[0].reconnect())
    show("ReleaseContext outside one", contexts[3].release(), others[0].transmit())
    for context in contexts[:3]:
        context.release()
    for mode in SHARED, EXCLUSIVE:
        context = Context()
        context.connect(PICC, mode).transmit(SELECT_NDEF)
        context.release()
        later = one.connect(PICC)
        show(f"selection after releasing mode {mode}", later.transmit(SELECT_FILE), later.disconnect(RESET))


def removal():
    first, second = one.connect(PICC), two.connect(PICC)
    first.begin()
    move(PICC, "remove 0", EMPTY)
    show("removed", first.transmit(), first.status(), second.begin(), first.end(), first.attribute(0x90300), second.control(3400))
    show("Reconnect to no card", first.reconnect())
    move(PICC, "place 0", PRESENT)
    show("still removed", first.transmit(), second.reconnect(), second.begin(), second.end(), second.status(), first.reconnect(), first.transmit())
    first.disconnect(), second.disconnect()


def waits():
    show("unaware", one.wait(0, *[(name, 0) for name in (PICC, EMPTY_PICC, SAM, CONTACT)]))
    now = one.state(PICC)
    show("no change", one.wait(0, (PICC, now), (EMPTY_PICC, EMPTY)), one.wait(300, (PICC, PRESENT)))
    for believed in EMPTY, UNKNOWN, UNAVAILABLE, PRESENT | IN_USE, PRESENT | HELD, PRESENT | 0x200, CHANGED, PRESENT | 0x70000:
        show(f"believing {believed:x}", one.wait(0, (PICC, believed)))
    show("nothing to wait for", one.wait(ALL_ONES)[0], one.wait(ALL_ONES, (PICC, IGNORE))[0], one.wait(0, (PICC, IGNORE), (SAM, 0)))
    show("bad entries", one.wait(0, ("no such reader", 0))[0], one.wait(0, (None, 0))[0], call("GetStatusChange", one.id, 0, None, 1))
    show("many entries", one.wait(0, *[(PICC, 0)] * 17)[0])
    code, [(state, _)] = one.wait(0, (PNP, 0))
    show("probing PnP", code, state & 0xFFFF)
    show("PnP counts reader events", state >> 16 > 0)
    lab("control remove 0; sleep 3; control place 0; sleep 3")
    until(lambda: two.state(PICC) & PRESENT)
    show("a tap between calls", one.wait(0, (PICC, now)))

    now = one.state(PICC)
    futures, _ = start(lambda: two.wait(ALL_ONES, (PICC, now)))
    card = one.connect(PICC)
    show("the start of sharing", start(futures[0].result)[1], card.transmit())
    show("Cancel", call("Cancel", two.id), results(futures)[0][0])
    show("Cancel is not remembered", call("Cancel", two.id), two.wait(200, (PICC, now))[0])
    futures, blocked = start(lambda: two.wait(0xFFFFFFFF, (PICC, now | IN_USE)))
    show("the end of sharing", blocked, card.disconnect(), results(futures))
    futures, blocked = start(lambda: two.wait(ALL_ONES, (EMPTY_PICC, EMPTY), (PICC, now)))
    lab("control remove 0")
    show("a removal", blocked, results(futures))


def plugging():
    card, three = one.connect(CONTACT), Context()
    state = one.state(CONTACT)
    futures, blocked = start(lambda: two.wait(ALL_ONES, (CONTACT, state)), lambda: three.wait(ALL_ONES, (PNP, 0)))
    lab("detach")
    reader, pnp = [(code, states[0][0]) for code, states in results(futures)]
    show("unplugged in a wait", blocked, reader[0], reader[1] & (CHANGED | UNAVAILABLE), pnp[0], pnp[1] & 0xFFFF)
    until(lambda: CONTACT not in one.readers())
    show("unplugged", card.transmit(), card.begin(), card.reconnect(), card.control(3400), card.status(), one.wait(0, (CONTACT, 0))[0])
    futures, blocked = start(lambda: three.wait(ALL_ONES, (PNP, 0)))
    lab("attach 2")
    show("plugged in", blocked, results(futures)[0][0])
    until(lambda: CONTACT in one.readers())
    show("the old handle", card.transmit(), card.disconnect())


one, two = Context(), Context()
until(lambda: len(one.readers()) == 4)
PICC, EMPTY_PICC, SAM, CONTACT = one.readers()
until(lambda: one.state(PICC) & two.state(CONTACT) & PRESENT)
for part in (symbols_and_contexts, lists, bad_arguments, protocols_and_transmit, direct_and_properties, sharing, dispositions, transactions, removal, waits, plugging):
    part()
show("done", one.release(), two.release())
