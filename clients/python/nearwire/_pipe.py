"""The child process. Each of its streams has a thread, so that none can hold up another or the caller."""

from __future__ import annotations

import itertools
import json
import logging
import subprocess
import threading
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Callable

from . import _command
from ._values import Error, Json

MOST_UNREAD_EVENTS = 1024
# The command answers a longer line with no id, so its caller would wait for ever.
LONGEST_REQUEST = 1 << 20
SECONDS_TO_END = 10
WRONG_USAGE = 2

log = logging.getLogger("nearwire")


class Pipe:
    def __init__(self, options: Sequence[str]) -> None:
        command, piped = _command.find(), subprocess.PIPE
        try:
            # Its own session keeps the terminal's Ctrl-C from it. It ends when our ends of its streams close.
            self._child = subprocess.Popen(
                [command, "pipe", *options], stdin=piped, stdout=piped, stderr=piped, start_new_session=True
            )
        except OSError as error:
            advice = "install the wheel, or name the command in NEARWIRE_COMMAND"
            raise Error(f"cannot start {command}: {error.strerror}; {advice}", "ended") from error
        self.is_closed = False
        # Reentrant, so that a signal handler may close the reader.
        self._lock = threading.RLock()
        self._ids = itertools.count(1)
        self._calls: dict[int, Future[Json]] = {}
        self._events: deque[Json] = deque(maxlen=MOST_UNREAD_EVENTS)
        self._is_dropping = False
        self._sleepers: set[Future[None]] = set()
        self._end: tuple[str, str] | None = None
        self._unsent: SimpleQueue[bytes | None] = SimpleQueue()
        self._last_words: deque[str] = deque(maxlen=10)
        _start(self._write, self._child.stdin)
        self._logger = _start(self._log, self._child.stderr)
        self._receiver = _start(self._receive, self._child.stdout)

    def greet(self) -> Future[Json]:
        """Any answer shows that the command has accepted its options."""
        return self.request({"args": ["--version"]})

    def request(self, request: Json) -> Future[Json]:
        """Gives the answer, failed or not. Cancelling the future cancels the request."""
        number = next(self._ids)
        line = json.dumps({"id": number, **request}).encode()
        if len(line) > LONGEST_REQUEST:
            raise Error("the request is over the limit of 1 MiB; give long data as a file", "invalid-input")
        call: Future[Json] = Future()
        call.add_done_callback(lambda _: self._cancel(number))
        with self._lock:
            if self.is_closed:
                raise Error("the reader is closed; open it again", "closed")
            if self._end:
                raise Error(*self._end)
            self._calls[number] = call
            self._unsent.put(line)
        return call

    def take_event(self) -> Json | None:
        with self._lock:
            if self.is_closed:
                return None
            if self._events:
                return self._events.popleft()
            if self._end:
                raise Error(*self._end)
            self._is_dropping = False
            return None

    def news(self) -> Future[None]:
        """Done when there may be an event, or an end. It carries no event, so cancelling it loses none."""
        sleeper: Future[None] = Future()
        sleeper.add_done_callback(self._sleepers.discard)
        with self._lock:
            self._sleepers.add(sleeper)
            if self._events or self._end or self.is_closed:
                self._wake()
        return sleeper

    def hang_up(self) -> None:
        with self._lock:
            self.is_closed = True
            for number in list(self._calls):
                self._unsent.put(_cancellation(number))
            self._unsent.put(None)
            self._wake()

    def close(self) -> None:
        self.hang_up()
        try:
            self._child.wait(SECONDS_TO_END)
        except subprocess.TimeoutExpired:
            self._child.kill()
        self._receiver.join(SECONDS_TO_END)

    def _cancel(self, number: int) -> None:
        with self._lock:
            if self._calls.pop(number, None):
                self._unsent.put(_cancellation(number))

    def _wake(self) -> None:
        for sleeper in list(self._sleepers):
            with suppress(InvalidStateError):
                sleeper.set_result(None)

    def _write(self, stream: IO[bytes]) -> None:
        # If the command has died, `_receive` says so.
        with suppress(OSError), stream:
            for line in iter(self._unsent.get, None):
                stream.write(line + b"\n")
                stream.flush()

    def _log(self, stream: IO[bytes]) -> None:
        with stream:
            for line in stream:
                text = line.decode(errors="replace").rstrip()
                self._last_words.append(text)
                log.warning("%s", text)

    def _receive(self, stream: IO[bytes]) -> None:
        try:
            with stream:
                for line in stream:
                    self._deliver(json.loads(line))
        except (ValueError, TypeError, KeyError):
            self._last_words.append("it printed a line that is no answer and no event")
            self._child.kill()
        finally:
            self._finish()

    def _deliver(self, line: Json) -> None:
        if "event" in line:
            self._keep(line)
            return
        with self._lock:
            call = self._calls.pop(line["id"], None)
        if call:
            with suppress(InvalidStateError):
                call.set_result(line)

    def _keep(self, event: Json) -> None:
        with self._lock:
            starts_dropping = len(self._events) == MOST_UNREAD_EVENTS and not self._is_dropping
            self._is_dropping |= starts_dropping
            self._events.append(event)
            self._wake()
        if starts_dropping:
            log.warning("%d events are unread, so the oldest are being dropped", MOST_UNREAD_EVENTS)

    def _finish(self) -> None:
        self._unsent.put(None)
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(SECONDS_TO_END)
        self._child.kill()
        status = self._child.wait()
        self._logger.join(SECONDS_TO_END)
        how = f"by signal {-status}" if status < 0 else f"with status {status}"
        message = "\n".join([f"nearwire has ended {how}", *self._last_words.copy()])
        with self._lock:
            self._end = (message, "invalid-input" if status == WRONG_USAGE else "ended")
            calls, self._calls = self._calls, {}
            self._wake()
        for call in calls.values():
            with suppress(InvalidStateError):
                call.set_exception(Error(*self._end))


def output_of(answer: Json) -> list[Json]:
    for warning in answer.get("warnings", ()):
        log.warning("%s", warning)
    output: list[Json] = answer["output"]
    if answer["status"] != 0:
        raise Error(answer["error"], answer["code"], answer.get("sw"), output)
    return output


def _cancellation(number: int) -> bytes:
    return json.dumps({"cancel": number}).encode()


def _start(work: Callable[[IO[bytes]], None], stream: IO[bytes] | None) -> threading.Thread:
    thread = threading.Thread(target=work, args=[stream], name="nearwire", daemon=True)
    thread.start()
    return thread
