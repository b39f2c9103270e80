//! Bytes to types and back. Nothing here does I/O, reads a clock, or panics on any input.

// The halves that only the simulator and the trace decoder use go unused without them.
#![cfg_attr(not(feature = "sim"), allow(dead_code, unused_imports))]

pub mod acs;
pub mod apdu;
pub mod atr;
pub mod ccid;
pub mod codec;
pub mod contact;
pub mod envelope;
pub mod field;
pub mod hex;
pub mod iccd;
pub mod kind;
#[cfg(test)]
mod laws;
pub mod lsusb;
pub mod names;
pub mod ndef;
pub mod peer;
pub mod pn532;
pub mod saved;
pub mod script;
#[cfg(feature = "keys")]
pub mod secure;
pub mod serial;
pub mod tag;
pub mod uid;
pub mod usb;
pub mod usb_descriptors;
pub mod usbip;
pub mod vpcd;
