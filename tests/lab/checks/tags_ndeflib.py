"""ndeflib and nearwire decode each other's messages.

The arguments are how many random messages ndeflib encodes and how many nearwire does. Both also
encode payloads and whole messages of 254, 255 and 256 bytes.
"""

import json
import random
import subprocess
import sys

import ndef

LENGTHS = (254, 255, 256)
PREFIXES = ("https://www.", "http://", "tel:", "mailto:", "urn:epc:id:", "urn:nfc:", "ftp://ftp.", "geo:")
rng = random.Random(1)


def nearwire(*arguments, lines=None):
    run = subprocess.run(["nearwire", "--json", *arguments], input=lines, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return [json.loads(line) for line in run.stdout.split("\n") if line]


def letters(alphabet):
    return "".join(rng.choices(alphabet, k=rng.choice((1, 7, 60, 250, 300))))


def text_case(text, language="en", encoding="UTF-8"):
    options = ["--text", text, "--language", language] + ["--utf16"] * (encoding == "UTF-16")
    fields = {"type": "T", "text": text, "language": language, "encoding": encoding}
    return ndef.TextRecord(text, language, encoding), options, fields


def uri_case(uri):
    return ndef.UriRecord(uri), ["--uri", uri], {"type": "U", "uri": uri}


def data_case(option, name, data):
    record = ndef.Record({"--mime": "", "--external": "urn:nfc:ext:"}[option] + name, "", data)
    return record, [option, name, "--hex", data.hex()], {"type": name, "payload": data.hex().upper()}


def random_case():
    """A record of ndeflib, the options that spell it, and the JSON that nearwire should give."""
    uri, text = rng.choice(PREFIXES) + letters("abcxyz019"), letters("ab ü日😀")
    data = rng.randbytes(rng.choice((0, 5, *LENGTHS, 700)))
    poster = ndef.SmartposterRecord(uri, text), ["--uri", uri, "--title", text], {"type": "Sp", "uri": uri, "text": text}
    application = ndef.Record("urn:nfc:ext:android.com:pkg", "", b"a.b"), ["--hex=", "--android-app", "a.b"], {"package": "a.b"}
    return rng.choice([
        text_case(text, rng.choice(("en", "pt-BR")), rng.choice(("UTF-8", "UTF-16"))),
        uri_case(uri),
        data_case("--mime", "image/png", data),
        data_case("--external", "example.com:t", data),
        poster,
        application,
    ])


def encode(cases):
    return b"".join(ndef.message_encoder(record for record, _, _ in cases))


payloads = [text_case("x" * (length - 3)) for length in LENGTHS]
wholes = [uri_case("tel:" + "1" * (length - 5)) for length in LENGTHS]
assert tuple(len(record.data) for record, _, _ in payloads) == LENGTHS == tuple(len(encode([case])) for case in wholes)
theirs, ours = map(int, sys.argv[1:])

messages = [[case] for case in payloads + wholes]
messages += [[random_case() for _ in range(rng.randint(1, 4))] for _ in range(theirs)]
answers = nearwire("decode", "ndef", "-", lines="".join(encode(cases).hex() + "\n" for cases in messages))
for cases, answer in zip(messages, answers, strict=True):
    for (_, _, fields), found in zip(cases, answer["records"], strict=True):
        assert fields.items() <= found.items(), (fields, found)

cases = payloads + wholes + [random_case() for _ in range(ours)]
for record, options, fields in cases:
    [answer] = nearwire("-r", "sim:acr1252u+iso14443-4a", "ndef", "write", *options)
    written = bytes.fromhex(answer["message"])
    assert list(ndef.message_decoder(written, errors="strict")) == [record], options
    # UTF-16 may come in either byte order; all else has one shortest form.
    assert fields.get("encoding") == "UTF-16" or written == b"".join(ndef.message_encoder([record])), options

print(f"{len(messages)} messages from ndeflib and {len(cases)} from nearwire agree")
