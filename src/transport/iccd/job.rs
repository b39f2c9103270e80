//! The control requests that do the work of one CCID command. Nothing here does I/O.

use std::collections::VecDeque;
use std::time::Duration;

use zeroize::Zeroizing;

use crate::error::Result;
use crate::wire::ccid::{
    CardState, Chain, Command, MAX_PAYLOAD_LEN, Outcome, Reply, SlotError, code,
};
use crate::wire::codec::malformed_reply;
use crate::wire::iccd::{
    Block, Iccd, LONGEST_ATR, LONGEST_TRANSFER, POLLING_UNIT, Progress, Request, Version,
};

const HEADER_LEN: usize = 5;
const STATUS_WORD_LEN: u16 = 2;
const NAME: &str = "an ICCD request";

pub enum Step {
    Ask(Request),
    /// The token is at work, and is to be asked the same after this time.
    AskAgain(Duration),
    Done(Reply),
}

/// What we know of the token's power. Version A cannot be asked.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Power {
    #[default]
    PresumedOn,
    Off,
    /// The token may be in mid-command, and would take the next one as the rest of that.
    ToBeCut,
}

pub struct Job {
    version: Version,
    reply_code: u8,
    /// What is sent whatever the token answers.
    plan: VecDeque<Request>,
    is_exchange: bool,
    /// An answer that says nothing is taken only the second time.
    has_asked_twice: bool,
    pub power: Power,
    /// The data of a command, which version A takes only when it has asked for it.
    unsent: Zeroizing<Vec<u8>>,
    response: Vec<u8>,
    card: CardState,
}

impl Job {
    pub fn start(token: &Iccd, command: Command, power: Power) -> (Self, Step) {
        let (version, status) = (token.version, Request::Status(token.version));
        let mut job = Self {
            version,
            reply_code: command.reply_code().unwrap_or(code::SLOT_STATUS),
            plan: VecDeque::new(),
            is_exchange: matches!(command, Command::XfrBlock { .. }),
            has_asked_twice: false,
            power,
            unsent: Zeroizing::default(),
            response: Vec::new(),
            card: CardState::Active,
        };
        let fetch = |len| (version == Version::B).then_some(Request::Fetch(len));
        let cut = (power == Power::ToBeCut).then_some(Request::PowerOff);
        match command {
            Command::GetSlotStatus => job.plan.extend(cut.into_iter().chain([status])),
            // Only a loss of power stops a token.
            Command::PowerOff | Command::Abort => job.plan.extend([Request::PowerOff, status]),
            Command::PowerOn(_) => {
                job.plan.extend([Request::PowerOff, status, Request::PowerOn(version)]);
                job.plan.extend(fetch(1 + LONGEST_ATR));
            }
            Command::XfrBlock { .. } if power != Power::PresumedOn => {
                let refusal = job.end(Outcome::Failed(SlotError::MUTE));
                return (job, refusal);
            }
            Command::XfrBlock { level, mut data, .. }
                if let Some(chain) = Chain::from_code(level)
                    && data.len() <= LONGEST_TRANSFER.into() =>
            {
                if token.takes_header_first() {
                    data.resize(data.len().max(HEADER_LEN), 0);
                    *job.unsent = data.split_off(HEADER_LEN);
                }
                job.plan.extend([
                    Request::Send(chain, data),
                    fetch(LONGEST_TRANSFER).unwrap_or(status),
                ]);
            }
            _ => {
                let refusal = job.end(Outcome::Failed(SlotError::UNSUPPORTED));
                return (job, refusal);
            }
        }
        let first = job.go_on();
        (job, first)
    }

    /// Whether the token is left in mid-command if this job is dropped.
    pub fn is_exchange(&self) -> bool {
        self.is_exchange
    }

