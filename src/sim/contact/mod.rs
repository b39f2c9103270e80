//! A contact card as a reader of TPDU level sees it: PPS, then T=0 or T=1 around its APDUs.

mod t0;
mod t1;

use crate::wire::atr::{Atr, Speed};
use crate::wire::codec::whole;
use crate::wire::contact::{Parameters, Pps, Protocol};

/// Runs an APDU on the card; `None` if it stays mute.
type Run<'a> = &'a mut dyn FnMut(&[u8]) -> Option<Vec<u8>>;

/// The transmission layer of one powered card.
pub struct Contacts {
    atr: Atr,
    parameters: Parameters,
    /// Only the first thing after the ATR can be a PPS request.
    negotiable: bool,
    t0: t0::Card,
    t1: Option<t1::Card>,
}

impl Contacts {
    pub fn after_reset(atr: &[u8]) -> Self {
        let atr = Atr::reported(atr);
        let (protocol, speed) = atr.initial_mode();
        Self {
            parameters: Parameters::from_atr(&atr, protocol, speed),
            negotiable: atr.specific_mode().is_none(),
            atr,
            t0: t0::Card::default(),
            t1: None,
        }
    }

    /// Answers a PPS request, a T=0 command or a T=1 block; `None` if the card stays mute.
    ///
    /// `reader` is what SetParameters last set. With another protocol or speed than the card's,
    /// nothing gets through.
    pub fn tpdu(
        &mut self,
        reader: Option<Parameters>,
        bytes: &[u8],
        run: Run<'_>,
    ) -> Option<Vec<u8>> {
        if std::mem::take(&mut self.negotiable) && bytes.first() == Some(&0xFF) {
            return self.select(whole(Pps::parse, bytes)?).map(Pps::encode);
        }
        let mode = |set: Parameters| (set.protocol.number(), set.speed);
        if reader.map_or((0, Speed::DEFAULT), mode) != mode(self.parameters) {
            return None;
        }
        match self.parameters.protocol {
            Protocol::T0 => self.t0.answer(bytes, run),
            Protocol::T1 { checksum, field_size, .. } => self
                .t1
                .get_or_insert_with(|| t1::Card::new(checksum, field_size))
                .answer(bytes, run),
        }
    }

    fn select(&mut self, request: Pps) -> Option<Pps> {
        if !self.atr.protocols().contains(&request.protocol) {
            return None;
        }
        let best = self.atr.speed().bit_rate(1);
        let speed =
            request.speed.filter(|speed| speed.bit_rate(1).is_some_and(|rate| Some(rate) <= best));
        self.parameters =
            Parameters::from_atr(&self.atr, request.protocol, speed.unwrap_or(Speed::DEFAULT));
        Some(Pps { speed, ..request })
    }
}
