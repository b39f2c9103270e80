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
  const words = ["ndef", "write", "--literal"];
  if (formatBlank) words.push("--format-blank");
  if (uri != null) words.push(`--uri=${uri}`);
  if (text != null) words.push(`--text=${text}`);
  return words;
}

module.exports = { pipeOptions, wordsAndOptions, forTap, ndefWrite };
