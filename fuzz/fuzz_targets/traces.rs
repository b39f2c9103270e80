#![no_main]

use nearwire_fuzz::{files, seeds};

libfuzzer_sys::fuzz_target!(init: seeds::plant(seeds::traces), |input: &[u8]| files::traces(input));
