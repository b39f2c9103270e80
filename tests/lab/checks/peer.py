"""nfcpy on the only ACR122U, as the other side of the checks in peer.sh.

Each line of standard input is one job in JSON, and gets one line in return.
"""

import json
import sys
import threading

import ndef
import nfc
import nfc.clf.acr122
import nfc.clf.pn532
import nfc.clf.transport
import nfc.dep
import nfc.snep

# nfcpy allows some replies 100 ms, which an emulated processor under load can exceed.
read = nfc.clf.transport.USB.read
nfc.clf.transport.USB.read = lambda self, timeout=0: read(self, 30000)
request = nfc.dep.Initiator.send_req_recv_res
nfc.dep.Initiator.send_req_recv_res = lambda self, frame, timeout: request(self, frame, 3)


# nfcpy has no target mode on an ACR122U only because the wait cannot be shorter than 5 s.
def listen_dep(self, target, timeout):
    try:
        return nfc.clf.pn532.Device.listen_dep(self, target, timeout)
    except IOError:
        return None


nfc.clf.acr122.Device.listen_dep = listen_dep


def link(reader, options, work):
    """Runs one link to its end, with a SNEP server, and gives what was put to that."""
    received = []

    class Server(nfc.snep.SnepServer):
        def process_put_request(self, records):
            received.append(b"".join(ndef.message_encoder(records)).hex().upper())
            return nfc.snep.Success

    servers, workers = [], []

    def start(llc):
        servers.append(Server(llc))
        return llc

    def connected(llc):
        if "frame" in options:
            llc.mac.miu = options["frame"]
        servers[0].start()
        workers.append(threading.Thread(target=work, args=(llc,), daemon=True))
        workers[0].start()
        return True

    settings = {"role": "initiator", "lto": 2500, "sec": False, **options}
    reader.connect(llcp={**settings, "on-startup": start, "on-connect": connected})
    workers[0].join(30)
    return received


def receive(reader, **options):
    return " ".join(link(reader, options, lambda llc: None))


def send(reader, file, **options):
    confirmed = []
    with open(file, "rb") as message:
        octets = message.read()

    def put(llc):
        confirmed.append(nfc.snep.SnepClient(llc).put_octets(octets, timeout=30))

    link(reader, options, put)
    return "sent" if confirmed == [True] else "not confirmed"


def tag(reader, write=None):
    found = reader.connect(rdwr={"on-connect": lambda tag: False, "iterations": 1, "interval": 0})
    seen = f"{found.type} {found.identifier.hex().upper()} {found.ndef.records[0].uri}"
    if not found.ndef.is_writeable:
        seen += " read-only"
    if write:
        found.ndef.records = [ndef.TextRecord(write)]
    reader.device.mute()
    return seen


with nfc.ContactlessFrontend("usb:072f:2200") as reader:
    print("ready", flush=True)
    for line in sys.stdin:
        job = json.loads(line)
        print(globals()[job.pop("do")](reader, **job), flush=True)
