//! Cards as they are sold, and the parts of a card that a dump does not record.

use super::desfire::Product;
use super::iso_files::ndef_application;
use super::type2::{self, Model};
use super::{CardError, classic, desfire, felica, topaz, vicinity};
use crate::dump::CardImage;
use crate::wire::kind::CardKind;

/// Where the reader manuals print a card's identity, the simulated card has it too.
const DESFIRE_UID: &[u8] = &[0x04, 0x52, 0x5A, 0x19, 0xB2, 0x1B, 0x80];
const DESFIRE_ATS: &[u8] = &[0x06, 0x75, 0x77, 0x81, 0x02, 0x80];
const NTAG424_ATS: &[u8] = &[0x06, 0x77, 0x77, 0x71, 0x02, 0x80];
const FELICA_IDM: &[u8] = &[0x01, 0x01, 0x06, 0x01, 0xCB, 0x09, 0x57, 0x03];
const TOPAZ_UID: &[u8] = &[0x18, 0x26, 0x4B, 0x01, 0x00, 0x10, 0x25];
const ATQB: [u8; 12] = [0x50, 0x12, 0x23, 0x45, 0x56, 0, 0, 0, 0, 0x33, 0x81, 0x81];

const PLUS_ATS: &[u8] = b"\x0C\x75\x77\x80\x02\xC1\x05\x2F\x2F\x01\xBC\xD6";
const PLAIN_ATS: &[u8] = b"\x0D\x78\x77\x81\x02nearwire";
const T1_ATR: &[u8] = b"\x3B\xF8\x13\0\0\x81\x31\xFE\x45JCOPv241\xB7";
const T0_ATR: &[u8] = b"\x3B\x68\0\0nearwire";

