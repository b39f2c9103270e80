//! Trace files: usbmon or USBPcap packets in pcapng or pcap.

mod enumeration;
mod note;
mod reader;
#[cfg(test)]
mod tests;
mod usbmon;
mod usbpcap;
mod version;
mod writer;

pub use reader::{MAGIC_LEN, Records, is_capture};
pub use version::Version;
pub use writer::TraceFile;
