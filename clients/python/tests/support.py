"""Simulated readers to steer, and stand-ins for a command that misbehaves."""

import json
import os
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

COMMAND = os.environ["NEARWIRE_COMMAND"]
STICKER = "sim:acr122u+ntag213"
EMPTY = "sim:acr122u"
UID = "044E57685A6180"
GET_UID = bytes.fromhex("FFCA000000")
WAIT_FOR_A_CARD = ("uid", "--wait=600")


@contextmanager
def served(reader):
    """Gives a selector, and a function that takes the lines of `sim serve`."""
    words = [COMMAND, "--json", "sim", "serve", reader, "--usbip=127.0.0.1:0"]
    piped = subprocess.PIPE
    with subprocess.Popen(words, stdin=piped, stdout=piped, stderr=subprocess.DEVNULL, text=True) as server:

        def steer(*lines):
            for line in lines:
                print(line, file=server.stdin, flush=True)
                assert json.loads(server.stdout.readline()) == {"ok": True}

        try:
            yield "usbip:" + json.loads(server.stdout.readline())["address"], steer
        finally:
            server.kill()


@contextmanager
def stand_in(script):
    """The shell script runs in the command's place, and has the real one as $real."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "nearwire")
        path.write_text(f"#!/bin/sh\nreal='{COMMAND}'\n{script}\n")
        path.chmod(0o755)
        with mock.patch.dict(os.environ, NEARWIRE_COMMAND=str(path)):
            yield


def child_of(reader):
    return reader._pipe._child


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False
