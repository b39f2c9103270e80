//! FeliCa Standard with the public services of its image, and FeliCa Lite-S (NFC Forum Type 3).
//! Only the commands that need no key are there.

use nom::Parser;
use nom::combinator::rest;
use nom::multi::length_count;
use nom::number::complete::{le_u16, u8 as byte};

use super::store::Store;
use crate::dump::{CardImage, Memory, Service};
use crate::wire::codec::{Parsed, whole};

pub const NDEF_SYSTEM: u16 = 0x12FC;
const LITE_SYSTEM: u16 = 0x88B4;
const WRITE_SERVICE: u16 = 0x0009;
const READ_SERVICE: u16 = 0x000B;
/// The one-block service that the reader manuals read in their FeliCa example.
const EXAMPLE_SERVICE: u16 = 0x0109;
const EXAMPLE_BLOCK: &[u8; 16] = b"\0\xAA\x55\xAA\x55\xAA\x55\xAA\x55\xAA\x55\xAA\x55\xAA\x55\xAA";

/// Lite-S blocks.
const FIRST_SYSTEM_BLOCK: usize = 0x80;
const ID: usize = 0x82;
const DEVICE_ID: usize = 0x83;
const SYSTEM_CODE: usize = 0x85;
const CARD_KEY: usize = 0x87;
const MEMORY_CONFIG: usize = 0x88;

/// The two status flags.
type Status = [u8; 2];
const BAD_SERVICE_COUNT: Status = [0xFF, 0xA1];
const BAD_BLOCK_COUNT: Status = [0xFF, 0xA2];
const BAD_SERVICE_INDEX: Status = [0x01, 0xA3];
const BAD_SERVICE: Status = [0x01, 0xA6];
const BAD_BLOCK: Status = [0x01, 0xA8];

fn system_address(block: usize) -> usize {
    16 * (block - FIRST_SYSTEM_BLOCK)
}

fn is_lite(image: &CardImage) -> bool {
    image.system_code == Some(LITE_SYSTEM) || !image.system_blocks.is_empty()
}

/// Makes `image` a Standard card with an empty NDEF message, or a Lite-S formatted likewise.
pub fn erase(image: &mut CardImage, lite: bool) {
    let (per_read, per_write, blocks) = if lite { (4, 1, 13) } else { (12, 8, 93) };
    let mut attributes = vec![0x10, per_read, per_write, 0, blocks, 0, 0, 0, 0, 0, 1, 0, 0, 0];
    attributes.extend(attributes.iter().copied().map(u16::from).sum::<u16>().to_be_bytes());
    image.memory = attributes[..].into();
    image.memory.set(16, &vec![0; 16 * usize::from(blocks)]);
    image.pmm = Some([0x01, 0x20, 0x22, 0x04, 0x27, 0x67, 0x4E, 0xFF]);
    image.system_code = Some(NDEF_SYSTEM);
    if lite {
        image.pmm = Some([0x00, 0xF1, 0x00, 0x00, 0x00, 0x01, 0x43, 0x00]);
        image.system_code = Some(LITE_SYSTEM);
        image.memory.set(16 * 0x0E, &[0xFF; 16]);
        let system = &mut image.system_blocks;
        for block in (FIRST_SYSTEM_BLOCK..=MEMORY_CONFIG).chain([0x90, 0x91, 0x92, 0xA0]) {
            system.set(system_address(block), &[0; 16]);
        }
        system.set(system_address(SYSTEM_CODE), &LITE_SYSTEM.to_be_bytes());
        system.set(system_address(MEMORY_CONFIG), &[0xFF, 0xFF, 0xFF, 0x01, 0x07]);
    } else {
        let blocks = EXAMPLE_BLOCK[..].into();
        image.services = vec![Service { system: None, code: EXAMPLE_SERVICE, blocks }];
    }
}

/// Writes the IDm into the system blocks of a Lite-S.
pub fn stamp_uid(image: &mut CardImage) {
    if is_lite(image) {
        image.system_blocks.set(system_address(ID), &image.uid);
        let device = [&image.uid[..], &image.pmm.unwrap_or_default()].concat();
        image.system_blocks.set(system_address(DEVICE_ID), &device);
    }
}

/// A Lite-S shows its MC block, and answers to the NDEF system, as they were at power-up.
#[derive(Debug, Clone)]
pub struct Felica {
    shown_config: Memory,
}

impl Felica {
    pub fn powered_up(image: &CardImage) -> Self {
        let at = system_address(MEMORY_CONFIG);
        Self { shown_config: image.system_blocks.slice(at..at + 16) }
    }

