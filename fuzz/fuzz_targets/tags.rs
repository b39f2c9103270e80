#![no_main]

use nearwire_fuzz::{driver, jobs, seeds};

libfuzzer_sys::fuzz_target!(init: seeds::plant(seeds::tags), |input: &[u8]| driver::run(input, jobs::TAGS));
