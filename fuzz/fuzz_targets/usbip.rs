#![no_main]

use nearwire_fuzz::{seeds, usbip};

libfuzzer_sys::fuzz_target!(init: seeds::plant(seeds::usbip), |input: &[u8]| usbip::run(input));
