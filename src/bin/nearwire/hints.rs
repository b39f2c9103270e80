//! The flag or subcommand that cures an error. The library knows neither.

use std::cell::RefCell;
use std::fmt::Display;
use std::sync::OnceLock;

use clap::ArgMatches;
use nearwire::internal::Hint;
use nearwire::{Error, Remedy};

use crate::cli::parser_for;
use crate::commands::tag::access::HEADING;

/// The words that name the subcommand at work, such as `ndef write`.
static SUBCOMMAND: OnceLock<Vec<String>> = OnceLock::new();

thread_local! {
    /// The same for the request of `pipe` that this thread runs.
    static OF_THREAD: RefCell<Option<Vec<String>>> = const { RefCell::new(None) };
}

/// From now on, hints name only the options of this subcommand. The first call is for all threads.
pub fn suit_to(matches: &ArgMatches) {
    let levels = std::iter::successors(matches.subcommand(), |(_, below)| below.subcommand());
    OF_THREAD.set(SUBCOMMAND.set(levels.map(|(name, _)| name.to_owned()).collect()).err());
}

/// An error as the user is told it.
pub fn explain(error: &Error) -> String {
    add(error, error.hint())
}

pub fn add(problem: impl Display, hint: Option<Hint>) -> String {
    let subcommand = OF_THREAD.with_borrow(Clone::clone).or_else(|| SUBCOMMAND.get().cloned());
    let subcommand = subcommand.unwrap_or_default();
    let advice = hint.and_then(|hint| match hint {
        Hint::Remedy(remedy) => fitting_hint(remedy, &options_of(&subcommand)),
        Hint::WriteZeros => Some("`nearwire write` sets them".into()),
        Hint::WriteFirstBlock => Some("only `nearwire write 0 HEX --permanent` tries it".into()),
        Hint::StoreKey => Some(storing_hint(&subcommand).into()),
    });
    match advice {
        Some(advice) => format!("{problem}; {advice}"),
        None => problem.to_string(),
    }
}

fn storing_hint(subcommand: &[String]) -> &'static str {
    match subcommand.first().map(String::as_str) {
        Some("watch" | "info") => "`nearwire ndef read --permanent` allows that",
        Some("ndef") => {
            "--permanent allows that; formatting a card stores a few keys for each sector"
        }
        _ if options_of(subcommand).iter().any(|option| option == "--permanent") => {
            "--permanent allows that for one key, and also lets this command write trailers"
        }
        _ => "--permanent allows that for one key",
    }
}

/// Leaves out a `--permanent` that allows nothing on the card.
fn options_of(subcommand: &[String]) -> Vec<String> {
    let mut whole = parser_for(&subcommand.iter().map(Into::into).collect::<Vec<_>>());
    whole.build();
    let command = subcommand.iter().try_fold(&whole, |above, name| above.find_subcommand(name));
    let arguments = command.unwrap_or(&whole).get_arguments();
    let arguments =
        arguments.filter(|it| it.get_id() != "permanent" || it.get_help_heading() != Some(HEADING));
    arguments.filter_map(|argument| Some(format!("--{}", argument.get_long()?))).collect()
}

fn fitting_hint(remedy: Remedy, options: &[String]) -> Option<String> {
    let is_there = |option: &&str| options.iter().any(|it| it == option);
    if remedy == Remedy::GiveKey {
        let ways: Vec<_> = ["--key", "--keys", "--key-file"].into_iter().filter(is_there).collect();
        return (!ways.is_empty())
            .then(|| format!("give the card's keys with {}", ways.join(" or ")));
    }
    // What stands in backquotes is a whole command, with options of its own.
    let fits = |hint: &&str| {
        let words = hint.split('`').step_by(2).flat_map(|text| text.split([' ', ',']));
        words.filter(|word| word.starts_with("--")).all(|option| is_there(&option))
    };
    hint(remedy).filter(fits).or_else(|| other_command(remedy)).map(str::to_owned)
}

