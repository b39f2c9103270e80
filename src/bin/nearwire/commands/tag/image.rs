//! `dump` and `restore`.

use std::path::PathBuf;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use nearwire::dump::{CardImage, Format};
use nearwire::internal::Sector;
use nearwire::tag::{Progress, Restored, Tag};
use nearwire::{Error, ErrorKind, Result, internal};
use serde_json::json;
use zeroize::Zeroizing;

use super::access::{Access, Consent, KeyStorage};
use crate::commands::files::{size_and_unknown, warn};
use crate::context::Context;
use crate::{hints, output};

/// Draws on standard error if that is a terminal, and clears itself when dropped.
fn progress_bar() -> impl FnMut(Progress) {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%");
    let bar = ProgressBar::new(1).with_finish(ProgressFinish::AndClear);
    bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    move |progress| {
        bar.set_length(progress.total as u64);
        bar.set_position(progress.done as u64);
    }
}

#[derive(Debug, clap::Args)]
pub struct Dump {
    /// The file to write. Its extension gives the format: .json, .nfc, .mct, .eml, or raw as .mfd or .bin
    file: PathBuf,

    #[command(flatten)]
    access: Access,

    #[command(flatten)]
    storage: KeyStorage,
}

impl Dump {
    pub fn run(self, context: &Context) -> Result<()> {
        internal::check_save(&self.file, context.existing())?;
        let access = self.access.with_consent(self.storage.permanent);
        let credentials = access.credentials()?;
        let mut card = context.card()?;
        let format = Format::from_path(&self.file)?;
        // The ATR may call a Classic an Ultralight, and every format holds a Classic.
        if Tag::new(&mut card).classic().is_err() {
            format.check_holds(card.kind())?;
        }
        let mut tag = credentials.open(&mut card)?;
        let image = tag.dump(progress_bar())?;
        let is_classic = tag.classic().is_ok();
        drop(tag);
        check_opens_again(&image, format)?;
        let mut warnings = card.take_warnings();
        warnings.extend(warn(&self.file, &image.save(&self.file, context.existing())?));
        if is_classic && let Some(warning) = shut_sectors(&image, access.replaces_standard_keys()) {
            output::warn(&warning);
            warnings.push(warning);
        }

        let (size, unknown) = size_and_unknown(&image);
        let uid = nearwire::hex::encode(&image.uid);
        let mut text = format!("{} {uid}: {size} bytes", image.kind);
        if unknown > 0 {
            text += &format!(", of which {unknown} could not be read");
        }
        let json = json!({
            "kind": image.kind.id(),
            "uid": uid,
            "file": self.file.to_string_lossy(),
            "size": size,
            "unknown": unknown,
            "warnings": warnings,
        });
        context.emit(json, text)
    }
}

/// A backup that cannot be opened is none.
fn check_opens_again(image: &CardImage, format: Format) -> Result<()> {
    let bytes = Zeroizing::new(image.encode(format)?.0);
    CardImage::parse(&bytes).map(drop).map_err(|_| {
        let problem = format!(
            "nothing in a {format} file would tell what this {} is, so it could not be opened again; use the extension .json",
            image.kind
        );
        Error::new(ErrorKind::InvalidInput, problem)
    })
}

/// Names the sectors of a Classic that no key opened.
fn shut_sectors(image: &CardImage, has_own_keys: bool) -> Option<String> {
    let all = Sector::all(Sector::MOST).take_while(|it| it.bytes().end <= image.memory.len());
    let is_unread = |sector: &Sector| sector.bytes().all(|at| image.memory.byte(at).is_none());
    let shut: Vec<_> = all.filter(is_unread).map(Sector::number).collect();
    let run = |run: &[u8]| {
        if run.len() == 1 {
            run[0].to_string()
        } else {
            format!("{}-{}", run[0], run[run.len() - 1])
        }
    };
    let runs: Vec<_> = shut.chunk_by(|one, next| one + 1 == *next).map(run).collect();
    let advice = match has_own_keys {
        true => {
            "--key and --keys replace the standard keys, so add those too, as in --key FFFFFFFFFFFF"
        }
        false => "give the card's keys with --key or --keys",
    };
    let plural = if shut.len() == 1 { "" } else { "s" };
    (!shut.is_empty())
        .then(|| format!("no key opened sector{plural} {}; {advice}", runs.join(", ")))
}

#[derive(Debug, clap::Args)]
pub struct Restore {
    /// A dump in any format, whatever its extension
    file: PathBuf,

    #[command(flatten)]
    consent: Consent,

    #[command(flatten)]
    access: Access,
}

impl Restore {
    pub fn run(self, context: &Context) -> Result<()> {
        let (image, warnings) = crate::paths::load(&self.file, CardImage::parse)?;
        let mut warnings = warn(&self.file, &warnings);
        let credentials = self.access.with_consent(self.consent.permanent).credentials()?;
        let mut card = context.card()?;
        let mut tag = credentials.open(&mut card)?;
        let mut restored = match self.consent.permanent {
            true => {
                tag.restore_permanently_announcing(&image, progress_bar(), |it| output::note(it))
            }
            false => tag.restore(&image, progress_bar()),
        }?;
        if !self.consent.permanent
            && matches!(image.ndef(), Ok(Some(_)))
            && tag.ndef_info().is_err_and(|error| error.kind() == ErrorKind::Unsupported)
        {
            let warning =
                "the dump's NDEF message can be read only after a restore with --permanent";
            output::warn(warning);
            warnings.push(warning.to_owned());
        }
        drop(tag);
        warnings.extend(card.take_warnings());
        for skipped in &mut restored.skipped {
            skipped.reason = hints::add(&skipped.reason, skipped.hint);
        }
        let skipped =
            restored.skipped.iter().map(|it| json!({ "part": it.part, "reason": it.reason }));
        let skipped: Vec<_> = skipped.collect();
        let json = json!({
            "written": restored.written,
            "unchanged": restored.unchanged,
            "skipped": skipped,
            "warnings": warnings,
        });
        context.emit(json, summary(&restored))
    }
}

/// One line for the sizes, and one for each reason to skip something.
fn summary(restored: &Restored) -> String {
    let mut reasons: Vec<(&str, Vec<&str>)> = Vec::new();
    for skipped in &restored.skipped {
        match reasons.iter_mut().find(|entry| entry.0 == skipped.reason) {
            Some(entry) => entry.1.push(&skipped.part),
            None => reasons.push((&skipped.reason, vec![&skipped.part])),
        }
    }
    let lines =
        reasons.iter().map(|(reason, parts)| format!("\nskipped {}: {reason}", parts.join(", ")));
    let Restored { written, unchanged, .. } = restored;
    format!("{written} bytes written, {unchanged} were right already{}", lines.collect::<String>())
}
