"use strict";

const assert = require("node:assert/strict");
const { spawnSync } = require("node:child_process");
const { readFileSync } = require("node:fs");
const { test } = require("node:test");
const { setTimeout: sleep } = require("node:timers/promises");

const { open, NearwireError } = require("nearwire");
const { opened, served, standIn, statusOf, childPid } = require("./support");

const STICKER = "sim:acr122u+ntag213";
const EMPTY = "sim:acr122u";
const UID = "044E57685A6180";
const WAIT_FOR_A_CARD = ["uid", "--wait=600"];
const QUIET = { onWarning() {} };

const bytes = (hex) => Buffer.from(hex, "hex");
const nextTap = async (reader, options) => (await reader.taps(options).next()).value;
const fails = (promise, code) => assert.rejects(promise, { name: "NearwireError", code });

test("values are stored as they stand", async (t) => {
  const tap = await nextTap(await opened(t, "sim:acr122u+ntag216", QUIET));
  for (const value of ["--help", "-", "{uid}", "{{ UID }}", "é\u2028'\"", "{uid}" + "é".repeat(130)]) {
    await tap.writeNdef({ uri: `x:${value}`, text: value });
    const records = (await tap.readNdef()).map(({ uri, text, json }) => [uri, text, json.language]);
    assert.deepEqual(records, [[`x:${value}`, undefined, undefined], [undefined, value, "en"]]);
  }
  await tap.writeNdef({ text: "" });
  assert.equal((await tap.readNdef())[0].text, "");
});

test("a response ends in its status word", async (t) => {
  const tap = await nextTap(await opened(t, STICKER));
  assert.deepEqual([tap.uid, tap.selector, tap.records], [UID, STICKER, undefined]);
  assert.deepEqual(await tap.transmit(bytes("FFCA000000")), bytes(UID + "9000"));
  assert.deepEqual(await tap.transmit(bytes("FFCA990000")), bytes("6A81"));
  await assert.rejects(tap.transmit("FFCA000000"), TypeError);
  const error = await tap.run("apdu", "FFCA990000", "--expect=9000").catch((error) => error);
  assert.deepEqual([error instanceof NearwireError, error.code, error.sw], [true, "refused", "6A81"]);
});

test("a tap does not reach the next card", async (t) => {
  const [selector, steer] = await served(t, "acr1252u+ntag213");
  const reader = await opened(t, selector, QUIET);
  const first = await nextTap(reader);
  await steer("remove 0", "uid 0 04AABBCCDDEEFF", "place 0");
  const second = await nextTap(reader);
  await fails(first.writeNdef({ text: "for the first" }), /^(no-card|card-removed)$/);
  assert.deepEqual([second.uid, await second.readNdef()], ["04AABBCCDDEEFF", []]);
});

test("nor does one that has no UID", async (t) => {
  const [selector, steer] = await served(t, "ccid+contact");
  const reader = await opened(t, selector, QUIET);
  const [first, challenge] = [await nextTap(reader), bytes("0084000008")];
  assert.deepEqual([first.uid, (await first.transmit(challenge)).length], [null, 10]);
  await steer("remove 0", "place 0");
  const second = await nextTap(reader);
  await fails(first.transmit(challenge), /^(no-card|card-removed)$/);
  assert.equal((await second.transmit(challenge)).length, 10);
});

test("the options reach the pipe", async (t) => {
  const reader = await opened(t, STICKER, { allReaders: true, holdOff: 0.5, noFiles: true, ndef: true });
  const words = readFileSync(`/proc/${childPid()}/cmdline`, "utf8").split("\0");
  assert.ok(words.includes("--all") && words.includes("--hold-off=0.5"));
  assert.equal((await reader.events().next()).value.event, "reader-added");
  const tap = await nextTap(reader);
  assert.deepEqual(tap.records, []);
  assert.deepEqual(await reader.run("uid", { selector: tap.selector }), [{ uid: UID }]);
  await fails(reader.run("uid", { selector: EMPTY }), "no-reader");
  await fails(tap.run("ndef", "write", "--mime=a/b", "--file=/dev/null"), "invalid-input");
});

