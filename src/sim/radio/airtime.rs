//! How long frames take on the air. docs/simulator.md gives the source of each figure.

use std::time::Duration;

use crate::sim::SimCard;
use crate::sim::cards::{Identity, Reply};
use crate::wire::pn532::BitRate;

const CARRIER_HZ: u64 = 13_560_000;
const CRC_LEN: usize = 2;
/// How long the field stays off to reset a card, and how long a card takes to power up.
pub const FIELD_SETTLING: Duration = Duration::from_micros(5100);
/// Request, anticollision and selection of a card with a UID of four bytes.
const SELECTION: Duration = Duration::from_micros(2500);
const CASCADE_LEVEL: Duration = Duration::from_millis(1);
const CLASSIC_AUTHENTICATION: Duration = Duration::from_millis(2);
const EEPROM_WRITE: Duration = Duration::from_micros(4100);
/// How long a reader listens for an objection to a frame that a card takes in silence.
const OBJECTION: Duration = Duration::from_millis(1);
/// The longest that a MIFARE card may take to answer.
const MIFARE_TIMEOUT: Duration = Duration::from_millis(10);
/// The FSCI and FWI of a card that states none.
const ISO_DEP_DEFAULTS: (u8, u8) = (2, 4);

fn cycles(count: usize) -> Duration {
    Duration::from_nanos(count as u64 * 1_000_000_000 / CARRIER_HZ)
}

/// The frame waiting time of ISO 14443-4: 302 µs times two to the power of `integer`.
pub fn frame_waiting_time(integer: u8) -> Duration {
    cycles(4096 << integer.min(15))
}

/// How frames are coded, in cycles of the carrier.
#[derive(Clone, Copy)]
pub struct Coding {
    bit: usize,
    bits_per_byte: usize,
    /// Start and end of a frame, in bits.
    envelope: usize,
    /// The pause before a frame.
    delay: usize,
}

impl Coding {
    fn bit_at(rate: BitRate) -> usize {
        128 >> u8::from(rate).min(3)
    }

    pub fn type_a(rate: BitRate) -> Self {
        Self { bit: Self::bit_at(rate), bits_per_byte: 9, envelope: 2, delay: 1172 }
    }

    fn type_b(rate: BitRate) -> Self {
        Self { bit: Self::bit_at(rate), bits_per_byte: 10, envelope: 22, delay: 2304 }
    }

    pub fn felica(rate: BitRate) -> Self {
        Self { bit: Self::bit_at(rate).min(64), bits_per_byte: 8, envelope: 64, delay: 16384 }
    }

    fn of(card: &SimCard, rate: BitRate) -> Self {
        match card.identity() {
            Identity::TypeB { .. } => Self::type_b(rate),
            Identity::Felica { .. } => Self::felica(rate),
            // 26.48 kbit/s each way.
            Identity::Vicinity => Self { bit: 512, bits_per_byte: 8, envelope: 6, delay: 4352 },
            _ => Self::type_a(rate),
        }
    }

    fn bits(self, count: usize) -> Duration {
        cycles(self.delay + (self.envelope + count) * self.bit)
    }

    /// A frame of `len` bytes and its CRC.
    pub fn frame(self, len: usize) -> Duration {
        self.bits((len + CRC_LEN) * self.bits_per_byte)
    }

    /// An ISO 14443-4 message, chained in frames of `size` bytes that are each acknowledged.
    fn chain(self, len: usize, size: usize) -> Duration {
        let room = size - 1 - CRC_LEN;
        let full = len.saturating_sub(1) / room;
        (self.frame(1 + room) + self.frame(1)) * full as u32 + self.frame(1 + len - full * room)
    }
}

/// What an ISO 14443-4 card states of its link.
pub struct IsoDepLimits {
    frame_size: usize,
    waiting_time: Duration,
    /// TA(1), or the bit rate byte of an ATQB.
    rates: u8,
}

impl IsoDepLimits {
    pub fn of(card: &SimCard) -> Self {
        let (mut size, mut wait) = ISO_DEP_DEFAULTS;
        let mut rates = 0;
        match card.identity() {
            Identity::TypeB { atqb } => {
                (rates, size, wait) = (atqb[9], atqb[10] >> 4, atqb[11] >> 4)
            }
            Identity::TypeA { ats: Some(ats), .. } if ats.len() > 1 => {
                let mut bytes = ats[2..].iter().copied();
                let mut next = |announced: u8| (ats[1] & announced != 0).then(|| bytes.next())?;
                rates = next(0x10).unwrap_or(0);
                (size, wait) = (ats[1] & 0x0F, next(0x20).map_or(wait, |byte| byte >> 4));
            }
            _ => {}
        }
        let sizes = [16, 24, 32, 40, 48, 64, 96, 128];
        let frame_size = sizes.get(usize::from(size)).copied().unwrap_or(256);
        Self { frame_size, waiting_time: frame_waiting_time(wait.min(14)), rates }
    }

    /// The fastest rate up to `most` that the card has in both directions.
    pub fn best_rate(&self, most: BitRate) -> BitRate {
        let both = self.rates & self.rates >> 4;
        (1..=u8::from(most).min(3)).rfind(|code| both >> (code - 1) & 1 != 0).unwrap_or(0).into()
    }
}

