//! Writes pcapng as if usbmon had watched the reader, whatever the link really was.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionBlock;
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::{PcapNgBlock, PcapNgWriter};
use pcap_file::{DataLink, Endianness};

use super::enumeration::{descriptors, endpoint};
use super::note::Note;
use super::usbmon::{BULK, CONTROL, IN, INTERRUPT, Urb, status};
use super::version::Version;
use crate::dump::Existing;
use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::trace::Secrets;
use crate::trace::event::{Address, Event, Failure, Identity, PipeRole, Record, Transfer};
use crate::wait::lock;

#[derive(Debug, thiserror::Error)]
enum WriteError {
    #[error("cannot create the trace {0:?}: {1}; check that you may write in its folder")]
    Create(PathBuf, io::Error),
    #[error("{0:?} exists already; choose another name for the trace")]
    Occupied(PathBuf),
    #[error("the trace {0:?} is incomplete: {1}")]
    Incomplete(PathBuf, String),
}

/// A pcapng file that [`Recorder`](crate::transport::Recorder)s write to.
///
/// Clones share the file, and each reader appears in it as a USB device of its own. Every event
/// is written out at once, so the file stays readable if the process is killed.
#[derive(Debug, Clone)]
pub struct TraceFile {
    secrets: Secrets,
    output: Arc<Mutex<Output>>,
}

impl TraceFile {
    /// Creates the file, readable by its owner only. An empty file or a pipe is always taken.
    ///
    /// Until a reader is recorded the file stays as it was, or empty, so a run that finds none costs
    /// no earlier trace.
    pub fn create(path: impl AsRef<Path>, secrets: Secrets, existing: Existing) -> Result<Self> {
        let path = path.as_ref();
        let invalid = |problem| Error::new(ErrorKind::InvalidInput, problem);
        let has_content = path.metadata().is_ok_and(|found| found.is_file() && found.len() > 0);
        if has_content && existing == Existing::Keep {
            return Err(invalid(WriteError::Occupied(path.into())).with_remedy(Remedy::ReplaceFile));
        }
        let file = create_private(path).map_err(|e| invalid(WriteError::Create(path.into(), e)))?;
        let blocks = PcapNgWriter::with_endianness(Vec::new(), Endianness::Little)
            .map_err(|error| Error::new(ErrorKind::Io, error))?;
        let path = path.into();
        let mut output = Output { path, file, blocks, transfers: 0, readers: 0, problem: None };
        output.block(InterfaceDescriptionBlock::new(DataLink::USB_LINUX_MMAPPED, 0));
        Ok(Self { secrets, output: Arc::new(Mutex::new(output)) })
    }

    /// Fails if a write has failed. That ends the recording, but never the work on the card.
    pub fn check(&self) -> Result<()> {
        let output = lock(&self.output);
        let incomplete = |problem| WriteError::Incomplete(output.path.clone(), problem);
        output.problem.clone().map_or(Ok(()), |p| Err(Error::new(ErrorKind::Io, incomplete(p))))
    }

    pub(crate) fn secrets(&self) -> Secrets {
        self.secrets
    }

    /// Writes the enumeration by which Wireshark knows a CCID reader, and gives its address.
    pub(crate) fn add_reader(&self, identity: &Identity, time: Duration) -> Address {
        /// Address 0 is a device that has none yet, and 1 the root hub.
        const ADDRESSES: std::ops::Range<usize> = 2..128;
        let mut output = lock(&self.output);
        if output.readers == 0 {
            output.start_afresh();
        }
        let (bus, place) = (output.readers / ADDRESSES.len(), output.readers % ADDRESSES.len());
        let address = Address { bus: (bus + 1) as u16, device: (ADDRESSES.start + place) as u8 };
        output.readers += 1;
        let mut version = Some(Note::MadeBy(Version::current()));
        for (setup, data) in descriptors(identity) {
            let urb = Urb { setup: Some(setup), ..blank(address, CONTROL, IN) };
            output.transfer(time, Urb { data: &data, ..urb }, version.take().as_slice());
        }
        output.flush();
        address
    }

