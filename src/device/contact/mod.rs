//! Contact cards on readers that leave the protocol to the host.
