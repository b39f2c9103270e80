//! Tag families, and NDEF on them.

pub use crate::wire::tag::classic::{AccessBits, DataAccess, Keys, TrailerAccess};
pub use crate::wire::tag::desfire::{DesfireVersion, FileKind, FileRight, FileSettings};
