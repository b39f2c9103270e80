//! The APDUs that carry a PIN or a key, in every form and on every logical channel.

use std::ops::Range;

use super::TO_THE_END;
use crate::wire::acs::tlv;

/// CLA, INS, P1, P2 and Lc.
pub const APDU_HEAD: usize = 5;

const CHAINING_BIT: u8 = 0x10;
const ENVELOPE: u8 = 0xC2;
const GET_DATA: u8 = 0xCB;
const PUT_DATA: u8 = 0xDB;
/// The tag with which OpenPGP's key import starts.
const KEY_IMPORT: u8 = 0x4D;

/// The PIV object in which YubiKeys keep the management key behind the PIN.
const PRINTED_INFORMATION: &[u8] = &[0x5C, 0x03, 0x5F, 0xC1, 0x09];

/// How sure it is that some bytes are an APDU.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Certainty {
    /// They came where APDUs do, though perhaps only their start.
    Sure,
    /// They came in a raw frame, which may be an LLCP PDU or a tag's command that starts alike.
    Possible,
}

/// Follows the commands whose later pieces do not show what they are part of.
#[derive(Debug, Clone, Copy, Default)]
pub struct Apdus {
    /// The INS of the command that goes on, and whether it holds a secret.
    open: Option<(u8, bool)>,
}

impl Apdus {
    /// The data of `apdu`, if that is secret.
    pub fn secret_in(&mut self, apdu: &[u8], certainty: Certainty) -> Option<Range<usize>> {
        let [class, instruction, _, _, _, ..] = *apdu else { return None };
        let is_usual = matches!(class, 0x00 | 0x80 | 0x90 | 0xA0 | 0xFF);
        if certainty == Certainty::Possible && !is_usual && !has_its_length(apdu) {
            return None;
        }
        let open = self.open.filter(|open| open.0 == instruction).map(|open| open.1);
        let is_secret = match instruction {
            // The open chain may have been given up, or be another channel's.
            PUT_DATA if starts_secret_object(apdu) => true,
            PUT_DATA => open.unwrap_or_else(|| carries_secret(apdu)),
            ENVELOPE => open == Some(true) || carries_secret(data(apdu)),
            _ => carries_secret(apdu),
        };
        match instruction {
            PUT_DATA => self.open = (class & CHAINING_BIT != 0).then_some((PUT_DATA, is_secret)),
            // T=0 sends an extended APDU in envelopes, and ends them with an empty one.
            ENVELOPE => self.open = (!data(apdu).is_empty()).then_some((ENVELOPE, is_secret)),
            _ if certainty == Certainty::Sure && has_its_length(apdu) => self.open = None,
            _ => {}
        }
        is_secret.then_some(APDU_HEAD..TO_THE_END)
    }
}

/// Whether the answer to `apdu` is a data object that holds a key.
pub fn asks_for_key(apdu: &[u8]) -> bool {
    matches!(apdu, [_, GET_DATA, 0x3F, 0xFF, ..]) && data(apdu).starts_with(PRINTED_INFORMATION)
}

fn starts_secret_object(apdu: &[u8]) -> bool {
    let is_chained = apdu[0] & CHAINING_BIT != 0;
    let is_import =
        data(apdu).starts_with(&[KEY_IMPORT]) && (is_chained || tlv::parse(data(apdu)).is_ok());
    is_import || data(apdu).starts_with(PRINTED_INFORMATION)
}

fn carries_secret(apdu: &[u8]) -> bool {
    let [class, instruction, p1, p2, ..] = *apdu else { return false };
    let is_proprietary = class & 0x80 != 0;
    match (instruction, p1, p2) {
        // VERIFY, CHANGE REFERENCE DATA, DISABLE and ENABLE VERIFICATION, RESET RETRY COUNTER.
        (0x20 | 0x21 | 0x24 | 0x25 | 0x26 | 0x28 | 0x2C | 0x2D, ..) => true,
        // The rest is for cards, and class FF is the reader's.
        _ if class == 0xFF => false,
        // DESFire's ChangeKey and SetConfiguration, and MIFARE Plus's WritePerso, wrapped.
        (0xC4 | 0xC6 | 0x5C | 0xA8, ..) => class == 0x90,
        // The reader's half of a DESFire's handshake.
        (0xAF, ..) => class == 0x90 && matches!(apdu.get(4), Some(16 | 32)),
        // GlobalPlatform's PUT KEY.
        (0xD8, ..) => is_proprietary,
        // OpenPGP: the keys of secure messaging, the resetting code, the AES key, the PIN hashes.
        (0xDA, 0x00, 0xD1..=0xD3 | 0xD5 | 0xF4 | 0xF9) => true,
        // OpenPGP's objects for private use, and where PKCS#15 cards take their PINs and keys.
        (0xDA, 0x01, _) => true,
        // OpenPGP's key import. PIV's objects are public, but for one.
        (PUT_DATA, 0x3F, 0xFF) => {
            let is_piv = matches!(data(apdu), [0x5C, 0x03, 0x5F, ..] | [0x5C, 0x01, 0x7E, ..]);
            !is_piv || data(apdu).starts_with(PRINTED_INFORMATION)
        }
        // PIV: key import, a new management key, and the proof of it.
        (0xFE, ..) | (0xFF, 0xFF, _) | (0x87, _, 0x9B) => true,
        // OATH's PUT, SET CODE and VALIDATE, and the keys of a YubiKey's OTP slots.
        (0x01, 0x00 | 0x01 | 0x03..=0x05, 0x00) | (0x03 | 0xA3, 0x00, 0x00) => true,
        // A YubiKey's settings with their lock code, and the management key of YubiHSM Auth.
        (0x1C | 0x08, 0x00, 0x00) => class == 0x00,
        _ => false,
    }
}

/// What follows Lc, be that short or extended.
fn data(apdu: &[u8]) -> &[u8] {
    match apdu {
        [_, _, _, _, 0, _, _, data @ ..] | [_, _, _, _, _, data @ ..] => data,
        _ => &[],
    }
}

/// Whether Lc counts the data, with or without an Le after it.
fn has_its_length(apdu: &[u8]) -> bool {
    let (lc, le_len) = match *apdu {
        [_, _, _, _, 0, high, low, _, ..] => (u16::from_be_bytes([high, low]), 2),
        [_, _, _, _, lc, ..] => (lc.into(), 1),
        _ => return false,
    };
    [0, le_len].contains(&data(apdu).len().wrapping_sub(lc.into()))
}
