//! Has a reader's pad ask for a PIN, and pass it to the card. No request is ever sent twice.

mod quirks;

use std::ops::RangeInclusive;
use std::time::Duration;

use self::quirks::PadQuirk;
use super::contact::{self, SlotAccess};
use super::error::CommandError;
use crate::error::{Result, invalid, unsupported};
use crate::transport::Description;
use crate::wait;
use crate::wire::apdu::Response;
use crate::wire::ccid::secure::{
    ANY_ENDING, OK_KEY, PinEntry, PinOperation, PinOutcome, Secure, USUAL_MESSAGES, indexes_for,
};
use crate::wire::ccid::{Command, Descriptor, Level, Outcome, Reply, SlotError};
use crate::wire::codec::reply;

/// A pad may have a longer timeout of its own than it was asked for.
const LEAST_WAIT: Duration = Duration::from_secs(90);
const CARD_TIME: Duration = Duration::from_secs(10);
const ESCAPE_TIME: Duration = Duration::from_secs(8);

const ASK_FOR_FEATURES: [u8; 1] = [0x6A];
const FEATURES_LEN: usize = 21;
const ALLOW_APPENDING: [u8; 3] = [0x80, 0x02, 0x00];
const LOAD_PROMPTS: [u8; 5] = [0xB2, 0xA0, 0x00, 0x4D, 0x4C];
/// In the firmware's order. It puts the number of tries in place of the star.
const PROMPTS: [&str; 10] = [
    "PIN?",
    "New PIN?",
    "New PIN again?",
    "Accepted",
    "Wrong PIN",
    "Too late",
    "* tries remain",
    "No card",
    "The card failed",
    "Card is blocked",
];

/// A reader's PIN pad.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PinPad {
    descriptor: Descriptor,
    quirks: Vec<PadQuirk>,
}

impl PinPad {
    /// The pad of a reader's interface, counted from 0. It asks the reader nothing.
    ///
    /// `None` also if the pad that it declares is known to be missing, or to leak the PIN.
    pub fn of(description: &Description, interface: usize) -> Option<Self> {
        Self::require(description, interface).ok()
    }

    /// [`of`](Self::of), with the reason why there is none.
    pub(crate) fn require(description: &Description, interface: usize) -> Result<Self> {
        let quirks = quirks::of(description);
        let descriptor = description.interfaces.get(interface).map(|it| it.descriptor);
        let problem = match descriptor {
            _ if quirks.contains(&PadQuirk::Leaks) => {
                "this keyboard passes a PIN on to the computer, so its pad is not used"
            }
            Some(descriptor)
                if descriptor.pin_support & 0x03 != 0
                    && descriptor.level() != Level::Character
                    && !quirks.contains(&PadQuirk::Missing) =>
            {
                return Ok(Self { descriptor, quirks });
            }
            _ => "this slot has no PIN pad",
        };
        Err(unsupported(format!("{problem}; use another reader, or send the PIN in an APDU")))
    }

    /// Whether the pad can do this.
    pub fn supports(&self, operation: PinOperation) -> bool {
        self.descriptor.pin_support >> u8::from(operation == PinOperation::Change) & 1 != 0
    }

    /// The lines of its display and the characters of each, if it has one.
    pub fn display(&self) -> Option<(u8, u8)> {
        let [lines, characters] = self.descriptor.lcd_layout.to_be_bytes();
        (self.descriptor.lcd_layout != 0).then_some((lines, characters))
    }

    /// How many digits it takes, where that is known.
    pub fn digits(&self) -> Option<RangeInclusive<u8>> {
        self.quirks.iter().find_map(|quirk| match *quirk {
            PadQuirk::Digits(fewest, most) => Some(fewest..=most),
            _ => None,
        })
    }

    /// Whether nothing but the OK key can end an entry.
    pub fn needs_ok_key(&self) -> bool {
        self.quirks.contains(&PadQuirk::OkKeyOnly)
    }

    /// The request for `entry`. An SPR532 adds Lc itself, so GnuPG leaves that out for it too.
    pub(crate) fn fit(&self, entry: &PinEntry) -> Secure {
        let mut secure = entry.secure.clone();
        let adds_lc = self.quirks.contains(&PadQuirk::AppendsAfterEscape);
        if adds_lc && !entry.is_literal && matches!(secure.template[..], [_, _, _, _, 0]) {
            secure.template.pop();
        }
        secure
    }

