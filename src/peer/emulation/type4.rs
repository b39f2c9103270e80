//! The NDEF application of a Type 4 tag, without I/O: an APDU goes in, its response comes out.

use crate::wire::apdu::{Apdu, Response, StatusWord};
use crate::wire::codec::whole;
use crate::wire::ndef::Message;
use crate::wire::tag::type4::{
    APPLICATION, CONTAINER_FILE, Container, NEVER, OPEN, USUAL_NDEF_FILE,
};

/// The largest file that a container of version 2 may announce and offsets reach.
const FILE_SIZE: usize = 0x7FFF;
/// The file opens with the length of its message.
pub const CAPACITY: usize = FILE_SIZE - 2;
/// With its header or status word, this much passes the ACR122's firmware in one piece.
const MOST_DATA: usize = 0xF0;

const SELECT: u8 = 0xA4;
const READ_BINARY: u8 = 0xB0;
const UPDATE_BINARY: u8 = 0xD6;

const WRONG_LENGTH: StatusWord = StatusWord(0x6700);
const DENIED: StatusWord = StatusWord(0x6982);
const NO_FILE_SELECTED: StatusWord = StatusWord(0x6986);
const NOT_FOUND: StatusWord = StatusWord(0x6A82);
const OUTSIDE_FILE: StatusWord = StatusWord(0x6B00);
const UNKNOWN_INSTRUCTION: StatusWord = StatusWord(0x6D00);
const UNKNOWN_CLASS: StatusWord = StatusWord(0x6E00);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Selected {
    Nothing,
    Application,
    Container,
    Message,
}

pub struct Type4Tag {
    container: Container,
    file: Vec<u8>,
    selected: Selected,
}

/// The file is long, and may hold a secret such as a network's password.
impl std::fmt::Debug for Type4Tag {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Type4Tag").field("selected", &self.selected).finish_non_exhaustive()
    }
}

impl Type4Tag {
    /// `message` has at most [`CAPACITY`] bytes.
    pub fn new(message: &[u8], read_only: bool) -> Self {
        let container = Container {
            version: 0x20,
            most_read: MOST_DATA as u16,
            most_written: MOST_DATA as u16,
            file: USUAL_NDEF_FILE,
            file_size: FILE_SIZE as u32,
            is_extended: false,
            read_access: OPEN,
            write_access: if read_only { NEVER } else { OPEN },
        };
        let mut file = [&container.length_field(message.len()), message].concat();
        file.resize(FILE_SIZE, 0);
        Self { container, file, selected: Selected::Nothing }
    }

    pub fn deselect(&mut self) {
        self.selected = Selected::Nothing;
    }

    /// `None` if what was written is no message.
    pub fn message(&self) -> Option<Message> {
        let (data, length) = self.container.message_len(&self.file).ok()?;
        Message::parse(data.get(..length)?).ok()
    }

    pub fn answer(&mut self, command: &[u8]) -> Vec<u8> {
        let outcome =
            whole(Apdu::parse, command).ok_or(WRONG_LENGTH).and_then(|apdu| self.run(&apdu));
        outcome
            .map_or_else(
                |status| Response::new([], status),
                |data| Response::new(data, StatusWord::OK),
            )
            .encode()
    }

    fn run(&mut self, apdu: &Apdu) -> Result<Vec<u8>, StatusWord> {
        let offset = usize::from(u16::from_be_bytes([apdu.p1, apdu.p2]));
        match (apdu.cla, apdu.ins, self.selected) {
            (1.., ..) => Err(UNKNOWN_CLASS),
            (_, SELECT, _) => self.select(apdu).map(|()| Vec::new()),
            (_, READ_BINARY, Selected::Container) => {
                read(&self.container.encode(), offset, apdu.le)
            }
            (_, READ_BINARY, Selected::Message) => read(&self.file, offset, apdu.le),
            (_, UPDATE_BINARY, Selected::Message) if self.container.write_access == OPEN => {
                let range =
                    self.file.get_mut(offset..offset + apdu.data.len()).ok_or(OUTSIDE_FILE)?;
                range.copy_from_slice(&apdu.data);
                Ok(Vec::new())
            }
            (_, UPDATE_BINARY, Selected::Container | Selected::Message) => Err(DENIED),
            (_, READ_BINARY | UPDATE_BINARY, _) => Err(NO_FILE_SELECTED),
            _ => Err(UNKNOWN_INSTRUCTION),
        }
    }

