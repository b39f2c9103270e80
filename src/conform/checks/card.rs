//! Whether what the reader says of a contactless card hangs together.

use super::{Entry, entry};
use crate::conform::outcome::{Outcome, Stop, lapse, needs, require};
use crate::conform::subject::Subject;
use crate::reader::SlotKind;
use crate::wire::acs::{DataItem, GetData, PiccData, ReadBinary};
use crate::wire::atr::Atr;
use crate::wire::codec::Command;
use crate::wire::hex::{Spaced, encode};
use crate::wire::kind::CardKind;

const GET_DATA: &str = "PC/SC part 3 3.2.2.1.3";

pub const CHECKS: &[Entry] = &[
    entry(
        "atr-contactless",
        "PC/SC part 3 3.1.3.2.3",
        "the ATR has the contactless form",
        atr_contactless,
    ),
    entry("uid", GET_DATA, "Get Data gives a UID of a legal length", uid),
    entry("uid-stable", GET_DATA, "the UID outlasts a reset", uid_stable),
    entry(
        "uid-fits-atr",
        "ACR1251U API 5.2.1",
        "the UID's length fits the card that the ATR names",
        uid_fits_atr,
    ),
    entry("uid-short-le", GET_DATA, "too small an Le gets 6C and the length", uid_short_le),
    entry(
        "uid-in-memory",
        "ACR1251U API 5.4.3",
        "a Type 2 tag's first pages hold that UID",
        uid_in_memory,
    ),
    entry("ats-fits-atr", "ACR1251U API 5.2.1.2", "the ATR is made from the ATS", ats_fits_atr),
    entry("read-picc-data", "ACM1252U-Y3 5.2.2.2", "the selection data holds that UID", picc_data),
];

fn contactless(subject: &mut Subject<'_>) -> Outcome<Atr> {
    needs(subject.kind == SlotKind::Picc, "needs a contactless slot")?;
    let atr = subject.card()?;
    let first_generation = subject.maker.acs && !atr.is_contactless() && atr.protocols() == [0];
    needs(!first_generation, "this firmware shows its SAM, and leaves cards to the host")?;
    Ok(atr)
}

fn read_uid(subject: &mut Subject<'_>) -> Outcome<Vec<u8>> {
    contactless(subject)?;
    subject.call(&GetData::all(DataItem::Uid))
}

/// Skips the check unless the card is a Type 2 tag.
pub fn type_2(subject: &mut Subject<'_>) -> Outcome<()> {
    use CardKind::{MifareUltralight, MifareUltralightC, MifareUltralightEv1};
    let kind = contactless(subject)?.kind();
    needs(
        matches!(kind, MifareUltralight | MifareUltralightC | MifareUltralightEv1),
        "needs an NTAG or Ultralight",
    )
}

fn atr_contactless(subject: &mut Subject<'_>) -> Outcome {
    let atr = contactless(subject)?;
    require!(atr.is_contactless(), "{atr} does not start 3B 8n 80 01");
    Ok(atr.card_name().map_or_else(|| atr.kind().to_string(), str::to_owned))
}

fn uid(subject: &mut Subject<'_>) -> Outcome {
    let uid = read_uid(subject)?;
    require!(matches!(uid.len(), 4 | 7 | 8 | 10), "{} has {} bytes", encode(&uid), uid.len());
    Ok(encode(&uid))
}

fn uid_stable(subject: &mut Subject<'_>) -> Outcome {
    let (first, kind) = (read_uid(subject)?, subject.card()?.kind());
    let is_random = matches!(first[..], [0x08, _, _, _] | [0x01..=0x03, 0xFE, _, _, _, _, _, _]);
    needs(!is_random && kind != CardKind::Iso14443_4b, "this card's UID may be random")?;
    subject.distrust_card(false);
    let next = read_uid(subject)?;
    require!(next == first, "{}, then {}", encode(&first), encode(&next));
    Ok("the same after a reset".to_owned())
}

