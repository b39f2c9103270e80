"""Who has which card. The list is a JSON file, which is replaced whole so that the door never reads half of it."""

from __future__ import annotations

import csv
import fcntl
import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

LONGEST_SHEET = 16 << 20


class Mistake(Exception):
    """Something that the user has to put right."""


@dataclass
class Badge:
    name: str
    # What the card's enciphered file holds, in hex.
    token: str
    revoked: bool = False


def load(folder: Path) -> dict[str, Badge]:
    """The badges by UID."""
    path = folder / "badges.json"
    try:
        return {uid: Badge(**badge) for uid, badge in json.loads(path.read_bytes()).items()}
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise Mistake(f"cannot read {path} ({error}); restore it from a backup") from error


@contextmanager
def editing(folder: Path) -> Iterator[dict[str, Badge]]:
    # Without the lock, an enrolment could undo a revocation that was made meanwhile.
    with open(folder / "badges.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        badges = load(folder)
        yield badges
        store(folder / "badges.json", json.dumps({uid: asdict(badge) for uid, badge in badges.items()}, indent=2))


def store(path: Path, text: str) -> None:
    """Only the owner can read the file, and it outlasts a loss of power."""
    new = path.with_suffix(".new")
    with open(os.open(new, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(text + "\n")
        file.flush()
        os.fsync(file.fileno())
    new.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    os.fsync(folder)
    os.close(folder)


def names_in(sheet: Path) -> list[str]:
    """The column "name" of a spreadsheet that was saved as CSV."""
    if sheet.stat().st_size > LONGEST_SHEET:
        raise Mistake(f"{sheet} is over the limit of 16 MiB; split it")
    try:
        text = sheet.read_text(encoding="utf-8-sig")
    except UnicodeError as error:
        raise Mistake(f'{sheet} is not UTF-8; save it as "CSV UTF-8"') from error
    for delimiter in ",;\t":
        try:
            rows = [[cell.strip() for cell in row] for row in csv.reader(io.StringIO(text), delimiter=delimiter)]
        except csv.Error as error:
            raise Mistake(f"{sheet} is no CSV ({error}); save it as that") from error
        header, *rows = [row for row in rows if any(row)] or [[]]
        header = [cell.lower() for cell in header]
        if "name" in header:
            if any(any(row[len(header) :]) for row in rows):
                raise Mistake(f"a row of {sheet} has more cells than its header; put a name with a comma in quotes")
            return _checked([(row + [""] * len(header))[header.index("name")] for row in rows], sheet)
    raise Mistake(f'{sheet} needs a first row that calls one column "name"')


def _checked(names: list[str], sheet: Path) -> list[str]:
    seen = {""}
    for name in names:
        if name in seen or not name.isprintable():
            raise Mistake(f"{sheet} has the name {name!r}; give each row a name of its own, on one line")
        seen.add(name)
    return names
