// Simulated readers to steer, and stand-ins for a command that misbehaves.
"use strict";

const assert = require("node:assert/strict");
const { spawn } = require("node:child_process");
const fs = require("node:fs");
const { tmpdir } = require("node:os");
const { join } = require("node:path");
const { createInterface } = require("node:readline");

const { open } = require("nearwire");

const COMMAND = process.env.NEARWIRE_COMMAND;

async function opened(t, ...args) {
  const reader = await open(...args);
  t.after(() => reader.close());
  return reader;
}

/** Gives a selector, and a function that takes the lines of `sim serve`. */
async function served(t, reader) {
  const words = ["--json", "sim", "serve", reader, "--usbip=127.0.0.1:0"];
  const server = spawn(COMMAND, words, { stdio: ["pipe", "pipe", "ignore"] });
  t.after(() => server.kill("SIGKILL"));
  const answers = createInterface({ input: server.stdout })[Symbol.asyncIterator]();
  const answer = async () => JSON.parse((await answers.next()).value);
  async function steer(...lines) {
    for (const line of lines) {
      server.stdin.write(line + "\n");
      assert.deepEqual(await answer(), { ok: true });
    }
  }
  return [`usbip:${(await answer()).address}`, steer];
}

/** Until the test ends, the shell script runs in the command's place, and has the real one as $real. */
function standIn(t, script) {
  const folder = fs.mkdtempSync(join(tmpdir(), "nearwire-"));
  process.env.NEARWIRE_COMMAND = join(folder, "nearwire");
  fs.writeFileSync(process.env.NEARWIRE_COMMAND, `#!/bin/sh\nreal='${COMMAND}'\n${script}\n`, { mode: 0o755 });
  t.after(() => {
    process.env.NEARWIRE_COMMAND = COMMAND;
    fs.rmSync(folder, { recursive: true });
  });
}

/** The state, the parent and the process group, or nothing if the process has ended. */
function statusOf(pid) {
  try {
    const [state, parent, group] = fs.readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").pop().split(" ");
    return state === "Z" ? undefined : { parent: Number(parent), group: Number(group) };
  } catch {
    return undefined;
  }
}

/** The one child of this process. */
function childPid() {
  const children = fs.readdirSync("/proc").filter((pid) => statusOf(pid)?.parent === process.pid);
  assert.equal(children.length, 1);
  return Number(children[0]);
}

module.exports = { opened, served, standIn, statusOf, childPid };
