#!/usr/bin/env node
// A kiosk on the Node package: it counts each tag's visits on the tag itself, and beeps.
// Usage: kiosk.js [TAPS]. It ends after TAPS taps, if that is given.

const { open } = require("nearwire");

open().then(async (reader) => {
  let tapsLeft = Number(process.argv[2] ?? Infinity);
  for await (const tap of reader.taps()) {
    try {
      const visit = Number((await tap.readNdef()).find((record) => /^\d+$/.test(record.text))?.text ?? 0) + 1;
      await tap.writeNdef({ text: String(visit) });
      await reader.run("beep");
      console.log(`${tap.uid}: visit ${visit}`);
    } catch (error) {
      console.error(`${tap.uid}: ${error.message}`);
    }
    if (--tapsLeft === 0) await reader.close();
  }
});
