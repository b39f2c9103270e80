"""The form whose calls block. Any thread may make them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from typing import TypeVar

from . import _requests
from ._pipe import Pipe, output_of
from ._values import Arrival, Event, Json, Record, records_in, response_in

T = TypeVar("T")


class Tap(Arrival):
    """A card that has come. Its methods fail rather than reach another card."""

    def __init__(self, json: Json, pipe: Pipe) -> None:
        super().__init__(json)
        self._pipe = pipe

    def run(self, *args: str) -> list[Json]:
        """Runs the words that you would type after `nearwire`, and gives the objects that they print."""
        return output_of(_wait(self._pipe.request(_requests.for_tap(args, self._json))))

    def read_ndef(self) -> list[Record]:
        return records_in(self.run("ndef", "read")[0])

    def write_ndef(self, *, uri: str | None = None, text: str | None = None, format_blank: bool = False) -> None:
        """Replaces the message with a link, a text, or both in that order. They are stored as they stand."""
        self.run(*_requests.ndef_write(uri, text, format_blank))

    def transmit(self, apdu: bytes) -> bytes:
        """Gives the response with its status word, whichever that is, as the last two bytes."""
        return response_in(self.run("apdu", apdu.hex())[0])


class Reader:
    """What `open` gives: one reader, or all of them, across re-plugs."""

    def __init__(self, pipe: Pipe) -> None:
        self._pipe = pipe

    def events(self) -> Iterator[Event]:
        """Every event until `close`. A card that comes is a `Tap`. Each event goes to one loop only."""
        while not self._pipe.is_closed:
            event = self._pipe.take_event()
            if event is None:
                _wait(self._pipe.news())
            else:
                yield Tap(event, self._pipe) if event["event"] == "card-inserted" else Event(event)

    def taps(self) -> Iterator[Tap]:
        """The taps among `events`, beginning with a card that is there already."""
        return (event for event in self.events() if isinstance(event, Tap))

    def run(self, *args: str, selector: str | None = None) -> list[Json]:
        """As `Tap.run`, but for whichever card is there, or none. `selector` chooses among all readers."""
        return output_of(_wait(self._pipe.request(_requests.for_reader(args, selector))))

    def close(self) -> None:
        """Cancels the calls in flight, ends the loops, and waits for the command to end."""
        self._pipe.close()

    def __enter__(self) -> Reader:  # noqa: PYI034 (Python 3.9 has no Self)
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open(
    selector: str | None = None,
    *,
    all_readers: bool = False,
    hold_off: float | None = None,
    no_files: bool = False,
    ndef: bool = False,
    options: Sequence[str] = (),
) -> Reader:
    """Starts `nearwire pipe`. The reader may be plugged in later.

    The keywords are its `--all`, `--hold-off`, `--no-files` and `--ndef`, and `options` has any others.
    """
    pipe = Pipe([*_requests.pipe_options(selector, all_readers, hold_off, no_files, ndef), *options])
    try:
        _wait(pipe.greet())
    except BaseException:
        pipe.close()
        raise
    return Reader(pipe)


def _wait(future: Future[T]) -> T:
    try:
        return future.result()
    finally:
        # It is not done if a signal's handler has raised, as for Ctrl-C.
        future.cancel()
