"""Does one job with nfcpy: uid, ndef, watch, or link or write with the file of a message."""

import sys

import nfc
from nfc.clf.transport import USB

# The 100 ms that nfcpy gives a reply are too few for an emulated processor under load.
impatient_read = USB.read
USB.read = lambda self, timeout=0: impatient_read(self, 30000)

job = sys.argv[1]
with nfc.ContactlessFrontend("usb") as reader:
    options = {"on-connect": lambda tag: False}
    if job == "watch":
        print("ready", flush=True)
    else:
        options.update(iterations=1, interval=0, targets=["106A"])
    tag = reader.connect(rdwr=options)
    if job in ("link", "write"):
        tag.ndef.octets = open(sys.argv[2], "rb").read()
    print((tag.ndef.octets if job == "ndef" else tag.identifier).hex(), flush=True)
