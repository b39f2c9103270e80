//! Files that hold an NDEF message, and nothing of the tag around it.

use super::problem::Problem;
use crate::dump::{Application, Memory};
use crate::wire::tag::tlv::Area;
use crate::wire::tag::type4::{self, Container};

/// The smallest NDEF file that Type 4 allows, and the largest.
const FILE_SIZES: std::ops::RangeInclusive<usize> = 5..=0xFFFE;
/// This bit is set in the first byte of every message. Of the TLVs, only the rare `FD` and `FE`
/// start with it, so it tells a bare message from one in a TLV.
const MESSAGE_BEGINS: u8 = 0x80;

/// The Type 4 application that just holds `message`.
pub fn application(message: &[u8]) -> Result<Application, Problem> {
    let size = (2 + message.len()).max(*FILE_SIZES.start());
    if !FILE_SIZES.contains(&size) {
        return Err(Problem::field(
            "the message",
            format!("at most {} bytes", FILE_SIZES.end() - 2),
        ));
    }
    let container = Container::for_desfire(size as u32);
    let mut content = Memory::from(&vec![0; size][..]);
    content.set(0, &container.length_field(message.len()));
    content.set(container.length_len(), message);
    Ok(Application::ndef(type4::APPLICATION, &container.encode(), container.file, content))
}

/// The message in `bytes`, which may have it bare, after a Type 4 file's length, or in a TLV.
pub fn unwrapped(bytes: &[u8]) -> &[u8] {
    let in_stream = || {
        let area = Area { bytes: 0..bytes.len(), reserved: Vec::new(), obeys_controls: false };
        let stream = area.scan(|at| Ok(bytes[at])).ok()?;
        let addresses = stream.message().ok()??;
        bytes.get(addresses.first().copied().unwrap_or(0)..)?.get(..addresses.len())
    };
    match bytes {
        [MESSAGE_BEGINS..0xFD, ..] => bytes,
        [high, low, rest @ ..] if usize::from(u16::from_be_bytes([*high, *low])) == rest.len() => {
            rest
        }
        _ => in_stream().unwrap_or(bytes),
    }
}
