//! Subcommands for peers and card emulation.

pub mod emulate;
pub mod snep;
