// What the caller holds. index.d.ts describes it.
"use strict";
/** @import * as api from "../index" */

const { Pipe } = require("./pipe");
const { forTap, ndefWrite, pipeOptions, wordsAndOptions } = require("./requests");

/** @implements {api.Tap} */
class Tap {
  #json;
  #pipe;

  /**
   * @param {api.Json} json
   * @param {Pipe} pipe
   */
  constructor(json, pipe) {
    this.#json = json;
    this.#pipe = pipe;
    this.event = json.event;
    this.selector = json.selector;
    this.time = json.time;
    this.uid = json.uid;
    this.atr = json.atr;
    this.kind = json.kind;
    this.records = json.records?.map(record);
    this.ndefError = json.ndef_error;
  }

  /** @type {api.Tap["run"]} */
  async run(...given) {
    const [args, { signal }] = wordsAndOptions(given);
    return this.#pipe.run(forTap(args, this.#json), signal);
  }

  /** @type {api.Tap["readNdef"]} */
  async readNdef(options) {
    const [{ records }] = await this.run("ndef", "read", { ...options });
    return records.map(record);
  }

  /** @type {api.Tap["writeNdef"]} */
  async writeNdef(content, options) {
    await this.run(...ndefWrite(content), { ...options });
  }

  /** @type {api.Tap["transmit"]} */
  async transmit(apdu, options) {
    // Buffer would take a string of hex for text, and the card would get its letters.
    if (typeof apdu === "string") throw new TypeError('give the APDU as bytes, such as Buffer.from(apdu, "hex")');
    const [{ data, sw }] = await this.run("apdu", Buffer.from(apdu).toString("hex"), { ...options });
    return Buffer.from(data + sw, "hex");
  }
}

/** @implements {api.Reader} */
class Reader {
  #pipe;

  /** @param {Pipe} pipe */
  constructor(pipe) {
    this.#pipe = pipe;
  }

  /** @type {api.Reader["events"]} */
  async *events({ signal } = {}) {
    for (let json; (json = await this.#pipe.nextEvent(signal)); ) {
      const { event, selector, time, uid } = json;
      yield event === "card-inserted" ? new Tap(json, this.#pipe) : { event, selector, time, uid };
    }
  }

  /** @type {api.Reader["taps"]} */
  async *taps(options) {
    for await (const event of this.events(options)) {
      if (event instanceof Tap) yield event;
    }
  }

  /** @type {api.Reader["run"]} */
  async run(...given) {
    const [args, { selector, signal }] = wordsAndOptions(given);
    return this.#pipe.run({ args, selector }, signal);
  }

  close() {
    return this.#pipe.close();
  }
}

/**
 * @param {api.Json} json
 * @returns {api.NdefRecord}
 */
function record(json) {
  return { type: json.type, uri: json.uri, text: json.text, payload: Buffer.from(json.payload, "hex"), json };
}

/** @type {typeof api.open} */
async function open(selector, options = {}) {
  const { onWarning = (text) => process.emitWarning(text, "NearwireWarning") } = options;
  const pipe = new Pipe(pipeOptions(selector, options), onWarning);
  await pipe.greet();
  return new Reader(pipe);
}

module.exports = { open };
