//! MIFARE DESFire, DESFire Light and NTAG 424 DNA, which share their commands.

mod content;
mod directory;
mod dump;
mod frames;
#[cfg(feature = "keys")]
mod keys;
#[cfg(feature = "keys")]
mod ntag424;
mod opening;
#[cfg_attr(not(feature = "keys"), path = "no_session.rs")]
mod session;
#[cfg(all(test, feature = "sim"))]
mod tests;

use nom::Parser;
use zeroize::Zeroizing;

#[cfg(feature = "keys")]
pub use {keys::NewKey, ntag424::Ntag424};

use super::driver::HasCard;
use super::problem::{as_refusal, unless_refused};
use crate::device::Policy;
use crate::error::{Error, ErrorKind, Remedy, Result, invalid};
use crate::reader::Card;
use crate::wire::apdu::StatusWord;
use crate::wire::codec::{Parsed, reply};
use crate::wire::tag::desfire::codes::{self, status};
use crate::wire::tag::desfire::{
    CARD_LEVEL, DesfireReply, DesfireVersion, FileMode, Generation, LARGEST_NUMBER, Request,
    reply as replies,
};
use crate::wire::tag::type4;

/// The id that stands for the only application of a DESFire Light or an NTAG 424 DNA.
const FIXED_APPLICATION: u32 = 1;
const IN_DOUBT: &str = "the change may or may not have been made, so look before you repeat it";

type Bytes = Zeroizing<Vec<u8>>;

/// What is known of the card between calls.
#[derive(Debug)]
pub struct State {
    generation: Option<Generation>,
    /// `None` for one that was selected by its ISO name.
    application: Option<u32>,
    /// The selected application has refused to show the settings of a file.
    hides_settings: bool,
    /// Changes wait for a commit, and would be dropped with the session.
    is_in_transaction: bool,
    weakest_mode: FileMode,
    keys: session::Keys,
}

impl Default for State {
    fn default() -> Self {
        Self {
            generation: None,
            application: Some(CARD_LEVEL),
            hides_settings: false,
            is_in_transaction: false,
            weakest_mode: FileMode::Plain,
            keys: session::Keys::default(),
        }
    }
}

impl State {
    pub fn is_in_session(&self) -> bool {
        self.keys.session_key().is_some()
    }

    /// Any selection ends the session.
    pub fn note_selection(&mut self, application: Option<u32>) {
        (self.application, self.hides_settings) = (application, false);
        self.is_in_transaction = false;
        self.keys.leave_application();
    }
}

/// The applications, files and keys of a DESFire, a DESFire Light or an NTAG 424 DNA. It comes from
/// [`Tag::desfire`](super::Tag::desfire).
///
/// What needs a key that the card has not been given is [`Refused`](crate::ErrorKind::Refused).
///
/// ```
/// let mut card = nearwire::open("sim:acr1252u+desfire")?.card()?;
/// let mut tag = nearwire::tag::Tag::new(&mut card);
/// let mut desfire = tag.desfire()?;
/// assert_eq!(desfire.applications()?, [0x000001, 0x123456]);
/// desfire.select(0x123456)?;
/// assert_eq!(desfire.read_file(1)?.len(), 100);
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug)]
pub struct Desfire<'a> {
    pub(super) card: &'a mut Card,
    pub(super) state: &'a mut State,
}