test("a bad request ends nothing", async (t) => {
  const reader = await opened(t, STICKER);
  for (const words of [[], ["nonsense"], ["uid", "\ud800"], ["uid", ["--wait=1"]], ["apdu", "0".repeat(1 << 20)]]) {
    await fails(reader.run(...words), "invalid-input");
  }
  assert.deepEqual(await reader.run("uid"), [{ uid: UID }]);
});

test("open fails for a bad selector or command", async (t) => {
  await assert.rejects(open("--bogus", QUIET), { code: "invalid-input", message: /--bogus/ });
  for (const noise of ["hello", "null", "{}"]) {
    standIn(t, `echo ${noise}; exec sleep 600`);
    await fails(open(STICKER), "ended");
  }
  process.env.NEARWIRE_COMMAND = "/nowhere";
  await fails(open(STICKER), "ended");
});

test("the death of the command fails every wait", async (t) => {
  const reader = await opened(t, EMPTY);
  const waits = [fails(reader.run(...WAIT_FOR_A_CARD), "ended"), fails(nextTap(reader), "ended")];
  assert.deepEqual(await reader.run("beep"), [{ ms: 100 }]);
  process.kill(childPid(), "SIGKILL");
  await Promise.all(waits);
  await fails(reader.run("uid"), "ended");
});

test("closing ends every wait", async (t) => {
  const reader = await opened(t, EMPTY);
  const [pid, call, loop] = [childPid(), fails(reader.run(...WAIT_FOR_A_CARD), "cancelled"), nextTap(reader)];
  assert.equal(statusOf(pid).group, pid);
  await reader.close();
  assert.deepEqual([await call, await loop, statusOf(pid)], [undefined, undefined, undefined]);
  await fails(reader.run("uid"), "closed");
});

test("aborting ends the request and loses no tap", async (t) => {
  const [selector, steer] = await served(t, "acr1252u");
  const reader = await opened(t, selector, QUIET);
  const signal = AbortSignal.timeout(100);
  const aborts = (wait) => assert.rejects(wait, { name: "TimeoutError" });
  await Promise.all([reader.run(...WAIT_FOR_A_CARD, { signal }), nextTap(reader, { signal })].map(aborts));
  await aborts(reader.run("beep", { signal }));
  // It would queue behind the first.
  await fails(reader.run("uid"), "no-card");
  await steer("place 0 ntag213");
  assert.equal((await nextTap(reader)).uid, UID);
});

test("the command ends with a parent that is killed in mid-request", async () => {
  const program = `require("nearwire").open("${EMPTY}").then(async (reader) => {
    reader.run(...${JSON.stringify(WAIT_FOR_A_CARD)});
    await reader.run("beep");
    require("fs").writeSync(1, String(require("./support").childPid()));
    process.kill(process.pid, "SIGKILL");
  })`;
  const pid = Number(spawnSync(process.execPath, ["-e", program], { cwd: __dirname }).stdout);
  assert.ok(pid > 0);
  for (let tries = 0; statusOf(pid); await sleep(10)) assert.ok(++tries < 6000);
});

test("a flood on standard error does not block the command", async (t) => {
  standIn(t, `yes ${"x".repeat(999)} | head -n 1000 >&2; exec "$real" "$@"`);
  let warnings = 0;
  const reader = await opened(t, STICKER, { onWarning: () => warnings++ });
  assert.deepEqual(await reader.run("uid"), [{ uid: UID }]);
  await reader.close();
  assert.equal(warnings, 1000);
});

test("only the newest unread events are kept", async (t) => {
  standIn(t, `seq -f '{"event": "card-removed", "uid": "%g"}' 3000; exec "$real" "$@"`);
  let warnings = 0;
  const reader = await opened(t, EMPTY, { onWarning: () => warnings++ });
  // The reader's own event is among the 1,024.
  assert.deepEqual([(await reader.events().next()).value.uid, warnings], [String(3000 - 1022), 1]);
});
