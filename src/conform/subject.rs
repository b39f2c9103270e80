//! The reader under test, and the steps that many checks share.

use std::time::Duration;

use super::envelope::{Maker, Record};
use super::outcome::{Outcome, Stop, needs, require};
use super::probe::Probe;
use super::{Event, Options, RoundTrips};
use crate::device::{Address, ProductQuirks, contact};
use crate::error::{Error, ErrorKind, Result};
use crate::reader::{
    ACS, Family, FrameRoute, Interfaces, OptionalCommand, Profile, SlotKind, family_of,
};
use crate::transport::Transport;
use crate::wire::acs::{Acr122Firmware, FetchReply, Firmware, GetFirmware};
use crate::wire::atr::Atr;
use crate::wire::ccid::{self, CardState, Chain, Command, Reply, Voltage};
use crate::wire::codec;

/// A contactless reader may need a round of polling to find a card that it has just powered off.
const POLL_INTERVAL: Duration = Duration::from_millis(250);
const POLL_ROUNDS: usize = 12;

pub struct Subject<'a> {
    pub transport: &'a dyn Transport,
    pub options: &'a Options,
    pub progress: &'a mut dyn FnMut(Event<'_>),
    pub profile: Profile,
    family: Box<dyn Family>,
    pub maker: Maker,
    /// The slot under test.
    pub address: Address,
    pub kind: SlotKind,
    pub record: Record,
    /// The last XfrBlock or its reply was a piece of a chain, and not its end.
    pub is_chaining: bool,
    probes: Vec<Probe<'a>>,
    /// Those still to try. Never empty.
    voltages: Vec<Voltage>,
    /// Whether a card answered the first power-on.
    has_card: Option<bool>,
    /// The ATR, while the card is known to be powered.
    powered: Option<Atr>,
    firmware: Option<Firmware>,
}

