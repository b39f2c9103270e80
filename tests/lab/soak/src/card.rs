//! The card, which judges the order of its commands, and what workers send it.

/// Which command of a turn this is. `ALONE` is a call outside any turn.
pub const STEPS: [u8; 3] = [0, 1, LAST];
pub const ALONE: u8 = 0xFF;
const LAST: u8 = 2;
/// The step, the sender's pid and the serial number of its turn.
const LABEL_LEN: usize = 9;
const DATA_START: usize = 7;
const DONE: [u8; 2] = [0x90, 0x00];

/// Data that no other command has. Padding makes T=1 and the reader chain it.
pub fn labelled(step: u8, serial: u32, padding: usize) -> Vec<u8> {
    [&[step][..], &std::process::id().to_be_bytes(), &serial.to_be_bytes(), &vec![step; padding]]
        .concat()
}

pub fn command(data: &[u8]) -> Vec<u8> {
    [&[0x80, 0x10, 0, 0, 0][..], &(data.len() as u16).to_be_bytes(), data, &[0, 0]].concat()
}

/// The card's session, if `answer` is the one to `data`.
pub fn session_in(answer: &[u8], data: &[u8]) -> Option<u32> {
    Some(u32::from_be_bytes(answer.strip_prefix(data)?.strip_suffix(&DONE)?.try_into().ok()?))
}

#[derive(Default)]
pub struct Judge {
    /// Counts each loss of the card's state, by a reset or otherwise.
    pub session: u32,
    pub commands: usize,
    /// The latest command of this session.
    last: Option<[u8; LABEL_LEN]>,
    pub fault: Option<String>,
}

impl Judge {
    pub fn end_session(&mut self) {
        (self.session, self.last) = (self.session + 1, None);
    }

    /// The process that has sent a part of its turn.
    pub fn in_mid_turn(&self) -> Option<u32> {
        let [step, a, b, c, d, ..] = self.last?;
        (step < LAST).then_some(u32::from_be_bytes([a, b, c, d]))
    }

    pub fn answer(&mut self, apdu: &[u8]) -> Vec<u8> {
        let data = apdu.get(DATA_START..apdu.len().saturating_sub(2)).unwrap_or_default();
        let Some(&label) = data.first_chunk().filter(|_| apdu == command(data)) else {
            self.fault.get_or_insert(format!("a command that nobody sent: {apdu:02X?}"));
            return vec![0x6D, 0x00];
        };
        self.commands += 1;
        let last = self.last.replace(label);
        let is_in_order = match (last, label) {
            (last, [0 | ALONE, ..]) => last.is_none_or(|it| it[0] >= LAST && it != label),
            (Some([before, turn @ ..]), [step, same @ ..]) => before == step - 1 && turn == same,
            (None, _) => false,
        };
        if !is_in_order {
            self.fault.get_or_insert(format!("interleaved: {label:02X?} came after {last:02X?}"));
        }
        [data, &self.session.to_be_bytes(), &DONE].concat()
    }
}
