//! T=0 (ISO/IEC 7816-3 sections 10 and 12.2). Nothing here does I/O.

use super::fault::Fault;
use super::line::{MOST_STALLS, Step};
use crate::wire::apdu::Apdu;
use crate::wire::codec::whole;

/// The status with which a card asks for the next ENVELOPE.
pub const GO_ON: [u8; 2] = [0x90, 0x00];
const ENVELOPE: u8 = 0xC2;
const HEADER_LEN: usize = 5;
const MOST_DATA: usize = 255;
/// The procedure byte that means "still working".
const NULL: u8 = 0x60;

/// The commands that carry an APDU: one, unless its data is too long and goes in ENVELOPEs.
///
/// T=0 moves data one way at a time, so a command with data loses its Le, and the card offers the
/// answer with `61 xx`.
pub fn commands(bytes: &[u8]) -> Result<Vec<Vec<u8>>, Fault> {
    let Some(apdu) = whole(Apdu::parse, bytes) else {
        // Some pseudo-APDUs that readers define for themselves are not well formed.
        let for_reader = bytes.first() == Some(&0xFF) && bytes.len() <= HEADER_LEN + MOST_DATA;
        return if for_reader {
            Ok(vec![bytes.to_vec()])
        } else {
            Err(Fault::NotAnApdu(bytes.len()))
        };
    };
    let short = |header, data: &[u8], le| Apdu::new(header, data, le).encode();
    Ok(match apdu.data.len() {
        0 => vec![short(apdu.header(), &[], apdu.le.map(|le| le.min(256)))],
        1..=MOST_DATA => vec![short(apdu.header(), &apdu.data, None)],
        _ => {
            let pieces = bytes.chunks(MOST_DATA).chain([&[][..]]);
            pieces.map(|piece| short([apdu.cla, ENVELOPE, 0, 0], piece, None)).collect()
        }
    })
}

/// Bytes for the card, and how many to read back.
pub struct Transfer {
    pub send: Vec<u8>,
    pub read: usize,
}

/// One command on a character-level reader, where the host obeys the procedure bytes.
///
/// Every transfer reads one byte more than the data, which is the next procedure byte.
pub struct Procedure<'a> {
    instruction: u8,
    to_send: &'a [u8],
    to_read: usize,
    /// The length of the answer to the transfer under way.
    expected: usize,
    awaits_sw2: bool,
    response: Vec<u8>,
    stalls: usize,
}

impl<'a> Procedure<'a> {
    pub fn start(command: &'a [u8]) -> Result<(Self, Transfer), Fault> {
        let apdu = whole(Apdu::parse, command).ok_or(Fault::NotAnApdu(command.len()))?;
        let procedure = Self {
            instruction: apdu.ins,
            to_send: command.get(HEADER_LEN..).unwrap_or_default(),
            to_read: apdu.le.unwrap_or(0),
            expected: 1,
            awaits_sw2: false,
            response: Vec::new(),
            stalls: 0,
        };
        let header = command.iter().copied().chain([0]).take(HEADER_LEN);
        Ok((procedure, Transfer { send: header.collect(), read: 1 }))
    }

    pub fn handle(&mut self, received: &[u8]) -> Result<Step<Transfer>, Fault> {
        let whole_answer = received.split_last().filter(|_| received.len() == self.expected);
        let (&last, data) = whole_answer.ok_or_else(|| Fault::ProcedureByte(Vec::new()))?;
        self.response.extend(data);
        if self.awaits_sw2 {
            self.response.push(last);
            return Ok(Step::Done(std::mem::take(&mut self.response)));
        }
        let allowed = match last {
            NULL => 0,
            0x61..=0x6F | 0x90..=0x9F => {
                self.response.push(last);
                self.awaits_sw2 = true;
                0
            }
            _ if last == self.instruction => usize::MAX,
            _ if last == !self.instruction => 1,
            _ => return Err(Fault::ProcedureByte(vec![last])),
        };
        self.stalls += 1;
        if self.stalls > MOST_STALLS {
            return Err(Fault::Endless);
        }
        let (send, rest) = self.to_send.split_at(allowed.min(self.to_send.len()));
        let read = allowed.min(self.to_read);
        (self.to_send, self.to_read, self.expected) = (rest, self.to_read - read, read + 1);
        Ok(Step::Send(Transfer { send: send.to_vec(), read: self.expected }))
    }
}
