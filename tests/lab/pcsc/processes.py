"""Plays PC/SC calls from several processes and prints what each gives, for pcscd and nearwire to be compared.

The reader is an ACR122U with an ISO 14443-4 card.
"""

import os
import select
import signal
import time

import winscard
from play import PATIENCE, SELECT_FILE, SELECT_NDEF, ask, lab, show, text, told, until
from winscard import IN_USE, PRESENT

# A call that has not returned in this many seconds counts as blocked.
MOMENT = 0.6


class Program:
    """What a peer runs expressions on. It has one context, and one handle at a time."""

    def __init__(self):
        self.context = winscard.Context()
        [self.name] = self.context.readers()

    def connect(self, *arguments):
        self.card = self.context.connect(self.name, *arguments)
        return self.card

    def flags(self):
        return self.context.state(self.name) & 0xFFFF

    def events(self):
        return self.context.state(self.name) >> 16

    def wait(self, believed):
        code, [(state, _)] = self.context.wait(PATIENCE * 1000, (self.name, believed))
        return code, state & 0xFFFF

    def fork(self):
        """Leaves a child that does nothing, and outlives its parent."""
        child = os.fork()
        if child == 0:
            signal.pause()
        return child


class Peer:
    """Another process. It is forked from one that has made no call, since starting Python is slow."""

    def __init__(self):
        (orders, self.orders), (self.answers, answers) = os.pipe(), os.pipe()
        self.id = os.fork()
        if self.id == 0:
            ask.close()
            told.close()
            self.serve(orders, answers)
        os.close(orders)
        os.close(answers)

    @staticmethod
    def serve(orders, answers):
        names = vars(winscard) | {"it": Program(), "SELECT_NDEF": SELECT_NDEF, "SELECT_FILE": SELECT_FILE}
        while order := os.read(orders, 4096):
            os.write(answers, text(eval(order, names)).encode())
        os._exit(0)

    def start(self, expression):
        os.write(self.orders, f"it.{expression}".encode())
        return self

    def has_answered(self, seconds):
        return bool(select.select([self.answers], [], [], seconds)[0])

    def answer(self):
        assert self.has_answered(PATIENCE), "the call never returned"
        answer = os.read(self.answers, 4096).decode()
        assert answer, "the process has ended"
        return answer

    def __call__(self, expression):
        return self.start(expression).answer()

    def kill(self):
        os.kill(self.id, signal.SIGKILL)
        os.waitpid(self.id, 0)


def blocked(*peers):
    time.sleep(MOMENT)
    return ["returned" if it.has_answered(0) else "blocks" for it in peers]


def until_flags(peer, flags):
    until(lambda: peer("flags()") == hex(flags))


def share_modes():
    show("exclusive beside shared", a("connect()"), b("connect(EXCLUSIVE)"), b("flags()"), b("connect()"))
    a.start("card.reconnect(mode=EXCLUSIVE)")
    show("Reconnect to exclusive", blocked(a), b("card.transmit('FFCA000000')"), b("card.disconnect()"), a.answer())
    show("beside exclusive", b("flags()"), b("connect()"), b("connect(DIRECT, 0)"), b("connect(EXCLUSIVE)"))
    b.start("wait(PRESENT | HELD)")
    show("the end of exclusive use", blocked(b), a("card.reconnect()"), b.answer())
    show("Connect after exclusive use", blocked(b.start("connect()")), a("card.disconnect()"), b.answer())
    a("connect()"), b("card.disconnect()")
    show("fixed protocol", b("connect(SHARED, T0)"), b("connect(DIRECT, 0)"), b("card.disconnect()"))
    b.start("wait(PRESENT | IN_USE)")
    show("the end of sharing", a("card.transmit(SELECT_NDEF)"), a("card.disconnect()"), b.answer())
    show("selection after a change of hands", b("connect()"), b("card.transmit(SELECT_FILE)"), b("card.disconnect(RESET)"))


