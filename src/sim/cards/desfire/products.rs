//! The cards as they are sold, and how much of their memory a file takes.

use super::super::iso_files::ndef_application;
use super::chip::settings_of;
use crate::dump::{Application, CardFile, CardImage, Memory};
use crate::wire::tag::desfire::FileRight::{self, Free, Key, Never};
use crate::wire::tag::desfire::{
    FileAccess, FileKind, FileLayout, FileMode, Generation, TRANSACTION_MAC,
};

/// In an application's key count: its files have ISO identifiers.
pub const ISO_FILE_IDS: u8 = 0x20;
/// Five AES keys with the factory's settings.
const FIXED_KEYS: Option<[u8; 2]> = Some([0x0F, 0x80 | ISO_FILE_IDS | 5]);

/// The 4 KiB card of the ACR122T manual's GetVersion example.
const MANUAL_VERSION: &[u8; 28] =
    b"\x04\x01\x01\0\x02\x18\x05\x04\x01\x01\0\x06\x18\x05\0\0\0\0\0\0\0\x8E\x36\x54\x4D\x40\x26\x04";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Product {
    /// The manual's card, with an NDEF application and a sample one.
    Sample,
    Ev1,
    Ev2,
    Ev3,
    Light,
    Ntag424,
}

pub fn erase(image: &mut CardImage, product: Product) {
    let (hardware_and_software, applications): (&[u8], _) = match product {
        Product::Sample => (&MANUAL_VERSION[..14], sample()),
        Product::Ev1 => (b"\x04\x01\x01\x01\0\x18\x05\x04\x01\x01\x01\x04\x18\x05", Vec::new()),
        Product::Ev2 => (b"\x04\x01\x01\x12\0\x1A\x05\x04\x01\x01\x02\x01\x1A\x05", Vec::new()),
        Product::Ev3 => (b"\x04\x01\x01\x33\0\x1A\x05\x04\x01\x01\x03\0\x1A\x05", Vec::new()),
        Product::Light => (b"\x04\x08\x01\x30\0\x13\x05\x04\x08\x01\0\x02\x13\x05", vec![light()]),
        Product::Ntag424 => {
            (b"\x04\x04\x02\x30\0\x11\x05\x04\x04\x02\x01\x02\x11\x05", vec![ntag424()])
        }
    };
    image.version = Some([hardware_and_software, &MANUAL_VERSION[14..]].concat());
    image.applications = applications;
}

fn access(mode: FileMode, [read, write, read_write, change]: [FileRight; 4]) -> FileAccess {
    FileAccess { mode, read, write, read_write, change }
}

/// A standard file that starts with `content`.
fn standard(
    number: u8,
    iso_id: Option<u16>,
    access: FileAccess,
    size: u32,
    content: &[u8],
) -> CardFile {
    let mut file = new_file(number, iso_id, access, FileLayout::Standard { size });
    file.content.set(0, content);
    file
}

fn sample() -> Vec<Application> {
    let mut ndef = ndef_application(0x3A, 0x34, 0xE104, 2048);
    (ndef.id, ndef.key_settings) = (Some(1), Some([0x0F, ISO_FILE_IDS | 1]));
    for (number, file) in (1..).zip(&mut ndef.files) {
        let content = file.content.zero_filled();
        *file = standard(number, file.iso_id, FileAccess::all(Free), content.len() as u32, content);
    }
    let counting: Vec<u8> = (0..100).collect();
    let files = vec![
        standard(1, None, access(FileMode::Plain, [Free, Key(0), Key(0), Key(0)]), 100, &counting),
        standard(2, None, access(FileMode::Plain, [Key(1), Key(1), Key(0), Key(0)]), 32, &[]),
    ];
    let key_settings = Some([0x0F, 2]);
    vec![ndef, Application { id: Some(0x12_3456), key_settings, files, ..Application::default() }]
}

fn fixed(generation: Generation, files: Vec<CardFile>) -> Application {
    let name = generation.fixed_application().unwrap_or_default().into();
    Application { id: Some(1), name, key_settings: FIXED_KEYS, files }
}

