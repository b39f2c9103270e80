//! pcsc-lite's C interface on nearwire, with no daemon. `docs/pcsc.md` is its manual.
//!
//! | Module | Its job |
//! |---|---|
//! | `ffi` | C's pointers to Rust's values and back. All that is `unsafe` is here |
//! | `service` | The calls: they lock the table, wait on it, and talk to readers |
//! | `table` | What a process knows of its readers, contexts and handles. It never waits |
//! | `values`, `code`, `names`, `properties` | PC/SC's numbers, reader names, features and attributes |
//! | `settings` | The environment variables |

mod code;
mod ffi;
mod names;
mod properties;
mod service;
mod settings;
mod table;
mod values;
