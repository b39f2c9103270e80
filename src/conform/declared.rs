//! The descriptor checks with no reader, for `decode descriptor`.

use super::checks::descriptor::RULES;
use super::{CheckResult, Verdict};
use crate::transport::Interface;
pub use crate::wire::lsusb::{LONGEST_LISTING, is_listing, parse as parse_listing};
pub use crate::wire::usb::Declared;

/// The failures and notes that a run would give. It does not run on an ICCD token.
pub fn warnings(declared: &Declared) -> Vec<CheckResult> {
    let mut interface = Interface::new(declared.descriptor);
    interface.packet_size = declared.packet_size.unwrap_or(interface.packet_size);
    let rules = RULES.iter().filter(|_| !declared.is_token);
    let results = rules.map(|(check, rule)| CheckResult::of(*check, rule(&interface), false));
    results.filter(|result| result.note || result.verdict == Verdict::Fail).collect()
}
