"use strict";
/** @import * as api from "../index" */

/** @implements {api.NearwireError} */
class NearwireError extends Error {
  /**
   * @param {string} message
   * @param {string} code
   * @param {string} [sw]
   * @param {api.Json[]} [output]
   */
  constructor(message, code, sw, output = []) {
    super(message);
    this.name = "NearwireError";
    this.code = code;
    this.sw = sw;
    this.output = output;
  }
}

module.exports = { NearwireError };
