#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| nearwire_fuzz::command::command(input));
