"""The words that the command is given."""

from __future__ import annotations

from collections.abc import Sequence

from ._values import Json


def pipe_options(
    selector: str | None, all_readers: bool, hold_off: float | None, no_files: bool, ndef: bool
) -> list[str]:
    values = {"--reader": selector, "--hold-off": hold_off}
    switches = {"--all": all_readers, "--no-files": no_files, "--ndef": ndef}
    words = [f"{flag}={value}" for flag, value in values.items() if value is not None]
    return words + [flag for flag, is_on in switches.items() if is_on]


def for_reader(args: Sequence[str], selector: str | None) -> Json:
    return {"args": args} if selector is None else {"args": args, "selector": selector}


def for_tap(args: Sequence[str], event: Json) -> Json:
    if event["uid"] is None:
        return {**for_reader(args, event["selector"]), "tap": event["tap"]}
    # In front, where a `--` among the caller's words cannot make a value of it.
    return for_reader([f"--card={event['uid']}", *args], event["selector"])


def ndef_write(uri: str | None, text: str | None, format_blank: bool) -> list[str]:
    words = ["ndef", "write", "--literal", *(["--format-blank"] if format_blank else [])]
    values = {"--uri": uri, "--text": text}
    return words + [f"{flag}={value}" for flag, value in values.items() if value is not None]