    /// Both `frame` and the answer start with their length.
    pub fn answer(&self, store: &mut Store, frame: &[u8]) -> Option<Vec<u8>> {
        let (&[length, code], body) = frame.split_first_chunk()?;
        if usize::from(length) != frame.len() {
            return None;
        }
        let payload = match code {
            0x00 => self.poll(&store.image, body)?,
            _ => {
                let (asked, body) = body.split_at_checked(8)?;
                let (system, _) = systems(&store.image).into_iter().find(|it| it.1 == asked)?;
                [asked, &addressed(self, store, system, code, body)?].concat()
            }
        };
        let length = u8::try_from(2 + payload.len()).ok()?;
        Some([&[length, code + 1][..], &payload].concat())
    }

    fn poll(&self, image: &CardImage, body: &[u8]) -> Option<Vec<u8>> {
        let &[high, low, request, _time_slots] = body else { return None };
        let serves_ndef = self.shown_config.byte(3).is_some_and(|switch| switch & 1 == 1);
        let fits = |asked: u8, own: u8| asked == 0xFF || asked == own;
        let (system, idm) = systems(image)
            .into_iter()
            .chain(serves_ndef.then(|| (Some(NDEF_SYSTEM), image.uid.clone())))
            .filter_map(|(system, idm)| Some((system.or(image.system_code)?.to_be_bytes(), idm)))
            .find(|(own, _)| fits(high, own[0]) && fits(low, own[1]))?;
        let extra: &[u8] = match request {
            1 => &system,
            2 => &[0x00, 0x83],
            _ => &[],
        };
        Some([&idm[..], &image.pmm?, extra].concat())
    }
}

/// Each system as a [`Service`] names it, with its IDm, whose first four bits tell them apart.
fn systems(image: &CardImage) -> Vec<(Option<u16>, Vec<u8>)> {
    let mut codes = vec![None];
    for service in &image.services {
        codes.extend((!codes.contains(&service.system)).then_some(service.system));
    }
    let idm = |number: u8| [&[image.uid[0] ^ number << 4], &image.uid[1..]].concat();
    codes.into_iter().zip((0..16).map(idm)).collect()
}

fn addressed(
    chip: &Felica,
    store: &mut Store,
    system: Option<u16>,
    code: u8,
    body: &[u8],
) -> Option<Vec<u8>> {
    let has_memory = system.is_none() && !store.image.memory.is_empty();
    let others = store.image.services.iter().filter(|it| it.system == system).map(|it| it.code);
    let services: Vec<_> =
        [WRITE_SERVICE, READ_SERVICE].into_iter().filter(|_| has_memory).chain(others).collect();
    match (code, body) {
        (0x06, _) => {
            let request = whole(Request::parse, body).filter(|request| request.data.is_empty())?;
            Some(request.read(chip, &store.image, system).unwrap_or_else(Vec::from))
        }
        (0x08, _) if !has_memory => Some(BAD_SERVICE.into()),
        (0x08, _) => {
            let request = whole(Request::parse, body)?;
            let is_complete = request.data.len() == 16 * request.blocks.len();
            is_complete.then(|| request.write(store).err().unwrap_or_default().to_vec())
        }
        _ if is_lite(&store.image) => None,
        // Request Service: the key version of each node, FFFF where there is none.
        (0x02, [count, ..]) => {
            let nodes = whole(length_count(byte, le_u16), body)?;
            let version = |node| if services.contains(node) { [0x00; 2] } else { [0xFF; 2] };
            Some([*count].into_iter().chain(nodes.iter().flat_map(version)).collect())
        }
        // Request Response: mode 0, not authenticated.
        (0x04, []) => Some(vec![0x00]),
        // Search Service Code: the root area, then each service.
        (0x0A, [0, 0]) => Some(vec![0x00, 0x00, 0xFE, 0xFF]),
        (0x0A, &[low, high]) => {
            let service = services.get(usize::from(u16::from_le_bytes([low, high])) - 1);
            Some(service.unwrap_or(&0xFFFF).to_le_bytes().to_vec())
        }
        (0x0C, []) => {
            let codes =
                systems(&store.image).into_iter().filter_map(|it| it.0.or(store.image.system_code));
            let codes: Vec<_> = codes.flat_map(u16::to_be_bytes).collect();
            Some([&[codes.len() as u8 / 2], &codes[..]].concat())
        }
        _ => None,
    }
}

/// The start of a Lite-S's MC block: two bytes of write permissions, one for the system blocks,
/// and the NDEF switch. Other cards behave as if everything were open.
fn memory_config(image: &CardImage) -> [u8; 4] {
    let at = system_address(MEMORY_CONFIG);
    let known = image.system_blocks.get(at..at + 4).and_then(|bytes| bytes.try_into().ok());
    known.unwrap_or([0xFF, 0xFF, 0xFF, 0x00])
}

