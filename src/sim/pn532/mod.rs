//! The PN532 of an ACR122, as an initiator.

mod registers;

use std::time::Duration;

use super::answer::{Answer, dispatch, now};
use super::radio::{Field, Received, any_card};
use crate::wire::codec::Command;
use crate::wire::pn532::{
    ActiveTarget, BitRate, ChipError, ChipVersion, Diagnose, GeneralStatus, GetFirmwareVersion,
    GetGeneralStatus, InAutoPoll, InCommunicateThru, InDataExchange, InDeselect,
    InListPassiveTarget, InPsl, InRelease, InSelect, Listed, Modulation, PollType, Polled,
    PowerDown, ReadRegister, Reply, RfConfiguration, SamConfiguration, SetParameters, Status,
    WriteRegister, parameter,
};
use registers::Registers;

const VERSION: ChipVersion = ChipVersion { ic: 0x32, version: 1, revision: 6, support: 0x07 };
/// One card is in the field at most, so this is its number.
const TARGET: u8 = 1;
/// The most card data in a reply that fits a CCID message.
const PIECE: usize = 256;
/// The timeouts and the analog settings of RFConfiguration, each with its length.
const OTHER_ITEMS: [(u8, usize); 5] = [(0x02, 3), (0x0A, 11), (0x0B, 8), (0x0C, 3), (0x0D, 9)];
const AUTO_POLL_PERIOD: Duration = Duration::from_millis(150);

/// How long the chip waits for a card until it is told otherwise.
pub const DEFAULT_TIMEOUT: Duration = timeout(0x0A);

/// Code 0 is no limit, for which the longest one stands here.
const fn timeout(code: u8) -> Duration {
    Duration::from_micros(100 << if matches!(code, 1..=0x10) { code - 1 } else { 0x0F })
}

pub struct Pn532 {
    registers: Registers,
    flags: u8,
    endless_polls: bool,
    last_error: Option<ChipError>,
    /// The command that is still looking for a card.
    search: Option<Vec<u8>>,
}

impl Pn532 {
    pub fn new() -> Self {
        Self {
            registers: Registers::default(),
            flags: parameter::DEFAULT,
            endless_polls: true,
            last_error: None,
            search: None,
        }
    }

    /// Runs a command, given from `D4` on. [`Answer::Unsupported`] stands for the chip's error
    /// frame, and a pending search goes on in [`Self::resume`].
    pub fn run(&mut self, field: &mut Field, input: &[u8]) -> Answer {
        let answer = dispatch!(input, {
            Diagnose as it => diagnose(field, &it),
            GetFirmwareVersion as it => now(&it, VERSION),
            GetGeneralStatus as it => now(&it, self.general_status(field)),
            ReadRegister as it => {
                now(&it, it.0.iter().map(|&address| self.registers.read(field, address)).collect())
            },
            WriteRegister as it => {
                it.0.iter().for_each(|&(address, value)| self.registers.write(field, address, value));
                now(&it, ())
            },
            SetParameters as it => {
                self.flags = it.0;
                now(&it, ())
            },
            SamConfiguration as it => now(&it, ()),
            PowerDown as it => {
                field.switch(false);
                now(&it, Status::OK)
            },
            RfConfiguration as it => self.configure(field, &it),
            InListPassiveTarget as it => self.list(field, &it),
            InAutoPoll as it => self.auto_poll(field, &it),
            InDataExchange as it => now(&it, self.exchange(field, &it)),
            InCommunicateThru as it => now(&it, self.communicate(field, &it.0)),
            InDeselect as it => now(&it, deselect(field, it.0)),
            InRelease as it => {
                let status = deselect(field, it.0);
                field.activated.take_if(|_| status == Status::OK);
                now(&it, status)
            },
            InSelect as it => now(&it, select(field, it.0)),
            InPsl as it => now(&it, if knows(field, it.target) { Status::OK } else { UNKNOWN_TARGET }),
        });
        let answer = answer.unwrap_or(Answer::Unsupported);
        self.search = matches!(answer, Answer::Pending(_)).then(|| input.to_vec());
        answer
    }

