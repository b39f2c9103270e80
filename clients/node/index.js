"use strict";

const { NearwireError } = require("./lib/error");
const { open } = require("./lib/reader");

module.exports = { open, NearwireError };
