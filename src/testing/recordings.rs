//! Exchanges with real DESFire cards. The head of their file says where they are from.

use super::hex;

const RECORDINGS: &str = include_str!("../../tests/fixtures/keys/desfire-cards.txt");

pub struct Recording {
    pub name: &'static str,
    /// `ev1`, `ev3`, or `ev3-aes` if the card's master key is for AES.
    pub chip: &'static str,
    /// One for each time that the card had power.
    pub activations: Vec<Vec<Command>>,
}

pub struct Command {
    /// What was sent and what was answered.
    pub frames: Vec<(Vec<u8>, Vec<u8>)>,
    fields: Vec<(&'static str, &'static str)>,
}

impl Recording {
    pub fn all() -> Vec<Self> {
        let parse = |text: &'static str| {
            let (head, steps) = text.split_once('\n').unwrap();
            let (name, chip) = head.split_once(' ').unwrap();
            let commands = |lines: &'static str| lines.lines().map(Command::parse).collect();
            Self { name, chip, activations: steps.split("reset\n").map(commands).collect() }
        };
        RECORDINGS.split("\ncard ").skip(1).map(parse).collect()
    }
}

impl Command {
    fn parse(line: &'static str) -> Self {
        let frames = line.split(' ').filter_map(|word| word.split_once('>'));
        Self {
            frames: frames.map(|(sent, answered)| (hex(sent), hex(answered))).collect(),
            fields: line.split(' ').filter_map(|word| word.split_once('=')).collect(),
        }
    }

    pub fn text(&self, name: &str) -> Option<&'static str> {
        self.fields.iter().find(|field| field.0 == name).map(|field| field.1)
    }

    pub fn bytes(&self, name: &str) -> Option<Vec<u8>> {
        self.text(name).map(|text| if text.is_empty() { Vec::new() } else { hex(text) })
    }

    pub fn is_iso(&self) -> bool {
        self.frames[0].0[0] == 0x00
    }

    pub fn is_recorded(&self) -> bool {
        self.text("by") != Some("nearwire")
    }
}

/// A frame's answer as it ends a wrapped exchange.
pub fn wrapped_answer(answer: &[u8]) -> Vec<u8> {
    let (status, data) = answer.split_last().unwrap();
    [data, &[0x91, *status]].concat()
}
