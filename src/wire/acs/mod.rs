//! The commands that ACS readers answer themselves: pseudo-APDUs (class `FF`) and escapes (`E0`).

mod acr122;
mod blink;
mod direct;
pub mod escape;
mod firmware;
pub mod frame;
mod iso15693;
mod makers;
mod peripheral;
pub mod session;
pub mod settings;
mod storage;
#[cfg(test)]
mod tests;
pub mod tlv;

use nom::Parser;
use nom::bytes::complete::tag;
use nom::combinator::all_consuming;
use nom::sequence::preceded;

pub use acr122::{
    Acr122Firmware, BuzzerLink, GetParameter, LedBuzzer, SetDetectionBeep, SetParameter, SetTimeout,
};
pub use blink::Blink;
pub use direct::{DirectTransmit, FetchReply, felica_frame, native_reply};
pub use firmware::Firmware;
pub use iso15693::Iso15693Command;
pub use makers::{AuthenticateByPlace, Encapsulate, FelicaApdu};
pub use peripheral::{
    AutoPps, CounterCommand, GetAutoPps, GetFirmware, GetPiccType, GetRegister, GetSerialNumber,
    GetTagTypesExt, Leds, PiccStatus, PiccType, Register, SetAutoPps, SetRegister, SetTagTypesExt,
    ticks,
};
pub use storage::{
    Authenticate, ChangeValue, DataItem, GetData, Key, KeyType, LoadKey, PiccData, ReadBinary,
    ReadValue, UpdateBinary, ValueChange,
};

use super::apdu::{Response, StatusWord};
use super::codec::{Parsed, malformed_reply, reply};
use super::envelope::Envelope;
use crate::error::{Error, ErrorKind, Result};

/// The class byte of the APDUs that the reader keeps for itself.
pub const PSEUDO_CLASS: u8 = 0xFF;

/// The envelope of a pseudo-APDU that opens with these bytes, and whose reply ends in `90 00`.
pub struct Pseudo(&'static [u8]);

impl Envelope for Pseudo {
    fn head(&self) -> Vec<u8> {
        self.0.to_vec()
    }

    fn reply(&self, fields: &[u8]) -> Vec<u8> {
        with_success(fields)
    }

    fn parse_reply<'a, T>(
        &self,
        name: &'static str,
        fields: impl Fn(&'a [u8]) -> Parsed<'a, T>,
        input: &'a [u8],
    ) -> Result<T> {
        data_reply(name, fields, input)
    }
}

/// Parses a whole command that opens with `head`.
fn command<'a, T>(
    head: &[u8],
    fields: impl Parser<&'a [u8], Output = T, Error = nom::error::Error<&'a [u8]>>,
    input: &'a [u8],
) -> Parsed<'a, T> {
    all_consuming(preceded(tag(head), fields)).parse(input)
}

/// `data` and `90 00`.
fn with_success(data: &[u8]) -> Vec<u8> {
    Response::new(data, StatusWord::OK).encode()
}

/// Parses the data of a reply that ends in `90 00`. Any other status word is a refusal.
fn data_reply<'a, T>(
    name: &'static str,
    data: impl Parser<&'a [u8], Output = T, Error = nom::error::Error<&'a [u8]>>,
    input: &'a [u8],
) -> Result<T> {
    check_answered(name, input)?;
    let response = reply(name, Response::parse, input)?;
    if !response.status.is_ok() {
        check_refusal(name, &response.status.to_bytes())?;
        return Err(malformed_reply(name, input));
    }
    reply(name, data, &input[..response.data.len()]).map_err(|_| malformed_reply(name, input))
}

/// An ACR122 reports a silent card or chip as a reply of no bytes.
fn check_answered(name: &'static str, input: &[u8]) -> Result<()> {
    if input.is_empty() {
        let message = format!("no answer to {name}; check that the card lies still on the reader");
        return Err(Error::new(ErrorKind::NoResponse, message));
    }
    Ok(())
}

/// Fails if `bytes` are a warning or error status word and nothing else.
fn check_refusal(name: &'static str, bytes: &[u8]) -> Result<()> {
    match *bytes {
        [sw1 @ 0x61..=0x6F, sw2] => Err(StatusWord::from([sw1, sw2]).refusal(name)),
        _ => Ok(()),
    }
}
