"""The door against a real mosquitto, and two simulated readers behind USB/IP. Everything is on loopback."""

import asyncio
import json
import os
import queue
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
import unittest
from pathlib import Path

import badges
import door
import nearwire
import nearwire.aio

HERE = Path(__file__).parent
COMMAND = os.environ["NEARWIRE_COMMAND"]
MOSQUITTO = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
PATIENCE = 60
ADA, JONAS, STRANGER = "04AABBCCDDEE01", "04AABBCCDDEE02", "04AABBCCDDEE03"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Program:
    def __init__(self, test, *words):
        self.child = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)
        self.lines, self.passed_over = queue.Queue(), []
        reading = threading.Thread(target=lambda: [self.lines.put(line.strip()) for line in self.child.stdout])
        reading.start()
        for step in (self.child.stdout.close, self.child.stdin.close, reading.join, self.child.wait, self.child.kill):
            test.addCleanup(step)

    def line_with(self, *parts):
        """Takes the oldest line that has all of them."""
        while True:
            for line in self.passed_over:
                if all(part in line for part in parts):
                    self.passed_over.remove(line)
                    return line
            self.passed_over.append(self.lines.get(timeout=PATIENCE))

    def ask(self, line):
        print(line, file=self.child.stdin)
        answer = self.lines.get(timeout=PATIENCE)
        assert "error" not in answer, answer


class SwappedTap:
    """A tap whose card is swapped just before the first request that has `word`."""

    def __init__(self, tap, word, swap):
        self.tap, self.uid, self.word, self.swap = tap, tap.uid, word, swap

    async def run(self, *args):
        if self.word in args:
            self.swap()
        return await self.tap.run(*args)


