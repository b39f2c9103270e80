//! One module for each family of readers, behind one [`interface`].
//!
//! `escapes` and `session` hold command sets that several families share.

mod acm1281s;
pub mod acr122;
pub mod acr125x;
mod acr1552u;
mod escapes;
mod generic;
pub mod interface;
mod own_calls;
mod part3;
pub mod session;

use self::acr122::first_generation::{self, FirstGeneration};
use self::interface::Family;
use super::port::Port;
use super::profile::{Model, Profile};
use super::sharing::Sharing;
use super::slot::Slot;
use crate::error::Result;
use crate::transport::Transport;
use crate::wait::Canceller;

/// The family that a reader's ids stand for. It has sent nothing yet.
pub fn family_of(profile: &Profile) -> Box<dyn Family> {
    match profile.model {
        Model::Acr122u | Model::Acr122t => Box::new(acr122::Acr122::new()),
        Model::Acr1251u => Box::new(acr125x::Acr125x::acr1251u()),
        Model::Acr1252u => Box::new(acr125x::Acr125x::acr1252u()),
        Model::Acr1552u => Box::new(acr1552u::Acr1552u::new()),
        Model::Acm1281s => Box::new(acm1281s::Acm1281s::new()),
        Model::Generic => Box::new(part3::Part3::new(profile)),
    }
}

/// Makes sure that the reader is listening, and chooses its family for good.
pub fn open(
    transport: Box<dyn Transport>,
    model: Option<Model>,
    slot: Slot,
    sharing: Option<Sharing>,
    canceller: Canceller,
) -> Result<Port> {
    let profile = Profile::of(transport.description(), model);
    let driven_as = profile.model.id();
    let port = Port::new(transport, family_of(&profile), profile, slot, sharing, canceller)?;
    // Beside other processes nothing is sent: the detection would reset their card.
    let (mut known, mut _turn) = (port.introduction(driven_as)?, None);
    if known.is_none() {
        _turn = Some(port.hold_for_opening()?);
        known = port.introduction(driven_as)?;
    }
    let detect = || -> Result<bool> {
        port.offers().dialect.greet(&port)?;
        let is_first = first_generation::detect(&port, model.is_some())?;
        port.introduce(driven_as, is_first);
        Ok(is_first)
    };
    if known.map_or_else(detect, Result::Ok)? {
        let profile = Profile::first_generation(port.device().description());
        port.change_family(Box::new(FirstGeneration::new()), profile);
    }
    Ok(port)
}
