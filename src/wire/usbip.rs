//! The USB/IP protocol.
