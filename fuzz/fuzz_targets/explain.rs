#![no_main]

use nearwire_fuzz::seeds;

libfuzzer_sys::fuzz_target!(init: seeds::plant(seeds::explain), |input: &[u8]| nearwire::fuzzing::explain(input));
