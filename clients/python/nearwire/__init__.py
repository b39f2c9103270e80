"""NFC and smart card readers, through `nearwire pipe`. `nearwire.aio` is the form for asyncio."""

from ._blocking import Reader, Tap, open
from ._values import Error, Event, Record

__all__ = ["Error", "Event", "Reader", "Record", "Tap", "open"]
