"""Prints the text on the tag as nfcpy reads it, then has nfcpy write the URI given."""

import sys

import ndef
import nfc
from nfc.clf.transport import USB

# The 100 ms that nfcpy gives a reply are too few for an emulated processor under load.
impatient_read = USB.read
USB.read = lambda self, timeout=0: impatient_read(self, 30000)

with nfc.ContactlessFrontend("usb") as reader:
    tag = reader.connect(rdwr={"on-connect": lambda tag: False, "iterations": 1, "interval": 0})
    print(tag.ndef.records[0].text)
    tag.ndef.records = [ndef.UriRecord(sys.argv[1])]
