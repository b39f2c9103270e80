//! The commands of each model's manual that only read, and the LEDs.

use super::{Entry, entry};
use crate::conform::outcome::{Outcome, Stop, lapse, needs, require};
use crate::conform::subject::Subject;
use crate::reader::{FrameRoute, OptionalCommand};
use crate::wire::acs::session::{Function, ReplyObject, SessionCommand, SessionObject};
use crate::wire::acs::settings::layout::Store;
use crate::wire::acs::{
    Acr122Firmware, CounterCommand, DirectTransmit, GetAutoPps, GetParameter, GetPiccType,
    GetRegister, GetSerialNumber, GetTagTypesExt, LedBuzzer, Leds, Register, SetRegister,
};
use crate::wire::ccid;
use crate::wire::codec::Command;
use crate::wire::hex::encode;
use crate::wire::pn532::{GetFirmwareVersion, GetGeneralStatus};

pub const CHECKS: &[Entry] = &[
    entry(
        "read-firmware",
        "ACR122T API 6.3, ACR1251U API 5.7.1",
        "the firmware names itself",
        firmware,
    ),
    entry(
        "firmware-other-route",
        "ACR122T API 6.0, ACR1251U API 5.9.2",
        "both ways of asking agree",
        other_route,
    ),
    entry(
        "read-operating-parameter",
        "ACR122T API 6.4",
        "FF 00 50 gives one byte",
        operating_parameter,
    ),
    entry("read-buzzer", "ACR1251U API 5.7.5", "the buzzer's state can be read", |it| {
        register(it, Register::Buzzer)
    }),
    entry("read-indicator", "ACR1251U API 5.7.7", "the indicator setting can be read", |it| {
        register(it, Register::Indicator)
    }),
    entry("read-polling", "ACR1251U API 5.7.11", "the polling setting can be read", |it| {
        register(it, Register::Polling)
    }),
    entry("read-tag-types", "ACR1251U API 5.7.13", "the tag types can be read", |it| {
        register(it, Register::TagTypes)
    }),
    entry("read-antenna", "ACM1281S-C7 4.17", "the antenna's state can be read", |it| {
        register(it, Register::Antenna)
    }),
    entry(
        "read-tag-types-ext",
        "ACM1252U-Y3 5.3.13",
        "the longer tag types can be read",
        tag_types_ext,
    ),
    entry(
        "read-auto-pps",
        "ACM1252U-Y3 5.3.15, ACM1281S-C7 4.15",
        "the speeds can be read",
        auto_pps,
    ),
    entry(
        "read-serial-number",
        "ACM1252U-Y3 5.3.16",
        "the serial number can be read",
        serial_number,
    ),
    entry("read-picc-type", "ACM1252U-Y3 5.3.17", "the type of card can be read", picc_type),
    entry("read-counter", "ACM1281S-C7 4.8", "the detection counter can be read", counter),
    entry(
        "read-session-version",
        "ACM1252U-Y3 5.2.3.2.3",
        "the transparent session has a version",
        session_version,
    ),
    entry("pn532-version", "ACR122T API 6.1", "Direct Transmit reaches a PN532", chip_version),
    entry("pn532-status", "ACR122T API 7.5", "the PN532 reports its status", chip_status),
    entry(
        "led-read-back",
        "ACR122T API 6.2, ACR1251U API 5.7.3",
        "each LED reads back as set",
        led_read_back,
    ),
];

/// The firmware that the manuals describe. Builds numbered below it have fewer commands.
const DOCUMENTED: u16 = 200;

/// Skips the check unless the model `has` the command, and its firmware is `since` or later.
pub fn needs_command(subject: &mut Subject<'_>, has: bool, since: Option<u16>) -> Outcome<()> {
    needs(has, "not in this model's manual")?;
    let Some(since) = since else { return Ok(()) };
    let version = subject.firmware().ok().and_then(|firmware| firmware.version());
    needs(version >= Some(since), &format!("needs firmware {since} or later"))
}

pub fn has_store(subject: &Subject<'_>, store: Store) -> bool {
    subject.offers().manual().settings.iter().any(|layout| layout.store == store)
}

/// Skips the check unless the firmware tells the type and the selection data of a card.
pub fn needs_picc_queries(subject: &mut Subject<'_>) -> Outcome<()> {
    // Only the manual of the ACR1252U, whose late firmware has them, spells out their replies.
    let since = subject.offers().manual().late_from;
    needs_command(subject, subject.has_command(OptionalCommand::PiccType) && since.is_some(), since)
}

/// Runs a PN532 command through Direct Transmit.
pub fn chip<C: Command>(subject: &mut Subject<'_>, command: &C) -> Outcome<C::Response> {
    needs_command(subject, subject.takes_pseudo_apdus(), None)?;
    Ok(command.parse_response(&subject.ask(&DirectTransmit(command.encode()))?)?)
}

fn firmware(subject: &mut Subject<'_>) -> Outcome {
    let firmware = subject.firmware()?;
    require!(firmware.version().is_some(), "{:?} has no version number", firmware.as_str());
    Ok(firmware.as_str().to_owned())
}

/// Runs an `FF 00` command on a later model, whose manual names no route for it. An XfrBlock is
/// the usual one, and needs a card.
fn compatible<C: Command>(subject: &mut Subject<'_>, command: &C) -> Outcome<C::Response> {
    if subject.has_card()? {
        subject.card()?;
        return subject.call(command);
    }
    subject.ask(command).map_err(|stop| match stop {
        Stop::Fail(detail) => Stop::Skip(format!("needs a card, since by Escape: {detail}")),
        other => other,
    })
}

