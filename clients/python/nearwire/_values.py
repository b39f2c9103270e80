"""What the command's JSON becomes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

Json = dict[str, Any]


class Error(Exception):
    """A failure. Match on `code`, since the wording may change.

    `code` is the command's, such as "no-card" or "refused". It is "ended" if the command could not start or has
    died, and "closed" after `close`. `sw` is the card's status word, as four hex digits, and `output` is what the
    command had printed before it failed.
    """

    def __init__(self, message: str, code: str, sw: str | None = None, output: Sequence[Json] = ()) -> None:
        super().__init__(message, code)
        self.code = code
        self.sw = sw
        self.output = list(output)

    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True)
class Record:
    """One record of an NDEF message. `json` has all that the command says of it."""

    type: str
    uri: str | None
    text: str | None
    # These two may hold a Wi-Fi key.
    payload: bytes = field(repr=False)
    json: Json = field(repr=False, compare=False)


def records_in(message: Json) -> list[Record]:
    return [
        Record(it["type"], it.get("uri"), it.get("text"), bytes.fromhex(it["payload"]), it) for it in message["records"]
    ]


def response_in(answer: Json) -> bytes:
    return bytes.fromhex(answer["data"] + answer["sw"])


class Event:
    """`event` is "card-inserted", "card-removed", "reader-added" or "reader-removed". `uid` is in hex."""

    def __init__(self, json: Json) -> None:
        self.event: str = json["event"]
        self.selector: str = json["selector"]
        self.time: str = json["time"]
        self.uid: str | None = json.get("uid")

    def __repr__(self) -> str:
        return f"<{self.event} {self.uid} on {self.selector}>"


class Arrival(Event):
    """A card that has come. With `open(ndef=True)` it has either `records` or `ndef_error`."""

    def __init__(self, json: Json) -> None:
        super().__init__(json)
        self.atr: str = json["atr"]
        self.kind: str = json["kind"]
        self.records: list[Record] | None = records_in(json) if "records" in json else None
        self.ndef_error: str | None = json.get("ndef_error")
        self._json = json