type Variant = (&'static str, fn() -> CardImage);

/// Cards that share their kind with another.
pub const VARIANTS: &[Variant] = &[
    ("mifare-ultralight-ev1-128", || build(CardKind::MifareUltralightEv1, true)),
    ("topaz-96", || build(CardKind::Topaz, false)),
    ("topaz-512", || build(CardKind::Topaz, true)),
    ("felica-lite-s", || build(CardKind::Felica, true)),
    ("desfire-blank", || build(CardKind::Desfire, true)),
    ("contact-t0", || build(CardKind::Contact, true)),
    ("desfire-ev2", || with_keys(Product::Ev2)),
    ("desfire-ev3", || with_keys(Product::Ev3)),
    ("desfire-light", || with_keys(Product::Light)),
    ("ntag424", || with_keys(Product::Ntag424)),
    ("icode-sli", || vicinity::new(vicinity::SLI)),
    ("icode-slix2", || vicinity::new(vicinity::SLIX2)),
    ("st25dv64k", || vicinity::new(vicinity::ST25DV64K)),
];

fn with_keys(product: Product) -> CardImage {
    let mut image = build(CardKind::Desfire, true);
    image.uid[3] ^= product as u8;
    desfire::erase(&mut image, product);
    desfire::stamp_uid(&mut image);
    if product == Product::Ntag424 {
        (image.kind, image.ats) = (CardKind::Iso14443_4a, Some(NTAG424_ATS.to_vec()));
    }
    image
}

/// `None` for the kinds that name no particular card.
pub fn image(kind: CardKind) -> Option<CardImage> {
    let is_vague = matches!(kind, CardKind::Iso14443_4 | CardKind::NfcDep | CardKind::Unknown);
    (!is_vague).then(|| build(kind, false))
}

/// `variant` picks the kind's second card in [`VARIANTS`].
fn build(kind: CardKind, variant: bool) -> CardImage {
    if kind == CardKind::Iso15693 {
        return vicinity::new(vicinity::SLIX2);
    }
    let mut image = CardImage::new(kind, &[]);
    // Each kind has a UID of its own, so that swapping cards shows.
    let serial = kind.id().bytes().fold(u8::from(variant), |sum, c| sum.wrapping_mul(31) ^ c);
    let mut uid = vec![0x04, 0x4E, 0x57, serial, 0x5A, 0x61, 0x80];
    let ndef = || vec![ndef_application(0xF6, 0xF6, 0x0001, 4096)];
    if let Some(size) = classic::size(kind) {
        classic::erase(&mut image, size);
        if matches!(kind, CardKind::MifarePlus2k | CardKind::MifarePlus4k) {
            image.ats = Some(PLUS_ATS.to_vec());
        } else {
            uid = vec![0x5E, 0x4E, 0x57, serial];
        }
    }
    type2::erase(&mut image, if variant { 164 } else { 0 });
    match kind {
        CardKind::Topaz => {
            let size = if variant { topaz::DYNAMIC_SIZE } else { topaz::STATIC_SIZE };
            topaz::erase(&mut image, size);
            (image.header_rom, uid) = (Some(topaz::header_rom(size)), TOPAZ_UID.to_vec());
        }
        CardKind::Felica => {
            felica::erase(&mut image, variant);
            uid = FELICA_IDM.to_vec();
        }
        CardKind::Desfire => {
            desfire::erase(&mut image, if variant { Product::Ev1 } else { Product::Sample });
            (image.ats, uid) = (Some(DESFIRE_ATS.to_vec()), DESFIRE_UID.to_vec());
        }
        CardKind::Iso14443_4a => {
            (image.ats, image.applications) = (Some(PLAIN_ATS.to_vec()), ndef())
        }
        CardKind::Iso14443_4b => {
            (image.atqb, image.applications, uid) = (Some(ATQB), ndef(), ATQB[1..5].to_vec());
        }
        CardKind::Contact => {
            (image.atr, uid) = (Some(if variant { T0_ATR } else { T1_ATR }.to_vec()), Vec::new());
        }
        _ => {}
    }
    (image.atqa, image.sak) = type_a_answers(kind).unzip();
    image.uid = uid;
    stamp_uid(&mut image);
    image
}

/// The ATQA, less its UID size bits, and the SAK.
fn type_a_answers(kind: CardKind) -> Option<(u16, u8)> {
    match kind {
        CardKind::Topaz | CardKind::Felica | CardKind::Iso14443_4b | CardKind::Contact => None,
        CardKind::MifareMini => Some((0x0004, 0x09)),
        CardKind::MifareClassic1k | CardKind::MifarePlus2k => Some((0x0004, 0x08)),
        CardKind::MifareClassic2k => Some((0x0004, 0x19)),
        CardKind::MifareClassic4k | CardKind::MifarePlus4k => Some((0x0002, 0x18)),
        CardKind::Desfire => Some((0x0304, 0x20)),
        CardKind::Iso14443_4a => Some((0x0004, 0x20)),
        _ => Some((0x0004, 0x00)),
    }
}

fn check_uid(kind: CardKind, uid: &[u8]) -> Result<(), CardError> {
    let (lengths, allowed): (&[usize], _) = match kind {
        CardKind::Contact => (&[0], "0"),
        CardKind::Iso14443_4b => (&[4], "4"),
        CardKind::Felica | CardKind::Iso15693 => (&[8], "8"),
        _ if kind == CardKind::Topaz || Model::find(kind, 0).is_some() => (&[7], "7"),
        _ => (&[4, 7, 10], "4, 7 or 10"),
    };
    let problem = CardError::UidLength { kind, allowed, found: uid.len() };
    lengths.contains(&uid.len()).then_some(()).ok_or(problem)
}

pub fn set_uid(image: &mut CardImage, uid: &[u8]) -> Result<(), CardError> {
    check_uid(image.kind, uid)?;
    image.uid = uid.to_vec();
    stamp_uid(image);
    Ok(())
}

/// Repeats the UID wherever else the card has it.
fn stamp_uid(image: &mut CardImage) {
    announce_uid(image);
    match image.kind {
        CardKind::Topaz => image.memory.set(0, &image.uid),
        CardKind::Felica => felica::stamp_uid(image),
        CardKind::Desfire | CardKind::Iso14443_4a => desfire::stamp_uid(image),
        kind if classic::size(kind).is_some() => classic::stamp_uid(image),
        kind if Model::find(kind, 0).is_some() => type2::stamp_uid(image),
        _ => {}
    }
}

/// Makes the ATQA or ATQB agree with the UID.
fn announce_uid(image: &mut CardImage) {
    let size_bits = (image.uid.len().saturating_sub(4) / 3) as u16;
    image.atqa = image.atqa.map(|atqa| atqa & !0x00C0 | size_bits << 6);
    if let (Some(atqb), 4) = (&mut image.atqb, image.uid.len()) {
        atqb[1..5].copy_from_slice(&image.uid);
    }
}

/// Gives `image` its chip's full size, and the factory's answers where it has none of its own.
/// The content is left as it is.
pub fn complete(mut image: CardImage) -> Result<CardImage, CardError> {
    image.kind = match image.kind {
        CardKind::Iso14443_4 if image.atqb.is_some() => CardKind::Iso14443_4b,
        CardKind::Iso14443_4 => CardKind::Iso14443_4a,
        // The user memory of a Type 2 tag, with nothing to tell its chip by.
        CardKind::MifareUltralight
            if Model::of(&image)
                .is_some_and(|it| it.version.is_none() && it.user_end() == it.pages) =>
        {
            type2::kind_holding(image.memory.len()).unwrap_or(image.kind)
        }
        kind @ CardKind::NfcDep => return Err(CardError::NoModel { kind }),
        kind => kind,
    };
    let (kind, found) = (image.kind, image.memory.len());
    let is_large_topaz = image.header_rom.is_some_and(|[hr0, _]| hr0 & 0x0F != 1);
    let is_large = match kind {
        CardKind::Topaz => is_large_topaz || found > topaz::STATIC_SIZE,
        CardKind::MifareUltralightEv1 => found > 80,
        _ => false,
    };
    let new = build(kind, is_large);
    if kind == CardKind::Iso15693 {
        image.vicinity.get_or_insert_default();
    } else if kind != CardKind::Felica {
        let size = Model::of(&image).map_or(new.memory.len(), |model| 4 * model.pages);
        if found > size {
            return Err(CardError::MemorySize { kind, found });
        }
        image.memory.resize(size);
    }
    if image.uid.is_empty() {
        image.uid = new.uid;
    }
    check_uid(kind, &image.uid)?;
    image.atqa = image.atqa.or(new.atqa);
    // Block 0 often stores the SAK with its top bit set, and dumps copy it from there.
    image.sak = image.sak.map(|sak| sak & 0x7F).or(new.sak);
    image.ats = image.ats.or(new.ats);
    image.atqb = new.atqb.and(image.atqb).or(new.atqb);
    image.atr = image.atr.or(new.atr);
    image.version = image.version.or(new.version);
    image.header_rom = image.header_rom.or(new.header_rom);
    image.pmm = image.pmm.or(new.pmm);
    image.system_code = image.system_code.or(new.system_code);
    announce_uid(&mut image);
    Ok(image)
}