class DoorTest(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.state, port = self.folder / "state", free_port()
        self.server = f"usbip:127.0.0.1:{port}"
        self.sim = Program(self, COMMAND, "sim", "serve", "acr1252u", "acr122u", "--usbip", f"127.0.0.1:{port}")
        self.sim.line_with("1-2")

    def start_door(self, reader, *words):
        return Program(self, sys.executable, HERE / "door.py", "--state", self.state, "--reader", reader, *words)

    def blank_card(self, uid):
        """The path of a DESFire as it leaves the factory."""
        path = Path(tempfile.mkdtemp(dir=self.folder)) / "card.json"
        subprocess.run([COMMAND, "-r", "sim:acr1252u+desfire-ev3", "--sim-save", path, "uid"], check=True, capture_output=True)
        card = json.loads(path.read_text())
        card["Card"]["UID"] = uid
        path.write_text(json.dumps(card))
        return path

    def enrolled_card(self, uid, name):
        """The same after an enrolment."""
        path = self.blank_card(uid)

        async def enrol():
            options = ["--sim-save", str(path), "--force"]
            async with nearwire.aio.open(f"sim:acr1252u+{path}", options=options) as reader:
                self.assertTrue(await door.enrol_card(await anext(reader.taps()), self.state, name))

        door.cards.make_keys(self.state)
        asyncio.run(enrol())
        return path

    def start_broker(self):
        port = free_port()
        (self.folder / "mosquitto.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nlog_dest none\n")
        Program(self, MOSQUITTO, "-c", self.folder / "mosquitto.conf")
        deadline = time.monotonic() + PATIENCE
        while subprocess.run(["mosquitto_pub", "-h", "127.0.0.1", "-p", str(port), "-t", "ready", "-m", "1", "-r"],
                             check=False, capture_output=True).returncode:
            self.assertLess(time.monotonic(), deadline)
        messages = Program(self, "mosquitto_sub", "-h", "127.0.0.1", "-p", str(port), "-v", "-t", "#")
        messages.line_with("ready")
        return str(port), messages

    def test_a_sheet_is_enrolled_and_no_card_twice(self):
        enrolment = self.start_door(f"{self.server}/1-1", "enrol", HERE / "people.csv")
        self.sim.ask(f"place 0 {self.blank_card(ADA)}")
        enrolment.line_with("Enrolled", ADA, "Ada")
        self.swap_for("ntag213")
        enrolment.line_with("Not enrolled")
        self.sim.ask("place 0")
        enrolment.line_with("Not enrolled", "Ada")
        self.sim.ask(f"place 0 {self.blank_card(JONAS)}")
        self.assertEqual(enrolment.child.wait(PATIENCE), 0)
        names = {uid: badge.name for uid, badge in badges.load(self.state).items()}
        self.assertEqual(names, {ADA: "Ada Okafor", JONAS: "Jonas Müller"})

    def test_home_assistant_hears_of_taps_a_revocation_and_a_replug(self):
        ada, jonas = self.enrolled_card(ADA, "Ada"), self.enrolled_card(JONAS, "Jonas")
        port, messages = self.start_broker()
        service = self.start_door(self.server, "serve", "--broker", "127.0.0.1", "--port", port)
        configs = [json.loads(messages.line_with("homeassistant/event/", it, "/config").split(" ", 1)[1]) for it in ("1-1", "1-2")]
        messages.line_with("nearwire_Door/status online")

        def tap(reader, card):
            self.sim.ask(f"place {reader} {card}")
            event = json.loads(messages.line_with(configs[reader]["state_topic"] + " ").split(" ", 1)[1])
            self.assertIn(event["event_type"], configs[reader]["event_types"])
            self.sim.ask(f"remove {reader}")
            return event["event_type"], event["name"] or event["reason"]

        self.assertEqual(tap(0, ada), ("granted", "Ada"))
        self.assertEqual(tap(1, jonas), ("granted", "Jonas"))
        self.assertEqual(tap(0, self.blank_card(JONAS)), ("denied", "refused"), "a copy of the UID alone")
        self.assertEqual(tap(0, self.blank_card(STRANGER)), ("denied", "unknown"))
        self.assertEqual(self.start_door(self.server, "revoke", "Ada").child.wait(PATIENCE), 0)
        self.assertEqual(tap(1, ada), ("denied", "revoked"))

        status = configs[1]["availability"][1]["topic"]
        self.sim.ask("unplug 1")
        messages.line_with(f"{status} offline")
        messages.passed_over.clear()
        self.assertEqual(tap(0, jonas), ("granted", "Jonas"))
        self.sim.ask("plug 1")
        messages.line_with(f"{status} online")
        self.assertEqual(tap(1, jonas), ("granted", "Jonas"))

        service.child.terminate()
        self.assertEqual(service.child.wait(PATIENCE), 0)
        messages.line_with("nearwire_Door/status offline")

    def swap_for(self, card):
        """The simulator keeps the card that is removed, for a later `place 0`."""
        self.sim.ask("remove 0")
        self.sim.ask(f"place 0 {card}")

    def test_a_card_that_is_swapped_in_mid_job_gets_nothing_of_the_other(self):
        jonas, stranger = self.enrolled_card(JONAS, "Jonas"), self.blank_card(STRANGER)

        async def play():
            async with nearwire.aio.open(f"{self.server}/1-1") as reader:
                taps = reader.taps()

                async def tap_of(uid):
                    return await asyncio.wait_for(anext(tap async for tap in taps if tap.uid == uid), PATIENCE)

                self.sim.ask(f"place 0 {self.blank_card(ADA)}")
                halfway = SwappedTap(await tap_of(ADA), "create-file", lambda: self.swap_for(stranger))
                self.assertFalse(await door.enrol_card(halfway, self.state, "Ada"))
                self.assertEqual(list(badges.load(self.state)), [JONAS])
                listed = await (await tap_of(STRANGER)).run("desfire", "list")
                self.assertNotIn(door.cards.APPLICATION, json.dumps(listed))

                self.sim.ask("place 0")
                self.assertTrue(await door.enrol_card(await tap_of(ADA), self.state, "Ada"))

                self.sim.ask(f"place 0 {jonas}")
                swapped = SwappedTap(await tap_of(JONAS), "read", lambda: self.sim.ask(f"place 0 {stranger}"))
                event = await door.judge(swapped, self.state)
                self.assertEqual((event["event_type"], event["name"]), ("denied", None))

        asyncio.run(play())

    def test_a_sheet_is_read_as_people_save_it_or_refused(self):
        sheet = self.folder / "people.csv"
        for saved in (b"name\nA\nB", b"\xef\xbb\xbfRoom; Name \r\n1;A\r\n;\r\n2;B \r\n", b"name\troom\nA\t1\nB"):
            sheet.write_bytes(saved)
            self.assertEqual(badges.names_in(sheet), ["A", "B"])
        for saved in (b"", b"who\nA", b"name\nA\nA", b"name\nM\xfcller", b"name\nOkafor, Ada", b"name,room\n,1"):
            sheet.write_bytes(saved)
            self.assertRaises(badges.Mistake, badges.names_in, sheet)
