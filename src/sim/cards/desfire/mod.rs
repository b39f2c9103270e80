//! MIFARE DESFire of every generation, DESFire Light and NTAG 424 DNA, which share their commands.

mod channel;
mod chip;
mod data;
mod directory;
mod files;
mod frames;
mod handshake;
mod iso;
mod keys;
mod mirrors;
mod pending;
mod products;
#[cfg(test)]
mod tests;
mod transaction;

pub use chip::Desfire;
pub use products::{Product, erase, stamp_uid};