/// For a subcommand that lacks the option of the usual hint.
fn other_command(remedy: Remedy) -> Option<&'static str> {
    Some(match remedy {
        Remedy::AllowPermanent => "`nearwire ndef format --permanent` formats such a tag",
        Remedy::UseAsKeyList => "give it to `nearwire dump --keys`, or convert it to .dic or .keys",
        Remedy::EnableCounter => "switch it on with `nearwire ntag counter on --permanent`",
        _ => return None,
    })
}

fn hint(remedy: Remedy) -> Option<&'static str> {
    Some(match remedy {
        Remedy::Wait => "--wait SECONDS sets how long to wait",
        Remedy::RaiseTimeout => "--timeout SECONDS sets it",
        Remedy::ChooseReader => "name a reader with --reader, as `nearwire list` shows it",
        Remedy::Simulate => "to try without a reader, give `-r sim:acr122u+ntag213`",
        Remedy::SetPolling => "`nearwire config set NAME=VALUE` changes a setting",
        Remedy::AllowPermanent => "it needs --permanent",
        Remedy::GivePassword => "it may need --password",
        Remedy::Format => "`nearwire ndef format` gives it an empty message",
        Remedy::StoreValue => "`nearwire value store` makes it one",
        Remedy::EnableCounter => {
            "switch it on with `nearwire ntag counter on --permanent`, or give the tag's --password"
        }
        Remedy::BuildAccessBits => "`nearwire classic access` builds valid ones",
        Remedy::WriteBlocks => "use `nearwire write BLOCK HEX --permanent`",
        Remedy::UseApdus => {
            "use `nearwire apdu`, or for a tag `nearwire ndef` or `nearwire desfire`"
        }
        Remedy::CopyMessage => {
            "or copy only the message that `decode dump --json` gives, with `ndef write --hex`"
        }
        Remedy::EmulateLargerTag => "choose it with --tag-type felica",
        Remedy::ReplaceFile => "or add --force to replace it",
        Remedy::UseAsKeyList => "give it to --keys, or convert it to .dic or .keys",
        Remedy::ExportSettings => "`nearwire config export` writes a file to start from",
        Remedy::RecordTrace => "--trace FILE records the traffic for a report",
        Remedy::ListChecks => "`nearwire conform --list` names them",
        Remedy::NameKeyType => "name it with --key-type aes, des or 3k3des",
        Remedy::NameKeyNumber => "--key-number says which key --key is",
        Remedy::NameMode => "name it with --mode plain, mac or full",
        Remedy::GiveOldKey => "give the present one with --old-key",
        Remedy::GiveReaderId => "the application may want --reader-id",
        Remedy::AvoidMirror => {
            "leave zeros in its place, or switch it off: on an NTAG21x with `nearwire ntag mirror off --permanent`, on an NTAG 424 with `nearwire ntag424 reset`"
        }
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hint_for(subcommand: &str, remedy: Remedy) -> String {
        let words: Vec<_> = subcommand.split(' ').map(str::to_owned).collect();
        fitting_hint(remedy, &options_of(&words)).unwrap_or_default()
    }

    #[test]
    fn a_hint_names_only_options_of_the_subcommand() {
        assert!(hint_for("dump", Remedy::GiveKey).ends_with("--key or --keys or --key-file"));
        assert!(hint_for("desfire read", Remedy::GiveKey).ends_with("with --key or --key-file"));
        assert!(hint_for("value get", Remedy::GiveKey).ends_with("with --key or --keys"));
        assert!(hint_for("read", Remedy::GivePassword).contains("--password"));
        assert_eq!(hint_for("desfire read", Remedy::GivePassword), "");
        assert!(hint_for("ndef write", Remedy::AllowPermanent).contains("ndef format --permanent"));
        assert!(hint_for("uid", Remedy::Wait).contains("--wait"));
    }
}