    fn select(&mut self, apdu: &Apdu) -> Result<(), StatusWord> {
        let file = <[u8; 2]>::try_from(&apdu.data[..]).ok().map(u16::from_be_bytes);
        self.selected = match (apdu.p1, file) {
            (0x04, _) if apdu.data == APPLICATION => Selected::Application,
            _ if self.selected == Selected::Nothing => return Err(NOT_FOUND),
            (0x00 | 0x02, Some(CONTAINER_FILE)) => Selected::Container,
            (0x00 | 0x02, Some(USUAL_NDEF_FILE)) => Selected::Message,
            _ => return Err(NOT_FOUND),
        };
        Ok(())
    }
}

fn read(file: &[u8], offset: usize, wanted: Option<usize>) -> Result<Vec<u8>, StatusWord> {
    let rest = file.get(offset..).filter(|rest| !rest.is_empty()).ok_or(OUTSIDE_FILE)?;
    Ok(rest[..wanted.ok_or(WRONG_LENGTH)?.min(MOST_DATA).min(rest.len())].to_vec())
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::select;

    use super::*;
    use crate::testing::{hex, seeded};

    const OPENING: [(&str, &str); 2] =
        [("00 A4 04 00 07 D2760000850101 00", "90 00"), ("00 A4 00 0C 02 E104", "90 00")];

    #[track_caller]
    fn expect_answers(tag: &mut Type4Tag, lines: &[(&str, &str)]) {
        for (command, response) in lines {
            assert_eq!(tag.answer(&hex(command)), hex(response), "after {command}");
        }
    }

    #[test]
    fn serves_the_read_and_write_procedures() {
        let mut tag = Type4Tag::new(&hex("D0 00 00"), false);
        let lines = [
            ("00 A4 00 0C 02 E103", "6A 82"),
            ("00 B0 00 00 0F", "69 86"),
            OPENING[0],
            ("00 A4 00 0C 02 E103", "90 00"),
            ("00 B0 00 00 0F", "000F 20 00F0 00F0 0406 E104 7FFF 00 00 9000"),
            ("00 D6 00 00 01 FF", "69 82"),
            OPENING[1],
            ("00 B0 00 00 05", "0003 D00000 9000"),
            ("00 B0 7F FF 01", "6B 00"),
            ("00 D6 7F FE 02 0000", "6B 00"),
            ("00 D6 00 00 06 0004 D50001AA", "90 00"),
            ("90 60 00 00 00", "6E 00"),
        ];
        expect_answers(&mut tag, &lines);
        assert_eq!(tag.message().unwrap().as_bytes(), hex("D5 00 01 AA"));
    }

    #[test]
    fn a_read_only_tag_refuses_writes() {
        let mut tag = Type4Tag::new(&[], true);
        expect_answers(&mut tag, &[OPENING[0], OPENING[1], ("00 D6 00 00 02 0001", "69 82")]);
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn any_command_gets_a_status_word_in_one_piece(
            ins in select(&[SELECT, READ_BINARY, UPDATE_BINARY][..]), at: [u8; 2], body in vec(prop_oneof![0..3u8, any::<u8>()], 0..4),
        ) {
            let mut tag = Type4Tag::new(&[], false);
            expect_answers(&mut tag, &OPENING);
            let response = tag.answer(&[&[0, ins], &at[..], &body].concat());
            prop_assert!((2..=MOST_DATA + 2).contains(&response.len()));
            tag.message();
        }
    }
}
