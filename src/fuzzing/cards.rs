//! ISO 7816: ATRs, APDUs, PPS, T=1 blocks, and the parameters that follow from them.

use super::laws::{front, round_trip, show, shown, tell};
use crate::wire::apdu::{Apdu, Response};
use crate::wire::atr::{Atr, Checksum};
use crate::wire::contact::{Block, Parameters, Pps};
use crate::wire::uid::Uid;

/// Clock rates in kHz. A descriptor may declare any.
const CLOCKS: [u32; 4] = [0, 1, 4000, u32::MAX];

/// The input is one ATR, APDU or block.
pub fn cards(input: &[u8]) {
    round_trip(input, |bytes| shown(Atr::parse(bytes)), |atr| atr.as_bytes().to_vec());
    atr(&Atr::reported(input));
    round_trip(input, front(Apdu::parse), Apdu::encode);
    if let Some(response) = round_trip(input, front(Response::parse), Response::encode) {
        tell(response.status);
        shown(response.into_data("a command"));
    }
    round_trip(input, front(Pps::parse), |pps| pps.encode());
    for checksum in [Checksum::Lrc, Checksum::Crc] {
        round_trip(input, |bytes| Block::parse(bytes, checksum).ok(), |it| it.encode(checksum));
    }
    for protocol in [0, 1] {
        let parse = |bytes: &[u8]| Parameters::parse(protocol, bytes);
        if let Some(parameters) = round_trip(input, parse, |it| it.encode()) {
            show(CLOCKS.map(|clock| parameters.timeout(clock)));
        }
    }
    if let Some(uid) = Uid::new(input) {
        assert_eq!(uid.reversed().reversed().as_bytes(), input);
        show((uid, uid.to_number(), uid.is_random()));
    }
}

fn atr(atr: &Atr) {
    tell(atr);
    show((atr.historical(), atr.protocols(), atr.checksum_ok(), atr.irregularities()));
    show((atr.kind(), atr.card_name(), atr.is_placeholder(), atr.storage_card()));
    show((atr.initial_mode(), atr.information_field_size(), atr.voltage_classes()));
    for protocol in [0, 1] {
        let parameters = Parameters::from_atr(atr, protocol, atr.speed());
        show(CLOCKS.map(|clock| (parameters.timeout(clock), atr.speed().bit_rate(clock))));
    }
}
