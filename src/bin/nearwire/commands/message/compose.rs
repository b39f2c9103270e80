//! The options that spell an NDEF message, in the order in which they were given.

use std::path::PathBuf;

use clap::{ArgMatches, Args, Command, FromArgMatches};
use nearwire::Result;
use nearwire::internal::CodePage;
use nearwire::ndef::Message;
use zeroize::Zeroizing;

use super::draft::{Draft, Part, Payload, Wording};
use super::filling::{Filling, check_length};
use super::sources;
use crate::output::usage;

#[derive(Clone, Args)]
#[group(skip)]
#[command(next_help_heading = "Records, which may be repeated and mixed")]
#[command(group = clap::ArgGroup::new("message").required(true).multiple(true))]
struct Given {
    /// A URI record
    #[arg(long, group = "message")]
    uri: Vec<String>,

    /// Make a Smart Poster of the URI, with this title
    #[arg(long, value_name = "TEXT")]
    title: Vec<String>,

    /// A Text record
    #[arg(long, group = "message", allow_hyphen_values = true)]
    text: Vec<String>,

    /// The language of the text or title
    #[arg(long, default_value = "en", value_name = "CODE")]
    language: Vec<String>,

    /// Store each text and title as UTF-16
    #[arg(long)]
    utf16: bool,

    /// A Wi-Fi network to join; an open one unless a key is given
    #[arg(long, group = "message", value_name = "SSID", allow_hyphen_values = true)]
    wifi: Vec<String>,

    /// Its WPA2 key
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    wifi_key: Vec<String>,

    /// Take its key from the first line of this file, to keep it out of the process list
    #[arg(long, value_name = "FILE")]
    wifi_key_file: Vec<PathBuf>,

    /// A Bluetooth device to pair with, such as 11:22:33:44:55:66
    #[arg(long, group = "message", value_name = "ADDRESS")]
    bluetooth: Vec<String>,

    /// Its name
    #[arg(long, value_name = "TEXT")]
    bluetooth_name: Vec<String>,

    /// A contact, from a vCard file
    #[arg(long, group = "message", value_name = "FILE")]
    contact: Vec<PathBuf>,

    /// A record that starts this Android application
    #[arg(long, group = "message", value_name = "PACKAGE")]
    android_app: Vec<String>,

    /// A whole message in hex; "" is the empty message
    #[arg(long, group = "message")]
    hex: Vec<String>,

    /// A whole message from a file, as bytes, as hex or in a dump; - is standard input
    #[arg(long, group = "message")]
    file: Vec<PathBuf>,

    /// Take --hex or --file as the payload of a record of this MIME type
    #[arg(long, value_name = "TYPE")]
    mime: Vec<String>,

    /// Take them as the payload of a record of this external type, such as example.com:ticket
    #[arg(long, value_name = "TYPE")]
    external: Vec<String>,
}

const MOST_OPTIONS: usize = 2000;

const RECORDS: [&str; 8] =
    ["uri", "text", "wifi", "bluetooth", "contact", "android_app", "hex", "file"];

/// Options that say more of a record, and the records that each group can belong to. A record
/// takes one option of each group.
const DETAILS: [(&[&str], &[&str]); 5] = [
    (&["title"], &["uri"]),
    (&["wifi_key", "wifi_key_file"], &["wifi"]),
    (&["bluetooth_name"], &["bluetooth"]),
    (&["mime", "external"], &["hex", "file"]),
    (&["language"], &["text", "uri"]),
];

/// One use of an option: which of its values, and where on the command line.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Use {
    position: usize,
    id: &'static str,
    nth: usize,
}

#[derive(Clone)]
pub struct MessageArgs {
    given: Box<Given>,
    uses: Vec<Use>,
}

/// It may hold a Wi-Fi key.
impl std::fmt::Debug for MessageArgs {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.uses.iter().map(|it| it.id)).finish()
    }
}

