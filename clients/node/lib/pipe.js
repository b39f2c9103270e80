// The child process.
"use strict";
/** @import { Json } from "../index" */

const { spawn } = require("node:child_process");
const { EventEmitter, once } = require("node:events");
const { existsSync } = require("node:fs");
const { join } = require("node:path");

const { NearwireError } = require("./error");

const BUNDLED = join(__dirname, "..", "bin", "nearwire");
const MOST_UNREAD_EVENTS = 1024;
// The command answers a longer line with no id, so its caller would wait for ever.
const LONGEST_REQUEST = 1 << 20;
const MS_TO_END = 10_000;
const WRONG_USAGE = 2;

class Pipe {
  #child;
  #warn;
  #ended;
  #isClosed = false;
  #lastId = 0;
  /** @type {Map<number, { resolve(answer: Json): void, reject(error: unknown): void }>} */
  #calls = new Map();
  /** @type {Json[]} */
  #events = [];
  #isDropping = false;
  #news = new EventEmitter().setMaxListeners(0);
  /** @type {string[]} */
  #lastWords = [];
  /** @type {[message: string, code: string] | undefined} */
  #end;

  /**
   * @param {string[]} options
   * @param {(text: string) => void} warn
   */
  constructor(options, warn) {
    const command = process.env.NEARWIRE_COMMAND || (existsSync(BUNDLED) ? BUNDLED : "nearwire");
    this.#warn = warn;
    // Its own session keeps the terminal's Ctrl-C from it. It ends when our ends of its streams close.
    const child = spawn(command, ["pipe", ...options], { detached: true });
    this.#child = child;
    this.#ended = once(child, "close").then(
      ([status, signal]) => {
        const how = signal ? `by signal ${signal}` : `with status ${status}`;
        const message = [`nearwire has ended ${how}`, ...this.#lastWords].join("\n");
        this.#finish(message, status === WRONG_USAGE ? "invalid-input" : "ended");
      },
      (error) => {
        const advice = "install the tarball, or name the command in NEARWIRE_COMMAND";
        this.#finish(`cannot start ${command}: ${error.code}; ${advice}`, "ended");
      },
    );
    // If the command has died, its `close` says so.
    child.stdin.on("error", () => {});
    onLines(child.stdout, (line) => this.#receive(line));
    onLines(child.stderr, (line) => {
      this.#lastWords = [...this.#lastWords.slice(-9), line];
      warn(line);
    });
  }

  /** Any answer shows that the command has accepted its options. */
  async greet() {
    await this.#ask({ args: ["--version"] });
  }

  /**
   * @param {Json} request
   * @param {AbortSignal} [signal]
   * @returns {Promise<Json[]>}
   */
  async run(request, signal) {
    const { status, output, warnings = [], error, code, sw } = await this.#ask(request, signal);
    for (const warning of warnings) this.#warn(warning);
    if (status !== 0) throw new NearwireError(error, code, sw, output);
    return output;
  }

  /**
   * Gives nothing once the pipe is closed.
   * @param {AbortSignal} [signal]
   */
  async nextEvent(signal) {
    while (!this.#isClosed) {
      signal?.throwIfAborted();
      if (this.#events.length > 0) return this.#events.shift();
      if (this.#end) throw new NearwireError(...this.#end);
      this.#isDropping = false;
      // It fails only when it is aborted, and the next round throws the reason.
      await once(this.#news, "news", { signal }).catch(() => {});
    }
    return undefined;
  }

  async close() {
    if (!this.#isClosed) {
      for (const id of this.#calls.keys()) this.#cancel(id);
      this.#isClosed = true;
      this.#child.stdin.end();
      this.#news.emit("news");
    }
    const timer = setTimeout(() => this.#child.kill("SIGKILL"), MS_TO_END);
    await this.#ended;
    clearTimeout(timer);
  }

  /**
   * @param {Json} request
   * @param {AbortSignal} [signal]
   * @returns {Promise<Json>}
   */
  async #ask(request, signal) {
    signal?.throwIfAborted();
    if (this.#isClosed) throw new NearwireError("the reader is closed; open it again", "closed");
    if (this.#end) throw new NearwireError(...this.#end);
    const id = ++this.#lastId;
    const line = JSON.stringify({ id, ...request });
    if (Buffer.byteLength(line) > LONGEST_REQUEST) {
      throw new NearwireError("the request is over the limit of 1 MiB; give long data as a file", "invalid-input");
    }
    const abort = () => {
      this.#cancel(id);
      this.#calls.get(id)?.reject(signal?.reason);
    };
    signal?.addEventListener("abort", abort);
    try {
      return await new Promise((resolve, reject) => {
        this.#calls.set(id, { resolve, reject });
        this.#child.stdin.write(line + "\n");
      });
    } finally {
      this.#calls.delete(id);
      signal?.removeEventListener("abort", abort);
    }
  }

  /** @param {number} id */
  #cancel(id) {
    if (!this.#isClosed) this.#child.stdin.write(JSON.stringify({ cancel: id }) + "\n");
  }

  /** @param {string} text */
  #receive(text) {
    const line = parsed(text);
    if (line?.event) {
      this.#keep(line);
    } else if (line?.id !== undefined) {
      this.#calls.get(line.id)?.resolve(line);
    } else {
      this.#lastWords = ["it printed a line that is no answer and no event"];
      this.#child.kill("SIGKILL");
    }
  }

  /** @param {Json} event */
  #keep(event) {
    if (this.#events.push(event) > MOST_UNREAD_EVENTS) {
      this.#events.shift();
      if (!this.#isDropping) this.#warn(`${MOST_UNREAD_EVENTS} events are unread, so the oldest are being dropped`);
      this.#isDropping = true;
    }
    this.#news.emit("news");
  }

  /**
   * @param {string} message
   * @param {string} code
   */
  #finish(message, code) {
    this.#end = [message, code];
    for (const call of this.#calls.values()) call.reject(new NearwireError(message, code));
    this.#news.emit("news");
  }
}

/**
 * @param {string} text
 * @returns {Json | undefined}
 */
function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/**
 * Not `readline`, some versions of which also end a line at a U+2028 in a tag's text.
 * @param {import("node:stream").Readable} stream
 * @param {(line: string) => void} take
 */
function onLines(stream, take) {
  let begun = "";
  stream.setEncoding("utf8").on("data", (/** @type {string} */ chunk) => {
    const lines = chunk.split("\n");
    lines[0] = begun + lines[0];
    begun = lines.pop() ?? "";
    for (const line of lines) take(line);
  });
}

module.exports = { Pipe };