impl Desfire<'_> {
    /// The product, its size and its date.
    pub fn version(&mut self) -> Result<DesfireVersion> {
        let data = self.exchange(&Request::Version, FileMode::Plain, None)?;
        let version = reply("GetVersion", DesfireVersion::parse, &data)?;
        self.state.generation = version.generation();
        Ok(version)
    }

    /// The bytes not yet given to files; `None` on the cards that do not tell.
    pub fn free_memory(&mut self) -> Result<Option<u32>> {
        unless_refused(self.ask(Request::FreeMemory, replies::free_memory))
    }

    /// The ids of the applications. This selects the card level.
    ///
    /// A DESFire Light or an NTAG 424 DNA has one application with no id, which is given as 1.
    pub fn applications(&mut self) -> Result<Vec<u32>> {
        self.select(CARD_LEVEL)?;
        match self.is_fixed() {
            true => Ok(vec![FIXED_APPLICATION]),
            false => self.ask(Request::ApplicationIds, replies::application_ids),
        }
    }

    /// Selects an application by its 24-bit id, or the card level by 0. This ends any session.
    ///
    /// On a DESFire Light or an NTAG 424 DNA, every id selects its only application.
    pub fn select(&mut self, application: u32) -> Result<()> {
        check_id(application)?;
        self.state.note_selection(Some(CARD_LEVEL));
        if !self.is_fixed() {
            let outcome = self.exchange(&Request::Select(application), FileMode::Plain, None);
            let is_unknown =
                outcome.as_ref().is_err_and(|it| status_of(it) == Some(status::ILLEGAL_COMMAND));
            if !is_unknown || !self.generation()?.is_fixed() {
                return outcome.map(|_| self.state.application = Some(application));
            }
        }
        let name = self.generation()?.fixed_application().unwrap_or_default();
        let select = type4::select_application(name).encode();
        self.checking_presence(|tag| {
            tag.card.exchange(&select, Policy::ONCE)?.unless_silent()?.into_data("SELECT")
        })?;
        self.state.application = Some(FIXED_APPLICATION);
        Ok(())
    }

    /// The 56 bytes with which NXP signed the UID, from EV2 on. A card with a random UID wants a key.
    pub fn signature(&mut self) -> Result<Vec<u8>> {
        self.ask(Request::Signature, replies::signature).map(Vec::from)
    }

    fn generation(&mut self) -> Result<Generation> {
        if let Some(generation) = self.state.generation {
            return Ok(generation);
        }
        let version = unless_refused(self.version())?;
        self.state.generation.ok_or_else(|| {
            let is_plus = version.is_some_and(|it| it.is_plus())
                || crate::wire::tag::classic::names_plus(self.card.atr().historical());
            let problem = match is_plus {
                true => "this is a MIFARE Plus, whose keys are not supported",
                false => "this card is no DESFire or NTAG 424 DNA",
            };
            Error::new(ErrorKind::Unsupported, problem).with_remedy(Remedy::UseApdus)
        })
    }

    /// The number of the key that the selected application has accepted.
    pub(in crate::tag) fn session_key(&self) -> Option<u8> {
        self.state.keys.session_key()
    }

    /// As far as is known without asking.
    fn is_fixed(&self) -> bool {
        self.state.generation.is_some_and(Generation::is_fixed)
    }

    /// Runs a command that no file sets the mode of. If it takes a key, the tag's own is offered.
    fn ask<T>(&mut self, request: Request, parser: impl Fn(&[u8]) -> Parsed<'_, T>) -> Result<T> {
        let data = match self.exchange(&request, FileMode::Plain, None) {
            // A command that was refused has changed nothing.
            Err(error) if error.remedy() == Some(Remedy::GiveKey) && self.offer_key()? => {
                self.exchange(&request, FileMode::Plain, None)
            }
            outcome => outcome,
        };
        parsed(&request, parser, &data?)
    }

    fn order(&mut self, request: Request) -> Result<()> {
        self.ask(request, replies::nothing)
    }

    /// Runs a command outside any session.
    fn exchange_plain(&mut self, request: &Request) -> Result<Bytes> {
        let answer = self.send(request.code(), &Zeroizing::new(request.parameters()))?;
        Ok(answer.data.into())
    }

    /// Sends a whole command, and takes any status but success for a refusal.
    fn send(&mut self, code: u8, parameters: &[u8]) -> Result<DesfireReply> {
        let is_whole = self.is_fixed() && !parameters.is_empty();
        let is_change = codes::ATOMIC_CHANGES.contains(&code);
        if is_change {
            // A card that is known to have left is not in doubt.
            self.transmit(|card| card.check())?;
        }
        let answer = self.transmit(|card| match is_whole {
            true => card.desfire_frame(code, parameters),
            false => card.desfire_command(code, parameters),
        });
        let answer = answer.map_err(|error| match is_change {
            true => error.context(IN_DOUBT),
            false => error,
        })?;
        match answer.status {
            status::DONE => Ok(answer),
            status::SIGNED if code == codes::READ_SIGNATURE => Ok(answer),
            status => Err(refusal(code, status)),
        }
    }

    fn transmit<T>(&mut self, send: impl FnOnce(&mut Card) -> Result<T>) -> Result<T> {
        // The card may have been reset, and a key must not be tried on another application.
        self.checking_presence(|tag| send(tag.card))
            .inspect_err(|_| self.state.note_selection(Some(CARD_LEVEL)))
    }
}

/// The bytes may be a file's secret content, so a fault does not show them.
fn parsed<T>(request: &Request, parser: impl Fn(&[u8]) -> Parsed<'_, T>, data: &[u8]) -> Result<T> {
    nom::combinator::all_consuming(&parser).parse(data).map(|(_, value)| value).map_err(|_| {
        let problem = format!("malformed reply to {}: it has {} bytes", request.name(), data.len());
        Error::new(ErrorKind::Malformed, problem).with_remedy(Remedy::RecordTrace)
    })
}

fn refusal(code: u8, status: u8) -> Error {
    let remedy = (status == status::AUTHENTICATION_ERROR).then_some(Remedy::GiveKey);
    let name = codes::name(code).unwrap_or("the DESFire command");
    status_word(status).refusal(name).with_remedy(remedy)
}

fn status_word(status: u8) -> StatusWord {
    StatusWord::from([0x91, status])
}

fn status_of(error: &Error) -> Option<u8> {
    let [first, status] = StatusWord::of_error(as_refusal(error)?)?.to_bytes();
    (first == 0x91).then_some(status)
}

fn check_id(application: u32) -> Result<()> {
    match application {
        ..=LARGEST_NUMBER => Ok(()),
        _ => Err(invalid("an application id has at most six hex digits")),
    }
}

impl HasCard for Desfire<'_> {
    fn card(&mut self) -> Result<&mut Card> {
        Ok(self.card)
    }
}
