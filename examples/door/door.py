#!/usr/bin/env python3
"""A door: enrols DESFire cards, checks them at each tap, and tells Home Assistant. docs/guide.md explains it."""

from __future__ import annotations

import argparse
import asyncio
import logging
import signal
import sys
from contextlib import suppress
from pathlib import Path

import badges
import cards
import nearwire
import nearwire.aio
from badges import Badge, Mistake
from home_assistant import HomeAssistant
from nearwire.aio import Reader, Tap

log = logging.getLogger("door")


async def enrol(folder: Path, sheet: Path, selector: str | None) -> None:
    """Asks for a card for each name that has never had one, or whose cards are all revoked."""
    names = badges.names_in(sheet)
    cards.make_keys(folder)
    holders = {badge.name for badge in badges.load(folder).values() if not badge.revoked}
    async with nearwire.aio.open(selector) as reader:
        taps = reader.taps()
        for name in (name for name in names if name not in holders):
            print(f"Tap a card for {name}", flush=True)
            async for tap in taps:
                if await enrol_card(tap, folder, name):
                    break


async def enrol_card(tap: Tap, folder: Path, name: str) -> bool:
    known = badges.load(folder).get(tap.uid or "")
    try:
        if known:
            raise Mistake(f"it is the {'revoked ' if known.revoked else ''}card of {known.name}")
        token = await cards.enrol(tap, folder)
    except (nearwire.Error, Mistake) as error:
        print(f"Not enrolled: {error}. Tap again", flush=True)
        return False
    with badges.editing(folder) as all_badges:
        all_badges[tap.uid or ""] = Badge(name, token)
    print(f"Enrolled {tap.uid} for {name}", flush=True)
    return True


def revoke(folder: Path, name_or_uid: str) -> None:
    with badges.editing(folder) as all_badges:
        meant = [uid for uid, badge in all_badges.items() if name_or_uid == badge.name or name_or_uid.upper() == uid]
        if not meant:
            raise Mistake(f"no card has the name or UID {name_or_uid!r}; badges.json lists them")
        for uid in meant:
            all_badges[uid].revoked = True
    print(f"Revoked {', '.join(meant)}")


async def judge(tap: Tap, folder: Path) -> dict[str, str | None]:
    """The event for Home Assistant. The list is read at each tap, so a revocation needs no restart."""
    name = reason = None
    try:
        badge = badges.load(folder).get(tap.uid or "")
        if not badge or badge.revoked:
            reason = "revoked" if badge else "unknown"
        elif await cards.holds(tap, folder, badge.token):
            name = badge.name
        else:
            reason = "wrong-token"
    except (nearwire.Error, Mistake) as error:
        log.warning("%s: %s", tap.uid, error)
        reason = error.code if isinstance(error, nearwire.Error) else "unreadable-list"
    return {"event_type": "denied" if name is None else "granted", "uid": tap.uid, "name": name, "reason": reason}


async def answer(reader: Reader, tap: Tap, folder: Path, home: HomeAssistant) -> None:
    event = await judge(tap, folder)
    log.info("%s: %s", tap.selector, event)
    home.report(tap.selector, event)
    colour, blinks = ("green", "1") if event["event_type"] == "granted" else ("red", "3")
    # Not every reader has lights.
    with suppress(nearwire.Error):
        await reader.run("led", colour, "--blink", blinks, "--on-ms=200", "--off-ms=100", "--beep", selector=tap.selector)


async def serve(folder: Path, selector: str | None, home: HomeAssistant) -> None:
    if not (folder / "read.key").exists():
        raise Mistake(f"{folder} has no read.key; enrol a card first, or copy that file and badges.json there")
    # Each tap is a task of its own, so that one reader never waits for the other.
    async with nearwire.aio.open(selector, all_readers=True) as reader, asyncio.TaskGroup() as tasks:
        async for event in reader.events():
            if isinstance(event, Tap):
                tasks.create_task(answer(reader, event, folder, home))
            elif event.event in ("reader-added", "reader-removed"):
                home.set_reader(event.selector, event.event == "reader-added")


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--state", type=Path, default=Path("/var/lib/door"), help="the folder of keys and badges")
    parser.add_argument("--reader", help="a selector; without it, any USB reader")
    jobs = parser.add_subparsers(dest="job", required=True)
    jobs.add_parser("enrol", help="give a card to each name of a spreadsheet").add_argument("sheet", type=Path)
    jobs.add_parser("revoke", help="refuse a card from now on").add_argument("name_or_uid")
    serving = jobs.add_parser("serve", help="check each tap; MQTT_USER and MQTT_PASSWORD log in to the broker")
    serving.add_argument("--name", default="Door", help="what Home Assistant calls this door")
    serving.add_argument("--broker", default="localhost")
    serving.add_argument("--port", type=int, default=1883)
    return parser.parse_args()


def main() -> int:
    args = arguments()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    # A shell starts a background job with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        if args.job == "enrol":
            asyncio.run(enrol(args.state, args.sheet, args.reader))
        elif args.job == "revoke":
            revoke(args.state, args.name_or_uid)
        else:
            home = HomeAssistant(args.broker, args.port, args.name)
            try:
                asyncio.run(serve(args.state, args.reader, home))
            finally:
                home.close()
    except KeyboardInterrupt:
        return 0 if args.job == "serve" else 130
    except (nearwire.Error, Mistake, OSError) as error:
        print(f"door: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
