// The words that the command is given.
"use strict";
/** @import * as api from "../index" */

/**
 * @param {string | undefined} selector
 * @param {api.OpenOptions} options
 */
function pipeOptions(selector, { allReaders, holdOff, noFiles, ndef, options = [] }) {
  const words = [];
  if (selector != null) words.push(`--reader=${selector}`);
  if (holdOff != null) words.push(`--hold-off=${holdOff}`);
  if (allReaders) words.push("--all");
  if (noFiles) words.push("--no-files");
  if (ndef) words.push("--ndef");
  return [...words, ...options];
}

/**
 * Parts the words of `run` from the options that may follow them.
 * @param {(string | api.RunOptions)[]} given
 * @returns {[unknown[], api.RunOptions]}
 */
function wordsAndOptions(given) {
  const last = given.at(-1);
  // An array or a Buffer is a mistaken word, which the command has to refuse.
  return typeof last === "object" && last?.constructor === Object ? [given.slice(0, -1), last] : [given, {}];
}

/**
 * @param {unknown[]} args
 * @param {api.Json} event
 */
function forTap(args, { selector, uid, tap }) {
  // In front, where a `--` among the caller's words cannot make a value of it.
  return uid === null ? { args, selector, tap } : { args: [`--card=${uid}`, ...args], selector };
}

/** @param {api.NdefContent} content */
function ndefWrite({ uri, text, formatBlank }) {
  const words = ["ndef", "write"];
  if (formatBlank) words.push("--format-blank");
  if (uri != null) words.push(`${uri}`.includes("{") ? literal("U", `\x00${uri}`) : `--uri=${uri}`);
  if (text != null) words.push(`${text}`.includes("{") ? literal("T", `\x02en${text}`) : `--text=${text}`);
  return words;
}

/**
 * The command would fill in `{uid}`, and has no escape for it, so such a record is given as bytes.
 * @param {string} type
 * @param {string} payload
 */
function literal(type, payload) {
  const size = Buffer.byteLength(payload);
  const [flags, digits] = size < 256 ? ["d1", 2] : ["c1", 8];
  return `--hex=${flags}01${size.toString(16).padStart(digits, "0")}${Buffer.from(type + payload).toString("hex")}`;
}

module.exports = { pipeOptions, wordsAndOptions, forTap, ndefWrite };
