"""What the plays that are compared with pcscd have in common.

Each is run as PLAY ASK TOLD. A line written to the pipe ASK is run by the check, which then answers on TOLD.
"""

import sys
import time

# They stay open for as long as the play runs.
ask, told = open(sys.argv[1], "w", buffering=1), open(sys.argv[2])  # noqa: SIM115
PATIENCE = 60
SELECT_NDEF, SELECT_FILE = "00A4040007D276000085010100", "00A4000C02E103"


def lab(line):
    print(line, file=ask)
    told.readline()


def text(value):
    if isinstance(value, bytes):
        is_text = value.endswith(b"\0") and len(value) > 4 and value.replace(b"\0", b"").decode("latin-1").isprintable()
        return repr(value) if is_text else value.hex().upper() or "nothing"
    if isinstance(value, (tuple, list)):
        return "[" + ", ".join(map(text, value)) + "]"
    return hex(value) if type(value) is int else str(value)


def show(label, *values):
    print(f"{label}: {'; '.join(map(text, values))}", flush=True)


def until(is_true):
    deadline = time.monotonic() + PATIENCE
    while not is_true():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
