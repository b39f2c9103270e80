//! Trace files: usbmon packets in pcapng or pcap.

mod enumeration;
mod note;
mod reader;
#[cfg(test)]
mod tests;
mod usbmon;
mod version;
mod writer;

pub use reader::Records;
pub use version::Version;
pub use writer::TraceFile;
