//! The card's side of the ISO 14443-4 block protocol.

const BLOCK_NUMBER: u8 = 0x01;
const HAS_NAD: u8 = 0x04;
const HAS_CID: u8 = 0x08;
const CHAINING: u8 = 0x10;
const I_BLOCK: u8 = 0x02;
const R_ACK: u8 = 0xA2;
const R_NAK: u8 = 0xB2;
const DESELECT: u8 = 0xC2;
/// An extended APDU with both length fields.
const LONGEST_COMMAND: usize = 4 + 3 + 65535 + 2;

pub enum Step {
    Send(Vec<u8>),
    /// A whole command has arrived; its response goes to [`BlockProtocol::respond`].
    Run(Vec<u8>),
    Deselect,
}

#[derive(Clone)]
pub struct BlockProtocol {
    /// The most the reader takes in one frame, CRC included.
    frame_size: usize,
    number: u8,
    cid: Option<u8>,
    incoming: Vec<u8>,
    outgoing: Vec<u8>,
    last_sent: Option<Vec<u8>>,
}

/// The buffers may hold a PIN or a key.
impl std::fmt::Debug for BlockProtocol {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("BlockProtocol").field("number", &self.number).finish_non_exhaustive()
    }
}

impl BlockProtocol {
    pub fn new(fsdi: u8) -> Self {
        let sizes = [16, 24, 32, 40, 48, 64, 96, 128];
        Self {
            frame_size: sizes.get(usize::from(fsdi)).copied().unwrap_or(256),
            number: 1,
            cid: None,
            incoming: Vec::new(),
            outgoing: Vec::new(),
            last_sent: None,
        }
    }

    /// `None` for a frame that is no valid block: a card ignores those.
    pub fn receive(&mut self, frame: &[u8]) -> Option<Step> {
        let (&pcb, mut body) = frame.split_first()?;
        if pcb & 0xF0 == 0xD0 {
            let is_pps = self.last_sent.is_none() && matches!(body, [0x01] | [0x11, _]);
            return is_pps.then(|| Step::Send(vec![pcb]));
        }
        self.cid = if pcb & HAS_CID == 0 { None } else { Some(*body.split_off_first()?) };
        let is_current = pcb & BLOCK_NUMBER == self.number;
        match pcb & !(BLOCK_NUMBER | HAS_CID) {
            kind if kind & !(CHAINING | HAS_NAD) == I_BLOCK => self.information(pcb, body),
            _ if !body.is_empty() => None,
            R_ACK | R_NAK if is_current && self.last_sent.is_some() => {
                self.last_sent.clone().map(Step::Send)
            }
            R_NAK => Some(Step::Send(self.header(R_ACK))),
            R_ACK if !self.outgoing.is_empty() => {
                self.number ^= BLOCK_NUMBER;
                Some(Step::Send(self.next_block()))
            }
            DESELECT if pcb & BLOCK_NUMBER == 0 => Some(Step::Deselect),
            _ => None,
        }
    }

    /// The first block of `response`.
    pub fn respond(&mut self, response: Vec<u8>) -> Vec<u8> {
        self.outgoing = response;
        self.next_block()
    }

    fn information(&mut self, pcb: u8, body: &[u8]) -> Option<Step> {
        let data = body.get(usize::from(pcb & HAS_NAD != 0)..)?;
        if self.incoming.len() + data.len() > LONGEST_COMMAND {
            self.incoming.clear();
            return None;
        }
        // Following the reader's number keeps step when whole APDUs pass in between.
        self.number = pcb & BLOCK_NUMBER;
        self.outgoing.clear();
        self.incoming.extend(data);
        Some(match pcb & CHAINING {
            0 => Step::Run(std::mem::take(&mut self.incoming)),
            _ => Step::Send(self.last_sent.insert(self.header(R_ACK)).clone()),
        })
    }

    fn next_block(&mut self) -> Vec<u8> {
        let room = self.frame_size - 3 - usize::from(self.cid.is_some());
        let chaining = if self.outgoing.len() > room { CHAINING } else { 0 };
        let mut block = self.header(I_BLOCK | chaining);
        block.extend(self.outgoing.drain(..room.min(self.outgoing.len())));
        self.last_sent.insert(block).clone()
    }

    fn header(&self, kind: u8) -> Vec<u8> {
        match self.cid {
            Some(cid) => vec![kind | HAS_CID | self.number, cid],
            None => vec![kind | self.number],
        }
    }
}
