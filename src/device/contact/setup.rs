//! Settling protocol and speed with card and reader.

use super::fault::Fault;
use super::line::Line;
use super::line::SlotAccess;
use super::power;
use crate::device::quirks::Quirk;
use crate::error::Result;
use crate::wire::atr::{Atr, Speed};
use crate::wire::ccid::{Command, Descriptor, Features, Level, Outcome, code};
use crate::wire::codec::whole;
use crate::wire::contact::{Parameters, Pps};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Choice {
    protocol: u8,
    speed: Speed,
}

impl Choice {
    fn initial(atr: &Atr) -> Self {
        let (protocol, speed) = atr.initial_mode();
        Self { protocol, speed }
    }

    /// Unless another is `wanted`, T=1 comes first, as in pcsc-lite: it carries any APDU as it is,
    /// and mends its own errors.
    fn best(atr: &Atr, link: &dyn SlotAccess, descriptor: &Descriptor, wanted: Option<u8>) -> Self {
        let initial = Self::initial(atr);
        if atr.specific_mode().is_some() || link.has_quirk(Quirk::NoPps) {
            return initial;
        }
        let shared = |&protocol: &u8| {
            atr.protocols().contains(&protocol) && descriptor.supports_protocol(protocol)
        };
        let protocol = wanted.into_iter().chain([1, 0]).find(shared).unwrap_or(initial.protocol);
        Self { protocol, speed: best_speed(atr.speed(), descriptor, link.data_rates()) }
    }
}

/// The card's F with the largest D that neither card nor reader finds too fast, at a rate that the
/// reader has `listed` if it lists any.
fn best_speed(offered: Speed, descriptor: &Descriptor, listed: &[u32]) -> Speed {
    /// Readers round their rates either way.
    const ROUNDING: u64 = 2;
    let rate = |speed: Speed| speed.bit_rate(descriptor.default_clock);
    let Some(limit) = rate(offered) else { return Speed::DEFAULT };
    let limit = limit.min(u64::from(descriptor.max_data_rate) + ROUNDING);
    // Cards that cannot do the D they offer at this clock are only known to do powers of two.
    let slower = (1..=7).map(|d| Speed(offered.0 & 0xF0 | d));
    let usable = |&speed: &Speed| rate(speed) > rate(Speed::DEFAULT) && rate(speed) <= Some(limit);
    let is_near = |rate: u64| listed.iter().any(|&it| rate.abs_diff(it.into()) <= ROUNDING);
    let is_listed = |&speed: &Speed| listed.is_empty() || rate(speed).is_some_and(is_near);
    slower
        .chain([offered])
        .filter(usable)
        .filter(is_listed)
        .max_by_key(|&speed| rate(speed))
        .unwrap_or(Speed::DEFAULT)
}

pub fn power_and_negotiate(
    link: &mut dyn SlotAccess,
    descriptor: &Descriptor,
    wanted: Option<u8>,
) -> Result<(Atr, Parameters)> {
    let (mut atr, voltage) = power::on(link, descriptor)?;
    if descriptor.has(Features::AUTO_NEGOTIATE) {
        let parameters = negotiated_by_reader(link, descriptor, &atr)?;
        return Ok((atr, parameters));
    }
    let best = Choice::best(&atr, link, descriptor, wanted);
    let mut choices = vec![best, Choice { speed: Speed::DEFAULT, ..best }];
    choices.dedup();
    let initial = Choice::initial(&atr);
    for choice in choices.into_iter().take_while(|&choice| choice != initial) {
        if let Some(parameters) = negotiate(link, descriptor, &atr, choice)? {
            return Ok((atr, parameters));
        }
        log::info!("the card or reader declined {choice:02X?}; resetting the card");
        atr = power::cycle(link, voltage)?;
    }
    let parameters = parameters_for(&atr, Choice::initial(&atr), descriptor)?;
    // Readers that set themselves up from the ATR may refuse this, and work all the same.
    set_parameters(link, parameters)?;
    Ok((atr, parameters))
}

fn parameters_for(atr: &Atr, choice: Choice, descriptor: &Descriptor) -> Result<Parameters> {
    if choice.protocol > 1 && descriptor.level() <= Level::Tpdu {
        return Err(Fault::Protocol(choice.protocol).into());
    }
    Ok(Parameters::from_atr(atr, choice.protocol, choice.speed))
}

/// The reader is asked what it chose only if the host has to speak it and there was a choice.
fn negotiated_by_reader(
    link: &mut dyn SlotAccess,
    descriptor: &Descriptor,
    atr: &Atr,
) -> Result<Parameters> {
    let mut choice = Choice::initial(atr);
    let best = Choice::best(atr, link, descriptor, None);
    if descriptor.level() <= Level::Tpdu && best.protocol != choice.protocol {
        let reply = link.exchange(&Command::GetParameters, power::TIMEOUT)?;
        let told = reply.code == code::PARAMETERS && reply.outcome() == Outcome::Done;
        choice.protocol = if told { reply.parameter } else { best.protocol };
    }
    parameters_for(atr, choice, descriptor)
}

/// `None` if card or reader declined, after which the card needs a reset.
fn negotiate(
    link: &mut dyn SlotAccess,
    descriptor: &Descriptor,
    atr: &Atr,
    mut choice: Choice,
) -> Result<Option<Parameters>> {
    if !descriptor.has(Features::AUTO_PPS) {
        let speed = Some(choice.speed).filter(|&speed| speed != Speed::DEFAULT);
        let request = Pps { protocol: choice.protocol, speed };
        let answer = Line::new(link, descriptor.level(), power::TIMEOUT).select(request)?;
        match whole(Pps::parse, &answer).and_then(|answer| request.agreed(answer)) {
            Some(agreed) => choice.speed = agreed,
            None => return Ok(None),
        }
    }
    let parameters = parameters_for(atr, choice, descriptor)?;
    Ok(set_parameters(link, parameters)?.then_some(parameters))
}

/// Whether the reader took them.
fn set_parameters(link: &mut dyn SlotAccess, parameters: Parameters) -> Result<bool> {
    let command = Command::SetParameters {
        protocol: parameters.protocol.number(),
        data: parameters.encode(),
    };
    Ok(link.exchange(&command, power::TIMEOUT)?.outcome() == Outcome::Done)
}
