//! Finds CCID interfaces in the output of `lsusb -v`.
//!
//! It goes by words and not by lines, since a paste may be quoted, indented or run together.

use super::ccid::Descriptor;
use super::usb::Declared;
use crate::error::{Result, invalid};

/// Room for the listings of hundreds of devices.
pub const LONGEST_LISTING: usize = 4 << 20;
const CLASS_DESCRIPTOR_LEN: u8 = 54;

#[derive(Clone, Copy)]
enum Form {
    Decimal,
    Hex,
    /// As `1.10`.
    Release,
    /// Hex, or `echo`.
    Class,
    /// `none`, or as `16 cols 2 lines`.
    Layout,
}

/// The fields after bLength, each with its size and the spellings of its name.
const FIELDS: [(usize, Form, &[&str]); 21] = [
    (1, Form::Decimal, &["bDescriptorType"]),
    (2, Form::Release, &["bcdCCID"]),
    (1, Form::Decimal, &["nMaxSlotIndex", "bMaxSlotIndex"]),
    (1, Form::Decimal, &["bVoltageSupport"]),
    (4, Form::Decimal, &["dwProtocols"]),
    (4, Form::Decimal, &["dwDefaultClock"]),
    (4, Form::Decimal, &["dwMaxiumumClock", "dwMaximumClock"]),
    (1, Form::Decimal, &["bNumClockSupported"]),
    (4, Form::Decimal, &["dwDataRate"]),
    (4, Form::Decimal, &["dwMaxDataRate"]),
    (1, Form::Decimal, &["bNumDataRatesSupp."]),
    (4, Form::Decimal, &["dwMaxIFSD"]),
    (4, Form::Hex, &["dwSyncProtocols"]),
    (4, Form::Hex, &["dwMechanical"]),
    (4, Form::Hex, &["dwFeatures"]),
    (4, Form::Decimal, &["dwMaxCCIDMsgLen"]),
    (1, Form::Class, &["bClassGetResponse"]),
    (1, Form::Class, &["bClassEnvelope"]),
    (2, Form::Layout, &["wlcdLayout", "wLcdLayout"]),
    (1, Form::Decimal, &["bPINSupport"]),
    (1, Form::Decimal, &["bMaxCCIDBusySlots"]),
];

/// Whether `text` is, or is a line that starts, such output.
pub fn is_listing(text: &str) -> bool {
    ["Descriptor:", "bLength", "lsusb", ": ID "].iter().any(|mark| text.contains(mark))
}

/// Every interface that shows a class descriptor, of any number of devices.
pub fn parse(text: &str) -> Result<Vec<Declared>> {
    if text.len() > LONGEST_LISTING {
        let problem = "the output of lsusb is over the limit of 4 MiB; name one device with -d";
        return Err(invalid(problem));
    }
    let words: Vec<_> = text.split(is_gap).filter(|word| !word.is_empty()).collect();
    let (mut found, mut ids) = (Vec::new(), [None; 2]);
    for part in words.chunk_by(|_, next| !["idVendor", "bInterfaceNumber"].contains(next)) {
        if part[0] == "idVendor" {
            ids = ["idVendor", "idProduct"].map(|name| number(part, name)?.try_into().ok());
            continue;
        }
        let byte = |name| number(part, name).and_then(|value| u8::try_from(value).ok());
        if byte("bAlternateSetting").is_some_and(|setting| setting != 0) {
            continue;
        }
        let interface_number = byte("bInterfaceNumber");
        let packet_size = part.chunk_by(|_, &next| next != "bEndpointAddress").find_map(bulk_in);
        let has_control_protocol = matches!(byte("bInterfaceProtocol"), Some(1 | 2));
        // A paste of class descriptors alone has no interfaces to part them.
        for section in part.chunk_by(|_, next| !["ChipCard", "UNRECOGNIZED:"].contains(next)) {
            let descriptor = match section[0] {
                "UNRECOGNIZED:" => unrecognized(&section[1..]),
                _ if section.contains(&"bcdCCID") => Some(spelled_out(section)?),
                _ => None,
            };
            found.extend(descriptor.map(|descriptor| Declared {
                ids: ids[0].zip(ids[1]),
                number: interface_number,
                descriptor,
                packet_size,
                is_token: has_control_protocol && packet_size.is_none(),
            }));
        }
    }
    if found.is_empty() {
        return Err(invalid(
            "there is no ChipCard Interface Descriptor here; run lsusb with -v, on a reader",
        ));
    }
    Ok(found)
}

fn is_gap(c: char) -> bool {
    c.is_whitespace() || matches!(c, '>' | '|' | '`')
}

/// What follows the first of `names`.
fn after<'a, 'b>(words: &'a [&'b str], names: &[&str]) -> Option<&'a [&'b str]> {
    words.iter().position(|word| names.contains(word)).map(|at| &words[at + 1..])
}

fn number(words: &[&str], name: &str) -> Option<u32> {
    let word = after(words, &[name])?.first()?;
    word.strip_prefix("0x").map_or_else(|| word.parse().ok(), hex)
}

fn hex(word: &str) -> Option<u32> {
    u32::from_str_radix(word.trim_start_matches("0x"), 16).ok()
}

fn bulk_in(endpoint: &[&str]) -> Option<usize> {
    let is_in = number(endpoint, "bEndpointAddress")? & 0x80 != 0;
    let is_bulk = number(endpoint, "bmAttributes")? & 0x03 == 2;
    (is_in && is_bulk).then_some(number(endpoint, "wMaxPacketSize")? as usize & 0x07FF)
}

/// In an interface of vendor class, lsusb prints the bytes.
fn unrecognized(words: &[&str]) -> Option<Descriptor> {
    let bytes = words.get(..CLASS_DESCRIPTOR_LEN.into())?.iter();
    let bytes: Option<Vec<_>> = bytes.map(|word| u8::from_str_radix(word, 16).ok()).collect();
    Descriptor::parse(&bytes?).ok()
}

fn spelled_out(section: &[&str]) -> Result<Descriptor> {
    let mut bytes = vec![CLASS_DESCRIPTOR_LEN];
    for (size, form, names) in FIELDS {
        let value = after(section, names).and_then(|words| value(form, words));
        let value =
            value.filter(|&value| u64::from(value) >> (8 * size) == 0).ok_or_else(|| {
                invalid(format!(
                    "{} is missing or damaged; paste the whole output of lsusb -v",
                    names[0]
                ))
            })?;
        bytes.extend(&value.to_le_bytes()[..size]);
    }
    Descriptor::parse(&bytes)
}

fn value(form: Form, words: &[&str]) -> Option<u32> {
    let pair = |low: u8, high: u8| u16::from_le_bytes([low, high]).into();
    match (form, words) {
        (Form::Class, ["echo", ..]) => Some(0xFF),
        (Form::Layout, ["none", ..]) => Some(0),
        (Form::Layout, [columns, "cols", lines, ..]) => {
            Some(pair(columns.parse().ok()?, lines.parse().ok()?))
        }
        (Form::Release, [word, ..]) => {
            let (major, minor) = word.split_once('.')?;
            Some(pair(hex(minor)?.try_into().ok()?, hex(major)?.try_into().ok()?))
        }
        (Form::Decimal, [word, ..]) => word.parse().ok(),
        (Form::Hex | Form::Class, [word, ..]) => hex(word),
        _ => None,
    }
}