impl FromArgMatches for MessageArgs {
    fn from_arg_matches(matches: &ArgMatches) -> clap::error::Result<Self> {
        let ids = RECORDS.iter().chain(DETAILS.iter().flat_map(|group| group.0));
        let uses = ids.flat_map(|&id| {
            matches
                .indices_of(id)
                .into_iter()
                .flatten()
                .enumerate()
                .map(move |(nth, position)| Use { position, id, nth })
        });
        let mut uses: Vec<_> = uses.collect();
        uses.sort();
        Ok(Self { given: Given::from_arg_matches(matches)?.into(), uses })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> clap::error::Result<()> {
        Self::from_arg_matches(matches).map(|new| *self = new)
    }
}

impl Args for MessageArgs {
    fn augment_args(command: Command) -> Command {
        Given::augment_args(command).next_help_heading(None)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl MessageArgs {
    /// For a command that has no tag to fill anything in from.
    pub fn message(&self, code_page: Option<CodePage>) -> Result<Message> {
        let draft = self.draft(code_page)?;
        draft.warn_of_unknown_names(false);
        draft.message(&Filling::default())
    }

    /// Reads the files that the options name.
    pub fn draft(&self, code_page: Option<CodePage>) -> Result<Draft> {
        if self.uses.len() > MOST_OPTIONS {
            return Err(usage(
                "the message is over the limit of 2,000 options; give it with --file",
            ));
        }
        let mut records = self.records()?;
        // With one other record the application's has always come last, as Android wants it.
        if matches!(
            &records[..],
            [
                (Use { id: "android_app", .. }, _),
                (Use { id: "uri" | "text" | "hex" | "file", .. }, _)
            ]
        ) {
            records.reverse();
        }
        let (mut parts, mut len) = (Vec::new(), 0);
        for (record, details) in records {
            let part = self.part(record, &details, code_page)?;
            len += part.size();
            check_length(len)?;
            parts.push(part);
        }
        Ok(Draft::new(parts))
    }

    /// Each detail goes with the record before it, or else with the next one.
    fn records(&self) -> Result<Vec<(Use, Vec<Use>)>> {
        let mut records: Vec<(Use, Vec<Use>)> = self
            .uses
            .iter()
            .filter(|it| RECORDS.contains(&it.id))
            .map(|&it| (it, Vec::new()))
            .collect();
        for (group, owners) in DETAILS {
            // A single language is that of every text.
            let is_shared = group == ["language"] && self.given.language.len() == 1;
            for &detail in self.uses.iter().filter(|it| group.contains(&it.id) && !is_shared) {
                let is_free = |at: &usize| !records[*at].1.iter().any(|it| group.contains(&it.id));
                let candidates =
                    (0..records.len()).filter(|&at| owners.contains(&records[at].0.id));
                let (before, after): (Vec<_>, Vec<_>) =
                    candidates.partition(|&at| records[at].0 < detail);
                let owner =
                    before.last().copied().filter(is_free).or(after.into_iter().find(is_free));
                let lone = || {
                    usage(format!(
                        "each --{} needs a --{} of its own",
                        detail.id.replace('_', "-"),
                        owners.join(" or --")
                    ))
                };
                records[owner.ok_or_else(lone)?].1.push(detail);
            }
        }
        Ok(records)
    }

    fn part(&self, record: Use, details: &[Use], code_page: Option<CodePage>) -> Result<Part> {
        let (given, nth) = (&self.given, record.nth);
        let place = |id| details.iter().find(|it| it.id == id).map(|it| it.nth);
        let detail = |id, values: &[String]| place(id).map(|nth| values[nth].clone());
        let shared = if let [language] = &given.language[..] { language } else { "en" };
        let language = detail("language", &given.language).unwrap_or(shared.to_owned());
        let wording = |text| Wording { text, language: language.clone(), is_utf16: given.utf16 };
        let payload = match (detail("mime", &given.mime), detail("external", &given.external)) {
            (Some(name), _) => Payload::Mime(name),
            (_, Some(name)) => Payload::External(name),
            _ => Payload::Message,
        };
        Ok(match record.id {
            "uri" => Part::Uri {
                uri: given.uri[nth].clone(),
                title: detail("title", &given.title).map(wording),
            },
            "text" => Part::Text(wording(given.text[nth].clone())),
            "wifi" => {
                let in_file = place("wifi_key_file")
                    .map(|nth| sources::wifi_key(&given.wifi_key_file[nth], code_page))
                    .transpose()?;
                let key = in_file.or(detail("wifi_key", &given.wifi_key).map(Zeroizing::new));
                Part::Wifi { ssid: given.wifi[nth].clone(), key }
            }
            "bluetooth" => Part::Bluetooth {
                address: given.bluetooth[nth].clone(),
                name: detail("bluetooth_name", &given.bluetooth_name),
            },
            "contact" => sources::contact(&given.contact[nth], code_page)?,
            "android_app" => Part::AndroidApplication(given.android_app[nth].clone()),
            "hex" => Part::Hex(given.hex[nth].clone(), payload),
            _ => Part::Ready(sources::file(&given.file[nth], &payload, code_page)?),
        })
    }
}
