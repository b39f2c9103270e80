//! NFC-DEP, LLCP and SNEP, and both ends of NFC-DEP.

use super::Input;
use super::laws::{front, round_trip, show};
use crate::wire::peer::dep::{
    self, Attributes, Envelope, InitiatorMachine, InitiatorStep, TargetMachine, TargetStep,
};
use crate::wire::peer::{llcp, snep};

/// Long enough to be chained.
const MESSAGE: [u8; 300] = [0x5A; 300];

/// The input is pieces, each a frame.
pub fn peer_frames(input: &[u8]) {
    let frames = || Input(input).pieces();
    frames().for_each(parse);
    as_target(frames());
    as_initiator(frames());
}

fn parse(frame: &[u8]) {
    round_trip(frame, front(dep::Request::parse), dep::Request::encode);
    round_trip(frame, front(dep::Response::parse), dep::Response::encode);
    round_trip(frame, front(dep::Pdu::parse), dep::Pdu::encode);
    round_trip(frame, front(llcp::Pdu::parse), llcp::Pdu::encode);
    let general = llcp::Parameters::from_general_bytes;
    if let Some(it) = round_trip(frame, general, llcp::Parameters::to_general_bytes) {
        show((it.version(), it.miu(), it.link_timeout(), it.receive_window(), it.service_name()));
    }
    round_trip(frame, front(snep::Header::parse), |it| it.encode());
    show(snep::parse_get_body(frame).is_ok());
}

fn as_target<'a>(frames: impl Iterator<Item = &'a [u8]>) {
    let own = Attributes { to: Some(14), ..Attributes::new([1; 10], b"Ffm") };
    let (mut target, mut envelope) = (TargetMachine::new(own), Envelope::default());
    for frame in frames {
        let Some(request) = envelope.request(frame, target.initiator().is_some()) else { continue };
        match target.handle(request) {
            Ok(TargetStep::Respond(response)) => show(response.encode()),
            Ok(TargetStep::Message(_)) => show(target.answer(&MESSAGE).encode()),
            Ok(TargetStep::Ignore) => {}
            Err(_) => return,
        }
    }
}

fn as_initiator<'a>(mut frames: impl Iterator<Item = &'a [u8]>) {
    let mut envelope = Envelope::default();
    let Some(target) = frames.find_map(|frame| envelope.attribute_response(frame)) else { return };
    let mut initiator = InitiatorMachine::new(target.frame_limit());
    initiator.start(&MESSAGE);
    for frame in frames {
        match initiator.handle(envelope.exchange_response(frame)) {
            Ok(InitiatorStep::Send(pdu)) => show(pdu.encode()),
            Ok(InitiatorStep::Done(_)) => show(initiator.start(&MESSAGE)),
            Err(_) => return,
        }
    }
}
