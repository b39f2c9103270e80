//! Serves a simulated serial reader on a pseudo-terminal.
