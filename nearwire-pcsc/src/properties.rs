//! What `SCardControl` and `SCardGetAttrib` tell of a reader without asking it.

use nearwire::ReaderInfo;
use nearwire::ccid::{Descriptor, Level};
use nearwire::pin::{PinOperation, PinPad};

use crate::code::{Code, Result};
use crate::names;
use crate::values::Dword;

const CONTROL_BASE: u32 = 0x4200_0000;
const ESCAPE: u32 = CONTROL_BASE + 1;
const ESCAPE_OF_ACS: u32 = CONTROL_BASE + 3500;
const FEATURES: u32 = CONTROL_BASE + 3400;
/// The same request, as programs for Windows number it.
const FEATURES_ON_WINDOWS: u32 = 0x0031_3520;
const VERIFY_PIN: u32 = CONTROL_BASE + 0x0033_0006;
const MODIFY_PIN: u32 = CONTROL_BASE + 0x0033_0007;
const PIN_PROPERTIES: u32 = CONTROL_BASE + 0x0033_000A;
const PROPERTIES: u32 = CONTROL_BASE + 0x0033_0012;

const CCID_HEADER_LEN: u32 = 10;
/// What may end the entry of a PIN.
const OK_KEY: u8 = 0x02;
const ANY_ENDING: u8 = 0x07;

pub fn is_escape(code: Dword) -> bool {
    matches!(u32::try_from(code), Ok(ESCAPE | ESCAPE_OF_ACS))
}

pub fn pin_operation(code: Dword) -> Option<PinOperation> {
    match u32::try_from(code) {
        Ok(VERIFY_PIN) => Some(PinOperation::Verify),
        Ok(MODIFY_PIN) => Some(PinOperation::Change),
        _ => None,
    }
}

/// One slot, as far as its properties go.
pub struct Subject<'a> {
    pub reader: &'a ReaderInfo,
    pub descriptor: &'a Descriptor,
    pub pad: Option<PinPad>,
    pub name: &'a str,
    pub atr: Option<&'a [u8]>,
}

impl Subject<'_> {
    pub fn has_pad_for(&self, operation: PinOperation) -> bool {
        self.pad.as_ref().is_some_and(|pad| pad.supports(operation))
    }

    /// The lists of PC/SC part 10.
    pub fn control(&self, code: Dword) -> Result<Vec<u8>> {
        let tlv = |tag: u8, value: &[u8]| [&[tag, value.len() as u8], value].concat();
        let description = &self.reader.description;
        let most_apdu_data: u32 = match self.descriptor.level() {
            Level::ShortApdu => 0,
            _ => 0x1_0000,
        };
        let pad = self.pad.as_ref();
        let display = pad.and_then(PinPad::display);
        let (lines, characters) = display.unwrap_or_default();
        let digits = pad.and_then(PinPad::digits);
        let needs_ok_key = pad.is_some_and(PinPad::needs_ok_key);
        let only_if = |is_known: bool, record: Vec<u8>| if is_known { record } else { Vec::new() };
        let feature = |tag, code: u32| tlv(tag, &code.to_be_bytes());
        match u32::try_from(code) {
            Ok(FEATURES | FEATURES_ON_WINDOWS) => Ok([
                only_if(self.has_pad_for(PinOperation::Verify), feature(0x06, VERIFY_PIN)),
                only_if(self.has_pad_for(PinOperation::Change), feature(0x07, MODIFY_PIN)),
                only_if(pad.is_some(), feature(0x0A, PIN_PROPERTIES)),
                feature(0x12, PROPERTIES),
                feature(0x13, ESCAPE),
            ]
            .concat()),
            Ok(PIN_PROPERTIES) => {
                Ok(vec![characters, lines, if needs_ok_key { OK_KEY } else { ANY_ENDING }, 0])
            }
            Ok(PROPERTIES) => Ok([
                tlv(0x01, &[characters, lines]),
                only_if(display.is_some(), tlv(0x04, &[characters, 0])),
                only_if(display.is_some(), tlv(0x05, &[lines, 0])),
                tlv(0x03, &[0]), // no second timeout for PINs
                digits.iter().flat_map(|it| tlv(0x06, &[*it.start()])).collect(),
                digits.iter().flat_map(|it| tlv(0x07, &[*it.end()])).collect(),
                // libccid tells the endings here only beside the limits.
                only_if(needs_ok_key && digits.is_some(), tlv(0x02, &[OK_KEY])),
                tlv(0x09, &[1]), // escapes are allowed
                tlv(0x0B, &description.vendor_id.to_le_bytes()),
                tlv(0x0C, &description.product_id.to_le_bytes()),
                tlv(0x0A, &most_apdu_data.to_le_bytes()),
            ]
            .concat()),
            _ => Err(Code::UnsupportedFeature),
        }
    }

    pub fn attribute(&self, id: Dword) -> Result<Vec<u8>> {
        let text = |text: Option<&str>| text.map_or(vec![], |it| [it.as_bytes(), &[0]].concat());
        let number = |number: u32| number.to_ne_bytes().to_vec();
        let description = &self.reader.description;
        let has_card = u8::from(self.atr.is_some());
        Ok(match id {
            0x0303 | 0x9_0303 => self.atr.unwrap_or_default().to_vec(),
            0x9_0300 => vec![2 * has_card],
            0x9_0301 => vec![has_card],
            0x1_0100 => text(names::maker(self.reader)),
            0x1_0102 => number(u32::from(description.release) << 16),
            0x1_0103 => text(description.serial_number.as_deref()),
            0x2_0110 => {
                let place = description.bus_number.zip(description.device_address);
                let (bus, address) = place.ok_or(Code::UnsupportedFeature)?;
                number(u32::from_be_bytes([0, 0x20, bus, address]))
            }
            0x7_A007 => number(self.descriptor.max_message_length.saturating_sub(CCID_HEADER_LEN)),
            0x7FFF_0003 | 0x7FFF_0004 => text(Some(self.name)),
            _ => return Err(Code::UnsupportedFeature),
        })
    }
}