    pub(crate) fn write(&self, record: &Record) {
        let Record { time, address, interface, ref event, .. } = *record;
        let on = |pipe| {
            let transfer_type = if pipe == PipeRole::Notices { INTERRUPT } else { BULK };
            blank(address, transfer_type, endpoint(interface, pipe))
        };
        let masks = |sent: &Transfer| sent.masks.iter().cloned().map(Note::Masked).collect();
        let failed = |failure: &Failure, urb| {
            let gone = failure.kind == ErrorKind::Disconnected;
            Urb { status: if gone { status::NO_DEVICE } else { status::PROTOCOL_ERROR }, ..urb }
        };
        let (urb, notes) = match event {
            Event::Command(sent) => {
                (Urb { data: &sent.bytes, ..on(PipeRole::Commands) }, masks(sent))
            }
            Event::Reply(got) => (Urb { data: &got.bytes, ..on(PipeRole::Replies) }, masks(got)),
            Event::Notice { bytes, after_looks } => {
                let notes = Vec::from_iter(after_looks.map(Note::Queued));
                (Urb { data: bytes, ..on(PipeRole::Notices) }, notes)
            }
            Event::Silence(pipe, time) => {
                (Urb { status: status::WITHDRAWN, ..on(*pipe) }, vec![Note::Silence(*time)])
            }
            Event::Failed(pipe, failure) => {
                (failed(failure, on(*pipe)), vec![Note::Failed(failure.clone())])
            }
            Event::Recovery { step, failure } => {
                let notes = [Some(Note::Recovery(step.clone())), failure.clone().map(Note::Failed)];
                let urb = Urb { status: status::WITHDRAWN, ..on(PipeRole::Replies) };
                (urb, notes.into_iter().flatten().collect())
            }
        };
        let mut output = lock(&self.output);
        output.transfer(time, urb, &notes);
        output.flush();
    }
}

fn blank(address: Address, transfer_type: u8, endpoint: u8) -> Urb<'static> {
    Urb {
        id: 0,
        is_request: false,
        transfer_type,
        endpoint,
        address,
        setup: None,
        status: status::OK,
        length: 0,
        data: &[],
    }
}

/// A pipe is fine too: Wireshark can follow one live.
fn create_private(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.write(true).create(true).truncate(false);
    #[cfg(unix)]
    {
        use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
        const OWNER_ONLY: u32 = 0o600;
        if path.is_file() {
            std::fs::set_permissions(path, PermissionsExt::from_mode(OWNER_ONLY))?;
        }
        options.mode(OWNER_ONLY);
    }
    options.open(path)
}

struct Output {
    path: PathBuf,
    file: File,
    /// Gathers the blocks of one event, so that a single write carries them whole.
    blocks: PcapNgWriter<Vec<u8>>,
    transfers: u64,
    readers: usize,
    problem: Option<String>,
}

impl Output {
    fn start_afresh(&mut self) {
        if self.file.metadata().is_ok_and(|found| found.is_file())
            && let Err(error) = self.file.set_len(0)
        {
            self.give_up(error);
        }
    }

    /// Writes the request and the completion of a transfer that ended as `done` says.
    fn transfer(&mut self, time: Duration, done: Urb<'_>, notes: &[Note]) {
        self.transfers += 1;
        let done = Urb { id: self.transfers, length: done.data.len() as u32, ..done };
        let request = Urb { is_request: true, status: status::IN_PROGRESS, ..done };
        let done = Urb { setup: None, ..done };
        if done.endpoint & IN == 0 && done.status == status::OK {
            self.packet(time, request, notes);
            self.packet(time, Urb { data: &[], ..done }, &[]);
        } else {
            self.packet(time, Urb { data: &[], ..request }, &[]);
            self.packet(time, done, notes);
        }
    }

    fn packet(&mut self, timestamp: Duration, urb: Urb<'_>, notes: &[Note]) {
        let data = urb.encode(timestamp);
        let comment = |note: &Note| CommonOption::Comment(note.to_string().into());
        self.block(EnhancedPacketBlock {
            interface_id: 0,
            timestamp,
            original_len: data.len() as u32,
            data: data.into(),
            options: notes.iter().map(comment).map(EnhancedPacketOption::Common).collect(),
        });
    }

    fn block<'a>(&mut self, block: impl PcapNgBlock<'a>) {
        if let Err(error) = self.blocks.write_pcapng_block(block) {
            self.give_up(error);
        }
    }

    fn flush(&mut self) {
        let bytes = zeroize::Zeroizing::new(std::mem::take(self.blocks.get_mut()));
        if self.problem.is_none()
            && let Err(error) = self.file.write_all(&bytes)
        {
            self.give_up(error);
        }
    }

    fn give_up(&mut self, problem: impl ToString) {
        let problem = self.problem.insert(problem.to_string());
        log::warn!("stopped writing the trace {:?}: {problem}", self.path);
    }
}

impl std::fmt::Debug for Output {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.path.fmt(f)
    }
}
