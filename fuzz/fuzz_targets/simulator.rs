#![no_main]

use nearwire_fuzz::{host, seeds};

libfuzzer_sys::fuzz_target!(init: seeds::plant(seeds::simulator), |input: &[u8]| host::ccid(input));
