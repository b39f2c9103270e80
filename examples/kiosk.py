#!/usr/bin/env python3
"""A kiosk on `nearwire pipe`: it counts each tag's visits on the tag itself, and beeps.

Usage: kiosk.py [TAPS]. It ends after TAPS taps, if that is given.
"""

import json
import subprocess
import sys
from collections import deque

pipe = subprocess.Popen(["nearwire", "pipe"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)
events = deque()


def next_line():
    return json.loads(pipe.stdout.readline() or sys.exit("nearwire has ended"))


def request(*args):
    """Runs a subcommand, and gives the objects that it printed. Events that come meanwhile are kept."""
    print(json.dumps({"id": 1, "args": args}), file=pipe.stdin)
    while "event" in (line := next_line()):
        events.append(line)
    if line["status"] != 0:
        raise RuntimeError(line["error"])
    return line["output"]


def serve(uid):
    """With --card, a request fails if another tag has taken this one's place."""
    texts = [record.get("text", "") for record in request("ndef", "read", "--card", uid)[0]["records"]]
    visit = next((int(text) for text in texts if text.isdecimal()), 0) + 1
    request("ndef", "write", "--text", str(visit), "--card", uid)
    request("beep")
    print(f"{uid}: visit {visit}", flush=True)


taps_left = int(sys.argv[1]) if len(sys.argv) > 1 else -1
while taps_left != 0:
    event = events.popleft() if events else next_line()
    if event["event"] == "card-inserted":
        taps_left -= 1
        try:
            serve(event["uid"])
        except RuntimeError as error:
            print(f"{event['uid']}: {error}", file=sys.stderr)
pipe.stdin.close()
sys.exit(pipe.wait())
