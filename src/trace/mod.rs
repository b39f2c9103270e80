//! Captures of reader traffic.
