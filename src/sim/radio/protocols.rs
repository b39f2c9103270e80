//! The exchanges that a reader runs for the host: ISO-DEP, MIFARE, FeliCa and Topaz.

use super::Field;
use super::airtime::Airtime;
use crate::sim::SimCard;
use crate::sim::cards::Reply;
use crate::wire::pn532::{ChipError, Target};

type Outcome = Result<Vec<u8>, ChipError>;

impl Field {
    /// Sends `data` to the activated card by its protocol, as the PN532's InDataExchange does.
    pub fn exchange(&mut self, data: &[u8]) -> Outcome {
        let activated = self.activated.clone().ok_or(ChipError::WrongContext)?;
        // A host that has switched the CRC off and left it so spoils these exchanges too.
        let reaches_card = self.framing.is_standard() && self.visit() == Some(activated.visit);
        let Some((card, air)) = self.in_reach().filter(|_| reaches_card) else {
            self.air.unheard(data.len());
            return Err(ChipError::Timeout);
        };
        match &activated.target {
            _ if activated.is_iso_dep() => air.apdu(card, data).ok_or(ChipError::Timeout),
            Target::TypeA { uid, .. } => mifare(air, card, uid, data),
            Target::Jewel { id, .. } => topaz(air, card, id, data),
            _ => outcome(air.frame(card, data)),
        }
    }
}

fn outcome(reply: Reply) -> Outcome {
    match reply {
        Reply::Data(data) => Ok(data),
        Reply::Ack => Ok(Vec::new()),
        Reply::Nak(_) => Err(ChipError::BadFrame),
        Reply::Silence => Err(ChipError::Timeout),
    }
}

fn mifare(air: &mut Airtime, card: &mut SimCard, uid: &[u8], command: &[u8]) -> Outcome {
    match command {
        [key_type @ (0x60 | 0x61), rest @ ..] => {
            let ([block, key @ ..], named) =
                rest.split_first_chunk::<7>().ok_or(ChipError::BadParameter)?;
            if named.len() != 4 {
                return Err(ChipError::BadParameter);
            }
            // The UID goes into the cipher, so a wrong one fails as a wrong key does.
            if !uid.ends_with(named) {
                card.reset();
                return Err(ChipError::Authentication);
            }
            let accepted = air.authenticate(card, *key_type, *block, key);
            accepted.then(Vec::new).ok_or(ChipError::Authentication)
        }
        [0xA0, _, data @ ..] if data.len() == 16 => {
            outcome(air.frame(card, &command[..2])).and_then(|_| outcome(air.frame(card, data)))
        }
        // The card takes the operand in silence, and speaks only to refuse it.
        [0xC0..=0xC2, _, operand @ ..] => {
            outcome(air.frame(card, &command[..2]))?;
            match air.operand(card, if operand.is_empty() { &[0; 4] } else { operand }) {
                Reply::Silence => Ok(Vec::new()),
                refusal => outcome(refusal),
            }
        }
        _ => outcome(air.frame(card, command)),
    }
}

/// The chip fills in the frame and the UID, and drops the address that the card echoes. It knows
/// only the commands of the 96-byte Topaz.
fn topaz(air: &mut Airtime, card: &mut SimCard, id: &[u8; 4], command: &[u8]) -> Outcome {
    let (head, echoed) = match *command {
        [0x00, ..] => ([0x00, 0x00, 0x00], 0),
        [0x01, address, ..] => ([0x01, address, 0x00], 1),
        [code @ (0x53 | 0x1A), address, byte, ..] => ([code, address, byte], 1),
        _ => return Err(ChipError::Timeout),
    };
    let reply = outcome(air.frame(card, &[&head[..], id].concat()))?;
    Ok(reply.into_iter().skip(echoed).collect())
}
