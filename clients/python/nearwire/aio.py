"""The form for asyncio. Cancelling a task cancels its request."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from . import _requests
from ._pipe import Pipe, output_of
from ._values import Arrival, Event, Json, Record, records_in, response_in

__all__ = ["Reader", "Tap", "open"]


class Tap(Arrival):
    """A card that has come. Its methods fail rather than reach another card."""

    def __init__(self, json: Json, pipe: Pipe) -> None:
        super().__init__(json)
        self._pipe = pipe

    async def run(self, *args: str) -> list[Json]:
        """Runs the words that you would type after `nearwire`, and gives the objects that they print."""
        return output_of(await asyncio.wrap_future(self._pipe.request(_requests.for_tap(args, self._json))))

    async def read_ndef(self) -> list[Record]:
        return records_in((await self.run("ndef", "read"))[0])

    async def write_ndef(self, *, uri: str | None = None, text: str | None = None, format_blank: bool = False) -> None:
        """Replaces the message with a link, a text, or both in that order. They are stored as they stand."""
        await self.run(*_requests.ndef_write(uri, text, format_blank))

    async def transmit(self, apdu: bytes) -> bytes:
        """Gives the response with its status word, whichever that is, as the last two bytes."""
        return response_in((await self.run("apdu", apdu.hex()))[0])


class Reader:
    """What `open` gives: one reader, or all of them, across re-plugs."""

    def __init__(self, pipe: Pipe) -> None:
        self._pipe = pipe

    async def events(self) -> AsyncIterator[Event]:
        """Every event until `close`. A card that comes is a `Tap`. Each event goes to one loop only."""
        while not self._pipe.is_closed:
            event = self._pipe.take_event()
            if event is None:
                await asyncio.wrap_future(self._pipe.news())
            else:
                yield Tap(event, self._pipe) if event["event"] == "card-inserted" else Event(event)

    def taps(self) -> AsyncIterator[Tap]:
        """The taps among `events`, beginning with a card that is there already."""
        return (event async for event in self.events() if isinstance(event, Tap))

    async def run(self, *args: str, selector: str | None = None) -> list[Json]:
        """As `Tap.run`, but for whichever card is there, or none. `selector` chooses among all readers."""
        return output_of(await asyncio.wrap_future(self._pipe.request(_requests.for_reader(args, selector))))

    async def close(self) -> None:
        """Cancels the calls in flight, ends the loops, and waits for the command to end."""
        # At once, in case this task is cancelled before the thread runs.
        self._pipe.hang_up()
        await asyncio.to_thread(self._pipe.close)


@asynccontextmanager
async def open(
    selector: str | None = None,
    *,
    all_readers: bool = False,
    hold_off: float | None = None,
    no_files: bool = False,
    ndef: bool = False,
    options: Sequence[str] = (),
) -> AsyncIterator[Reader]:
    """As `nearwire.open`, for `async with`."""
    pipe = Pipe([*_requests.pipe_options(selector, all_readers, hold_off, no_files, ndef), *options])
    reader = Reader(pipe)
    try:
        await asyncio.wrap_future(pipe.greet())
        yield reader
    finally:
        await reader.close()
