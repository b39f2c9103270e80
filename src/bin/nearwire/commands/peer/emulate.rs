//! `emulate`.

use std::time::{Duration, Instant};

use nearwire::ndef::Message;
use nearwire::peer::{Emulation, EmulationOptions, TagType};
use nearwire::{Result, hex};

use crate::commands::message::{MessageArgs, message_json, message_text};
use crate::context::Context;
use crate::options::seconds;

#[derive(Debug, clap::Args)]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    message: MessageArgs,
    /// Stop after this long, instead of at Ctrl-C. An ACR122 takes up to 5 s more
    #[arg(long = "for", value_name = "SECONDS", value_parser = seconds)]
    time: Option<Duration>,
    /// Play this type of tag [default: type4 on an ACR122, else ultralight]
    #[arg(long, value_name = "TYPE", value_enum)]
    tag_type: Option<TypeArg>,
    /// The tag's UID: 7 bytes for ultralight, 0388 and 6 for felica, 08 and 3 for type4
    #[arg(long, value_name = "HEX")]
    uid: Option<String>,
    /// Refuse writes
    #[arg(long)]
    read_only: bool,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum TypeArg {
    /// On an ACR1252U; holds 46 bytes
    Ultralight,
    /// On an ACR1252U; holds 144 bytes
    Felica,
    /// On an ACR122; holds 32765 bytes
    Type4,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        if self.time.is_none() {
            context.allow_endless("--for SECONDS")?;
        }
        let message = self.message.message(context.options.encoding)?;
        let mut options = EmulationOptions::default();
        options.tag_type = self.tag_type.map(|tag_type| match tag_type {
            TypeArg::Ultralight => TagType::Ultralight,
            TypeArg::Felica => TagType::Felica,
            TypeArg::Type4 => TagType::Type4,
        });
        options.uid = self.uid.as_deref().map(hex::decode).transpose()?;
        options.read_only = self.read_only;

        let mut reader = context.reader()?;
        let mut emulation = reader.emulate(&message, &options)?;
        let tag_type = emulation.tag_type();
        let report = |event: &str, message: &Message| {
            let mut json = message_json(message);
            json["event"] = event.into();
            json["tag_type"] = tag_type.to_string().into();
            context.emit(json, format_args!("{event} ({tag_type}):\n{}", message_text(message)))
        };
        report("presenting", &message)?;
        let time = self.time.unwrap_or(Duration::MAX);
        let served = serve(&mut emulation, time, |message| report("written", message));
        let last =
            emulation.stop().and_then(|last| last.map_or(Ok(()), |it| report("written", &it)));
        served.and(last)
    }
}

fn serve(
    emulation: &mut Emulation,
    time: Duration,
    report: impl Fn(&Message) -> Result<()>,
) -> Result<()> {
    let started = Instant::now();
    while let Some(left) = time.checked_sub(started.elapsed()) {
        emulation.wait_for_write(left)?.as_ref().map_or(Ok(()), &report)?;
    }
    Ok(())
}