/// A Read or Write Without Encryption.
struct Request<'a> {
    services: Vec<u16>,
    /// The index into `services`, and the block number.
    blocks: Vec<(usize, usize)>,
    data: &'a [u8],
}

impl<'a> Request<'a> {
    fn parse(input: &'a [u8]) -> Parsed<'a, Self> {
        let block = |input| {
            let (input, head) = byte(input)?;
            let (input, number) =
                if head & 0x80 == 0 { le_u16(input)? } else { byte.map(u16::from).parse(input)? };
            Ok((input, (usize::from(head & 0x0F), usize::from(number))))
        };
        (length_count(byte, le_u16), length_count(byte, block), rest)
            .map(|(services, blocks, data)| Self { services, blocks, data })
            .parse(input)
    }

    /// The service and number of each block, if the counts are within the card's limits.
    fn targets(&self, image: &CardImage, most: usize) -> Result<Vec<(u16, usize)>, Status> {
        if !(1..=if is_lite(image) { 1 } else { 16 }).contains(&self.services.len()) {
            return Err(BAD_SERVICE_COUNT);
        }
        if !(1..=most).contains(&self.blocks.len()) {
            return Err(BAD_BLOCK_COUNT);
        }
        let target = |&(index, block): &(usize, usize)| {
            self.services.get(index).map(|&service| (service, block)).ok_or(BAD_SERVICE_INDEX)
        };
        self.blocks.iter().map(target).collect()
    }

    fn read(
        &self,
        chip: &Felica,
        image: &CardImage,
        system: Option<u16>,
    ) -> Result<Vec<u8>, Status> {
        let lite = is_lite(image);
        let targets = self.targets(image, if lite { 4 } else { limit(image, 1, 12) })?;
        let mut reply = vec![0x00, 0x00, targets.len() as u8];
        for (service, block) in targets {
            let other = image.services.iter().find(|it| (it.system, it.code) == (system, service));
            let data = match (service, block) {
                _ if let Some(other) = other => other.blocks.get(16 * block..16 * block + 16),
                _ if system.is_some() => return Err(BAD_SERVICE),
                (READ_SERVICE | WRITE_SERVICE, MEMORY_CONFIG) if lite => {
                    chip.shown_config.get(0..16)
                }
                (READ_SERVICE | WRITE_SERVICE, FIRST_SYSTEM_BLOCK | CARD_KEY) if lite => {
                    Some(&[0; 16][..])
                }
                (READ_SERVICE | WRITE_SERVICE, FIRST_SYSTEM_BLOCK..) if lite => {
                    image.system_blocks.get(system_address(block)..system_address(block + 1))
                }
                (READ_SERVICE | WRITE_SERVICE, _) => image.memory.get(16 * block..16 * block + 16),
                _ => return Err(BAD_SERVICE),
            };
            reply.extend(data.ok_or(BAD_BLOCK)?);
        }
        Ok(reply)
    }

    /// All the blocks of one command are written, or none.
    fn write(&self, store: &mut Store) -> Result<(), Status> {
        let image = &store.image;
        let lite = is_lite(image);
        let targets = self.targets(image, if lite { 1 } else { limit(image, 2, 8) })?;
        let config = memory_config(image);
        let permissions = u16::from_le_bytes([config[0], config[1]]);
        for &(service, block) in &targets {
            let is_open = match block {
                _ if service != WRITE_SERVICE => return Err(BAD_SERVICE),
                _ if !lite => 16 * block < image.memory.len(),
                ..=0x0E => permissions >> block & 1 == 1,
                FIRST_SYSTEM_BLOCK => true,
                MEMORY_CONFIG => permissions >> 15 == 1 || config[2] == 0xFF,
                ID | 0x84 | 0x86 | CARD_KEY => config[2] == 0xFF,
                _ => false,
            };
            is_open.then_some(()).ok_or(BAD_BLOCK)?;
        }
        store.commit(|image| {
            for (&(_, block), data) in targets.iter().zip(self.data.chunks(16)) {
                if !lite || block < FIRST_SYSTEM_BLOCK {
                    image.memory.set(16 * block, data);
                    continue;
                }
                image.system_blocks.set(system_address(block), data);
                if block == MEMORY_CONFIG && config[2] != 0xFF {
                    // Once the system blocks are locked, permissions can only be taken away.
                    let kept = [config[0] & data[0], config[1] & data[1], config[2], config[3]];
                    image.system_blocks.set(system_address(block), &kept);
                }
            }
        });
        Ok(())
    }
}

/// The most blocks in one command: what byte `field` of the attribute block promises, if that is
/// more than the chip's `usual` limit, since a dump may come from a larger chip.
fn limit(image: &CardImage, field: usize, usual: usize) -> usize {
    usize::from(image.memory.byte(field).unwrap_or(0)).clamp(usual, 15)
}
