/** An object that the command prints. Its keys are those of `--json`. */
export type Json = Record<string, any>;

export interface Abortable {
  /** Aborting cancels the request or the loop, which then fails with the signal's reason. */
  signal?: AbortSignal;
}

export interface OpenOptions {
  /** Serve every reader, as `pipe --all`. */
  allReaders?: boolean;
  /** Pass over a card that comes back within this many seconds. */
  holdOff?: number;
  /** Refuse each request that would read or write a file. */
  noFiles?: boolean;
  /** Give each tap its `records` or `ndefError`. */
  ndef?: boolean;
  /** Any other options of `pipe`, such as `--trace=taps.pcapng`. */
  options?: readonly string[];
  /** Gets the command's warnings, in place of `process.emitWarning`. */
  onWarning?: (text: string) => void;
}

export interface RunOptions extends Abortable {
  /** Chooses among all readers. */
  selector?: string;
}

export interface NdefContent {
  uri?: string;
  text?: string;
  /** Format a blank tag first. */
  formatBlank?: boolean;
}

/** One record of an NDEF message. */
export interface NdefRecord {
  type: string;
  uri?: string;
  text?: string;
  payload: Uint8Array;
  /** All that the command says of the record. */
  json: Json;
}

interface EventBase {
  readonly selector: string;
  /** UTC, in RFC 3339 form. */
  readonly time: string;
  /** In hex. A contact card has none. */
  readonly uid: string | null;
}

export interface ReaderEvent extends EventBase {
  readonly event: "card-removed" | "reader-added" | "reader-removed";
}

/** A card that has come. Its methods fail rather than reach another card. */
export interface Tap extends EventBase {
  readonly event: "card-inserted";
  readonly atr: string;
  readonly kind: string;
  readonly records?: NdefRecord[];
  readonly ndefError?: string;
  /** Runs the words that you would type after `nearwire`, and gives the objects that they print. */
  run(...args: string[] | [...string[], Abortable]): Promise<Json[]>;
  readNdef(options?: Abortable): Promise<NdefRecord[]>;
  /** Replaces the message with a link, a text, or both in that order. They are stored as they stand. */
  writeNdef(content: NdefContent, options?: Abortable): Promise<void>;
  /** Gives the response with its status word, whichever that is, as the last two bytes. */
  transmit(apdu: Uint8Array, options?: Abortable): Promise<Uint8Array>;
}

/** One reader, or all of them, across re-plugs. It keeps Node running until it is closed. */
export interface Reader {
  /** Every event until `close`. Each event goes to one loop only. */
  events(options?: Abortable): AsyncGenerator<Tap | ReaderEvent, void>;
  /** The taps among `events`, beginning with a card that is there already. */
  taps(options?: Abortable): AsyncGenerator<Tap, void>;
  /** As a tap's `run`, but for whichever card is there, or none. */
  run(...args: string[] | [...string[], RunOptions]): Promise<Json[]>;
  /** Cancels the calls in flight, ends the loops, and waits for the command to end. */
  close(): Promise<void>;
}

/** A failure. Match on `code`, since the wording may change. */
export class NearwireError extends Error {
  constructor(message: string, code: string, sw?: string, output?: Json[]);
  /** The command's, such as `no-card`; `ended` if it could not start or has died; `closed` after `close`. */
  readonly code: string;
  /** The card's status word, as four hex digits. */
  readonly sw: string | undefined;
  /** What the command had printed before it failed. */
  readonly output: Json[];
}

/** Starts `nearwire pipe`. The reader may be plugged in later. */
export function open(selector?: string, options?: OpenOptions): Promise<Reader>;
