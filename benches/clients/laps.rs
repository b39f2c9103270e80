//! Times APDU round trips, as `pcsc.c` does.

use std::time::Instant;

const LAPS: usize = 201;
const GET_CHALLENGE: &[u8] = &[0x00, 0x84, 0x00, 0x00, 0x08];
const ANSWER: &[u8] = &[0x1A, 0xF7, 0xF3, 0x1B, 0xCD, 0x2B, 0xA9, 0x58, 0x90, 0x00];

/// Prints nanoseconds. `answers` sends an APDU and says whether it got the answer given.
pub fn print_median(mut answers: impl FnMut(&[u8], &[u8]) -> bool) {
    let mut laps = [(); LAPS].map(|()| {
        let start = Instant::now();
        assert!(answers(GET_CHALLENGE, ANSWER), "wrong answer");
        start.elapsed()
    });
    laps.sort();
    println!("{}", laps[LAPS / 2].as_nanos());
}
