//! PN532 commands.

use super::card;
use super::story::{Exchange, Story, plain};
use crate::wire::hex;
use crate::wire::kind::CardKind;
use crate::wire::pn532::{
    AnyCommand, ChipVersion, Diagnose, GetFirmwareVersion, GetGeneralStatus, InAutoPoll,
    InCommunicateThru, InDataExchange, InDeselect, InJumpForDep, InListPassiveTarget, InPsl,
    InRelease, InSelect, Listed, Polled, PowerDown, ReadRegister, Reply, RfConfiguration,
    SamConfiguration, SetParameters, Status, Target, TgGetData, TgGetInitiatorCommand,
    TgGetTargetStatus, TgInitAsTarget, TgResponseToInitiator, TgSetData, TgSetMetaData,
    WriteRegister,
};

const LAYER: &str = "pn532";

pub fn explain(it: Exchange<'_>, story: &mut Story) {
    let is_known = discovery(it, story).is_some()
        || initiator(it, story)
        || target(it, story)
        || control(it, story);
    if !is_known {
        story.tell(LAYER, it, |any: &AnyCommand| format!("code {:02X}", any.code), plain);
    }
}

fn status(status: &Status) -> String {
    match status.error() {
        Some(error) => format!("{error} ({:02X})", u8::from(error)),
        None if status.has_more() => "done, more follows".to_owned(),
        None => "done".to_owned(),
    }
}

fn reply_status(reply: &Reply) -> String {
    status(&reply.status)
}

fn listed(targets: &[Listed]) -> String {
    let one = |Listed { number, target }: &Listed| match target {
        Target::TypeA { atqa, sak, uid, .. } => {
            let (uid, atqa) = (hex::encode(uid), hex::encode(atqa));
            format!("target {number}, UID {uid}, ATQA {atqa}, SAK {sak:02X}")
        }
        other => format!("target {number}, id {}", hex::encode(other.id())),
    };
    let all: Vec<_> = targets.iter().map(one).collect();
    if all.is_empty() { "no target".to_owned() } else { all.join("; ") }
}

fn discovery(it: Exchange<'_>, story: &mut Story) -> Option<()> {
    let cards = |found: &[Polled]| found.iter().filter_map(Polled::card).collect::<Vec<_>>();
    let modulation = |poll: &InListPassiveTarget| poll.modulation.to_string();
    let found = match story.tell(LAYER, it, modulation, |found| listed(found)) {
        Some((_, found)) => found,
        None => {
            let rounds = |poll: &InAutoPoll| format!("{} rounds", poll.rounds);
            let (_, found) = story.tell(LAYER, it, rounds, |found| listed(&cards(found)))?;
            found.as_deref().map(cards)
        }
    };
    if let Some(first) = found.unwrap_or_default().first() {
        story.card = Some(match first.target {
            Target::TypeA { ats: Some(_), .. } | Target::TypeB { .. } => CardKind::Iso14443_4,
            Target::TypeA { sak, .. } => CardKind::from_sak(sak),
            Target::Felica { .. } => CardKind::Felica,
            _ => CardKind::Topaz,
        });
    }
    Some(())
}

fn initiator(it: Exchange<'_>, story: &mut Story) -> bool {
    let carried = |frame: &[u8], reply: Option<Reply>, story: &mut Story| {
        let reply = reply.filter(|reply| reply.status.error().is_none());
        if reply.is_some() || it.reply.is_none() {
            let reply = reply.as_ref().map(|reply| &reply.data[..]);
            card::explain(Exchange { command: frame, reply }, story);
        }
    };
    let to = |sent: &InDataExchange| format!("target {}", sent.target);
    if let Some((sent, reply)) = story.tell(LAYER, it, to, reply_status) {
        carried(&sent.data, reply, story);
    } else if let Some((InCommunicateThru(frame), reply)) =
        story.tell(LAYER, it, plain, reply_status)
    {
        carried(&frame, reply, story);
    } else if let Some((_, found)) = story.tell::<InJumpForDep>(
        LAYER,
        it,
        |jump| format!("{}, {}", if jump.active { "active" } else { "passive" }, jump.rate),
        |found| found.as_ref().map_or_else(status, |peer| hex::encode(&peer.nfcid3)),
    ) {
        story.card = found.and_then(Result::ok).map(|_| CardKind::NfcDep).or(story.card);
    } else {
        return story.tell::<InDeselect>(LAYER, it, plain, status).is_some()
            || story.tell::<InRelease>(LAYER, it, plain, status).is_some()
            || story.tell::<InSelect>(LAYER, it, plain, status).is_some()
            || story.tell::<InPsl>(LAYER, it, plain, status).is_some();
    }
    true
}

