#!/usr/bin/env python3
"""A kiosk on the Python package: it counts each tag's visits on the tag itself, and beeps.

Usage: kiosk.py [TAPS]. It ends after TAPS taps, if that is given.
"""

import sys
from itertools import islice

import nearwire

with nearwire.open() as reader:
    for tap in islice(reader.taps(), int(sys.argv[1]) if sys.argv[1:] else None):
        try:
            visit = next((int(it.text) for it in tap.read_ndef() if it.text and it.text.isdecimal()), 0) + 1
            tap.write_ndef(text=str(visit))
            reader.run("beep")
            print(f"{tap.uid}: visit {visit}", flush=True)
        except nearwire.Error as error:
            print(f"{tap.uid}: {error}", file=sys.stderr)
