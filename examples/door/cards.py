"""What the door keeps on a DESFire: one application, whose enciphered file holds the badge's token.

Key 0 manages the application, and key 1 only reads the file. Each card's own are derived from the site's and its UID.
"""

from __future__ import annotations

import hmac
import secrets
from pathlib import Path

import badges
import nearwire
from nearwire.aio import Tap

APPLICATION = "F0D001"
FILE = "1"
TOKEN_SIZE = 16
FACTORY_KEY = "00" * 16
EXISTS_ALREADY = "91DE"
DERIVED = ["--diversify", "{uid}" + APPLICATION]


def make_keys(folder: Path) -> None:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for path in (folder / "manage.key", folder / "read.key"):
        if not path.exists():
            badges.store(path, secrets.token_hex(16))


async def enrol(tap: Tap, folder: Path) -> str:
    """Gives the card's new token. Each step can be run again, so a card that left halfway is simply tapped again."""
    manage, read = folder / "manage.key", folder / "read.key"
    as_manager = [f"--key-file={manage}", *DERIVED]
    change_key = ["desfire", "change-key", "--permanent", APPLICATION]
    await _create(tap, "create-app", APPLICATION, "--key-count=2", "--settings=0B")
    await tap.run(*change_key, "0", f"--key={FACTORY_KEY}", f"--new-key-file={manage}", *DERIVED)
    await tap.run(*change_key, "1", f"--new-key-file={read}", *as_manager)
    rights = ["--mode=full", "--read=1", "--write=0", "--read-write=0", "--change=0"]
    await _create(tap, "create-file", APPLICATION, FILE, f"--size={TOKEN_SIZE}", *rights, *as_manager)
    token = secrets.token_hex(TOKEN_SIZE).upper()
    await tap.run("desfire", "write", APPLICATION, FILE, token, "--require=full", *as_manager)
    if not await holds(tap, folder, token):
        raise badges.Mistake("the card does not give back what was written; use another card")
    return token


async def holds(tap: Tap, folder: Path, token: str) -> bool:
    as_reader = [f"--key-file={folder / 'read.key'}", "--key-number=1", *DERIVED]
    # Anybody can make a card that claims its file is plain, so the mode is required.
    [file] = await tap.run("desfire", "read", APPLICATION, FILE, "--require=full", *as_reader)
    return hmac.compare_digest(file["data"], token)


async def _create(tap: Tap, *args: str) -> None:
    try:
        await tap.run("desfire", *args)
    except nearwire.Error as error:
        if error.sw != EXISTS_ALREADY:
            raise