fn uid_fits_atr(subject: &mut Subject<'_>) -> Outcome {
    let (length, kind) = (read_uid(subject)?.len(), subject.card()?.kind());
    let lengths: &[usize] = match kind {
        CardKind::Felica | CardKind::Iso15693 => &[8],
        CardKind::Topaz => &[4, 7, 8],
        CardKind::MifareUltralight
        | CardKind::MifareUltralightC
        | CardKind::MifareUltralightEv1 => &[7],
        CardKind::Unknown => return Err(Stop::Skip("the ATR names no known card".to_owned())),
        _ => &[4, 7, 10],
    };
    let found = format!("{length} bytes for {kind}");
    require!(lengths.contains(&length), "{found}");
    Ok(found)
}

fn uid_short_le(subject: &mut Subject<'_>) -> Outcome {
    let length = read_uid(subject)?.len() as u8;
    let answer = subject.transmit(GetData { item: DataItem::Uid, length: 1 }.encode())?;
    if answer == [0x6C, length] {
        return Ok(format!("answered {}", Spaced(&answer)));
    }
    // The ACR122's manual lists no such status.
    lapse(subject.maker.loose_ccid, format!("answered [{}], not 6C {length:02X}", Spaced(&answer)))
}

fn uid_in_memory(subject: &mut Subject<'_>) -> Outcome {
    type_2(subject)?;
    let uid = read_uid(subject)?;
    let pages = subject.call(&ReadBinary { block: 0, length: 16 })?;
    require!(pages.len() == 16, "asked for 16 bytes, got {}", pages.len());
    let stored = [&pages[..3], &pages[4..8]].concat();
    require!(stored == uid, "Get Data says {}, the memory {}", encode(&uid), encode(&stored));
    Ok("pages 0 and 1 agree".to_owned())
}

fn ats_fits_atr(subject: &mut Subject<'_>) -> Outcome {
    let atr = contactless(subject)?;
    let has_ats = matches!(atr.kind(), CardKind::Iso14443_4a | CardKind::Desfire)
        && atr.storage_card().is_none();
    needs(has_ats, "needs an ISO 14443-4 type A card")?;
    // A type B card can have an ATR like this, and has no ATS.
    let ats = match subject.call(&GetData::all(DataItem::Ats)) {
        Err(Stop::Fail(_)) if matches!(atr.historical().len(), 8 | 12) => {
            return Err(Stop::Skip("the card has no ATS".to_owned()));
        }
        other => other?,
    };
    require!(
        ats.first().is_some_and(|&length| usize::from(length) == ats.len()),
        "[{}] is no ATS",
        Spaced(&ats)
    );
    let interface_bytes = ats.get(1).map_or(0, |format| (format & 0x70).count_ones() as usize);
    let historical = ats.get(2 + interface_bytes..).unwrap_or_default();
    let found = format!("ATS {}", encode(&ats));
    if atr == Atr::contactless(historical) {
        Ok(found)
    } else if atr == Atr::contactless(&ats) {
        lapse(subject.maker.loose_ccid, "the ATR holds the whole ATS, not its historical bytes")
    } else {
        // An ACR122U has been seen to spoil the last of many historical bytes.
        let cut = |bytes: &[u8]| bytes.split_last().map(|(_, rest)| rest.to_vec());
        let all_but_last = historical.len() > 12 && cut(historical) == cut(atr.historical());
        lapse(subject.maker.loose_ccid && all_but_last, format!("{found}, but ATR {atr}"))
    }
}

fn picc_data(subject: &mut Subject<'_>) -> Outcome {
    super::commands::needs_picc_queries(subject)?;
    let (uid, kind) = (read_uid(subject)?, subject.card()?.kind());
    needs(
        !matches!(kind, CardKind::Felica | CardKind::Topaz | CardKind::Unknown),
        "needs a type A or B card",
    )?;
    let data = subject.call(&GetData::all(DataItem::PiccData))?;
    let inside = match PiccData::decode(&data)? {
        PiccData::TypeA { uid, .. } => uid,
        PiccData::TypeB { atqb } => atqb[1..5].to_vec(),
    };
    require!(inside == uid, "[{}] does not hold the UID {}", Spaced(&data), encode(&uid));
    Ok(encode(&data))
}