    /// The reply to the search that is under way, if it has one by now.
    pub fn resume(&mut self, field: &mut Field, time_is_up: bool) -> Option<Vec<u8>> {
        let search = self.search.take()?;
        match self.run(field, &search) {
            Answer::Data(reply) => Some(reply),
            _ if time_is_up => {
                dispatch!(&search, { InAutoPoll as it => it.encode_response(&vec![]), })
            }
            _ => None,
        }
    }

    pub fn cancel(&mut self) {
        self.search = None;
    }

    fn general_status(&self, field: &Field) -> GeneralStatus {
        let targets = field.activated.iter().map(|card| {
            let (rate, modulation) = match card.modulation {
                Modulation::Felica212 => (BitRate::Kbps212, 0x10),
                Modulation::Felica424 => (BitRate::Kbps424, 0x10),
                Modulation::Jewel => (BitRate::Kbps106, 0x02),
                _ => (BitRate::Kbps106, 0x00),
            };
            ActiveTarget { number: TARGET, receive: rate, send: rate, modulation }
        });
        let last_error = self.last_error;
        GeneralStatus { last_error, external_field: false, targets: targets.collect(), sam: 0x80 }
    }

    fn configure(&mut self, field: &mut Field, setting: &RfConfiguration) -> Answer {
        match *setting {
            RfConfiguration::Field { on, .. } => field.switch(on),
            RfConfiguration::Timeouts { exchange, .. } => field.air.timeout = timeout(exchange),
            RfConfiguration::Retries { passive, .. } => {
                self.endless_polls = passive == RfConfiguration::ENDLESS;
            }
            RfConfiguration::Other { item, ref data }
                if !OTHER_ITEMS.contains(&(item, data.len())) =>
            {
                return Answer::Unsupported;
            }
            _ => {}
        }
        now(setting, ())
    }

    fn list(&mut self, field: &mut Field, poll: &InListPassiveTarget) -> Answer {
        let InListPassiveTarget { max_targets, modulation, ref initiator_data } = *poll;
        let well_formed = match modulation {
            Modulation::TypeA => matches!(initiator_data.len(), 0 | 4 | 8 | 12),
            Modulation::Felica212 | Modulation::Felica424 => initiator_data.len() == 5,
            Modulation::TypeB => matches!(initiator_data.len(), 1 | 2),
            Modulation::Jewel => initiator_data.is_empty(),
            _ => false,
        };
        if !well_formed || !matches!(max_targets, 1 | 2) {
            return Answer::Unsupported;
        }
        match field.activate(
            modulation,
            initiator_data,
            self.flags & parameter::AUTOMATIC_RATS != 0,
        ) {
            Some(card) => now(poll, vec![Listed { number: TARGET, target: card.target }]),
            None if self.endless_polls => Answer::Pending(Duration::MAX),
            None => now(poll, Vec::new()),
        }
    }

    fn auto_poll(&mut self, field: &mut Field, poll: &InAutoPoll) -> Answer {
        if poll.rounds == 0 || !(1..=15).contains(&poll.period) || poll.types.len() > 15 {
            return Answer::Unsupported;
        }
        field.cycle();
        let found = poll.types.iter().find_map(|&wanted| poll_for(field, wanted));
        let attempts = u32::from(poll.rounds) * poll.types.len() as u32;
        match found {
            Some(found) => now(poll, vec![found]),
            None if poll.rounds == 0xFF => Answer::Pending(Duration::MAX),
            None => Answer::Pending(AUTO_POLL_PERIOD * poll.period.into() * attempts),
        }
    }