    /// Runs one entry. `card` is there if the host has settled the card's protocol.
    pub(crate) fn enter(
        &self,
        link: &mut dyn SlotAccess,
        card: Option<&mut contact::Activation>,
        asked: &Secure,
    ) -> Result<PinOutcome> {
        if !self.supports(asked.operation()) {
            let job = if asked.change.is_some() { "change" } else { "verify" };
            return Err(unsupported(format!("this pad cannot {job} a PIN; use another reader")));
        }
        let (len, limit) = (asked.encode().len(), self.descriptor.max_payload_len());
        if len > limit {
            let problem = format!("the PIN request has {len} bytes; this reader takes {limit}");
            return Err(invalid(problem));
        }
        let secure = self.prepare(link, asked.clone())?;
        let entries = if secure.change.is_some() { 3 } else { 1 };
        let wait = LEAST_WAIT.max(Duration::from_secs(secure.timeout.into()) * entries + CARD_TIME);
        let send = |link: &mut dyn SlotAccess, prologue: Option<_>| {
            let prologue = prologue.unwrap_or(secure.prologue);
            let data = Secure { prologue, ..secure.clone() }.encode();
            link.exchange(&Command::Secure { bwi: 0, level: 0, data }, wait)
        };
        let answer = match card {
            Some(card) => card.enter_pin(link, secure.template.len(), send)?,
            None => answer_in(send(link, None)?)?,
        };
        reply("the PIN entry", Response::parse, &answer).map(PinOutcome::of)
    }

    /// Gets the pad ready, and gives the request in the form that it takes.
    fn prepare(&self, link: &mut dyn SlotAccess, mut secure: Secure) -> Result<Secure> {
        // A refusal shows at the entry itself, if it matters.
        let mut escape = |data: &[u8]| link.exchange(&Command::Escape(data.to_vec()), ESCAPE_TIME);
        // Any other value crashes a Cherry keyboard.
        if !(1..=ANY_ENDING).contains(&secure.endings) {
            secure.endings = OK_KEY;
        }
        let is_change = secure.change.is_some();
        let mut needs_all_indexes = self.quirks.contains(&PadQuirk::AllIndexes);
        for &quirk in &self.quirks {
            match (quirk, is_change) {
                (PadQuirk::ReportsFeatures, _) => {
                    let features = escape(&ASK_FOR_FEATURES)?;
                    if features.outcome() == Outcome::Done && features.data.len() == FEATURES_LEN {
                        secure.endings &= features.data[3];
                        needs_all_indexes &= features.data[8] & 0x04 == 0;
                    }
                }
                (PadQuirk::NeedsPrompts, _) => {
                    let prompts = PROMPTS.map(|prompt| format!("{prompt:16}")).concat();
                    escape(&[&LOAD_PROMPTS, prompts.as_bytes()].concat())?;
                }
                (PadQuirk::AppendsAfterEscape, false)
                    if secure.format[1] == 0 && secure.template.len() == 4 =>
                {
                    escape(&ALLOW_APPENDING)?;
                }
                (PadQuirk::RefusesOtherEndings, _) => secure.endings = OK_KEY,
                (PadQuirk::VerifyCount(count), false) | (PadQuirk::ChangeCount(count), true) => {
                    secure.message_count = count;
                }
                (PadQuirk::ZeroIndexes, true) => secure.messages.fill(0),
                (PadQuirk::NeedsMessages, true) if secure.message_count == 0 => {
                    secure.message_count = USUAL_MESSAGES;
                }
                (PadQuirk::Pause(time), false) => wait::sleep(time),
                (PadQuirk::SwapsDigitLimits, false) => {
                    std::mem::swap(&mut secure.most_digits, &mut secure.fewest_digits);
                }
                _ => {}
            }
        }
        if !needs_all_indexes {
            secure.messages.truncate(indexes_for(secure.message_count));
        }
        Ok(secure)
    }
}

/// The response in the reply to a Secure, with a status word in place of a cancel or a timeout.
pub(super) fn answer_in(reply: Reply) -> Result<Vec<u8>> {
    let ending = match reply.outcome() {
        Outcome::Failed(SlotError::PIN_CANCELLED) => PinOutcome::Cancelled,
        Outcome::Failed(SlotError::PIN_TIMEOUT) => PinOutcome::TimedOut,
        _ => {
            let problem = CommandError::of_card_reply("the PIN entry", &reply);
            return problem.map_or(Ok(reply.data), |problem| Err(problem.into()));
        }
    };
    Ok(ending.status().to_bytes().into())
}