    /// Takes the token's answer to the last request.
    pub fn handle(&mut self, asked: &Request, answer: &[u8]) -> Result<Step> {
        // Only the first bytes: the rest may hold a key.
        let malformed = || malformed_reply(NAME, &answer[..answer.len().min(1)]);
        match asked {
            Request::PowerOff => self.power = Power::Off,
            Request::PowerOn(_) => self.power = Power::PresumedOn,
            _ => {}
        }
        match (asked, self.version) {
            (Request::Status(_), Version::A) => {
                Ok(self.follow(Progress::parse(answer).map_err(|_| malformed())?.1))
            }
            // libccid does not look at the first byte either.
            (Request::Status(_), Version::B) => {
                let status = *answer.get(1).ok_or_else(malformed)?;
                Ok(self.note_card(Reply { status, ..self.reply(Outcome::Done) }.card()))
            }
            (Request::Fetch(_), Version::B) => {
                Ok(self.take(Block::parse(answer).map_err(|_| malformed())?.1))
            }
            (Request::Fetch(_) | Request::PowerOn(_), Version::A) => {
                self.response.extend(answer);
                if self.response.len() > MAX_PAYLOAD_LEN {
                    return Err(malformed());
                }
                Ok(self.go_on())
            }
            _ => Ok(self.go_on()),
        }
    }

    fn follow(&mut self, progress: Progress) -> Step {
        let status = Request::Status(Version::A);
        match progress {
            Progress::Busy => return Step::AskAgain(POLLING_UNIT),
            Progress::Mute if self.is_exchange => {
                return self.end(Outcome::Failed(SlotError::MUTE));
            }
            Progress::Mute => return self.note_card(CardState::Absent),
            _ if !self.is_exchange => return self.note_card(CardState::Active),
            Progress::DataMayMove if self.unsent.is_empty() => {
                self.plan.extend([Request::Fetch(LONGEST_TRANSFER), status]);
            }
            Progress::DataMayMove => {
                let data = std::mem::take(&mut *self.unsent);
                self.plan.extend([Request::Send(Chain::Whole, data), status]);
            }
            Progress::StatusWordIsReady => self.plan.push_back(Request::Fetch(STATUS_WORD_LEN)),
            Progress::Idle if !std::mem::replace(&mut self.has_asked_twice, true) => {
                self.plan.push_back(status);
            }
            // A token that takes whole APDUs has given its status word with the data.
            Progress::Idle => {}
        }
        self.go_on()
    }

    fn note_card(&mut self, card: CardState) -> Step {
        // A token may call itself absent until its first power-off, which libccid sends at the start.
        let is_doubtful = card == CardState::Absent && self.power != Power::Off;
        if is_doubtful && self.plan.is_empty() {
            self.plan.extend([Request::PowerOff, Request::Status(self.version)]);
        } else if self.plan.is_empty() {
            self.card = card;
        }
        self.go_on()
    }

    fn take(&mut self, block: Block) -> Step {
        match block {
            Block::Later(units) => Step::AskAgain(POLLING_UNIT * units.max(1).into()),
            Block::Status { status, error } => {
                self.card = Reply { status, ..self.reply(Outcome::Done) }.card();
                self.end(Outcome::Failed(SlotError(error)))
            }
            Block::Data(chain, data) => {
                Step::Done(Reply { parameter: chain as u8, data, ..self.reply(Outcome::Done) })
            }
        }
    }

    fn go_on(&mut self) -> Step {
        self.plan.pop_front().map_or_else(|| self.end(Outcome::Done), Step::Ask)
    }

    fn end(&mut self, outcome: Outcome) -> Step {
        let data = Some(std::mem::take(&mut self.response)).filter(|_| outcome == Outcome::Done);
        Step::Done(Reply { data: data.unwrap_or_default(), ..self.reply(outcome) })
    }

    pub fn reply(&self, outcome: Outcome) -> Reply {
        let is_off = self.card == CardState::Active && self.power != Power::PresumedOn;
        let card = if is_off { CardState::Inactive } else { self.card };
        Reply::new(self.reply_code, card, outcome, [])
    }
}
