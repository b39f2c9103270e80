//! A message in the memory of an ACR1252U's emulated tags, and back.

use crate::wire::ndef::Message;
use crate::wire::peer::commands::ImageKind;
use crate::wire::tag::container::Container;
use crate::wire::tag::tlv::{self, Area};
use crate::wire::tag::type3::{Attributes, BLOCK_LEN};

/// The bytes in front of the data area: a capability container, or an attribute block.
fn head_len(image: ImageKind) -> usize {
    match image {
        ImageKind::Ultralight => 4,
        ImageKind::Felica => BLOCK_LEN,
    }
}

fn room(image: ImageKind) -> usize {
    image.size() - head_len(image)
}

pub fn capacity(image: ImageKind) -> usize {
    match image {
        ImageKind::Ultralight => tlv::capacity(room(image)),
        ImageKind::Felica => room(image),
    }
}

/// The whole image around a message that fits, so that nothing of an earlier one remains.
pub fn build(image: ImageKind, message: &[u8], read_only: bool) -> Vec<u8> {
    let mut memory = match image {
        ImageKind::Ultralight => {
            let access = if read_only { Container::READ_ONLY } else { 0 };
            let container = Container { access, ..Container::new((room(image) / 8) as u8) };
            [container.encode().to_vec(), tlv::wrap(message).unwrap_or_default()].concat()
        }
        ImageKind::Felica => {
            let empty = Attributes::empty(1, 1, (room(image) / BLOCK_LEN) as u16);
            let attributes =
                Attributes { is_writable: !read_only, len: message.len() as u32, ..empty };
            [&attributes.encode(), message].concat()
        }
    };
    // A message that fills the area loses its terminator here, and needs none.
    memory.resize(image.size(), 0);
    memory
}

/// `None` while a write is under way, and if what was written is no message.
pub fn message(image: ImageKind, memory: &[u8]) -> Option<Message> {
    let bytes: Vec<_> = match image {
        ImageKind::Ultralight => {
            let bytes = head_len(image)..memory.len();
            let area = Area { bytes, reserved: Vec::new(), obeys_controls: true };
            let stream = area.scan(|at| Ok(memory[at])).ok()?;
            stream.message().ok()??.iter().map(|&at| memory[at]).collect()
        }
        ImageKind::Felica => {
            let (data, attributes) =
                Attributes::parse(memory).ok().filter(|it| !it.1.is_writing)?;
            data.get(..attributes.len as usize)?.to_vec()
        }
    };
    Message::parse(&bytes).ok()
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{hex, seeded};
    use crate::wire::ndef::{Record, TypeFormat};

    #[test] // F071 wrote this TLV at offset 0, over the container, and the phone found no message.
    fn the_container_comes_before_the_tlv() {
        let image =
            build(ImageKind::Ultralight, &hex("D1 01 08 54 05 64 65 2D 44 45 68 69"), false);
        assert_eq!(image[..20], hex("E1 10 06 00 03 0C D1 01 08 54 05 64 65 2D 44 45 68 69 FE 00"));
    }

    #[test] // acm1252u-y3.emu-read.2
    fn an_empty_felica_image_is_the_manuals() {
        let block = hex("10 01 01 00 09 00 00 00 00 00 01 00 00 00 00 1C");
        assert_eq!(build(ImageKind::Felica, &[], false)[..16], block);
    }

    #[test]
    fn every_message_up_to_the_capacity_comes_back() {
        assert_eq!(ImageKind::ALL.map(capacity), [46, 144]);
        for (image, size) in
            ImageKind::ALL.into_iter().flat_map(|it| (3..=capacity(it)).map(move |n| (it, n)))
        {
            let sent =
                Message::from(Record::new(TypeFormat::Unknown, b"", vec![7; size - 3]).unwrap());
            assert_eq!(sent.as_bytes().len(), size);
            assert_eq!(message(image, &build(image, sent.as_bytes(), size % 2 == 0)), Some(sent));
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn no_memory_panics(memory in vec(prop_oneof![0..4u8, any::<u8>()], 160)) {
            for image in ImageKind::ALL {
                let found = message(image, &memory[..image.size()]).unwrap_or_default();
                prop_assert!(found.as_bytes().len() <= capacity(image));
            }
        }
    }
}
