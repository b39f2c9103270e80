//! What each interface says of itself.

use super::{Entry, entry};
use crate::conform::Check;
use crate::conform::outcome::{Outcome, Stop, lapse, needs, require};
use crate::conform::subject::Subject;
use crate::transport::Interface;
use crate::wire::ccid::{Features, HEADER_LEN, Level, MAX_PAYLOAD_LEN};
use crate::wire::serial;

const SOURCE: &str = "CCID 1.1 5.1";

type Rule = fn(&Interface) -> Outcome;

/// Each rule is a check of a reader, and can also be held against a descriptor alone.
macro_rules! rules {
    ($($rule:ident: $name:literal, $source:expr, $summary:literal;)*) => {
        pub const CHECKS: &[Entry] = &[$(entry($name, $source, $summary, |it| each(it, $rule))),*];
        pub const RULES: &[(Check, Rule)] =
            &[$((Check { name: $name, source: $source, summary: $summary }, $rule)),*];
    };
}

rules! {
    version: "descriptor-version", SOURCE, "type 21, release 1.00 or 1.10";
    protocols: "descriptor-protocols", SOURCE, "T=0 or T=1, and no reserved bit";
    voltages: "descriptor-voltages", SOURCE, "a voltage, and no reserved bit";
    clock: "descriptor-clock", SOURCE, "the default clock is within the maximum";
    data_rate: "descriptor-data-rate", SOURCE, "the default rate is within the maximum";
    level: "descriptor-level", SOURCE, "at most one exchange level";
    negotiation: "descriptor-negotiation", SOURCE, "the automatic features fit the level";
    message_length: "descriptor-message-length", SOURCE, "a message holds a short APDU";
    ifsd: "descriptor-ifsd", "ISO 7816-3 11.4.2", "IFSD is 1 to 254 with T=1";
    busy_slots: "descriptor-busy-slots", SOURCE, "no more busy slots than slots";
    packet_size: "descriptor-packet-size", "USB 2.0 5.8.3", "a legal bulk packet size";
}

/// Gives the worst outcome among the interfaces.
fn each(subject: &Subject<'_>, rule: Rule) -> Outcome {
    let interfaces = &subject.transport.description().interfaces;
    needs(interfaces[0].descriptor != serial::DESCRIPTOR, "a serial reader has no descriptor")?;
    let outcomes = interfaces.iter().enumerate().map(|(index, interface)| {
        let place =
            |text| if interfaces.len() > 1 { format!("interface {index}: {text}") } else { text };
        match rule(interface) {
            Ok(text) => Ok(place(text)),
            Err(Stop::Note(text)) => Err(Stop::Note(place(text))),
            Err(Stop::Fail(text)) => Err(Stop::Fail(place(text))),
            other => other,
        }
    });
    let mut outcomes: Vec<_> = outcomes.collect();
    outcomes.sort_by_key(|outcome| (!matches!(outcome, Err(Stop::Fail(_))), outcome.is_ok()));
    Ok(outcomes.into_iter().collect::<Outcome<Vec<_>>>()?.join("; "))
}

/// For a rule that readers in use break, with no harm to any host.
fn noted_unless(holds: bool, found: String) -> Outcome {
    if holds { Ok(found) } else { lapse(true, found) }
}

fn version(Interface { descriptor: it, .. }: &Interface) -> Outcome {
    let found = format!("type {:02X}, bcdCCID {:04X}", it.descriptor_type, it.version);
    noted_unless(it.descriptor_type == 0x21 && matches!(it.version, 0x0100 | 0x0110), found)
}

fn protocols(Interface { descriptor: it, .. }: &Interface) -> Outcome {
    require!((1..=3).contains(&it.protocols), "dwProtocols is {:08X}", it.protocols);
    Ok(["T=0", "T=1", "T=0 and T=1"][it.protocols as usize - 1].to_owned())
}

fn voltages(Interface { descriptor: it, .. }: &Interface) -> Outcome {
    let found = format!("bVoltageSupport {:02X}", it.voltages);
    require!((1..=7).contains(&it.voltages), "{found}");
    Ok(found)
}

fn within(default: u32, most: u32, unit: &str) -> Outcome {
    let found = format!("default {default}, maximum {most} {unit}");
    // Hosts divide by these.
    require!(default > 0 && most > 0, "{found}");
    noted_unless(default <= most, found)
}

fn clock(Interface { descriptor: it, .. }: &Interface) -> Outcome {
    within(it.default_clock, it.max_clock, "kHz")
}

fn data_rate(Interface { descriptor: it, .. }: &Interface) -> Outcome {
    within(it.data_rate, it.max_data_rate, "bit/s")
}

fn level(Interface { descriptor: it, .. }: &Interface) -> Outcome {
    let levels = Features::TPDU | Features::SHORT_APDU | Features::EXTENDED_APDU;
    require!(
        (it.features & levels.bits()).count_ones() <= 1,
        "dwFeatures {:08X} names several",
        it.features
    );
    Ok(it.level().to_string())
}

fn negotiation(Interface { descriptor: it, .. }: &Interface) -> Outcome {
    let found = format!("dwFeatures {:08X}", it.features);
    let (negotiates, runs_pps) = (it.has(Features::AUTO_NEGOTIATE), it.has(Features::AUTO_PPS));
    let is_apdu_level = it.level() >= Level::ShortApdu;
    let flaw = match (negotiates, runs_pps) {
        (true, true) => "has both 40 and 80, which exclude each other",
        (false, false) if is_apdu_level => "is of APDU level, but has neither 40 nor 80",
        _ if is_apdu_level && !it.has(Features::AUTO_CONFIGURE) => "is of APDU level, but lacks 02",
        _ => return Ok(found),
    };
    lapse(true, format!("{found} {flaw}"))
}

fn message_length(Interface { descriptor: it, .. }: &Interface) -> Outcome {
    const LONGEST_SHORT_APDU: usize = 261;
    let least = HEADER_LEN + if it.level() == Level::Character { 1 } else { LONGEST_SHORT_APDU };
    let (length, most) = (it.max_message_length as usize, HEADER_LEN + MAX_PAYLOAD_LEN);
    require!((least..=most).contains(&length), "{length} bytes, not {least} to {most}");
    Ok(format!("{length} bytes"))
}

fn ifsd(Interface { descriptor: it, .. }: &Interface) -> Outcome {
    match it.max_ifsd {
        _ if !it.supports_protocol(1) => Ok("no T=1".to_owned()),
        size @ 1..=254 => Ok(format!("{size} bytes")),
        // A host uses it only where it runs T=1 itself.
        size => lapse(it.level() >= Level::ShortApdu, format!("dwMaxIFSD is {size}")),
    }
}

fn busy_slots(Interface { descriptor: it, .. }: &Interface) -> Outcome {
    let found = format!("bMaxCCIDBusySlots is {} of {}", it.max_busy_slots, it.slots());
    noted_unless((1..=it.slots()).contains(&it.max_busy_slots.into()), found)
}

fn packet_size(interface: &Interface) -> Outcome {
    let size = interface.packet_size;
    require!(matches!(size, 8 | 16 | 32 | 64 | 512 | 1024), "{size} bytes");
    Ok(format!("{size} bytes"))
}
