//! PC/SC's calls, on Rust's values.

mod claim;
mod connections;
mod contexts;
mod exchanges;
mod keeper;
mod power;
mod shared;
#[cfg(test)]
mod tests;
mod turns;
mod wait;

pub use shared::Service;
pub use wait::Entry;
