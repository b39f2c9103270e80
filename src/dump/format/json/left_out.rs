//! The fields of a Proxmark file that an image has no place for.

use serde_json::Value;

use super::Object;
use crate::dump::Warning;
use crate::text_rules::typed;

/// The names that are read, and those that only repeat others or hold an emulator's state.
const ROOT: &str = "created filetype card blocks sectorkeys nearwire";
const CARD: &str = "uid atqa sak ats atqb atr h0r1 pmm systemcode version size \
    counter0 counter1 counter2 tearing0 tearing1 tearing2 \
    dsfid dsfidlock afi afilock bytesperpage pagescount ic locks random privacypasswd state";
const SIGNATURE_DIGITS: usize = 64;

pub fn find(root: Object<'_>, card: Object<'_>) -> Option<Warning> {
    let is_lost = |known: &str, name: &str, value: &Value| match value.as_str() {
        // Proxmark writes zeros for what it has not read.
        Some(text) if text.chars().all(|digit| digit == '0') => false,
        Some(text) if name.eq_ignore_ascii_case("signature") => {
            text.chars().filter(char::is_ascii_hexdigit).count() != SIGNATURE_DIGITS
        }
        _ => !value.is_null() && !known.split(' ').any(|it| it.eq_ignore_ascii_case(name)),
    };
    let mut names = Vec::new();
    for (object, known) in [(root, ROOT), (card, CARD)] {
        let lost = object.0.into_iter().flatten().filter(|it| is_lost(known, it.0.trim(), it.1));
        names.extend(lost.map(|(name, _)| typed::excerpt(name)));
    }
    (!names.is_empty()).then_some(Warning::FieldsLeftOut(names))
}