fn ntag424() -> Application {
    const CONTAINER: &[u8] =
        b"\0\x17\x20\x01\0\0\xFF\x04\x06\xE1\x04\x01\0\0\0\x05\x06\xE1\x05\0\x80\x82\x83";
    let files = vec![
        standard(
            1,
            Some(0xE103),
            access(FileMode::Plain, [Free, Key(0), Key(0), Key(0)]),
            32,
            CONTAINER,
        ),
        standard(2, Some(0xE104), access(FileMode::Plain, [Free, Free, Free, Key(0)]), 256, &[]),
        standard(
            3,
            Some(0xE105),
            access(FileMode::Full, [2, 3, 3, 0].map(Key)),
            128,
            &[0x00, 0x7E],
        ),
    ];
    fixed(Generation::Ntag424, files)
}

fn light() -> Application {
    let keyed = access(FileMode::Full, [1, 2, 3, 0].map(Key));
    let value = FileLayout::Value {
        lower: 0,
        upper: i32::MAX,
        value: 0,
        allows_limited_credit: true,
        is_free_to_read: true,
    };
    let rights = access(FileMode::Full, [Key(1), Never, Key(1), Key(0)]).encode(0);
    let transaction_mac = CardFile {
        number: Some(0x0F),
        settings: [&[TRANSACTION_MAC.code()][..], &rights, &[0x02, 0x00]].concat(),
        content: Memory::from(&[0; 12][..]),
        ..CardFile::default()
    };
    let files = vec![
        transaction_mac,
        standard(
            0x1F,
            Some(0xEF1F),
            access(FileMode::Plain, [Free, Never, Key(3), Key(0)]),
            32,
            &[],
        ),
        new_file(0x03, None, keyed, value),
        standard(
            0x00,
            Some(0xEF00),
            access(FileMode::Full, [Key(1), Never, Key(3), Key(0)]),
            256,
            &[],
        ),
        new_file(
            0x01,
            Some(0xEF01),
            keyed,
            FileLayout::CyclicRecords { record_size: 16, capacity: 5 },
        ),
        standard(0x04, Some(0xEF04), keyed, 256, &[]),
    ];
    fixed(Generation::Light, files)
}

pub fn new_file(
    number: u8,
    iso_id: Option<u16>,
    access: FileAccess,
    layout: FileLayout,
) -> CardFile {
    let mut described = layout.encode();
    let content = match layout {
        FileLayout::Standard { size } | FileLayout::Backup { size } => vec![0; size as usize],
        // In the settings, what a limited credit may add takes the place of the first value.
        FileLayout::Value { .. } => described.splice(8..12, [0; 4]).collect(),
        FileLayout::LinearRecords { .. } | FileLayout::CyclicRecords { .. } => {
            described.extend([0; 3]);
            Vec::new()
        }
    };
    let settings = [&[layout.kind().code()][..], &access.encode(0), &described].concat();
    CardFile { number: Some(number), iso_id, settings, content: content[..].into() }
}

/// Files take memory in blocks of 32 bytes.
pub fn memory_of(file: &CardFile) -> usize {
    let settings = settings_of(file).ok();
    let records = settings.and_then(|settings| settings.records);
    let size = records.map_or(file.content.len(), |it| {
        (it.record_size as usize).saturating_mul(it.capacity as usize)
    });
    let copies = 1 + usize::from(settings.is_some_and(|it| it.kind == FileKind::Backup));
    size.min(1 << 24).next_multiple_of(32) * copies
}

/// The two smaller sizes have a little more than their name says.
pub fn memory_size(image: &CardImage) -> usize {
    match image.version.as_ref().and_then(|version| version.get(5)).unwrap_or(&0x18) {
        0x16 => 2272,
        0x18 => 4864,
        storage => 1 << (storage >> 1).min(16),
    }
}

/// Writes the UID into the GetVersion reply.
pub fn stamp_uid(image: &mut CardImage) {
    let field = image.version.as_mut().and_then(|version| version.get_mut(14..21));
    if let Some(field) = field.filter(|field| field.len() == image.uid.len()) {
        field.copy_from_slice(&image.uid);
    }
}
