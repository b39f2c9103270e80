//! The messages of GnuPG's scdaemon, which writes a header field by field.

use super::said::{after, hex_bytes, strip};
use crate::wire::ccid::{Command, HEADER_LEN, Header, Message, code};

/// The names that are not the specification's.
const OWN_NAMES: [(&str, u8); 4] = [
    ("RDR_to_PC_Escape", code::ESCAPE_REPLY),
    ("RDR_to_PC_DataRate", code::DATA_RATE),
    ("PC_to_RDR_SetDataRate", code::SET_DATA_RATE),
    ("PC_to_RDR_To0APDU", code::T0_APDU),
];

/// Each field's name, place and width, and the base that it has without a `0x`.
const FIELDS: [(&str, usize, usize, u32); 27] = [
    ("dwLength", 1, 4, 10),
    ("bSlot", 5, 1, 10),
    ("bSeq", 6, 1, 10),
    ("bPowerSelect", 7, 1, 10),
    ("bBWI", 7, 1, 10),
    ("bBMI", 7, 1, 10),
    ("bProtocolNum", 7, 1, 10),
    ("bClockCommand", 7, 1, 10),
    ("bFunction", 7, 1, 10),
    ("bmChanges", 7, 1, 10),
    ("bStatus", 7, 1, 10),
    ("wLevelParameter", 8, 2, 10),
    ("bClassGetResponse", 8, 1, 10),
    ("bError", 8, 1, 10),
    ("bClassEnvelope", 9, 1, 10),
    ("bChainParameter", 9, 1, 10),
    ("bClockStatus", 9, 1, 10),
    ("protocol", 9, 1, 10),
    ("buffer[9]", 9, 1, 16),
    ("bmFindexDindex", 10, 1, 16),
    ("bmTCCKST1", 11, 1, 16),
    ("bGuardTimeT1", 12, 1, 16),
    ("bmWaitingIntegersT1", 13, 1, 16),
    ("bClockStop", 14, 1, 16),
    ("bIFSC", 15, 1, 10),
    ("bNadValue", 16, 1, 10),
    ("dwClockFrequency", 10, 4, 10),
];

pub enum Piece {
    /// A message of this type begins.
    Start(u8),
    /// Bytes of that message, and their place in it.
    Part(usize, Vec<u8>),
    /// A reply as GnuPG wrote it in 2007, with no type, slot or number.
    Bare { parameters: [u8; 3], data: Vec<u8> },
}

impl Piece {
    /// `text` is what follows `ccid-driver:`.
    pub fn parse(text: &str) -> Option<Self> {
        Self::dump(text).or_else(|| Self::bare(text)).or_else(|| {
            let (name, value) = text.split_once(':')?;
            let name: String = name.split_whitespace().collect();
            Self::start(&name).or_else(|| Self::field(name.trim_end_matches('.'), value))
        })
    }

    fn start(name: &str) -> Option<Self> {
        let own = OWN_NAMES.iter().find(|row| row.0 == name).map(|row| row.1);
        let bare = name.strip_prefix("PC_to_RDR_").or_else(|| name.strip_prefix("RDR_to_PC_"))?;
        let mut codes = code::SET_PARAMETERS..=code::DATA_RATE;
        own.or_else(|| codes.find(|&it| code::name(it) == bare)).map(Self::Start)
    }

    fn field(name: &str, value: &str) -> Option<Self> {
        let &(_, place, width, base) = FIELDS.iter().find(|row| row.0 == name)?;
        let value = value.split_whitespace().next()?.trim_start_matches("T=");
        let (digits, base) = value.strip_prefix("0x").map_or((value, base), |digits| (digits, 16));
        let value = u32::from_str_radix(digits, base).ok()?;
        Some(Self::Part(place, value.to_le_bytes()[..width].to_vec()))
    }

    fn dump(text: &str) -> Option<Self> {
        let (place, bytes) = strip(text, "[")?.split_once(']')?;
        Some(Self::Part(place.parse().ok()?, hex_bytes(bytes).0))
    }

    fn bare(text: &str) -> Option<Self> {
        let byte = |name| hex_bytes(after(text, name)?).0.first().copied();
        let parameters = [byte("status:")?, byte("error:")?, byte("octet[9]:")?];
        Some(Self::Bare { parameters, data: hex_bytes(after(text, "data:")?).0 })
    }
}

/// A field that is left out is 0.
pub fn begin(code: u8) -> Vec<u8> {
    Message::new(code, [0; 3], []).encode()
}

/// Fails if the part does not follow on from what is there, or lies past the announced end.
pub fn add(message: &mut Vec<u8>, place: usize, part: &[u8]) -> bool {
    let length = Header::parse(message).ok().and_then(|(_, header)| header.message_len());
    let fits = place == message.len() && length.is_some_and(|it| place < it)
        || (1..HEADER_LEN).contains(&place) && message.len() == HEADER_LEN;
    if fits {
        message.resize(message.len().max(place + part.len()), 0);
        message[place..][..part.len()].copy_from_slice(part);
    }
    fits
}

/// Fills in what a [`Piece::Bare`] lacks from its command.
pub fn reply_to(command: Option<Header>, parameters: [u8; 3], data: &[u8]) -> Vec<u8> {
    let expected =
        command.and_then(|it| Command::from(Message::new(it.code, [0; 3], [])).reply_code());
    let reply = Message::new(expected.unwrap_or(code::DATA_BLOCK), parameters, data);
    let (slot, seq) = command.map_or((0, 0), |it| (it.slot, it.seq));
    Message { slot, seq, ..reply }.encode()
}
