//! Subcommands for the reader's own features.

mod antenna;
mod beep;
mod config;
mod led;
mod pn532;
mod raw;

use nearwire::Result;

use crate::context::Context;

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Show, switch or blink the LEDs
    Led(led::Args),
    /// Sound the buzzer
    Beep(beep::Args),
    /// Switch the field on or off
    Antenna(antenna::Args),
    /// Show and change the reader's settings
    #[command(subcommand)]
    Config(config::Command),
    /// Send commands to the PN532 of an ACR122
    Pn532(pn532::Args),
    /// Send raw frames to the card in the field
    Raw(raw::Args),
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Led(args) => args.run(context),
            Self::Beep(args) => args.run(context),
            Self::Antenna(args) => args.run(context),
            Self::Config(command) => command.run(context),
            Self::Pn532(args) => args.run(context),
            Self::Raw(args) => args.run(context),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Switch {
    On,
    Off,
}

impl Switch {
    fn is_on(self) -> bool {
        self == Self::On
    }
}