/// Passes frames to a card, and adds up the time that they take.
pub struct Airtime {
    spent: Duration,
    /// Of the frames and APDUs in that time.
    bytes: usize,
    pub rate: BitRate,
    /// How long the reader waits for a card that does not answer.
    pub timeout: Duration,
}

impl Airtime {
    pub fn new() -> Self {
        Self { spent: Duration::ZERO, bytes: 0, rate: BitRate::Kbps106, timeout: MIFARE_TIMEOUT }
    }

    pub fn spend(&mut self, time: Duration) {
        self.spent += time;
    }

    /// The time spent and the bytes passed since the last call.
    pub fn take(&mut self) -> (Duration, usize) {
        (std::mem::take(&mut self.spent), std::mem::take(&mut self.bytes))
    }

    /// A frame of `len` bytes that no card hears.
    pub fn unheard(&mut self, len: usize) {
        self.spent += Coding::type_a(self.rate).frame(len) + self.timeout;
    }

    pub fn select(&mut self, card: &mut SimCard) -> bool {
        self.spent += SELECTION + CASCADE_LEVEL * (card.uid().len().saturating_sub(4) / 3) as u32;
        card.select()
    }

    pub fn rats(&mut self, card: &mut SimCard) -> Option<Vec<u8>> {
        let coding = Coding::of(card, self.rate);
        card.rats().inspect(|ats| self.spent += coding.frame(2) + coding.frame(ats.len()))
    }

    pub fn halt(&mut self, card: &mut SimCard) {
        self.spent += Coding::of(card, self.rate).frame(2) + OBJECTION;
        card.halt();
    }

    pub fn authenticate(&mut self, card: &mut SimCard, code: u8, block: u8, key: &[u8; 6]) -> bool {
        let accepted = card.authenticate(code, block, key);
        self.spent += CLASSIC_AUTHENTICATION + if accepted { Duration::ZERO } else { self.timeout };
        accepted
    }

    pub fn frame(&mut self, card: &mut SimCard, frame: &[u8]) -> Reply {
        self.frame_within(self.timeout, card, frame)
    }

    /// A frame that the card answers only to refuse it.
    pub fn operand(&mut self, card: &mut SimCard, frame: &[u8]) -> Reply {
        self.frame_within(OBJECTION, card, frame)
    }

    fn frame_within(&mut self, timeout: Duration, card: &mut SimCard, frame: &[u8]) -> Reply {
        let coding = Coding::of(card, self.rate);
        let reply = self.with_writes(card, |card| card.frame(frame));
        self.bytes += frame.len() + if let Reply::Data(data) = &reply { data.len() } else { 0 };
        self.spent += coding.frame(frame.len());
        self.spent += match &reply {
            Reply::Data(data) => coding.frame(data.len()),
            Reply::Ack | Reply::Nak(_) => coding.bits(4),
            Reply::Silence => timeout,
        };
        reply
    }

    pub fn apdu(&mut self, card: &mut SimCard, command: &[u8]) -> Option<Vec<u8>> {
        let (coding, limits) = (Coding::of(card, self.rate), IsoDepLimits::of(card));
        let response = self.with_writes(card, |card| card.apdu(command));
        self.bytes += command.len() + response.as_ref().map_or(0, Vec::len);
        self.spent += coding.chain(command.len(), limits.frame_size);
        self.spent +=
            response.as_ref().map_or(limits.waiting_time, |it| coding.chain(it.len(), 256));
        response
    }

    fn with_writes<T>(&mut self, card: &mut SimCard, work: impl FnOnce(&mut SimCard) -> T) -> T {
        let before = card.writes();
        let outcome = work(card);
        self.spent += EEPROM_WRITE * (card.writes() - before) as u32;
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The data sheets of the NTAG213F and the MF1S50 draw these, without the delay before them.
    #[test]
    fn frames_are_as_long_as_in_the_data_sheets() {
        let coding = Coding::type_a(BitRate::Kbps106);
        let micros = |time: Duration| (time - cycles(coding.delay)).as_micros();
        for (drawn, ours) in
            [(368, coding.frame(2)), (708, coding.frame(6)), (1548, coding.frame(16))]
        {
            assert!(micros(ours).abs_diff(drawn) <= 10, "{drawn} µs drawn, {ours:?} here");
        }
        assert_eq!(micros(coding.bits(4)), 56);
        assert_eq!(frame_waiting_time(0).as_micros(), 302);
    }

    #[test]
    fn the_link_is_as_the_ats_says() {
        let desfire = IsoDepLimits::of(&"desfire".parse().unwrap());
        assert_eq!((desfire.frame_size, desfire.waiting_time.as_millis()), (64, 77));
        assert_eq!(desfire.best_rate(BitRate::Kbps424), BitRate::Kbps424);
        let bare = "iso14443-4a".parse::<SimCard>().unwrap().with_ats(&[0x01]);
        assert_eq!(IsoDepLimits::of(&bare).best_rate(BitRate::Kbps848), BitRate::Kbps106);
    }
}
