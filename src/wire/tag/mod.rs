//! The memory layouts and commands of tags.

pub mod classic;
pub mod container;
pub mod desfire;
#[cfg(test)]
mod tests;
pub mod tlv;
pub mod type1;
pub mod type2;
pub mod type3;
pub mod type4;
pub mod type5;
