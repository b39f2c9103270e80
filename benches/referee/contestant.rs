//! The programs that are measured, and how each is asked to do a job.

use std::path::{Path, PathBuf};
use std::process::Command;

use nearwire::sim::SimModel;

use crate::Result;
use crate::floor::SCRIPT_FILE;
use crate::job::{ANSWER_FILE, DUMP_FILE, Job, KEY_FILE, MESSAGE_FILE};
use crate::process::command;
use crate::stage::Plugged;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Program {
    Nearwire,
    /// The command, while a `nearwire watch` is running and has reported the card.
    BesideWatch,
    Library,
    /// The same program, which would share the reader but is alone.
    LibrarySharing,
    /// The same program, which reaches the reader by `usbip:` and not through the kernel.
    LibraryUsbIp,
    /// A `nearwire pipe` that is running and has reported the card.
    Pipe,
    /// The client of pcscd, on our PC/SC library.
    PcscLibrary,
    Bare,
    /// With a read pending for card notices, as any driver needs to tell that the card was swapped.
    BareListening,
    /// A client, with the start of the daemon counted.
    PcscdCold,
    /// A client of a daemon that is running and has powered the card.
    Pcscd,
    Libnfc,
    Libfreefare,
    Nfcpy,
}

impl Program {
    pub const ALL: [Self; 14] = [
        Self::Nearwire,
        Self::BesideWatch,
        Self::Library,
        Self::LibrarySharing,
        Self::LibraryUsbIp,
        Self::Pipe,
        Self::PcscLibrary,
        Self::Bare,
        Self::BareListening,
        Self::PcscdCold,
        Self::Pcscd,
        Self::Libnfc,
        Self::Libfreefare,
        Self::Nfcpy,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Nearwire => "nearwire",
            Self::BesideWatch => "beside-watch",
            Self::Library => "library",
            Self::LibrarySharing => "library-sharing",
            Self::LibraryUsbIp => "library-usbip",
            Self::Pipe => "pipe",
            Self::PcscLibrary => "pcsc-library",
            Self::Bare => "bare",
            Self::BareListening => "bare-listening",
            Self::PcscdCold => "pcscd-cold",
            Self::Pcscd => "pcscd",
            Self::Libnfc => "libnfc",
            Self::Libfreefare => "libfreefare",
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

    /// Whether a build that was kept has one of its own.
    pub fn is_kept(self) -> bool {
        self.is_ours() || matches!(self, Self::BesideWatch | Self::Pipe | Self::PcscLibrary)
    }

    /// libnfc, libfreefare and nfcpy drive a PN532, which only the ACR122U has.
    pub fn enters(self, job: Job, model: SimModel) -> bool {
        match self {
            Self::Nearwire => !matches!(job, Job::Apdu | Job::Signers | Job::Hands),
            Self::BesideWatch => matches!(
                job,
                Job::Uid | Job::Ndef | Job::Dump | Job::Keys | Job::Desfire | Job::Type5
            ),
            Self::Library => matches!(job, Job::Uid | Job::Apdu | Job::Watch),
            Self::Pipe => matches!(job, Job::Uid | Job::Watch),
            Self::PcscLibrary => {
                matches!(job, Job::Uid | Job::Apdu | Job::Watch | Job::Signers | Job::Hands)
            }
            Self::Bare => job != Job::Signers,
            // Its libccid does not list the ACR1552U.
            Self::Pcscd => job != Job::Type5,
            Self::BareListening | Self::LibrarySharing | Self::LibraryUsbIp => job == Job::Apdu,
            Self::PcscdCold => job == Job::Uid,
            // What `nfc-mfclassic w` 1.8.0 restores fails the check.
            Self::Libnfc => {
                model == SimModel::Acr122u
                    && matches!(job, Job::Uid | Job::Watch | Job::Dump | Job::Ndef)
            }
            Self::Libfreefare => {
                model == SimModel::Acr122u
                    && matches!(
                        job,
                        Job::Dump | Job::Keys | Job::Restore | Job::Link | Job::Desfire
                    )
            }
            Self::Nfcpy => {
                model == SimModel::Acr122u
                    && matches!(job, Job::Uid | Job::Watch | Job::Ndef | Job::Link | Job::Write)
            }
        }
    }

    /// Words of the line that it prints when it starts to wait for cards.
    pub fn ready_words(self) -> &'static str {
        match self {
            Self::Nearwire | Self::Pipe => "reader-added",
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
        let nearwire = |words: &str| {
            built(
                "nearwire",
                &[&["-r", selector][..], &words.split(' ').collect::<Vec<_>>()].concat(),
            )
        };
        match (self.program, job) {
            (Program::BesideWatch, _) => {
                Self::new(Program::Nearwire, &self.build).command(job, reader)
            }
            (Program::Nearwire, Job::Dump) => nearwire(&format!("dump {ANSWER_FILE}")),
            (Program::Nearwire, Job::Keys) => {
                nearwire(&format!("dump {ANSWER_FILE} --keys {KEY_FILE} --key-type a"))
            }
            (Program::Nearwire, Job::Ndef | Job::Type5) => nearwire("ndef read --json"),
            (Program::Nearwire, Job::Link | Job::Write) => {
                nearwire(&format!("ndef write --file {MESSAGE_FILE}"))
            }
            (Program::Nearwire, Job::Batch) => {
                nearwire(&format!("ndef write --batch --file {MESSAGE_FILE}"))
            }
            (Program::Nearwire, Job::Restore) => nearwire(&format!("restore {DUMP_FILE}")),
            (Program::Nearwire, Job::Desfire) => {
                nearwire(&format!("desfire read 1 1 --key {}", "00".repeat(16)))
            }
            (Program::Nearwire, _) => nearwire(name),
            (Program::Pipe, _) => nearwire("pipe"),
            (Program::Library, _) => built("library", &[name, selector]),
            (Program::LibrarySharing, _) => built("library", &[name, selector, "share"]),
            (Program::LibraryUsbIp, _) => built("library", &[name, &reader.direct_selector()]),
            (Program::Bare, Job::Hands) => self.command(Job::Apdu, reader),
            (Program::Bare, _) => built("bare", &[name, &reader.node, ANSWER_FILE, SCRIPT_FILE]),
            (Program::BareListening, _) => built("bare", &["apdu-listening", &reader.node]),
            (Program::PcscdCold | Program::Pcscd, _) => {
                built("pcsc", &[name, ANSWER_FILE, SCRIPT_FILE])
            }
            (Program::PcscLibrary, _) => {
                let mut client = built("pcsc", &[name]);
                client.env("LD_LIBRARY_PATH", self.build.join("lib"));
                client
            }

            (Program::Libnfc, Job::Dump) => command("nfc-mfclassic", &["r", "a", "u", ANSWER_FILE]),
            (Program::Libnfc, Job::Ndef) => command("nfc-mfultralight", &["r", ANSWER_FILE]),
            (Program::Libnfc, _) => built("with_libnfc", &[name]),
            (Program::Libfreefare, Job::Restore) => built("with_libfreefare", &[name, DUMP_FILE]),
            (Program::Libfreefare, Job::Link) => built("with_libfreefare", &[name, MESSAGE_FILE]),
            (Program::Libfreefare, _) => built("with_libfreefare", &[name, ANSWER_FILE]),
            (Program::Nfcpy, _) => command(
                "python3",
                &[&self.build.join("with_nfcpy.py").to_string_lossy(), name, MESSAGE_FILE],
            ),
        }
    }
}
