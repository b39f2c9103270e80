import os
import signal
import subprocess
import sys
import threading
import unittest
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from support import EMPTY, GET_UID, STICKER, UID, WAIT_FOR_A_CARD, child_of, is_running, served, stand_in, until

import nearwire


class Case(unittest.TestCase):
    @contextmanager
    def fails(self, *codes):
        with self.assertRaises(nearwire.Error) as caught:
            yield caught
        self.assertIn(caught.exception.code, codes)


class Taps(Case):
    def test_values_are_stored_as_they_stand(self):
        with nearwire.open(STICKER.replace("213", "216")) as reader:
            tap = next(reader.taps())
            for value in ["--help", "-", "{uid}", "{{ UID }}", "é\u2028'\"", "{uid}" + "é" * 130]:
                tap.write_ndef(uri=f"x:{value}", text=value)
                link, text = tap.read_ndef()
                self.assertEqual((link.uri, link.text), (f"x:{value}", None))
                self.assertEqual((text.text, text.uri, text.json["language"]), (value, None, "en"))
            tap.write_ndef(text="")
            self.assertEqual([it.text for it in tap.read_ndef()], [""])

    def test_a_response_ends_in_its_status_word(self):
        with nearwire.open(STICKER) as reader:
            tap = next(reader.taps())
            self.assertEqual((tap.uid, tap.selector, tap.records), (UID, STICKER, None))
            self.assertEqual(tap.transmit(GET_UID), bytes.fromhex(UID + "9000"))
            self.assertEqual(tap.transmit(bytes.fromhex("FFCA990000")), b"\x6a\x81")
            with self.fails("refused") as caught:
                tap.run("apdu", "FFCA990000", "--expect=9000")
            self.assertEqual(caught.exception.sw, "6A81")

    def test_a_tap_does_not_reach_the_next_card(self):
        with served("acr1252u+ntag213") as (selector, steer), nearwire.open(selector) as reader:
            taps = reader.taps()
            first = next(taps)
            steer("remove 0", "uid 0 04AABBCCDDEEFF", "place 0")
            second = next(taps)
            with self.fails("no-card", "card-removed"):
                first.write_ndef(text="for the first")
            self.assertEqual((second.uid, second.read_ndef()), ("04AABBCCDDEEFF", []))

    def test_nor_does_one_that_has_no_uid(self):
        with served("ccid+contact") as (selector, steer), nearwire.open(selector) as reader:
            taps, challenge = reader.taps(), bytes.fromhex("0084000008")
            first = next(taps)
            self.assertEqual((first.uid, len(first.transmit(challenge))), (None, 10))
            steer("remove 0", "place 0")
            second = next(taps)
            with self.fails("no-card", "card-removed"):
                first.transmit(challenge)
            self.assertEqual(len(second.transmit(challenge)), 10)

    def test_the_options_reach_the_pipe(self):
        with nearwire.open(STICKER, all_readers=True, hold_off=0.5, no_files=True, ndef=True) as reader:
            words = Path(f"/proc/{child_of(reader).pid}/cmdline").read_text().split("\0")
            self.assertLessEqual({"--all", "--hold-off=0.5"}, set(words))
            events = reader.events()
            self.assertEqual(next(events).event, "reader-added")
            tap = next(events)
            self.assertEqual(tap.records, [])
            self.assertEqual(reader.run("uid", selector=tap.selector), [{"uid": UID}])
            with self.fails("no-reader"):
                reader.run("uid", selector=EMPTY)
            with self.fails("invalid-input"):
                tap.run("ndef", "write", "--mime=a/b", f"--file={Path(nearwire.__file__).with_name('py.typed')}")

    def test_a_bad_request_ends_nothing(self):
        with nearwire.open(STICKER) as reader:
            for words in [(), ("nonsense",), ("uid", "\ud800"), ("apdu", "0" * (1 << 20))]:
                with self.fails("invalid-input"):
                    reader.run(*words)
            self.assertEqual(reader.run("uid"), [{"uid": UID}])


class Child(Case):
    def test_open_fails_for_a_bad_selector_or_command(self):
        with self.assertLogs("nearwire"), self.fails("invalid-input") as caught:
            nearwire.open("--bogus")
        self.assertIn("--bogus", str(caught.exception))
        with mock.patch.dict(os.environ, NEARWIRE_COMMAND="/nowhere"), self.fails("ended"):
            nearwire.open(STICKER)
        for noise in ["hello", "7", "{}"]:
            with stand_in(f"echo {noise}; exec sleep 600"), self.fails("ended"):
                nearwire.open(STICKER)

    @contextmanager
    def waiting(self):
        with ThreadPoolExecutor() as pool, nearwire.open(EMPTY) as reader:
            call, loop = pool.submit(reader.run, *WAIT_FOR_A_CARD), pool.submit(list, reader.taps())
            until(lambda: reader._pipe._calls and reader._pipe._sleepers)
            yield reader, call, loop

    def test_its_death_fails_every_wait(self):
        with self.waiting() as (reader, call, loop):
            self.assertEqual(reader.run("beep"), [{"ms": 100}])
            child_of(reader).kill()
            for wait in [call.result, loop.result, lambda: reader.run("uid")]:
                with self.fails("ended"):
                    wait()

    def test_closing_ends_every_wait(self):
        with self.waiting() as (reader, call, loop):
            reader.close()
            self.assertEqual((child_of(reader).returncode, loop.result()), (0, []))
            with self.fails("cancelled"):
                call.result()
            with self.fails("closed"):
                reader.run("uid")

    def test_an_interrupt_cancels_the_request(self):
        def interrupt():
            until(lambda: reader._pipe._calls)
            reader.run("beep")
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

        # A job in the background starts with SIGINT ignored.
        self.addCleanup(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
        with nearwire.open(EMPTY) as reader:
            self.assertNotEqual(os.getpgid(child_of(reader).pid), os.getpgid(0))
            with self.assertRaises(KeyboardInterrupt):
                threading.Thread(target=interrupt).start()
                reader.run(*WAIT_FOR_A_CARD)
            # It would queue behind the first.
            with self.fails("no-card"):
                reader.run("uid")

    def test_it_ends_with_a_parent_that_is_killed_in_mid_request(self):
        program = f"""
import nearwire, os
reader = nearwire.open({EMPTY!r})
reader._pipe.request({{"args": {WAIT_FOR_A_CARD}}})
reader.run("beep")
print(reader._pipe._child.pid, flush=True)
os.kill(os.getpid(), 9)
"""
        pid = int(subprocess.run([sys.executable, "-c", program], stdout=subprocess.PIPE, check=False).stdout)
        until(lambda: not is_running(pid))

    def test_a_flood_on_standard_error_does_not_block_it(self):
        flood = f'yes {"x" * 999} | head -n 1000 >&2; exec "$real" "$@"'
        with stand_in(flood), self.assertLogs("nearwire") as logs, nearwire.open(STICKER) as reader:
            self.assertEqual(reader.run("uid"), [{"uid": UID}])
        self.assertEqual(len(logs.records), 1000)

    def test_only_the_newest_unread_events_are_kept(self):
        event = '{"event": "card-removed", "selector": "s", "time": "t", "uid": "%g"}'
        flood = f"""seq -f '{event}' 3000; exec "$real" "$@" """
        with stand_in(flood), self.assertLogs("nearwire") as logs, nearwire.open(EMPTY) as reader:
            # The reader's own event is among the 1,024.
            self.assertEqual(next(reader.events()).uid, str(3000 - 1022))
        self.assertEqual(len(logs.records), 1)
