import asyncio
import unittest

from support import EMPTY, GET_UID, STICKER, UID, WAIT_FOR_A_CARD, child_of, served

import nearwire.aio


async def first_tap(reader):
    async for tap in reader.taps():
        return tap


class Asyncio(unittest.IsolatedAsyncioTestCase):
    async def test_calls_at_once_get_their_own_answers(self):
        async with nearwire.aio.open(STICKER) as reader:
            tap = await first_tap(reader)
            await tap.write_ndef(text="-{uid}")
            records, response, beep = await asyncio.gather(tap.read_ndef(), tap.transmit(GET_UID), reader.run("beep"))
        self.assertEqual((records[0].text, response.hex().upper(), beep), ("-{uid}", UID + "9000", [{"ms": 100}]))
        self.assertEqual(child_of(reader).returncode, 0)

    async def test_cancelling_ends_the_request_and_loses_no_tap(self):
        with served("acr1252u") as (selector, steer):
            async with nearwire.aio.open(selector) as reader:
                for wait in [reader.run(*WAIT_FOR_A_CARD), first_tap(reader)]:
                    with self.assertRaises(asyncio.TimeoutError):
                        await asyncio.wait_for(wait, 0.1)
                # It would queue behind the first.
                with self.assertRaises(nearwire.Error) as caught:
                    await reader.run("uid")
                self.assertEqual(caught.exception.code, "no-card")
                steer("place 0 ntag213")
                self.assertEqual((await first_tap(reader)).uid, UID)

    async def test_the_death_of_the_command_fails_every_wait(self):
        async with nearwire.aio.open(EMPTY) as reader:
            waits = asyncio.gather(reader.run(*WAIT_FOR_A_CARD), first_tap(reader), return_exceptions=True)
            await reader.run("beep")
            child_of(reader).kill()
            self.assertEqual([error.code for error in await waits], ["ended", "ended"])

    async def test_closing_ends_every_wait(self):
        async with nearwire.aio.open(EMPTY) as reader:
            waits = asyncio.gather(reader.run(*WAIT_FOR_A_CARD), first_tap(reader), return_exceptions=True)
            await reader.run("beep")
        error, tap = await waits
        self.assertEqual((error.code, tap), ("cancelled", None))
