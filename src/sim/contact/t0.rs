//! The card's side of T=0, which moves data one way per command and exactly as much as announced.

use super::Run;
use crate::wire::apdu::Apdu;
use crate::wire::ccid::MAX_PAYLOAD_LEN;
use crate::wire::codec::whole;

const GET_RESPONSE: u8 = 0xC0;
const ENVELOPE: u8 = 0xC2;
const MOST_DATA: usize = 256;
const WRONG_LENGTH: [u8; 2] = [0x67, 0x00];

#[derive(Default)]
pub struct Card {
    /// A response that is yet to be fetched, with its status word.
    held: Vec<u8>,
    /// The command that was told `6C xx`. Its repeat fetches `held`, and is not run again.
    corrected: Option<[u8; 4]>,
    envelopes: Vec<u8>,
}

impl Card {
    pub fn answer(&mut self, bytes: &[u8], run: Run<'_>) -> Option<Vec<u8>> {
        let (held, corrected) = (std::mem::take(&mut self.held), self.corrected.take());
        let mut envelopes = std::mem::take(&mut self.envelopes);
        let Some(command) = whole(Apdu::parse, bytes).filter(|command| !command.is_extended())
        else {
            return Some(WRONG_LENGTH.to_vec());
        };
        let fetches = command.ins == GET_RESPONSE || corrected == Some(command.header());
        let response = match command.ins {
            _ if fetches && !held.is_empty() => held,
            ENVELOPE if command.data.is_empty() => return Some(self.offer(run(&envelopes)?)),
            ENVELOPE if envelopes.len() > MAX_PAYLOAD_LEN => WRONG_LENGTH.to_vec(),
            ENVELOPE => {
                envelopes.extend(&command.data);
                self.envelopes = envelopes;
                vec![0x90, 0x00]
            }
            _ => run(bytes)?,
        };
        Some(match command.le {
            Some(le) if command.data.is_empty() => self.deliver(&command, response, le),
            _ => self.offer(response),
        })
    }

    /// Answers `61 xx` in place of a response with data.
    fn offer(&mut self, response: Vec<u8>) -> Vec<u8> {
        match response.len().saturating_sub(2) {
            0 => response,
            length => {
                self.held = response;
                vec![0x61, length.min(MOST_DATA) as u8]
            }
        }
    }

    fn deliver(&mut self, command: &Apdu, mut response: Vec<u8>, le: usize) -> Vec<u8> {
        let length = response.len().saturating_sub(2).min(MOST_DATA);
        if length == 0 {
            return response;
        }
        if le == length || le < length && command.ins == GET_RESPONSE {
            let rest = response.split_off(le);
            return [response, self.offer(rest)].concat();
        }
        (self.held, self.corrected) = (response, Some(command.header()));
        vec![0x6C, length as u8]
    }
}
