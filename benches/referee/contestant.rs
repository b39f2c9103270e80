//! The programs that are measured, and how each is asked to do a job.

use std::path::{Path, PathBuf};
use std::process::Command;

use nearwire::sim::SimModel;

use crate::Result;
use crate::job::{ANSWER_FILE, Job};
use crate::process::command;
use crate::stage::Plugged;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Program {
    Nearwire,
    Library,
    Bare,
    /// With a read pending for card notices, as any driver needs to tell that the card was swapped.
    BareListening,
    /// A client, with the start of the daemon counted.
    PcscdCold,
    /// A client of a daemon that is running and has powered the card.
    Pcscd,
    Libnfc,
    Nfcpy,
}

impl Program {
    pub const ALL: [Self; 8] = [
        Self::Nearwire,
        Self::Library,
        Self::Bare,
        Self::BareListening,
        Self::PcscdCold,
        Self::Pcscd,
        Self::Libnfc,
        Self::Nfcpy,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Nearwire => "nearwire",
            Self::Library => "library",
            Self::Bare => "bare",
            Self::BareListening => "bare-listening",
            Self::PcscdCold => "pcscd-cold",
            Self::Pcscd => "pcscd",
            Self::Libnfc => "libnfc",
            Self::Nfcpy => "nfcpy",
        }
    }

    pub fn named(name: &str) -> Result<Self> {
        let found = Self::ALL.into_iter().find(|it| it.name() == name);
        Ok(found.ok_or(format!("no contestant is called {name}"))?)
    }

    pub fn is_ours(self) -> bool {
        matches!(self, Self::Nearwire | Self::Library)
    }

    /// libnfc and nfcpy drive a PN532, which only the ACR122U has.
    pub fn enters(self, job: Job, model: SimModel) -> bool {
        match self {
            Self::Nearwire => job != Job::Apdu,
            Self::Library => matches!(job, Job::Uid | Job::Apdu | Job::Watch),
            Self::Bare | Self::Pcscd => true,
            Self::BareListening => job == Job::Apdu,
            Self::PcscdCold => job == Job::Uid,
            Self::Libnfc => model == SimModel::Acr122u && job != Job::Apdu,
            Self::Nfcpy => model == SimModel::Acr122u && !matches!(job, Job::Apdu | Job::Dump),
        }
    }

    /// Words of the line that it prints when it starts to wait for cards.
    pub fn ready_words(self) -> &'static str {
        match self {
            Self::Nearwire => "reader-added",
            _ => "ready",
        }
    }
}

#[derive(Debug, Clone)]
pub struct Contestant {
    pub name: String,
    pub program: Program,
    build: PathBuf,
}

impl Contestant {
    pub fn new(program: Program, build: &Path) -> Self {
        Self { name: program.name().to_owned(), program, build: build.to_owned() }
    }

    pub fn kept(program: Program, build: &Path) -> Self {
        let folder = build.file_name().unwrap_or_default().display();
        Self { name: format!("{} ({folder})", program.name()), ..Self::new(program, build) }
    }

    pub fn command(&self, job: Job, reader: &Plugged) -> Command {
        let (name, selector) = (&job.name(), &reader.selector);
        let built = |program, arguments: &[&str]| command(self.build.join(program), arguments);
        match (self.program, job) {
            (Program::Nearwire, Job::Dump) => {
                built("nearwire", &["-r", selector, name, ANSWER_FILE])
            }
            (Program::Nearwire, Job::Ndef) => {
                built("nearwire", &["-r", selector, name, "read", "--json"])
            }
            (Program::Nearwire, _) => built("nearwire", &["-r", selector, name]),
            (Program::Library, _) => built("library", &[name, selector]),
            (Program::Bare, _) => built("bare", &[name, &reader.node, ANSWER_FILE]),
            (Program::BareListening, _) => built("bare", &["apdu-listening", &reader.node]),
            (Program::PcscdCold | Program::Pcscd, _) => built("pcsc", &[name, ANSWER_FILE]),
            (Program::Libnfc, Job::Dump) => command("nfc-mfclassic", &["r", "a", "u", ANSWER_FILE]),
            (Program::Libnfc, Job::Ndef) => command("nfc-mfultralight", &["r", ANSWER_FILE]),
            (Program::Libnfc, _) => built("with_libnfc", &[name]),
            (Program::Nfcpy, _) => {
                command("python3", &[&self.build.join("with_nfcpy.py").to_string_lossy(), name])
            }
        }
    }
}