fn target(it: Exchange<'_>, story: &mut Story) -> bool {
    if let Some((_, activation)) = story.tell::<TgInitAsTarget>(LAYER, it, plain, plain) {
        let kind = |dep| if dep { CardKind::NfcDep } else { CardKind::Iso14443_4 };
        story.card = activation.map(|activation| kind(activation.is_dep())).or(story.card);
    } else if let Some((_, reply)) = story.tell::<TgGetData>(LAYER, it, plain, reply_status) {
        reply
            .iter()
            .for_each(|got| card::explain(Exchange { command: &got.data, reply: None }, story));
    } else if let Some((TgSetData(data), _)) = story.tell(LAYER, it, plain, status) {
        if it.reply.is_none() {
            card::explain_as_target(&data, story);
        }
    } else {
        return story.tell::<TgSetMetaData>(LAYER, it, plain, status).is_some()
            || story.tell::<TgResponseToInitiator>(LAYER, it, plain, status).is_some()
            || story.tell::<TgGetTargetStatus>(LAYER, it, plain, plain).is_some()
            || story.tell::<TgGetInitiatorCommand>(LAYER, it, plain, reply_status).is_some();
    }
    true
}

fn control(it: Exchange<'_>, story: &mut Story) -> bool {
    let version =
        |chip: &ChipVersion| format!("PN5{:02X} {}.{}", chip.ic, chip.version, chip.revision);
    let reads = |ReadRegister(all): &ReadRegister| {
        all.iter().map(|address| format!("{address:04X}")).collect::<Vec<_>>().join(", ")
    };
    let writes = |WriteRegister(all): &WriteRegister| {
        let one = |(address, value): &(u16, u8)| format!("{address:04X} = {value:02X}");
        all.iter().map(one).collect::<Vec<_>>().join(", ")
    };
    let flags = |SetParameters(flags): &SetParameters| format!("flags {flags:02X}");
    story.tell::<GetFirmwareVersion>(LAYER, it, plain, version).is_some()
        || story.tell(LAYER, it, reads, |values| hex::Spaced(values).to_string()).is_some()
        || story.tell(LAYER, it, writes, plain).is_some()
        || story.tell(LAYER, it, flags, plain).is_some()
        || story.tell(LAYER, it, rf_item, plain).is_some()
        || story.tell::<GetGeneralStatus>(LAYER, it, plain, plain).is_some()
        || story.tell::<SamConfiguration>(LAYER, it, plain, plain).is_some()
        || story.tell::<PowerDown>(LAYER, it, plain, status).is_some()
        || story.tell::<Diagnose>(LAYER, it, plain, plain).is_some()
}

fn rf_item(item: &RfConfiguration) -> String {
    match *item {
        RfConfiguration::Field { on, .. } => format!("field {}", if on { "on" } else { "off" }),
        RfConfiguration::Timeouts { atr, exchange } => {
            format!("timeout codes {atr:02X} for ATR_RES, {exchange:02X} for exchanges")
        }
        RfConfiguration::ExchangeRetries(count) => format!("{count} retries of an exchange"),
        RfConfiguration::Retries { atr, psl, passive } => {
            format!("retries {atr} for ATR, {psl} for PSL, {passive} for activation")
        }
        RfConfiguration::Other { item, .. } => format!("item {item:02X}"),
    }
}