impl<'a> Subject<'a> {
    pub fn new(
        transport: &'a dyn Transport,
        options: &'a Options,
        progress: &'a mut dyn FnMut(Event<'_>),
    ) -> Result<Self> {
        let description = transport.description();
        if Profile::is_in_upgrade_mode(description) {
            return Err(Error::new(ErrorKind::NoReader, "the reader is in firmware-upgrade mode"));
        }
        let mut profile = Profile::of(description, options.model);
        if let Some(limit) = ProductQuirks::of(description).max_data_rate() {
            let rates = profile.addresses.iter_mut().map(|it| &mut it.descriptor.max_data_rate);
            rates.for_each(|rate| *rate = limit.min(*rate));
        }
        let index = options.slot.find(&profile.slots)?;
        let family = family_of(&profile);
        let acs = description.vendor_id == ACS || family.interfaces().controls.is_some();
        let maker = Maker { acs, loose_ccid: family.interfaces().dialect.spacer().is_some() };
        let probe = |interface| Probe::new(transport, options, maker, interface);
        Ok(Self {
            transport,
            options,
            progress,
            maker,
            address: profile.addresses[index],
            kind: profile.slots[index],
            voltages: contact::voltages(&profile.addresses[index].descriptor),
            profile,
            family,
            record: Record::default(),
            is_chaining: false,
            probes: (0..description.interfaces.len()).map(probe).collect(),
            has_card: None,
            powered: None,
            firmware: None,
        })
    }

    /// What the driver would use on this model. The checks send their commands themselves.
    pub fn offers(&self) -> Interfaces<'_> {
        self.family.interfaces()
    }

    pub fn has_command(&self, command: OptionalCommand) -> bool {
        self.offers().manual().lists(command)
    }

    /// Whether the reader's own commands go in XfrBlocks, and reach a PN532.
    pub fn takes_pseudo_apdus(&self) -> bool {
        self.offers().frame_route() == Some(FrameRoute::Pn532)
    }

    pub fn probe(&mut self) -> &mut Probe<'a> {
        &mut self.probes[self.address.interface]
    }

    pub fn send(&mut self, command: &Command) -> Outcome<Reply> {
        self.send_to(self.address, command)
    }

    pub fn send_to(&mut self, address: Address, command: &Command) -> Outcome<Reply> {
        let reply =
            self.probes[address.interface].exchange(&mut self.record, address.slot, command);
        if let Command::XfrBlock { level, .. } = *command {
            let chain = reply.as_ref().ok().and_then(Reply::chain);
            self.is_chaining = [Chain::First as u16, Chain::Middle as u16].contains(&level)
                || matches!(chain, Some(Chain::First | Chain::Middle | Chain::Continue));
        }
        // Any trouble may have cost the card its power, or left it deaf until the next reset.
        let calm = reply
            .as_ref()
            .is_ok_and(|reply| reply.outcome() == ccid::Outcome::Done && !reply.is_mute());
        if !calm || matches!(command, Command::PowerOff | Command::PowerOn(_) | Command::Abort) {
            self.powered = None;
        }
        reply
    }

    /// As [`send`](Self::send), for a command that has to succeed.
    pub fn succeed(&mut self, command: &Command) -> Outcome<Reply> {
        let reply = self.send(command)?;
        require!(reply.outcome() == ccid::Outcome::Done, "{}: {}", command.name(), reply.summary());
        Ok(reply)
    }

    pub fn listen(&mut self) -> Outcome<()> {
        Ok(self.probes[self.address.interface].listen(&mut self.record)?)
    }

    /// A command that can be sent many times. Early ACR122U firmware suffers from repeated
    /// GetSlotStatus, so there it is the firmware query.
    pub fn ping(&mut self) -> Outcome<Reply> {
        let query = Command::xfr(codec::Command::encode(&Acr122Firmware));
        self.send(if self.maker.loose_ccid { &query } else { &Command::GetSlotStatus })
    }

    pub fn state(&mut self) -> Outcome<CardState> {
        Ok(self.send(&Command::GetSlotStatus)?.card())
    }

    /// The reply to IccPowerOn. Voltages are tried in turn until one has worked.
    pub fn power_on(&mut self) -> Outcome<Reply> {
        let mut reply = self.send(&Command::PowerOn(self.voltages[0]))?;
        for _ in 1..self.voltages.len() {
            if reply.outcome() == ccid::Outcome::Done || reply.card() == CardState::Absent {
                break;
            }
            self.voltages.rotate_left(1);
            self.send(&Command::PowerOff)?;
            reply = self.send(&Command::PowerOn(self.voltages[0]))?;
        }
        if reply.outcome() == ccid::Outcome::Done {
            self.voltages.truncate(1);
        }
        let atr = Atr::reported(&reply.data);
        let is_dummy = atr.is_placeholder() && self.kind == SlotKind::Picc;
        let answered =
            reply.outcome() == ccid::Outcome::Done && !reply.data.is_empty() && !is_dummy;
        self.powered = answered.then_some(atr);
        Ok(reply)
    }

    /// Powers the card off and on. `None` if none answers.
    pub fn cold_reset(&mut self) -> Outcome<Option<Atr>> {
        let expected = match self.has_card {
            Some(known) => known,
            None => self.state()? != CardState::Absent,
        };
        self.send(&Command::PowerOff)?;
        self.power_on()?;
        for _ in 0..POLL_ROUNDS {
            if self.powered.is_some() || !expected || self.kind != SlotKind::Picc {
                break;
            }
            crate::wait::sleep(POLL_INTERVAL.min(self.options.timeout));
            self.power_on()?;
        }
        self.has_card.get_or_insert(self.powered.is_some());
        Ok(self.powered.clone())
    }

    pub fn has_card(&mut self) -> Outcome<bool> {
        match self.has_card {
            Some(known) => Ok(known),
            None => Ok(self.cold_reset()?.is_some()),
        }
    }

    /// The ATR of the card, which is then powered. Skips the check if there is none.
    pub fn card(&mut self) -> Outcome<Atr> {
        needs(self.has_card()?, "needs a card")?;
        match self.powered.clone() {
            Some(atr) => Ok(atr),
            None => self
                .cold_reset()?
                .ok_or_else(|| Stop::Fail("the card no longer answers; was it moved?".to_owned())),
        }
    }

    /// Has the next check reset the card, or look for one if a person may have moved it.
    pub fn distrust_card(&mut self, moved: bool) {
        self.powered = None;
        self.has_card = self.has_card.filter(|_| !moved);
    }

    /// Runs a command in an XfrBlock.
    pub fn call<C: codec::Command>(&mut self, command: &C) -> Outcome<C::Response> {
        let data = self.transmit(command.encode())?;
        Ok(command.parse_response(&data)?)
    }

    pub fn transmit(&mut self, apdu: Vec<u8>) -> Outcome<Vec<u8>> {
        let data = self.succeed(&Command::xfr(apdu))?.data;
        match FetchReply::announced_by(&data).filter(|_| self.takes_pseudo_apdus()) {
            Some(fetch) => Ok(self.succeed(&Command::xfr(codec::Command::encode(&fetch)))?.data),
            None => Ok(data),
        }
    }

    /// Runs one of the reader's own commands, by the route that needs no card on this model.
    pub fn ask<C: codec::Command>(&mut self, command: &C) -> Outcome<C::Response> {
        needs(self.kind == SlotKind::Picc, "reader commands go to the contactless slot")?;
        if !self.takes_pseudo_apdus() {
            return Ok(
                command.parse_response(&self.succeed(&Command::Escape(command.encode()))?.data)?
            );
        }
        // Every direct driver powers an ACR122 before its first command, card or no card.
        if self.has_card.is_none() || self.powered.is_none() {
            self.has_card()?;
            self.power_on()?;
        }
        self.call(command)
    }

    pub fn firmware(&mut self) -> Outcome<Firmware> {
        let firmware = match (self.firmware.take(), self.offers().controls) {
            (Some(known), _) => known,
            (None, None) => return Err(Stop::Skip("not in this model's manual".to_owned())),
            (None, _) if self.takes_pseudo_apdus() => self.ask(&Acr122Firmware)?,
            (None, _) => self.ask(&GetFirmware)?,
        };
        Ok(self.firmware.insert(firmware).clone())
    }

    /// Those since the last call.
    pub fn take_round_trips(&mut self) -> RoundTrips {
        let mut all = RoundTrips::default();
        self.probes.iter_mut().for_each(|probe| all.merge(&std::mem::take(&mut probe.round_trips)));
        all
    }

    /// Whether nothing would make the reader answer again.
    pub fn has_died(&mut self) -> bool {
        self.probe().is_dead()
    }

    pub fn finish(&mut self) {
        if self.probe().is_in_step() {
            let _ = self.send(&Command::PowerOff);
        }
    }
}

/// Lets the driver's own T=0 and T=1 carry APDUs, with every reply still inspected.
impl contact::SlotAccess for Subject<'_> {
    fn exchange(&mut self, command: &Command, _timeout: Duration) -> Result<Reply> {
        self.send(command).map_err(|stop| {
            let (Stop::Fail(text) | Stop::Silent(text) | Stop::Note(text) | Stop::Skip(text)) =
                stop;
            Error::new(ErrorKind::Io, text)
        })
    }
}
