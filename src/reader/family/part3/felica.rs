//! The ways to a FeliCa card, other than ACS's.

use zeroize::Zeroizing;

use crate::device::Policy;
use crate::error::Result;
use crate::reader::Card;
use crate::reader::errors::unless_cards_doing;
use crate::reader::family::interface::FelicaAccess;
use crate::wire::acs::FelicaApdu;
use crate::wire::kind::CardKind;

/// As a raw frame.
pub struct FelicaFrames;

impl FelicaAccess for FelicaFrames {
    fn exchange(&self, card: &Card, frame: &[u8]) -> Result<Vec<u8>> {
        // Another card would take the bytes for a command of its own.
        card.port().require(card.kind() == CardKind::Felica, "FeliCa commands for other cards")?;
        card.duplicate().raw_frames()?.transceive(frame)
    }
}

/// As one of Identiv's APDUs, from which the reader builds the frame again.
pub struct FelicaApdus;

impl FelicaAccess for FelicaApdus {
    fn exchange(&self, card: &Card, frame: &[u8]) -> Result<Vec<u8>> {
        let port = card.port();
        let apdu =
            FelicaApdu::of(frame).ok_or_else(|| port.lacks("APDU for this FeliCa command"))?;
        // The reader fills in the IDm, so a command for another system would go astray.
        let require_idm = |idm: Option<&[u8]>, expected: Option<&[u8]>| {
            port.require(apdu.idm.is_none() || idm == expected, "way to a FeliCa's other systems")
        };
        require_idm(apdu.idm, Some(card.uid()?.as_bytes()))?;
        let reply = card.send(&Zeroizing::new(apdu.encode()), Policy::ONCE)?;
        let answer = apdu.answer(&reply).map_err(|it| unless_cards_doing(FelicaApdu::NAME, it))?;
        require_idm(apdu.idm, answer.get(2..10)).map(|()| answer)
    }
}
