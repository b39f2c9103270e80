//! Firmware conformance checks.
