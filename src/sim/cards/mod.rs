//! Simulated cards, as the radio sees them.
