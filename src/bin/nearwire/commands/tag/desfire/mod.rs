//! `desfire`.

mod content;
mod directory;
mod keys;
mod show;

use nearwire::Result;
use nearwire::keys::Credential;
use nearwire::tag::{Desfire, Tag};

pub use self::show::signature;
use super::access::{Access, Consent, GivenKeys, LongKey};
use super::{hex_number, number};
use crate::context::Context;
use crate::output::{self, usage};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  nearwire desfire read 123456 1 --key-file app.keys --key-number 1"
)]
pub struct Args {
    #[command(subcommand)]
    action: Action,

    #[command(flatten)]
    given: GivenKeys,

    #[command(flatten)]
    long: LongKey,
}

#[derive(Debug, Clone, Copy, clap::Args)]
struct Application {
    /// The application's id, as `list` shows it; 0 is the card itself
    #[arg(value_name = "AID", value_parser = hex_number::<u32>)]
    application: u32,
}

#[derive(Debug, Clone, Copy, clap::Args)]
struct File {
    #[command(flatten)]
    place: Application,

    /// The file's number
    #[arg(value_name = "NUMBER", value_parser = number::<u8>)]
    file: u8,
}

#[derive(Debug, Clone, Copy, clap::Args)]
struct AnyApplication {
    /// The application that the key belongs to [default: the card itself]
    #[arg(value_name = "AID", default_value = "0", hide_default_value = true, value_parser = hex_number::<u32>)]
    application: u32,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Show the product, its size and its date
    Info,
    /// List the applications and their files
    List,
    /// Print a file of any type
    Read(content::Read),
    /// Write to a standard or backup file, or add a record
    Write(content::Write),
    /// Add to a value file
    Credit(content::Credit),
    /// Take from a value file
    Debit(content::Amount),
    /// Drop all records of a file
    Clear(directory::Doomed),
    /// Make an application, whose keys start as zeros
    CreateApp(directory::NewApp),
    /// Delete an application with all its files
    DeleteApp(directory::DoomedApp),
    /// Make a file
    CreateFile(directory::NewFile),
    /// Delete a file
    DeleteFile(directory::Doomed),
    /// Change a file's mode and rights
    FileSettings(directory::Settings),
    /// Show an application's keys and what its master key guards, or change the latter
    KeySettings(keys::Settings),
    /// Replace a key and prove the new one; --key is the key that may change it
    ChangeKey(keys::Change),
    /// Print the real UID, also of a card that shows a random one; it takes any key
    Uid(AnyApplication),
    /// Print NXP's signature of the UID, and verify it
    Signature(AnyApplication),
    /// Delete every application, and give all memory back
    Format(Consent),
}

/// The options that every action shares.
struct SharedOptions<'a> {
    context: &'a Context,
    access: Access,
}

impl SharedOptions<'_> {
    fn with_card<T>(
        &self,
        job: impl FnOnce(&mut Desfire, Option<Credential>) -> Result<T>,
    ) -> Result<T> {
        let credentials = self.access.credentials()?;
        if self.access.replaces_standard_keys() && !credentials.has_long_key() {
            return Err(usage("a DESFire's key has 16 or 24 bytes (32 or 48 hex digits)"));
        }
        let mut card = self.context.card()?;
        // That it is the wrong sort of card explains more than what the key lacks on it.
        Tag::new(&mut card).desfire()?;
        let key = credentials
            .long_key(&card)
            .or_else(|error| Tag::new(&mut card).desfire()?.version().and(Err(error)))?;
        job(&mut credentials.open(&mut card)?.desfire()?, key)
    }

    /// Selects the application, and proves the key if one is given.
    fn inside<T>(
        &self,
        application: u32,
        job: impl FnOnce(&mut Desfire) -> Result<T>,
    ) -> Result<T> {
        self.with_card(|card, key| {
            card.select(application)?;
            key.map_or(Ok(()), |key| card.authenticate(&key))?;
            job(card)
        })
    }
}

/// The change is made, so a look at its result that fails is only a warning.
fn after_change<T>(what: &str, look: Result<T>) -> Option<T> {
    let warn = |error: &_| {
        output::warn(format_args!("the change is made, but {what} could not be read: {error}"));
    };
    look.inspect_err(warn).ok()
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let access = Access { classic: self.given.into(), long: self.long, ..Access::default() };
        let session = &SharedOptions { context, access };
        match self.action {
            Action::Info => session.with_card(|card, _| show::info(context, card)),
            Action::List => session.with_card(|card, _| {
                card.applications()?.into_iter().try_for_each(|id| show::list(context, card, id))
            }),
            Action::Read(args) => args.run(session),
            Action::Write(args) => args.run(session),
            Action::Credit(args) => args.run(session),
            Action::Debit(args) => {
                args.change(session, |card, file, amount| card.debit(file, amount))
            }
            Action::Clear(args) => args.clear(session),
            Action::CreateApp(args) => args.run(session),
            Action::DeleteApp(args) => args.run(session),
            Action::CreateFile(args) => args.run(session),
            Action::DeleteFile(args) => args.delete(session),
            Action::FileSettings(args) => args.run(session),
            Action::KeySettings(args) => args.run(session),
            Action::ChangeKey(args) => args.run(session),
            Action::Uid(place) => {
                session.inside(place.application, |card| show::uid(context, card))
            }
            Action::Signature(place) => {
                let has_key = session.access.credentials()?.has_long_key();
                session.inside(place.application, |card| show::signature(context, card, has_key))
            }
            Action::Format(consent) => directory::format(session, consent),
        }
    }
}
