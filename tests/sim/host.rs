//! A host that knows nothing but the CCID header.

use std::time::Duration;

use nearwire::hex::Spaced;
use nearwire::sim::{SimCard, SimModel, SimReader};
use nearwire::transport::Transport;

pub use crate::support::hex as bytes;

pub const PATIENCE: Duration = Duration::from_secs(30);

pub fn card(kind: &str, uid: &str) -> SimCard {
    kind.parse::<SimCard>().unwrap().with_uid(&bytes(uid)).unwrap()
}

pub struct Host {
    pub reader: SimReader,
    pub interface: usize,
    pub slot: u8,
}

impl Host {
    pub fn of(reader: SimReader) -> Self {
        reader.speed_up(1000);
        Self { reader, interface: 0, slot: 0 }
    }

    pub fn new(selector: &str) -> Self {
        Self::of(selector.parse().unwrap())
    }

    pub fn with_firmware(model: SimModel, firmware: &str) -> Self {
        Self::of(SimReader::with_firmware(model, firmware))
    }

    /// With `card` placed and powered.
    pub fn holding(self, card: SimCard) -> Self {
        self.reader.place(card).unwrap();
        self.atr();
        self
    }

    pub fn send(&self, message: &[u8]) {
        self.reader.send(self.interface, message, PATIENCE).unwrap();
    }

    pub fn receive(&self, timeout: Duration) -> Option<Vec<u8>> {
        let mut buffer = [0; 1024];
        let length = self.reader.receive(self.interface, &mut buffer, timeout).unwrap()?;
        Some(buffer[..length].to_vec())
    }

    pub fn message(&self, code: u8, level: u8, data: &[u8]) -> Vec<u8> {
        let length = (data.len() as u32).to_le_bytes();
        [&[code][..], &length, &[self.slot, 0, 0, level, 0], data].concat()
    }

    /// The whole reply to one command.
    pub fn command(&self, code: u8, level: u8, data: &[u8]) -> Vec<u8> {
        self.send(&self.message(code, level, data));
        self.receive(PATIENCE).unwrap()
    }

    pub fn atr(&self) -> String {
        Spaced(&self.command(0x62, 0, &[])[10..]).to_string()
    }

    /// bStatus of GetSlotStatus.
    pub fn status(&self) -> u8 {
        self.command(0x65, 0, &[])[7]
    }

    pub fn notices(&self) -> Vec<String> {
        let next = || self.reader.notice(self.interface, Duration::ZERO).unwrap();
        std::iter::from_fn(next).map(|notice| Spaced(&notice).to_string()).collect()
    }

    /// Plays lines of `CHANNEL request -> response`, with comments after `#`. The channel is `ccid`
    /// for whole messages, else `xfr` or `esc` for the data of an XfrBlock or Escape. The response
    /// `!` is a failed command.
    #[track_caller]
    pub fn play(&self, script: &str) {
        for line in script.lines().map(str::trim).filter(|line| !line.is_empty()) {
            let (channel, exchange) = line.split('#').next().unwrap().split_once(' ').unwrap();
            let (request, expected) = exchange.split_once("->").unwrap();
            let reply = match channel {
                "ccid" => {
                    self.send(&bytes(request));
                    self.receive(PATIENCE).unwrap()
                }
                _ => {
                    let code = if channel == "xfr" { 0x6F } else { 0x6B };
                    let reply = self.command(code, 0, &bytes(request));
                    assert_eq!(reply[7] & 0x40 != 0, expected.trim() == "!", "{line}");
                    reply[10..].to_vec()
                }
            };
            let expected = bytes(expected.trim().trim_start_matches('!'));
            assert_eq!(Spaced(&reply).to_string(), Spaced(&expected).to_string(), "{line}");
        }
    }
}
