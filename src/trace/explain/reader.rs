//! The commands that an ACS reader answers itself, and the ones it passes on.

use super::story::{Exchange, Story, count, plain};
use super::{card, chip, peer};
use crate::wire::acs::session::{ReplyObject, SessionCommand, SessionObject, SessionReply};
use crate::wire::acs::{
    Acr122Firmware, Authenticate, ChangeValue, CounterCommand, DataItem, DirectTransmit,
    GetAutoPps, GetData, GetFirmware, GetParameter, GetPiccType, GetRegister, GetSerialNumber,
    GetTagTypesExt, LedBuzzer, Leds, LoadKey, PSEUDO_CLASS, ReadBinary, ReadValue, SetAutoPps,
    SetDetectionBeep, SetParameter, SetRegister, SetTagTypesExt, SetTimeout, UpdateBinary,
    ValueChange, escape,
};
use crate::wire::atr::Atr;
use crate::wire::codec::{Command, whole};
use crate::wire::hex;
use crate::wire::pn532::TO_CHIP;

const LAYER: &str = "reader";

pub fn explain(it: Exchange<'_>, story: &mut Story) {
    match it.command.first() {
        Some(&PSEUDO_CLASS) if acr122(it, story) => {}
        Some(&PSEUDO_CLASS) => {
            let is_known =
                storage(it, story) || direct(it, story).or_else(|| session(it, story)).is_some();
            if !is_known && it.reply.is_none() {
                story.say(LAYER, "a pseudo-APDU that the manuals do not list in this form");
            }
            it.reply.iter().for_each(|reply| story.status(reply));
        }
        Some(&escape::CLASS) if peripheral(it, story) => {}
        Some(&escape::CLASS) if peer::escape(it, story) => {}
        _ => card::explain_bare(it, story),
    }
}

fn byte(value: &u8) -> String {
    format!("{value:02X}")
}

fn bytes(values: &impl AsRef<[u8]>) -> String {
    hex::encode(values.as_ref())
}

fn storage(it: Exchange<'_>, story: &mut Story) -> bool {
    let item = |get: &GetData| match get.item {
        DataItem::Uid => "UID".to_owned(),
        DataItem::Ats => "ATS".to_owned(),
        DataItem::PiccData => "activation data".to_owned(),
    };
    let load = |load: &LoadKey| {
        format!("{} key slot {}", if load.stored { "stored" } else { "volatile" }, load.slot)
    };
    let authenticate = |&Authenticate { block, key_type, slot, .. }: &Authenticate| {
        format!("block {block}, key {key_type} from key slot {slot}")
    };
    let read = |read: &ReadBinary| format!("{} bytes from block {}", read.length, read.block);
    let write = |write: &UpdateBinary| format!("{} to block {}", count(&write.data), write.block);
    let change = |&ChangeValue { block, change }: &ChangeValue| match change {
        ValueChange::Store(value) => format!("store {value} in block {block}"),
        ValueChange::Increment(amount) => format!("add {amount} to block {block}"),
        ValueChange::Decrement(amount) => format!("take {amount} from block {block}"),
        ValueChange::CopyTo(target) => format!("copy block {block} to block {target}"),
    };
    let value = |read: &ReadValue| format!("block {}", read.block);
    story.tell(LAYER, it, item, bytes).is_some()
        || story.tell(LAYER, it, load, plain).is_some()
        || story.tell(LAYER, it, authenticate, plain).is_some()
        || story.tell(LAYER, it, read, |data| count(data)).is_some()
        || story.tell(LAYER, it, write, plain).is_some()
        || story.tell(LAYER, it, change, plain).is_some()
        || story.tell(LAYER, it, value, i32::to_string).is_some()
}

/// These are answered with no status word, or with something else in its second byte.
fn acr122(it: Exchange<'_>, story: &mut Story) -> bool {
    let lit = |&Leds { red, green, .. }: &Leds| {
        let state = |on| if on { "on" } else { "off" };
        format!("red {}, green {}", state(red), state(green))
    };
    story.tell::<Acr122Firmware>(LAYER, it, plain, ToString::to_string).is_some()
        || story.tell::<LedBuzzer>(LAYER, it, plain, lit).is_some()
        || story.tell::<GetParameter>(LAYER, it, plain, byte).is_some()
        || story.tell(LAYER, it, |set: &SetParameter| byte(&set.0), byte).is_some()
        || story.tell(LAYER, it, |set: &SetTimeout| byte(&set.0), plain).is_some()
        || story.tell(LAYER, it, |set: &SetDetectionBeep| byte(&set.0), plain).is_some()
}

fn peripheral(it: Exchange<'_>, story: &mut Story) -> bool {
    let get = |GetRegister(register): &GetRegister| format!("{register:?}");
    let set = |SetRegister(register, value): &SetRegister| format!("{register:?} = {value:02X}");
    let picc_type = |status: &<GetPiccType as Command>::Response| status.picc_type.to_string();
    story.tell::<GetFirmware>(LAYER, it, plain, ToString::to_string).is_some()
        || story.tell(LAYER, it, get, byte).is_some()
        || story.tell(LAYER, it, set, byte).is_some()
        || story.tell::<GetSerialNumber>(LAYER, it, plain, bytes).is_some()
        || story.tell::<GetPiccType>(LAYER, it, plain, picc_type).is_some()
        || story.tell::<GetTagTypesExt>(LAYER, it, plain, bytes).is_some()
        || story.tell::<SetTagTypesExt>(LAYER, it, |set| bytes(&set.0), bytes).is_some()
        || story.tell::<GetAutoPps>(LAYER, it, plain, plain).is_some()
        || story.tell::<SetAutoPps>(LAYER, it, plain, plain).is_some()
        || story.tell::<CounterCommand>(LAYER, it, plain, u16::to_string).is_some()
}

fn direct(it: Exchange<'_>, story: &mut Story) -> Option<()> {
    let (DirectTransmit(command), answer) = story.tell(LAYER, it, plain, plain)?;
    if answer.is_some() || it.reply.is_none() {
        let inner = Exchange { command: &command, reply: answer.as_deref() };
        if command.first() == Some(&TO_CHIP) {
            chip::explain(inner, story);
        } else {
            card::explain(inner, story);
        }
    }
    Some(())
}

fn session(it: Exchange<'_>, story: &mut Story) -> Option<()> {
    let command = whole(SessionCommand::parse, it.command)?;
    story.say(LAYER, command.function);
    let mut frames = command.objects.iter().filter_map(|object| match object {
        SessionObject::Transmit(frame) | SessionObject::Transceive(frame) => Some(&frame[..]),
        _ => None,
    });
    let Some(reply) = it.reply else {
        let objects: Vec<_> = command.objects.iter().map(|object| format!("{object:?}")).collect();
        story.say("session", objects.join(", "));
        frames.for_each(|command| card::explain(Exchange { command, reply: None }, story));
        return Some(());
    };
    if let Ok(SessionReply { status, objects }) = command.parse_response(reply) {
        story.say("session", status);
        for object in &objects {
            match object {
                ReplyObject::Data(frame) => {
                    let command = frames.next().unwrap_or_default();
                    card::explain(Exchange { command, reply: Some(frame) }, story);
                }
                ReplyObject::Atr(atr) => story.atr(&Atr::reported(atr)),
                _ => {}
            }
        }
    }
    Some(())
}
