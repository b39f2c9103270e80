//! PC/SC's calls, on Rust's values.

mod claim;
mod connections;
mod contexts;
mod exchanges;
mod power;
mod shared;
#[cfg(test)]
mod tests;
mod wait;

pub use shared::Service;
pub use wait::Entry;
