//! The simulated readers' peer and emulation modes.
