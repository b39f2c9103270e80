//! Picks the CCID traffic out of a usbmon or USBPcap capture, one packet at a time.

use std::collections::HashMap;
use std::io::{self, Chain, Cursor, Read};
use std::time::Duration;

use nom::number::Endianness;
use pcap_file::DataLink;
use pcap_file::pcap::{PcapReadError, PcapReader};
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketOption;
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::{Block, PcapNgReadError, PcapNgReader};

use super::enumeration::Device;
use super::note::Note;
use super::usbmon::{CONTROL, LONG_HEADER, SHORT_HEADER, Urb, status};
use super::usbpcap;
use super::version::Version;
use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::trace::event::{Address, Event, Failure, Identity, PipeRole, Record, Transfer};

pub const MAGIC_LEN: usize = 4;
const PCAPNG_MAGIC: [u8; MAGIC_LEN] = [0x0A, 0x0D, 0x0D, 0x0A];

/// Whether a file that starts so is a capture, packed or not.
pub fn is_capture(start: &[u8]) -> bool {
    let is_pcap = matches!(start, [0xA1, 0xB2, _, _] | [_, _, 0xB2, 0xA1]);
    is_pcap || start == PCAPNG_MAGIC || start.starts_with(&[0x1F, 0x8B])
}

/// usbmon keeps at most a fifth of its 1200 KiB ring for one packet.
const BUFFER_SIZE: usize = 1 << 20;

#[derive(Debug, thiserror::Error)]
enum ReadError {
    #[error("not a pcap or pcapng file; capture usbmon in Wireshark, or record a trace")]
    NotACapture,
    #[error("the capture is compressed; unpack it with gunzip first")]
    Compressed,
    #[error("cannot read the capture: {0}")]
    Io(io::Error),
    #[error("the capture is damaged after packet {packet}: {problem}")]
    Damaged { packet: u64, problem: String },
    #[error("the capture holds {0:?} packets, not USB ones; capture a usbmon or USBPcap interface")]
    NotUsb(DataLink),
}

impl From<ReadError> for Error {
    fn from(problem: ReadError) -> Self {
        let remedy = matches!(problem, ReadError::NotACapture).then_some(Remedy::RecordTrace);
        Self::new(ErrorKind::InvalidInput, problem).with_remedy(remedy)
    }
}

struct Packet {
    link: DataLink,
    order: pcap_file::Endianness,
    time: Duration,
    data: Vec<u8>,
    notes: Vec<Note>,
}

enum Container<R: Read> {
    Pcap(PcapReader<R>),
    PcapNg(PcapNgReader<R>),
}

impl<R: Read> Container<R> {
    /// A fault of the format comes as [`io::ErrorKind::InvalidData`].
    fn next_packet(&mut self) -> Option<io::Result<Packet>> {
        let damaged = |problem: String| io::Error::new(io::ErrorKind::InvalidData, problem);
        match self {
            Self::Pcap(reader) => {
                let header = reader.header();
                Some(match reader.next_packet()? {
                    Ok(packet) => Ok(Packet {
                        link: header.datalink,
                        order: header.endianness,
                        time: packet.timestamp(),
                        data: packet.into_data().into_owned(),
                        notes: Vec::new(),
                    }),
                    Err(PcapReadError::Io(error)) => Err(error),
                    Err(error) => Err(damaged(error.to_string())),
                })
            }
            Self::PcapNg(reader) => loop {
                let packet = match reader.next_block()? {
                    Ok((Block::EnhancedPacket(packet), _)) => packet.into_owned(),
                    Ok(_) => continue,
                    Err(PcapNgReadError::Io(error)) => return Some(Err(error)),
                    Err(error) => return Some(Err(damaged(error.to_string()))),
                };
                let note = |option: &EnhancedPacketOption| match option {
                    EnhancedPacketOption::Common(CommonOption::Comment(text)) => Note::parse(text),
                    _ => None,
                };
                return Some(Ok(Packet {
                    link: reader.packet_interface(&packet)?.linktype,
                    order: reader.section().endianness,
                    time: packet.timestamp,
                    notes: packet.options.iter().filter_map(note).collect(),
                    data: packet.data.into_owned(),
                }));
            },
        }
    }
}

/// The events of all readers in a capture. It ends at the first error.
pub struct Records<R: Read> {
    container: Option<Container<Chain<Cursor<[u8; 4]>, R>>>,
    devices: HashMap<Address, Device>,
    packets: u64,
    /// The link type of the packets so far, as long as none was of USB.
    foreign_link: Option<DataLink>,
    made_by: Option<Version>,
}

