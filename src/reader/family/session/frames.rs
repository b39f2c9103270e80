//! Raw frames through a transparent session.

use super::{Framing, Layer, Protocol, Session, SessionObject, Sessions};
use crate::error::{Error, ErrorKind, Result};
use crate::reader::Card;
use crate::reader::family::interface::{FrameLink, FrameRoute, Frames};
use crate::wire::acs::frame::Frame;
use crate::wire::kind::CardKind;

impl Frames for Sessions {
    fn route(&self) -> FrameRoute {
        FrameRoute::Session
    }

    fn link(&self, kind: CardKind) -> Option<Box<dyn FrameLink>> {
        (kind != CardKind::Topaz).then(|| Box::new(SessionFrames::default()) as _)
    }
}

/// The session starts with the first frame.
#[derive(Debug, Default)]
struct SessionFrames(Option<(Session<'static>, Framing)>);

impl FrameLink for SessionFrames {
    fn transceive(&mut self, card: &mut Card, frame: Frame) -> Result<Vec<u8>> {
        let Frame { bytes, options, .. } = frame;
        let Self(open) = self;
        let (session, current) = match open {
            Some(open) => open,
            None => {
                let mut session = activate(card).map_err(blame_reader)?;
                if frame.needs_field_reset() {
                    session.cycle_field()?;
                }
                open.insert((session, Framing::default()))
            }
        };
        let services_off = [
            (!options.send_crc, Framing::NO_SEND_CRC),
            (!options.receive_crc, Framing::NO_RECEIVE_CRC),
            (card.is_iso_dep(), Framing::NO_PROLOGUE),
        ];
        let wanted =
            services_off.iter().filter(|it| it.0).fold(Framing::default(), |all, it| all | it.1);
        // Sent each time unless plain: the manual does not say whether the flags outlast a command.
        let framing = (wanted != Framing::default() || wanted != *current).then_some(wanted);
        *current = wanted;
        let objects = [
            framing.map(SessionObject::Framing),
            (options.last_bits < 8).then_some(SessionObject::SendBits(options.last_bits)),
            Some(SessionObject::Timer(options.timeout.as_micros() as u32)),
            Some(SessionObject::Transceive(bytes.to_vec())),
        ];
        let reply = session.exchange_unchecked(objects.into_iter().flatten().collect())?;
        reply.into_answer(options)
    }

    fn needs_session(&self) -> bool {
        true
    }

    fn has_radio(&self) -> bool {
        self.0.is_some()
    }

    fn release(&mut self) -> Result<()> {
        self.0.take().map_or(Ok(()), |(session, _)| session.close())
    }
}

/// Callers take a refusal for the card's answer to their frame, which has not been sent yet.
fn blame_reader(error: Error) -> Error {
    match error.kind() {
        ErrorKind::Refused | ErrorKind::Malformed => {
            error.caused_by(ErrorKind::Unsupported, "the reader refused a session for raw frames")
        }
        _ => error,
    }
}

/// Starts a session and activates the card as the firmware had it.
fn activate(card: &mut Card) -> Result<Session<'static>> {
    let (protocol, layer) = match card.kind() {
        CardKind::Felica => (Protocol::Felica, Layer::Unlayered),
        CardKind::Iso15693 => (Protocol::Iso15693, Layer::Selected),
        _ if !card.is_iso_dep() => (Protocol::TypeA, Layer::Selected),
        _ if card.ats()?.is_some() => (Protocol::TypeA, Layer::IsoDep),
        _ => (Protocol::TypeB, Layer::IsoDep),
    };
    card.check()?;
    Session::with_card(card.port(), protocol, layer)
}
