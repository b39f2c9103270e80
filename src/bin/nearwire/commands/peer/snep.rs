//! `snep send` and `snep receive`.

use std::path::PathBuf;
use std::time::Duration;

use nearwire::internal::NewFile;
use nearwire::ndef::Message;
use nearwire::peer::{Link, Mode, PeerOptions, Role, SNEP_LIMIT, Speed};
use nearwire::{Error, ErrorKind, Result};

use crate::commands::message::{MessageArgs, message_json, message_text};
use crate::context::Context;
use crate::output::cannot;
use crate::paths;

/// A phone sets up the link at once, but sends only when its owner taps the screen.
const TIME_TO_BEGIN: Duration = Duration::from_secs(10);

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Send one message to a peer
    Send {
        #[command(flatten)]
        message: MessageArgs,
        #[command(flatten)]
        link: LinkArgs,
    },
    /// Print one message from a peer
    Receive {
        /// Turn down a message of more bytes than this
        #[arg(long, value_name = "BYTES", default_value_t = SNEP_LIMIT as u32,
              value_parser = clap::value_parser!(u32).range(..=Message::MAX_LEN as i64))]
        max_length: u32,
        /// Also save the message's bytes
        #[arg(long, value_name = "FILE", value_parser = paths::output())]
        output: Option<PathBuf>,
        #[command(flatten)]
        link: LinkArgs,
    },
}

#[derive(Debug, clap::Args)]
pub struct LinkArgs {
    /// Look for the peer, or wait to be found. Either role can send
    #[arg(long, value_enum, default_value_t = RoleArg::Auto)]
    role: RoleArg,
    /// Meet in active mode, in which both sides make a field
    #[arg(long)]
    active: bool,
    /// Meet at this speed, in kbit/s
    #[arg(long, value_enum, default_value_t = SpeedArg::Kbps106)]
    speed: SpeedArg,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum RoleArg {
    /// Both by turns
    Auto,
    /// Look for the peer
    Initiator,
    /// Wait to be found
    Target,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum SpeedArg {
    #[value(name = "106")]
    Kbps106,
    #[value(name = "212")]
    Kbps212,
    #[value(name = "424")]
    Kbps424,
}

impl LinkArgs {
    fn options(&self) -> PeerOptions {
        let mut options = PeerOptions::default();
        options.role = match self.role {
            RoleArg::Auto => None,
            RoleArg::Initiator => Some(Role::Initiator),
            RoleArg::Target => Some(Role::Target),
        };
        options.mode = if self.active { Mode::Active } else { Mode::Passive };
        options.speed = match self.speed {
            SpeedArg::Kbps106 => Speed::Kbps106,
            SpeedArg::Kbps212 => Speed::Kbps212,
            SpeedArg::Kbps424 => Speed::Kbps424,
        };
        options
    }

    /// Says goodbye to the peer whether or not `work` succeeded.
    fn on_link(&self, context: &Context, work: impl FnOnce(&mut Link) -> Result<()>) -> Result<()> {
        let mut reader = context.reader()?;
        let mut link = reader.wait_for_peer(&self.options(), context.wait())?;
        let outcome = work(&mut link);
        outcome.and(link.close())
    }
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Send { message, link } => {
                let message = message.message(context.options.encoding)?;
                link.on_link(context, |link| {
                    link.snep_send(&message)?;
                    let text = format_args!("sent {} bytes", message.as_bytes().len());
                    context.emit(message_json(&message), text)
                })
            }
            Self::Receive { max_length, output, link } => {
                // Made first, so that no message is confirmed and then has nowhere to go.
                let file = context.new_file(output.as_deref())?;
                link.on_link(context, |link| {
                    let message =
                        receive(link, max_length as usize, context.wait().max(TIME_TO_BEGIN))?;
                    let saved = file.map_or(Ok(()), |file| save(file, &message));
                    saved.and(context.emit(message_json(&message), message_text(&message)))
                })
            }
        }
    }
}

fn receive(link: &mut Link, limit: usize, timeout: Duration) -> Result<Message> {
    link.snep_receive(limit, timeout)?.ok_or_else(|| {
        Error::new(
            ErrorKind::NoCard,
            "a peer is there but sent no message; give it a longer --wait",
        )
    })
}

fn save(mut file: NewFile, message: &Message) -> Result<()> {
    std::io::Write::write_all(&mut file, message.as_bytes())
        .map_err(|error| cannot("save the message", error))?;
    file.commit()
}
