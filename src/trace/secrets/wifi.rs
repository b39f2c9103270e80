//! A Wi-Fi key in an NDEF record, which crosses a reader in pieces of any size and in any envelope.
//!
//! The record's type comes before its key. So from the type on, all that goes to this card or comes
//! from it is masked, until another card's UID has been read.

use std::ops::Range;

use super::TO_THE_END;
use super::apdu::APDU_HEAD;
use crate::wire::tag::type2::PAGE_LEN;

const TYPE_END: &[u8] = b"n/vnd.wfa.wsc";
/// However the type is cut into blocks, one of them holds one of these.
const MARKS: [&[u8]; 2] = [b"wfa.wsc", b"n/vnd.w"];
const STATUS_WORD_LEN: usize = 2;

#[derive(Debug, Default)]
pub struct WifiWatch {
    is_masking: bool,
    /// The last command held a page of the type.
    follows_page: bool,
    /// The last byte of each recent command, since a Topaz is written byte by byte.
    last_bytes: Vec<u8>,
    is_uid_asked: bool,
    uid: Vec<u8>,
}

fn after_type(bytes: &[u8]) -> Option<usize> {
    MARKS
        .iter()
        .find_map(|mark| Some(bytes.windows(mark.len()).position(|it| it == *mark)? + mark.len()))
}

impl WifiWatch {
    pub fn in_command(&mut self, command: &[u8]) -> Option<Range<usize>> {
        // A first-generation ACR122U gets one between any two writes.
        if matches!(command, [0xFF, 0xC0, _, _, _]) {
            return None;
        }
        self.is_uid_asked = command.starts_with(&[0xFF, 0xCA, 0x00]);
        let has_page =
            TYPE_END.windows(PAGE_LEN).any(|page| command.windows(PAGE_LEN).any(|it| it == page));
        let is_second_page = std::mem::replace(&mut self.follows_page, has_page) && has_page;
        self.last_bytes.extend(command.last());
        self.last_bytes.drain(..self.last_bytes.len().saturating_sub(TYPE_END.len()));
        let is_for_reader = matches!(
            command,
            [0xFF, 0x82 | 0x86 | 0x88, ..] | [0xFF, 0x00, 0x40..=0xFF, ..] | [0xE0, ..]
        );
        let start = if self.is_masking { Some(APDU_HEAD) } else { after_type(command) };
        self.is_masking |=
            start.is_some() || is_second_page || after_type(&self.last_bytes).is_some();
        start
            .filter(|&start| start < command.len() && !is_for_reader)
            .map(|start| start..TO_THE_END)
    }

    /// `start` is as much of the reply's data as has come, of `len` bytes in all.
    pub fn in_reply(&mut self, start: &[u8], len: usize) -> Option<Range<usize>> {
        if self.is_uid_asked {
            if start.len() == len && len > STATUS_WORD_LEN && start != self.uid {
                *self = Self { uid: start.into(), is_uid_asked: true, ..Self::default() };
            }
            return None;
        }
        let first = if self.is_masking { Some(0) } else { after_type(start) };
        self.is_masking |= first.is_some();
        first
            .map(|first| first..len.saturating_sub(STATUS_WORD_LEN))
            .filter(|bytes| !bytes.is_empty())
    }
}
