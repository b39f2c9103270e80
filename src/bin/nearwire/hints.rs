//! The flag or subcommand that cures an error. The library knows neither.

use std::fmt::Display;

use nearwire::{Error, Remedy};

/// An error as the user is told it.
pub fn explain(error: &Error) -> String {
    add(error, error.remedy())
}

pub fn add(problem: impl Display, remedy: Option<Remedy>) -> String {
    match remedy.and_then(hint) {
        Some(hint) => format!("{problem}; {hint}"),
        None => problem.to_string(),
    }
}

fn hint(remedy: Remedy) -> Option<&'static str> {
    Some(match remedy {
        Remedy::Wait => "--wait SECONDS sets how long to wait",
        Remedy::RaiseTimeout => "--timeout SECONDS sets it",
        Remedy::ChooseReader => "name a reader with --reader, as `nearwire list` shows it",
        Remedy::Simulate => "to try without a reader, give `-r sim:acr122u+ntag213`",
        Remedy::SetPolling => "`nearwire config set NAME=VALUE` changes a setting",
        Remedy::AllowPermanent => "it needs --permanent",
        Remedy::GiveKey => "give the card's keys with --key or --keys",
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
            "leave zeros in its place, or switch it off with `nearwire ntag mirror off --permanent`"
        }
        _ => return None,
    })
}
