//! Bluetooth records: the out-of-band data with which a phone pairs.

use std::fmt;
use std::str::FromStr;

use nom::Parser;
use nom::combinator::complete;
use nom::multi::{length_data, many0};
use nom::number::complete::{le_u16, u8 as byte};

use super::content::malformed;
use super::record::invalid;
use super::{Record, TypeFormat};
use crate::error::{Error, Result};
use crate::wire::codec::{Parsed, array};
use crate::wire::hex;

const CLASSIC: &[u8] = b"application/vnd.bluetooth.ep.oob";
const LOW_ENERGY: &[u8] = b"application/vnd.bluetooth.le.oob";

const SHORT_NAME: u8 = 0x08;
const FULL_NAME: u8 = 0x09;
const LOW_ENERGY_ADDRESS: u8 = 0x1B;
const LONGEST_NAME: usize = 248;

/// A Bluetooth address, in the order in which it is written: `11:22:33:44:55:66`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct BluetoothAddress(pub [u8; 6]);

impl BluetoothAddress {
    /// A record has the low byte first.
    fn reversed(mut self) -> Self {
        self.0.reverse();
        self
    }
}

impl FromStr for BluetoothAddress {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let bytes = hex::decode(&text.replace('-', ":")).ok().and_then(|it| it.try_into().ok());
        bytes.map(Self).ok_or_else(|| invalid("a Bluetooth address looks like 11:22:33:44:55:66"))
    }
}

impl fmt::Display for BluetoothAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex::Spaced(&self.0).to_string().replace(' ', ":"))
    }
}

/// A Bluetooth device that a phone offers to pair with.
///
/// ```
/// use nearwire::ndef::{BluetoothDevice, Record};
///
/// let record = Record::bluetooth("11:22:33:44:55:66".parse()?, Some("Radio"))?;
/// let device = BluetoothDevice::from_record(&record)?.expect("a Bluetooth record");
/// assert_eq!(device.name.as_deref(), Some("Radio"));
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct BluetoothDevice {
    /// Its address.
    pub address: BluetoothAddress,
    /// Its name, for people.
    pub name: Option<String>,
    /// Whether the record is for Bluetooth Low Energy.
    pub is_low_energy: bool,
}

impl BluetoothDevice {
    /// `None` for a record of another type.
    pub fn from_record(record: &Record) -> Result<Option<Self>> {
        let is_low_energy = record.is_mime(LOW_ENERGY);
        let (address, fields) = if is_low_energy {
            let fields = record.payload();
            (field(fields, LOW_ENERGY_ADDRESS).and_then(<[u8]>::first_chunk).copied(), fields)
        } else if record.is_mime(CLASSIC) {
            // Writers disagree on what the length counts, and Android passes over it too.
            let head = (le_u16, array).parse(record.payload());
            head.map_or((None, &[][..]), |(fields, (_, address))| (Some(address), fields))
        } else {
            return Ok(None);
        };
        let address = address.ok_or_else(|| malformed("Bluetooth", "it has no address"))?;
        let name = field(fields, FULL_NAME).or_else(|| field(fields, SHORT_NAME));
        let name = name.map(|name| String::from_utf8_lossy(name).trim_end_matches('\0').to_owned());
        Ok(Some(Self { address: BluetoothAddress(address).reversed(), name, is_low_energy }))
    }
}

/// The value of the first field of this type.
fn field(fields: &[u8], wanted: u8) -> Option<&[u8]> {
    let parsed: Parsed<_> = many0(complete(length_data(byte))).parse(fields);
    parsed.ok()?.1.into_iter().find_map(|field| field.strip_prefix(&[wanted]))
}

impl Record {
    /// A record for a classic Bluetooth device, such as a speaker. Android looks for it only at
    /// the start of a message.
    pub fn bluetooth(address: BluetoothAddress, name: Option<&str>) -> Result<Self> {
        let mut body = address.reversed().0.to_vec();
        if let Some(name) = name.filter(|name| !name.is_empty()) {
            if name.len() > LONGEST_NAME {
                return Err(invalid("a Bluetooth name has at most 248 bytes"));
            }
            body.extend([name.len() as u8 + 1, FULL_NAME]);
            body.extend(name.as_bytes());
        }
        let length = (body.len() as u16 + 2).to_le_bytes();
        Ok(Self::known(TypeFormat::Mime, CLASSIC, [&length[..], &body].concat()))
    }
}