    fn exchange(&mut self, field: &mut Field, command: &InDataExchange) -> Reply {
        if !knows(field, command.target) {
            return self.failed(ChipError::WrongContext);
        }
        field.chain.outgoing.extend(&command.data);
        if command.more {
            return Reply::ok([]);
        }
        let message = std::mem::take(&mut field.chain.outgoing);
        if !message.is_empty() || field.chain.incoming.is_empty() {
            field.chain.incoming.clear();
            match field.exchange(&message) {
                Ok(answer) => field.chain.incoming = answer,
                Err(error) => return self.failed(error),
            }
        }
        let incoming = &mut field.chain.incoming;
        let data = incoming.drain(..incoming.len().min(PIECE)).collect();
        Reply { status: if incoming.is_empty() { Status::OK } else { Status::MORE }, data }
    }

    fn communicate(&mut self, field: &mut Field, frame: &[u8]) -> Reply {
        self.registers.received_bits = 0;
        match field.transceive(frame) {
            Received::Frame(data) if data.len() > PIECE => self.failed(ChipError::BufferTooSmall),
            Received::Frame(data) => Reply::ok(data),
            Received::Nibble(bits) if !field.framing.check_crc => {
                self.registers.received_bits = 4;
                Reply::ok([bits])
            }
            Received::Nibble(_) | Received::WithoutCrc(_) => self.failed(ChipError::Crc),
            Received::Silence => self.failed(ChipError::Timeout),
        }
    }

    fn failed(&mut self, error: ChipError) -> Reply {
        self.last_error = Some(error);
        Reply::failed(error)
    }
}

const UNKNOWN_TARGET: Status = Status(0x27);

fn knows(field: &Field, target: u8) -> bool {
    target == TARGET && field.activated.is_some()
}

fn diagnose(field: &mut Field, command: &Diagnose) -> Answer {
    const ECHO: u8 = 0;
    const PRESENCE: u8 = 6;
    let result = match command.test {
        ECHO => [&[ECHO], &command.data[..]].concat(),
        // ROM, RAM and antenna.
        1 | 2 | 7 => vec![0x00],
        PRESENCE => match field.activated.as_ref().map(|card| card.visit) {
            None => vec![UNKNOWN_TARGET.0],
            visit if visit == field.visit() => vec![Status::OK.0],
            _ => vec![ChipError::Timeout.into()],
        },
        _ => return Answer::Unsupported,
    };
    now(command, result)
}

fn deselect(field: &mut Field, target: u8) -> Status {
    const ALL: u8 = 0;
    if target != ALL && !knows(field, target) {
        return UNKNOWN_TARGET;
    }
    field.halt();
    Status::OK
}

fn select(field: &mut Field, target: u8) -> Status {
    let Some(earlier) = field.activated.clone().filter(|_| target == TARGET) else {
        return UNKNOWN_TARGET;
    };
    if field.reactivate(&earlier).is_some() {
        return Status::OK;
    }
    field.activated = Some(earlier);
    ChipError::Timeout.into()
}

/// The generic types report what they found under its specific type.
fn poll_for(field: &mut Field, wanted: PollType) -> Option<Polled> {
    let (modulation, found) = match wanted {
        PollType::Passive106 | PollType::IsoDepA => (Modulation::TypeA, PollType::IsoDepA),
        PollType::Mifare => (Modulation::TypeA, PollType::Mifare),
        PollType::Passive212 | PollType::Felica212 => (Modulation::Felica212, PollType::Felica212),
        PollType::Passive424 | PollType::Felica424 => (Modulation::Felica424, PollType::Felica424),
        PollType::TypeB | PollType::IsoDepB => (Modulation::TypeB, PollType::IsoDepB),
        PollType::Jewel => (Modulation::Jewel, PollType::Jewel),
        _ => return None,
    };
    let card = field.activate(modulation, &any_card(modulation), found == PollType::IsoDepA)?;
    let poll_type = match found {
        PollType::IsoDepA if !card.is_iso_dep() && wanted == found => return None,
        PollType::IsoDepA if !card.is_iso_dep() => PollType::Mifare,
        _ => found,
    };
    Some(Polled { poll_type, data: Listed { number: TARGET, target: card.target }.encode() })
}