def transactions():
    for peer in a, b, c:
        peer("connect()")
    show("nested", a("card.begin()"), a("card.begin()"), a("card.transmit('80D80004')"), a("card.end()"))
    show("state meanwhile", b("flags()"))
    show("features meanwhile", b("card.control(3400)"))
    waiting = b.start("card.transmit('FFCA000000')"), c.start("card.status()[2:]"), d.start("connect()")
    show("blocked meanwhile", blocked(*waiting), a("card.transmit('00C0000004')"), a("card.end()"), [it.answer() for it in waiting])
    a("card.begin()")
    waiting = b.start("card.attribute(0x90300)"), c.start("card.end()")
    show("attribute and End meanwhile", blocked(*waiting), a("card.end()"), [it.answer() for it in waiting])
    a("card.begin()")
    show("Disconnect ends one", blocked(b.start("card.begin()")), a("card.disconnect()"), b.answer(), b("card.end()"))
    for peer in b, c, d:
        peer("card.disconnect()")


def resets():
    a("connect()"), b("connect()")
    for how in "RESET", "UNPOWER":
        b("card.transmit(SELECT_NDEF)")
        show(f"Reconnect {how}", a(f"card.reconnect({how})"), a("card.transmit(SELECT_FILE)"))
        show("warned", b("card.transmit()"), b("card.status()"), b("card.begin()"), b("card.attribute(0x90300)"))
        show("a later handle is not warned", c("connect()"), c("card.transmit(SELECT_FILE)"), c("card.disconnect()"))
        show("until Reconnect", b("card.reconnect()"), b("card.transmit(SELECT_NDEF)"))
        # A new handle, since pcscd's Reconnect leaves an unpowered card off, and then fails every Connect.
        show(f"Disconnect {how}", a(f"card.disconnect({how})"), b("card.begin()"), b("card.disconnect()"))
        show("selection afterwards", b("connect()"), b("card.transmit(SELECT_FILE)"))
        a("connect()")
    show("End RESET", a("card.begin()"), a("card.end(RESET)"), b("card.status()"), b("card.reconnect()"))
    a("card.disconnect()"), b("card.disconnect()")


def deaths():
    a("connect()")
    for label, calls in ("idle", []), ("in a transaction", ["card.begin()"]), ("in a transaction, with a child", ["card.begin()", "fork()"]):
        victim = Peer()
        victim("connect()"), victim("card.transmit(SELECT_NDEF)")
        answers = [victim(it) for it in calls]
        victim.kill()
        a.start("card.transmit(SELECT_FILE)")
        if "fork()" in calls:
            show("beside a dead holder's child", "returned" if a.has_answered(3) else "blocks")
            os.kill(int(answers[-1], 16), signal.SIGKILL)
        answer = a.answer()
        # pcscd reports the reset before it is done, and forgets a protocol that is chosen meanwhile.
        time.sleep(1)
        show(f"death {label}", answer, a("card.reconnect()"), a("card.transmit(SELECT_FILE)"))
    a("card.disconnect()")
    victim = Peer()
    victim("connect(EXCLUSIVE)"), victim("card.transmit(SELECT_NDEF)")
    a.start("wait(PRESENT | HELD)")
    victim.kill()
    show("death in exclusive use", a.answer(), a("connect()"), a("card.transmit(SELECT_FILE)"), a("card.disconnect(RESET)"))


def removal():
    a("connect()"), b("connect()"), a("card.begin()")
    c.start("wait(PRESENT)")
    lab("control remove 0")
    show("a removal", c.answer())
    show("removed", b("card.begin()"), a("card.transmit()"), b("card.reconnect()"))
    c.start("wait(EMPTY)")
    lab("control place 0")
    c.answer()
    until_flags(b, PRESENT | IN_USE)
    show("still removed", a("card.transmit()"), b("card.status()"), b("card.reconnect()"), b("card.transmit(SELECT_NDEF)"))
    show("events", a("events()"), b("events()"), c("events()"))
    late = Peer()
    show("events of a later process", late("events()"))
    late.kill()


a, b, c, d = peers = [Peer() for _ in range(4)]
until_flags(a, PRESENT)
for part in share_modes, transactions, resets, deaths, removal:
    part()
show("done", *[it("context.release()") for it in peers])
for peer in peers:
    peer.kill()
