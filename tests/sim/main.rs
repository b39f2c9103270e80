//! The simulated readers, tested without the driver: bytes in, bytes out.

#![cfg(feature = "cli")]

mod acr122;
mod ccid;
mod host;
mod pn512;
mod serve;
#[path = "../support/mod.rs"]
mod support;
mod timed;
mod usbip;
mod vpcd;
