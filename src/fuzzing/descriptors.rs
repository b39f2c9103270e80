//! Descriptors as people hand them in.

use super::laws::{show, shown};
use crate::conform::declared::{Declared, parse_listing, warnings};

/// The input is tried as bytes, and as the output of lsusb.
pub fn descriptors(input: &[u8]) {
    for found in [Declared::parse(input), parse_listing(&String::from_utf8_lossy(input))] {
        let Some(found) = shown(found) else { continue };
        assert!(!found.is_empty());
        found.iter().map(warnings).for_each(show);
    }
}
