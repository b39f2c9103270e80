//! `config`.

use std::path::PathBuf;

use nearwire::acs::{Setting, SettingValue, Settings};
use nearwire::{Reader, Result};
use serde_json::{Map, json};

use crate::context::Context;
use crate::{output, paths};

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Show the settings, or those named
    Get {
        /// The settings to show [default: all, each with what it does]
        #[arg(value_name = "NAME")]
        names: Vec<String>,
    },
    /// Change settings, such as beep-on-card=off
    Set {
        /// The settings and their new values; `config get` lists the names
        #[arg(required = true, value_name = "NAME=VALUE")]
        assignments: Vec<String>,
    },
    /// Print the settings as a file for `config apply`
    Export,
    /// Set what a file says; nothing is written if any of it is wrong
    Apply {
        /// A file as `config export` prints it, or - for standard input
        file: PathBuf,

        /// Pass over settings that this model lacks, as in a fleet of several models
        #[arg(long)]
        skip_unsupported: bool,
    },
    /// Put every setting back to the factory's
    Reset,
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Get { names } => get(context, &names),
            Self::Set { assignments } => {
                let mut settings = Settings::new();
                assignments.iter().try_for_each(|text| settings.add_assignment(text))?;
                apply(context, &mut context.reader()?, &settings)
            }
            Self::Export => export(context),
            Self::Apply { file, skip_unsupported } => {
                let mut settings = paths::load_text(&file, context.options.encoding, str::parse)?;
                let mut reader = context.reader()?;
                if skip_unsupported {
                    settings = supported(&mut reader, &settings)?;
                }
                apply(context, &mut reader, &settings)
            }
            Self::Reset => {
                let changed = context.reader()?.reset_settings()?;
                report(context, &changed, &changed)
            }
        }
    }
}

fn get(context: &Context, names: &[String]) -> Result<()> {
    let names: Vec<Setting> = names.iter().map(|name| name.parse()).collect::<Result<_>>()?;
    let mut reader = context.reader()?;
    if !names.is_empty() {
        let read = |&name| Ok((name, reader.setting(name)?));
        let settings: Settings = names.iter().map(read).collect::<Result<_>>()?;
        return context.emit(object(&settings).into(), lines(&settings));
    }
    let settings = reader.settings()?;
    let row = |setting: Setting| {
        let value = settings.get(setting).map_or("?".into(), |value| value.to_string());
        format!("{:32} # {}", format!("{setting} = {value}"), setting.description())
    };
    let rows: Vec<_> = reader.supported_settings()?.into_iter().map(row).collect();
    context.emit(object(&settings).into(), rows.join("\n"))
}

fn export(context: &Context) -> Result<()> {
    let mut reader = context.reader()?;
    let settings = reader.settings()?;
    let mut text =
        format!("# Settings of an {}, for `nearwire config apply`\n{settings}", reader.name());
    for setting in reader.supported_settings()? {
        if settings.get(setting).is_none() {
            text += &format!("# {setting} cannot be read, but can be set here\n");
        }
    }
    let mut json = Map::from_iter([(Settings::VERSION_KEY.into(), Settings::VERSION.into())]);
    json.extend(object(&settings));
    context.emit(json.into(), text.trim_end())
}

fn supported(reader: &mut Reader, settings: &Settings) -> Result<Settings> {
    let known = reader.supported_settings()?;
    let (kept, skipped): (Vec<_>, Vec<_>) = settings.iter().partition(|it| known.contains(&it.0));
    for (setting, _) in skipped {
        output::note(format_args!("skipped {setting}: the {} does not have it", reader.name()));
    }
    Ok(kept.into_iter().collect())
}

fn apply(context: &Context, reader: &mut Reader, settings: &Settings) -> Result<()> {
    let changed = reader.apply_settings(settings)?;
    report(context, &settings.iter().chain(changed.iter()).collect(), &changed)
}

fn report(context: &Context, now: &Settings, changed: &Settings) -> Result<()> {
    let mut json = object(now);
    json.insert("changed".into(), changed.iter().map(|(setting, _)| setting.id()).collect());
    let text = if changed.is_empty() { "nothing to change".into() } else { lines(changed) };
    context.emit(json.into(), text)
}

fn lines(settings: &Settings) -> String {
    let lines: Vec<_> =
        settings.iter().map(|(setting, value)| format!("{setting} = {value}")).collect();
    lines.join("\n")
}

fn object(settings: &Settings) -> Map<String, serde_json::Value> {
    let value = |value| match value {
        SettingValue::Switch(on) => json!(on),
        SettingValue::Number(number) => json!(number),
        other => json!(other.to_string()),
    };
    settings.iter().map(|(setting, it)| (setting.id().into(), value(it))).collect()
}
