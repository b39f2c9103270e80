#!/usr/bin/env node
// A kiosk on `nearwire pipe`: it counts each tag's visits on the tag itself, and beeps.
// Usage: kiosk.js [TAPS]. It ends after TAPS taps, if that is given.

const { spawn } = require("child_process");
const { createInterface } = require("readline");

const pipe = spawn("nearwire", ["pipe"], { stdio: ["pipe", "pipe", "inherit"] });
const waiting = new Map();
let lastId = 0;
let tapsLeft = Number(process.argv[2] ?? Infinity);

// Runs a subcommand, and gives the objects that it printed.
function request(...args) {
  pipe.stdin.write(JSON.stringify({ id: ++lastId, args }) + "\n");
  return new Promise((resolve, reject) =>
    waiting.set(lastId, (answer) => (answer.status === 0 ? resolve(answer.output) : reject(new Error(answer.error)))),
  );
}

// With --card, a request fails if another tag has taken this one's place.
async function serve(uid) {
  const [{ records }] = await request("ndef", "read", "--card", uid);
  const visit = Number(records.find((record) => /^\d+$/.test(record.text))?.text ?? 0) + 1;
  await request("ndef", "write", "--text", String(visit), "--card", uid);
  await request("beep");
  console.log(`${uid}: visit ${visit}`);
}

createInterface({ input: pipe.stdout }).on("line", async (text) => {
  const line = JSON.parse(text);
  if (line.event === "card-inserted") {
    await serve(line.uid).catch((error) => console.error(`${line.uid}: ${error.message}`));
    if (--tapsLeft === 0) pipe.stdin.end();
  } else if (!line.event) {
    waiting.get(line.id)(line);
    waiting.delete(line.id);
  }
});
