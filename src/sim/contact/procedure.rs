//! The procedure bytes of T=0, which only a reader of character level leaves to the host.

/// T=0 does not say which way a command's data goes, so a card knows that by the instruction.
/// These are ISO 7816-4's that fetch, and the applet's that count.
const FETCHING: [u8; 9] = [0x84, 0xB0, 0xB2, 0xC0, 0xCA, 0xF2, 0xD4, 0xD8, 0xDA];
const HEADER_LEN: usize = 5;

/// How many data bytes a card expects after `header`.
pub fn data_len(header: &[u8]) -> usize {
    match *header {
        [_, instruction, _, _, len, ..] if !FETCHING.contains(&instruction) => len.into(),
        _ => 0,
    }
}

#[derive(Default)]
pub struct Card {
    /// As much of it as has come.
    command: Vec<u8>,
}

impl Card {
    /// What the card sends after `bytes`. `run` is given each whole command.
    pub fn answer(
        &mut self,
        bytes: &[u8],
        run: impl FnOnce(&[u8]) -> Option<Vec<u8>>,
    ) -> Option<Vec<u8>> {
        self.command.extend(bytes);
        let acknowledgement = *self.command.get(1)?;
        if self.command.len() < HEADER_LEN + data_len(&self.command) {
            return Some(vec![acknowledgement]);
        }
        let mut response = run(&std::mem::take(&mut self.command))?;
        if response.len() > 2 {
            response.insert(0, acknowledgement);
        }
        Some(response)
    }
}