fn other_route(subject: &mut Subject<'_>) -> Outcome {
    needs_command(subject, subject.has_command(OptionalCommand::Blink), Some(DOCUMENTED))?;
    let first = subject.firmware()?;
    let second = match subject.takes_pseudo_apdus() {
        true => Acr122Firmware.parse_response(
            &subject.succeed(&ccid::Command::Escape(Acr122Firmware.encode()))?.data,
        )?,
        false => compatible(subject, &Acr122Firmware)?,
    };
    if second != first {
        // Later models may give a shorter name to programs written for the ACR122.
        return lapse(
            !subject.takes_pseudo_apdus(),
            format!("{}, and {}", first.as_str(), second.as_str()),
        );
    }
    Ok("the same".to_owned())
}

fn operating_parameter(subject: &mut Subject<'_>) -> Outcome {
    needs_command(subject, subject.has_command(OptionalCommand::Blink), Some(DOCUMENTED))?;
    let byte = if subject.takes_pseudo_apdus() {
        subject.ask(&GetParameter)?
    } else {
        compatible(subject, &GetParameter)?
    };
    Ok(encode(&[byte]))
}

fn register(subject: &mut Subject<'_>, register: Register) -> Outcome {
    let has = match register {
        Register::Buzzer => subject.has_command(OptionalCommand::BuzzerStatus),
        Register::Antenna => subject.has_command(OptionalCommand::AntennaStatus),
        _ => has_store(subject, Store::Register(register)),
    };
    needs_command(subject, has, None)?;
    Ok(encode(&[subject.ask(&GetRegister(register))?]))
}

fn tag_types_ext(subject: &mut Subject<'_>) -> Outcome {
    needs_command(
        subject,
        has_store(subject, Store::TagTypesExt),
        subject.offers().manual().late_from,
    )?;
    Ok(encode(&subject.ask(&GetTagTypesExt)?))
}

fn auto_pps(subject: &mut Subject<'_>) -> Outcome {
    let has = has_store(subject, Store::Speed) || has_store(subject, Store::SpeedPerDirection);
    needs_command(subject, has, None)?;
    let speeds = subject.ask(&GetAutoPps)?;
    Ok(format!("at most {}, now {}", speeds.max_send, speeds.send))
}

fn serial_number(subject: &mut Subject<'_>) -> Outcome {
    needs_command(subject, subject.has_command(OptionalCommand::SerialNumber), Some(DOCUMENTED))?;
    Ok(format!("{} bytes", subject.ask(&GetSerialNumber)?.len()))
}

fn picc_type(subject: &mut Subject<'_>) -> Outcome {
    needs_picc_queries(subject)?;
    Ok(subject.ask(&GetPiccType)?.picc_type.to_string())
}

fn counter(subject: &mut Subject<'_>) -> Outcome {
    needs_command(subject, subject.has_command(OptionalCommand::DetectionCounter), None)?;
    Ok(format!("{} detections", subject.ask(&CounterCommand::Get)?))
}

fn session_version(subject: &mut Subject<'_>) -> Outcome {
    needs_command(
        subject,
        subject.offers().frame_route() == Some(FrameRoute::Session),
        Some(DOCUMENTED),
    )?;
    let objects = vec![SessionObject::Version];
    let reply = subject.ask(&SessionCommand { function: Function::Manage, objects })?;
    match reply.check().map(|reply| reply.objects) {
        Ok(objects) => match objects[..] {
            [ReplyObject::Version(version)] => Ok(encode(&version)),
            _ => lapse(false, "the reply holds no version"),
        },
        // The manual does not say whether this needs a session, which would stop the polling.
        Err(error) => lapse(true, format!("outside a session: {error}")),
    }
}

fn chip_version(subject: &mut Subject<'_>) -> Outcome {
    let chip = chip(subject, &GetFirmwareVersion)?;
    require!(chip.ic == 0x32, "the chip calls itself {:02X}, not 32", chip.ic);
    Ok(format!("PN532 {}.{}", chip.version, chip.revision))
}

fn chip_status(subject: &mut Subject<'_>) -> Outcome {
    Ok(format!("{} target(s)", chip(subject, &GetGeneralStatus)?.targets.len()))
}

fn led_read_back(subject: &mut Subject<'_>) -> Outcome {
    needs_command(subject, subject.offers().controls.is_some(), None)?;
    let found = read_leds(subject)?;
    let tried = (0..4).map(Leds::from_bits).try_for_each(|leds| {
        // The firmware blinks the LEDs too, and may get in between once or twice.
        let mut read = found;
        for _ in 0..3 {
            set_leds(subject, leds)?;
            read = read_leds(subject)?;
            if read == leds {
                return Ok(());
            }
        }
        lapse(false, format!("set {:02X}, read {:02X}", leds.bits(), read.bits()))
    });
    let restored = set_leds(subject, found);
    tried.and(restored).map(|()| "all 4 states".to_owned())
}

fn read_leds(subject: &mut Subject<'_>) -> Outcome<Leds> {
    match subject.takes_pseudo_apdus() {
        true => subject.ask(&LedBuzzer::QUERY),
        false => subject.ask(&GetRegister(Register::Leds)).map(Leds::from_bits),
    }
}

fn set_leds(subject: &mut Subject<'_>, end_state: Leds) -> Outcome<()> {
    match subject.takes_pseudo_apdus() {
        true => subject
            .ask(&LedBuzzer { end_state, update: Leds::from_bits(3), ..LedBuzzer::QUERY })
            .map(drop),
        false => subject.ask(&SetRegister(Register::Leds, end_state.bits())).map(drop),
    }
}
