#![no_main]

use nearwire_fuzz::{files, seeds};

libfuzzer_sys::fuzz_target!(init: seeds::plant(seeds::dumps), |input: &[u8]| files::dumps(input));
