//! Wi-Fi records: a credential of Wi-Fi Simple Configuration.

use std::fmt;

use nom::Parser;
use nom::multi::{length_data, many0};
use nom::number::complete::be_u16;
use zeroize::Zeroizing;

use super::content::malformed;
use super::record::invalid;
use super::{Record, TypeFormat};
use crate::error::Result;
use crate::wire::codec::Parsed;
use crate::wire::names::named_enum;

pub(crate) const MIME_TYPE: &[u8] = b"application/vnd.wfa.wsc";

const AUTHENTICATION: u16 = 0x1003;
const CREDENTIAL: u16 = 0x100E;
const ENCRYPTION: u16 = 0x100F;
const MAC_ADDRESS: u16 = 0x1020;
const NETWORK_INDEX: u16 = 0x1026;
const NETWORK_KEY: u16 = 0x1027;
const SSID: u16 = 0x1045;

/// The bits of the attributes for authentication and encryption.
mod bits {
    pub const OPEN: u16 = 0x01;
    pub const WPA: u16 = 0x02;
    pub const SHARED: u16 = 0x04;
    pub const ENTERPRISE: u16 = 0x08 | 0x10;
    pub const WPA2: u16 = 0x20;

    pub const UNENCRYPTED: u16 = 0x01;
    pub const WEP: u16 = 0x02;
    pub const AES: u16 = 0x08;
}

named_enum! {
    /// How a Wi-Fi network is protected. Displays as a router's settings call it.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum WifiSecurity {
        /// Not at all.
        Open => "open",
        /// By a WEP key.
        Wep => "WEP",
        /// By a WPA key.
        Wpa => "WPA",
        /// By a WPA2 key.
        Wpa2 => "WPA2",
        /// By a key for both WPA and WPA2.
        WpaAndWpa2 => "WPA/WPA2",
        /// By a login for each user.
        Enterprise => "enterprise",
        /// The record does not say, or uses a code that is not assigned.
        Unknown => "unknown",
    }
}

/// A Wi-Fi network that a phone offers to join. `Debug` leaves the key out.
///
/// ```
/// use nearwire::ndef::{Record, WifiNetwork, WifiSecurity};
///
/// let record = Record::wifi("Guest", Some("correct horse"))?;
/// let network = WifiNetwork::from_record(&record)?.expect("a Wi-Fi record");
/// assert_eq!((network.ssid(), network.security()), (&b"Guest"[..], WifiSecurity::Wpa2));
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct WifiNetwork {
    ssid: Vec<u8>,
    key: Zeroizing<Vec<u8>>,
    security: WifiSecurity,
}

impl WifiNetwork {
    /// The record's first network, which is the one that Android takes.
    ///
    /// `None` for a record of another type, or one that holds no network, as a router's WPS token.
    pub fn from_record(record: &Record) -> Result<Option<Self>> {
        if !record.is_mime(MIME_TYPE) {
            return Ok(None);
        }
        let Some(credential) = Attributes::parse(record.payload()).get(CREDENTIAL)? else {
            return Ok(None);
        };
        let credential = Attributes::parse(credential);
        let ssid = credential.get(SSID)?.ok_or_else(|| malformed("Wi-Fi", "it has no SSID"))?;
        let key = credential.get(NETWORK_KEY)?.unwrap_or_default();
        let security = security(credential.number(AUTHENTICATION), credential.number(ENCRYPTION));
        Ok(Some(Self { ssid: ssid.to_vec(), key: key.to_vec().into(), security }))
    }

    /// The network's name, which is usually UTF-8.
    pub fn ssid(&self) -> &[u8] {
        &self.ssid
    }

    /// Its key, if the record has one.
    pub fn key(&self) -> Option<&[u8]> {
        Some(&self.key[..]).filter(|key| !key.is_empty())
    }

    /// How it is protected.
    pub fn security(&self) -> WifiSecurity {
        self.security
    }
}

