//! A contact card as a reader of TPDU level sees it: PPS, then T=0 or T=1 around its APDUs.

mod procedure;
mod t0;
mod t1;

use std::collections::VecDeque;

pub use self::procedure::data_len;
use crate::wire::atr::{Atr, Speed};
use crate::wire::ccid::Descriptor;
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
    procedure: procedure::Card,
    /// What the card has said, and a reader of character level has yet to fetch.
    unread: VecDeque<u8>,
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
            procedure: procedure::Card::default(),
            unread: VecDeque::new(),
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

    /// As [`tpdu`](Self::tpdu), for a host that `wants` the answer so many bytes at a time.
    pub fn bytes(
        &mut self,
        reader: Option<Parameters>,
        bytes: &[u8],
        wants: usize,
        run: Run<'_>,
    ) -> Option<Vec<u8>> {
        let is_pps = self.negotiable && bytes.first() == Some(&0xFF);
        if !bytes.is_empty() && (is_pps || self.parameters.protocol != Protocol::T0) {
            self.unread = self.tpdu(reader, bytes, run)?.into();
        } else if !bytes.is_empty() {
            let mut procedure = std::mem::take(&mut self.procedure);
            self.unread = procedure.answer(bytes, |it| self.tpdu(reader, it, run))?.into();
            self.procedure = procedure;
        }
        (wants <= self.unread.len()).then(|| self.unread.drain(..wants).collect())
    }

    /// The PPS of a reader that makes one by itself. Gives what both sides then go by.
    pub fn negotiate(&mut self, reader: &Descriptor, wanted: Option<Parameters>) -> Parameters {
        if std::mem::take(&mut self.negotiable) {
            let best = reader.supports_protocol(1) && self.atr.protocols().contains(&1);
            let protocol = wanted.map_or(best.into(), |it| it.protocol.number());
            self.select(Pps { protocol, speed: wanted.map(|it| it.speed) });
        }
        self.parameters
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
