//! Peer-to-peer sessions and card emulation.