impl fmt::Debug for WifiNetwork {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "WifiNetwork(\"{}\", {})", self.ssid.escape_ascii(), self.security)
    }
}

impl Record {
    /// A Wi-Fi record: WPA2 with a key, and an open network without one.
    ///
    /// The SSID has 1 to 32 bytes, and the key 8 to 63 bytes or 64 hex digits.
    pub fn wifi(ssid: &str, key: Option<&str>) -> Result<Self> {
        if !(1..=32).contains(&ssid.len()) {
            return Err(invalid("a Wi-Fi network's name has 1 to 32 bytes"));
        }
        let (authentication, encryption) = match key.map(str::as_bytes) {
            None => (bits::OPEN, bits::UNENCRYPTED),
            Some(key) if is_wpa_key(key) => (bits::WPA2, bits::AES),
            Some(_) => return Err(invalid("a Wi-Fi key has 8 to 63 characters, or 64 hex digits")),
        };
        let mut credential = Zeroizing::new(Vec::with_capacity(160));
        put(&mut credential, NETWORK_INDEX, &[1]);
        put(&mut credential, SSID, ssid.as_bytes());
        put(&mut credential, AUTHENTICATION, &authentication.to_be_bytes());
        put(&mut credential, ENCRYPTION, &encryption.to_be_bytes());
        if let Some(key) = key {
            put(&mut credential, NETWORK_KEY, key.as_bytes());
        }
        put(&mut credential, MAC_ADDRESS, &[0xFF; 6]);
        let mut payload = Vec::new();
        put(&mut payload, CREDENTIAL, &credential);
        Ok(Self::known(TypeFormat::Mime, MIME_TYPE, payload))
    }
}

fn is_wpa_key(key: &[u8]) -> bool {
    (8..=63).contains(&key.len()) || key.len() == 64 && key.iter().all(u8::is_ascii_hexdigit)
}

fn put(list: &mut Vec<u8>, id: u16, value: &[u8]) {
    list.extend([id, value.len() as u16].into_iter().flat_map(u16::to_be_bytes));
    list.extend(value);
}

fn security(authentication: u16, encryption: u16) -> WifiSecurity {
    let has = |bits| authentication & bits != 0;
    match (has(bits::WPA), has(bits::WPA2)) {
        (true, true) => WifiSecurity::WpaAndWpa2,
        (false, true) => WifiSecurity::Wpa2,
        (true, false) => WifiSecurity::Wpa,
        _ if has(bits::ENTERPRISE) => WifiSecurity::Enterprise,
        _ if has(bits::SHARED) || encryption == bits::WEP => WifiSecurity::Wep,
        _ if has(bits::OPEN) => WifiSecurity::Open,
        _ => WifiSecurity::Unknown,
    }
}

struct Attributes<'a> {
    whole: Vec<(u16, &'a [u8])>,
    /// Whether the bytes end inside one more.
    is_cut: bool,
}

impl<'a> Attributes<'a> {
    fn parse(bytes: &'a [u8]) -> Self {
        let attribute = nom::combinator::complete((be_u16, length_data(be_u16)));
        let parsed: Parsed<_> = many0(attribute).parse(bytes);
        let (rest, whole) = parsed.unwrap_or_default();
        Self { whole, is_cut: rest.iter().any(|&byte| byte != 0) }
    }

    /// Damage after the attribute does no harm, as on a phone.
    fn get(&self, id: u16) -> Result<Option<&'a [u8]>> {
        match self.whole.iter().find(|attribute| attribute.0 == id) {
            None if self.is_cut => Err(malformed("Wi-Fi", "it ends inside an attribute")),
            found => Ok(found.map(|attribute| attribute.1)),
        }
    }

    /// No bit is set in one that is missing.
    fn number(&self, id: u16) -> u16 {
        let value = self.get(id).ok().flatten().and_then(|value| value.try_into().ok());
        value.map_or(0, u16::from_be_bytes)
    }
}
