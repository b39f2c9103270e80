//! Peer-to-peer and card emulation.

use super::story::{Exchange, Story, count, plain};
use crate::wire::codec::{Command, whole};
use crate::wire::peer::commands::{
    AtrRequest, AtrResponse, DepExchange, DepResponse, DslRequest, DslResponse, EnterMode,
    EnterTarget, GetReceived, PslRequest, PslResponse, ReadImage, RlsRequest, RlsResponse, SetIdm,
    SetInitiatorTimeout, SetTargetTimeout, SetUid, SetWriteLock, WriteImage, WupResponse,
};
use crate::wire::peer::dep::{self, Envelope, PduKind, Request};
use crate::wire::peer::llcp::{Body, Pdu};
use crate::wire::peer::snep;

const LAYER: &str = "reader";

pub fn escape(it: Exchange<'_>, story: &mut Story) -> bool {
    let heard = |data: &Option<Vec<u8>>| data.as_deref().map_or("nothing heard".into(), count);
    let sent = |pfb, data: &[u8]| whole(dep::Pdu::parse, &[&[pfb], data].concat());
    let pdu = if let Some((ask, answer)) = story.tell::<DepExchange>(LAYER, it, plain, heard) {
        match it.reply {
            None => sent(ask.pfb, &ask.data),
            Some(_) => {
                answer.flatten().and_then(|data| Envelope::default().exchange_response(&data))
            }
        }
    } else if let Some((answer, _)) = story.tell::<DepResponse>(LAYER, it, plain, plain) {
        sent(answer.pfb, &answer.data).filter(|_| it.reply.is_none())
    } else if let Some((_, received)) = story.tell::<GetReceived>(LAYER, it, plain, heard) {
        match received.flatten().and_then(|data| Envelope::default().request(&data, true)) {
            Some(Request::Exchange(pdu)) => Some(pdu),
            _ => None,
        }
    } else {
        let mode = |mode: &EnterMode| format!("{mode:?}");
        return story.tell(LAYER, it, mode, plain).is_some()
            || NAMED.iter().any(|name_if_it_is| name_if_it_is(it, story));
    };
    if let Some(dep::Pdu { kind, number, data, .. }) = pdu {
        story.say("dep", format!("{kind:?}, number {number}"));
        if matches!(kind, PduKind::Information { .. }) {
            llcp(&data, story);
        }
    }
    true
}

const NAMED: &[fn(Exchange<'_>, &mut Story) -> bool] = &[
    named::<EnterTarget>,
    named::<SetInitiatorTimeout>,
    named::<SetTargetTimeout>,
    named::<AtrRequest>,
    named::<DslRequest>,
    named::<RlsRequest>,
    named::<PslRequest>,
    named::<AtrResponse>,
    named::<DslResponse>,
    named::<RlsResponse>,
    named::<PslResponse>,
    named::<WupResponse>,
    named::<ReadImage>,
    named::<WriteImage>,
    named::<SetUid>,
    named::<SetIdm>,
    named::<SetWriteLock>,
];

fn named<C: Command>(it: Exchange<'_>, story: &mut Story) -> bool {
    story.tell::<C>(LAYER, it, plain, plain).is_some()
}

pub fn llcp(bytes: &[u8], story: &mut Story) {
    const TYPES: [&str; 16] = [
        "SYMM", "PAX", "AGF", "UI", "CONNECT", "DISC", "CC", "DM", "FRMR", "SNL", "DPS", "type 11",
        "I", "RR", "RNR", "type 15",
    ];
    let Some(Pdu { to, from, body }) = whole(Pdu::parse, bytes) else { return };
    story.say("llcp", format!("{} from {from} to {to}", TYPES[usize::from(body.kind() & 0x0F)]));
    if let Body::Information { data, .. } = body
        && let Ok((_, header)) = snep::Header::parse(&data)
        && header.is_supported()
    {
        story.say("snep", format!("{}, {} bytes", header.code, header.length));
    }
}
