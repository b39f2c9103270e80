//! One module per subcommand, in groups.

mod apdu;
mod bench;
mod card;
mod conform;
mod control;
mod decode;
mod doctor;
mod escape;
mod files;
mod generate;
mod info;
mod list;
mod message;
mod pcsc;
mod peer;
mod pin;
mod pipe;
mod sim;
pub mod tag;
mod uid;
mod watch;

use clap::Subcommand;
use nearwire::Result;

use crate::context::Context;

// `defer` builds the arguments of the chosen subcommand only. It is not inherited, and under it a
// doc comment on an `Args` struct would replace the subcommand's help.
#[derive(Debug, Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// List the attached readers
    List,
    /// Show a reader's model, firmware and slots
    Info,
    /// Find out why a reader does not work; changes nothing
    Doctor,
    /// Print the card's UID
    #[command(after_help = "Example:\n  nearwire uid --wait 10 --format colons")]
    Uid(uid::Args),
    /// Show what card is there
    #[command(after_help = "Example:\n  nearwire --json card")]
    Card,
    /// Report cards and readers as they come and go
    #[command(after_help = "Example:\n  nearwire watch --exec ./admit.sh --feedback --hold-off 3")]
    Watch(watch::Args),
    /// Report cards, and run commands for another program, in lines of JSON
    #[command(
        after_help = "Example:\n  echo '{\"id\": 1, \"args\": [\"ndef\", \"read\"]}' | nearwire pipe"
    )]
    Pipe(pipe::Args),
    /// Run a PC/SC program on nearwire, with no pcscd
    Pcsc(pcsc::Args),
    /// Send APDUs to the card
    #[command(after_help = "Example:\n  nearwire apdu 00A4040007D276000085010100")]
    Apdu(apdu::Args),
    /// Have a PIN typed on the reader's pad
    #[command(subcommand)]
    Pin(pin::Command),
    /// Send a vendor's command to the reader itself
    Escape(escape::Args),
    #[command(flatten)]
    Control(control::Command),
    #[command(flatten)]
    Tag(tag::Command),
    /// Convert a dump or a key list to another format
    #[command(after_help = "Example:\n  nearwire convert badge.mfd badge.nfc")]
    Convert(files::convert::Args),
    /// Exchange an NDEF message with a peer: another reader, or a phone that still has SNEP
    #[command(subcommand)]
    Snep(peer::snep::Command),
    /// Play an NDEF tag that phones can read, and print what they write to it
    Emulate(peer::emulate::Args),
    #[command(flatten)]
    Bench(bench::Command),
    /// Check a reader's firmware against the CCID specification and its manual
    #[command(after_help = "Example:\n  nearwire -r sim:acr1252u+desfire conform")]
    Conform(conform::Args),
    /// Explain bytes and files; no reader is needed
    #[command(subcommand)]
    Decode(decode::Command),
    /// Present simulated readers to other programs
    #[command(subcommand)]
    Sim(sim::Command),
    /// Make man pages and shell completions
    #[command(subcommand)]
    Generate(generate::Command),
}

impl Command {
    /// Whether it has nothing left to do once nobody reads its output. Such output may be endless.
    pub fn only_reports(&self) -> bool {
        matches!(self, Self::Watch(_) | Self::Pipe(_) | Self::Decode(_) | Self::Sim(_))
    }

    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::List => list::run(context),
            Self::Info => info::run(context),
            Self::Doctor => doctor::run(context),
            Self::Uid(args) => args.run(context),
            Self::Card => card::run(context),
            Self::Watch(args) => args.run(context),
            Self::Pipe(args) => args.run(context),
            Self::Pcsc(args) => args.run(context),
            Self::Apdu(args) => args.run(context),
            Self::Pin(command) => command.run(context),
            Self::Escape(args) => args.run(context),
            Self::Control(command) => command.run(context),
            Self::Tag(command) => command.run(context),
            Self::Convert(args) => args.run(context),
            Self::Snep(command) => command.run(context),
            Self::Emulate(args) => args.run(context),
            Self::Bench(command) => command.run(context),
            Self::Conform(args) => args.run(context),
            Self::Decode(command) => command.run(context),
            Self::Sim(command) => command.run(context),
            Self::Generate(command) => command.run(context),
        }
    }
}