impl<R: Read> Records<R> {
    pub fn new(mut input: R) -> Result<Self> {
        let mut magic = [0; 4];
        input.read_exact(&mut magic).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => ReadError::NotACapture,
            _ => ReadError::Io(error),
        })?;
        let input = Cursor::new(magic).chain(input);
        let container = match magic {
            PCAPNG_MAGIC => {
                PcapNgReader::with_capacity(input, BUFFER_SIZE).ok().map(Container::PcapNg)
            }
            [0x1F, 0x8B, ..] => return Err(ReadError::Compressed.into()),
            _ => PcapReader::with_capacity(input, BUFFER_SIZE).ok().map(Container::Pcap),
        };
        let container = Some(container.ok_or(ReadError::NotACapture)?);
        Ok(Self {
            container,
            devices: HashMap::new(),
            packets: 0,
            foreign_link: None,
            made_by: None,
        })
    }

    /// What the capture has shown of a reader's descriptors so far.
    pub fn identity(&self, address: Address) -> Option<Identity> {
        self.devices.get(&address)?.identity()
    }

    /// `None` for another program's capture.
    pub fn made_by(&self) -> Option<Version> {
        self.made_by
    }

    /// The reader that the capture shows, if it shows just one.
    pub fn only_reader(&self) -> Option<Address> {
        let is_reader =
            |at: &Address| self.identity(*at).is_some_and(|it| !it.interfaces.is_empty());
        let mut readers = self.devices.keys().copied().filter(is_reader);
        readers.next().filter(|_| readers.next().is_none())
    }

    fn record(&mut self, packet: &Packet) -> Option<Record> {
        self.packets += 1;
        let little = packet.order == pcap_file::Endianness::Little;
        let order = if little { Endianness::Little } else { Endianness::Big };
        let urb = match packet.link {
            DataLink::USB_LINUX => Urb::parse(&packet.data, SHORT_HEADER, order),
            DataLink::USB_LINUX_MMAPPED => Urb::parse(&packet.data, LONG_HEADER, order),
            DataLink::USBPCAP => usbpcap::parse(&packet.data),
            link => {
                self.foreign_link = self.foreign_link.or((self.packets == 1).then_some(link));
                return None;
            }
        };
        self.foreign_link = None;
        let urb = urb?;
        let device = self.devices.entry(urb.address).or_default();
        if urb.transfer_type == CONTROL {
            device.control(&urb);
            match packet.notes[..] {
                [Note::MadeBy(version)] => self.made_by = Some(version),
                // usbmon's ids are kernel addresses, while ours count from 1.
                _ if (self.packets, urb.id) == (1, 1) => self.made_by = Some(Version::FirstRelease),
                _ => {}
            }
            return None;
        }
        let (interface, pipe) = device.pipe_of(&urb)?;
        let event = event(pipe, &urb, &packet.notes)?;
        let (address, time) = (urb.address, packet.time);
        Some(Record { packet: Some(self.packets), time, address, interface, event })
    }

    fn end(&self, error: Option<io::Error>) -> Option<ReadError> {
        let Some(error) = error else { return self.foreign_link.map(ReadError::NotUsb) };
        let packet = self.packets;
        match error.kind() {
            io::ErrorKind::UnexpectedEof => {
                log::warn!("the capture is cut short after packet {packet}");
                None
            }
            io::ErrorKind::InvalidData => {
                Some(ReadError::Damaged { packet, problem: error.to_string() })
            }
            _ => Some(ReadError::Io(error)),
        }
    }
}

impl<R: Read> Iterator for Records<R> {
    type Item = Result<Record>;

    fn next(&mut self) -> Option<Result<Record>> {
        loop {
            match self.container.as_mut()?.next_packet().transpose() {
                Ok(Some(packet)) => {
                    if let Some(record) = self.record(&packet) {
                        return Some(Ok(record));
                    }
                }
                end => {
                    self.container = None;
                    return self.end(end.err()).map(|problem| Err(problem.into()));
                }
            }
        }
    }
}

fn event(pipe: PipeRole, urb: &Urb<'_>, notes: &[Note]) -> Option<Event> {
    let mut transfer = Transfer::plain(urb.data);
    let (mut after_looks, mut step, mut failure) = (None, None, None);
    for note in notes.iter().cloned() {
        match note {
            Note::Masked(mask) => transfer.mask(mask.range, mask.secret),
            Note::Queued(looks) => after_looks = Some(looks),
            Note::Silence(time) => return Some(Event::Silence(pipe, time)),
            Note::Failed(noted) => failure = Some(noted),
            Note::Recovery(noted) => step = Some(noted),
            Note::MadeBy(_) => {}
        }
    }
    if let Some(step) = step {
        return Some(Event::Recovery { step, failure });
    }
    let has_data = !urb.data.is_empty();
    match (pipe, urb.is_request) {
        (PipeRole::Commands, true) => has_data.then_some(Event::Command(transfer)),
        (_, true) => None,
        (PipeRole::Replies, _) if has_data || urb.status == status::OK => {
            Some(Event::Reply(transfer))
        }
        (PipeRole::Notices, _) if has_data => {
            Some(Event::Notice { bytes: transfer.bytes, after_looks })
        }
        _ => Some(Event::Failed(pipe, failure.or_else(|| failure_of(urb.status))?)),
    }
}

fn failure_of(status: i32) -> Option<Failure> {
    let kind = match status {
        status::OK | status::WITHDRAWN | status::UNLINKED => return None,
        status::NO_DEVICE | status::SHUT_DOWN => ErrorKind::Disconnected,
        _ => ErrorKind::Io,
    };
    // Linux has small error numbers, and Windows has codes that are written in hex.
    let status = if status < -4096 { format!("{status:08X}") } else { status.to_string() };
    Some(Failure { kind, text: format!("the USB transfer ended with status {status}") })
}
