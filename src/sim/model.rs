//! The readers that can be simulated, and how each describes itself.

use std::str::FromStr;

use crate::error::{Error, invalid};
use crate::transport::{Description, Interface};
use crate::wire::ccid::Descriptor;
use crate::wire::hex;
use crate::wire::iccd::{Iccd, Version};
use crate::wire::kind::SlotKind;
use crate::wire::names::not_among;
use crate::wire::serial;

/// A reader that [`SimReader`](super::SimReader) can be.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SimModel {
    /// ACR122U with firmware 2.x.
    Acr122u,
    /// The first ACR122U and the Touchatag: a PN532 behind what looks like a contact reader.
    Acr122uV1,
    /// ACR122T.
    Acr122t,
    /// ACR1251U-A1, with a SAM socket.
    Acr1251u,
    /// ACR1252U-A1, with a SAM socket.
    Acr1252u,
    /// ACM1281S-C7, the serial module.
    Acm1281s,
    /// A standard contact reader that leaves T=0 and T=1 to the host.
    Tpdu,
    /// ACR1552U, with a SAM socket.
    Acr1552u,
    /// A standard contact reader that takes whole APDUs. A selector can give it any descriptor.
    Ccid,
    /// An ICCD token of version A, with T=0.
    IccdA,
    /// An ICCD token of version B.
    IccdB,
    /// Identiv's uTrust 3700 F.
    Utrust3700f,
    /// SCM's SCL011.
    Scl011,
    /// HID's OMNIKEY 5022, taken to keep keys only in EEPROM.
    Omnikey5022,
    /// Sony's RC-S300.
    RcS300,
    /// SpringCard's H663, with one contact slot.
    H663,
    /// Feitian's R502-CL with firmware 3.53.
    R502,
    /// ACR1281U, with a contact slot and a SAM socket.
    Acr1281u,
    /// ACR1255U-J1.
    Acr1255u,
    /// ACR1581U, with a contact slot and a SAM socket.
    Acr1581u,
    /// A PC/SC part 3 reader that neither its ids nor its names show to be contactless.
    Unlisted,
}

/// The ACR122U's values, from which the other interfaces differ in a few fields.
const ACR122: Descriptor = Descriptor {
    descriptor_type: 0x21,
    version: 0x0100,
    max_slot_index: 0,
    voltages: 0x07,
    protocols: 0x02,
    default_clock: 4000,
    max_clock: 4000,
    clock_count: 0,
    data_rate: 10752,
    max_data_rate: 250_000,
    data_rate_count: 0,
    max_ifsd: 256,
    sync_protocols: 0,
    mechanical: 0,
    features: 0x0002_0040,
    max_message_length: 271,
    get_response_class: 0,
    envelope_class: 0,
    lcd_layout: 0,
    pin_support: 0,
    max_busy_slots: 1,
};
const TPDU: Descriptor =
    Descriptor { protocols: 3, max_ifsd: 247, features: 0x0001_0030, ..ACR122 };
const ACR1251_PICC: Descriptor =
    Descriptor { max_ifsd: 512, features: 0x0004_0040, max_message_length: 522, ..ACR122 };
const ACR1251_SAM: Descriptor = Descriptor {
    version: 0x0110,
    protocols: 3,
    default_clock: 4800,
    max_clock: 4800,
    data_rate: 12903,
    max_data_rate: 344_100,
    max_ifsd: 254,
    features: 0x0002_00BA,
    max_message_length: 288,
    pin_support: 3,
    ..ACR122
};
const ACR1252_PICC: Descriptor = Descriptor { max_ifsd: 254, ..ACR1251_PICC };
const ACR1252_SAM: Descriptor = Descriptor {
    voltages: 0x01,
    default_clock: 3420,
    max_clock: 3420,
    data_rate: 9193,
    max_data_rate: 213_750,
    features: 0x0002_04BA,
    pin_support: 0,
    ..ACR1251_SAM
};
const ACR1552_PICC: Descriptor = Descriptor {
    version: 0x0110,
    protocols: 3,
    default_clock: 5000,
    max_clock: 13560,
    data_rate: 105_938,
    max_data_rate: 847_500,
    max_ifsd: 506,
    features: 0x0004_04BA,
    max_message_length: 516,
    get_response_class: 0xFF,
    envelope_class: 0xFF,
    ..ACR122
};
const ACR1552_SAM: Descriptor = Descriptor {
    voltages: 0x01,
    max_clock: 5000,
    data_rate: 13441,
    max_data_rate: 625_000,
    ..ACR1552_PICC
};
/// As the Gemalto readers declare themselves.
const STANDARD: Descriptor = Descriptor {
    default_clock: 4800,
    max_clock: 4800,
    data_rate: 12903,
    max_data_rate: 825_806,
    max_ifsd: 254,
    features: 0x0001_0230,
    ..TPDU
};

const WHOLE_APDUS: Descriptor = Descriptor { features: 0x0004_04BA, ..STANDARD };
/// As the Gemalto PDT and five other tokens declare themselves.
const ICCD_B: Descriptor = Descriptor {
    voltages: 0x01,
    default_clock: 3580,
    max_clock: 3580,
    data_rate: 9600,
    max_data_rate: 9600,
    max_ifsd: 254,
    features: 0x0002_0840,
    max_message_length: 261,
    ..ACR122
};
/// As the e-gate does.
const ICCD_A: Descriptor =
    Descriptor { protocols: 1, max_ifsd: 0, features: 0x0840, max_message_length: 256, ..ICCD_B };

/// One CCID interface: its string, its descriptor, and its slots in order.
pub(super) type Layout = (&'static str, Descriptor, &'static [SlotKind]);

pub(super) struct Facts {
    pub id: &'static str,
    pub usb_ids: [u16; 3],
    pub product: &'static str,
    pub firmware: &'static str,
    pub interfaces: Vec<Layout>,
    pub token: Option<Iccd>,
}

impl SimModel {
    /// Every model.
    pub const ALL: &[Self] = &[
        Self::Acr122u,
        Self::Acr122uV1,
        Self::Acr122t,
        Self::Acr1251u,
        Self::Acr1252u,
        Self::Acr1552u,
        Self::Acm1281s,
        Self::Tpdu,
        Self::Ccid,
        Self::IccdA,
        Self::IccdB,
        Self::Utrust3700f,
        Self::Scl011,
        Self::Omnikey5022,
        Self::RcS300,
        Self::H663,
        Self::R502,
        Self::Acr1281u,
        Self::Acr1255u,
        Self::Acr1581u,
        Self::Unlisted,
    ];

    /// The name in a selector, such as `acr122u`.
    pub fn id(self) -> &'static str {
        self.facts().id
    }

    /// Whether it takes contactless cards.
    pub fn has_antenna(self) -> bool {
        self.facts().interfaces.iter().any(|(_, _, slots)| slots.contains(&SlotKind::Picc))
    }

    pub(super) fn facts(self) -> Facts {
        use SlotKind::{Icc, Picc, Sam};
        let (id, usb_ids, product, firmware, interfaces): (_, _, _, _, &[Layout]) = match self {
            Self::Acr122u => (
                "acr122u",
                [0x072F, 0x2200, 0x0215],
                "ACR122U PICC Interface",
                "ACR122U215",
                &[("", ACR122, &[Picc])],
            ),
            Self::Acr122uV1 => (
                "acr122u-v1",
                [0x072F, 0x90CC, 0x0100],
                "CCID USB Reader",
                "ACR122U102",
                &[("", TPDU, &[Picc])],
            ),
            // The text is the manual's; the release is that of the one published descriptor.
            Self::Acr122t => (
                "acr122t",
                [0x072F, 0x2200, 0x0207],
                "ACR122T PICC Interface",
                "ACR122U201",
                &[("", ACR122, &[Picc])],
            ),
            Self::Acr1251u => (
                "acr1251u",
                [0x072F, 0x221A, 0x0200],
                "ACR1251 Dual Reader",
                "ACR1251U_V204.0",
                &[
                    ("ACR1251 Dual Reader PICC", ACR1251_PICC, &[Picc]),
                    ("ACR1251 Dual Reader SAM", ACR1251_SAM, &[Sam]),
                ],
            ),
            Self::Acr1252u => (
                "acr1252u",
                [0x072F, 0x223B, 0x0100],
                "ACR1252 Dual Reader",
                "ACR1252U_V208.0",
                &[
                    ("ACR1252 Dual Reader PICC", ACR1252_PICC, &[Picc]),
                    ("ACR1252 Dual Reader SAM", ACR1252_SAM, &[Sam]),
                ],
            ),
            Self::Acr1552u => (
                "acr1552u",
                [0x072F, 0x2303, 0x0100],
                "ACR1552 1S CL Reader",
                "ACR1552 R FW 1.06.02",
                &[
                    ("ACR1552 1S CL Reader PICC", ACR1552_PICC, &[Picc]),
                    ("ACR1552 1S CL Reader SAM", ACR1552_SAM, &[Sam]),
                ],
            ),
            Self::Acm1281s => (
                "acm1281s",
                [0; 3],
                "ACM1281S-C7",
                "ACR1281S_V308.0",
                &[("", serial::DESCRIPTOR, &[Picc, Icc, Sam])],
            ),
            // The ids of QEMU's emulated reader, which libccid drives without any workaround.
            Self::Tpdu => (
                "tpdu",
                [0x08E6, 0x4433, 0x0100],
                "Simulated TPDU reader",
                "",
                &[("", STANDARD, &[Icc])],
            ),
            // The ids of a Gemalto IDBridge CT30, for which libccid has no workaround at this level.
            Self::Ccid => (
                "ccid",
                [0x08E6, 0x3437, 0x0200],
                "Simulated CCID reader",
                "",
                &[("", WHOLE_APDUS, &[Icc])],
            ),
            // The ids of an iBank 2 Key and of a Gemalto PDT.
            Self::IccdA => {
                ("iccd-a", [0x23A0, 0x0002, 0x0100], "Simulated token", "", &[("", ICCD_A, &[Icc])])
            }
            Self::IccdB => {
                ("iccd-b", [0x08E6, 0x1227, 0x0100], "Simulated token", "", &[("", ICCD_B, &[Icc])])
            }
            Self::Utrust3700f
            | Self::Scl011
            | Self::Omnikey5022
            | Self::RcS300
            | Self::H663
            | Self::R502
            | Self::Acr1281u
            | Self::Acr1255u
            | Self::Acr1581u
            | Self::Unlisted => return super::firmware::descriptions::facts(self),
        };
        let mut interfaces = interfaces.to_vec();
        let version = [(Self::IccdA, Version::A), (Self::IccdB, Version::B)];
        let version = version.into_iter().find(|&(model, _)| model == self);
        let token = version.map(|(_, version)| Iccd { version, declared: interfaces[0].1 });
        token.inspect(|token| interfaces[0].1 = token.as_reader());
        Facts { id, usb_ids, product, firmware, interfaces, token }
    }

    pub(super) fn has_pn532(self) -> bool {
        matches!(self, Self::Acr122u | Self::Acr122uV1 | Self::Acr122t)
    }
}

impl Facts {
    /// Those of `ccid` with `[VID:PID:[RELEASE:]]DESCRIPTOR`, all in hex.
    pub fn described(text: &str) -> Result<Self, Error> {
        const CONTACT_SLOTS: &[SlotKind] = &[SlotKind::Icc; 256];
        let mut facts = SimModel::Ccid.facts();
        let mut parts: Vec<_> = text.split(':').collect();
        let descriptor = parts.pop().unwrap_or_default();
        let ids: Vec<_> = parts.iter().map(|id| u16::from_str_radix(id, 16).ok()).collect();
        match ids[..] {
            [] => {}
            [Some(vendor), Some(product)] => facts.usb_ids[..2].copy_from_slice(&[vendor, product]),
            [Some(vendor), Some(product), Some(release)] => {
                facts.usb_ids = [vendor, product, release]
            }
            _ => return Err(invalid("write ccid:[VID:PID:[RELEASE:]]DESCRIPTOR, in hex")),
        }
        let descriptor = Descriptor::parse(&hex::decode(descriptor)?)
            .map_err(|problem| invalid(format!("the simulated reader's descriptor: {problem}")))?;
        facts.interfaces = vec![("", descriptor, &CONTACT_SLOTS[..descriptor.slots()])];
        Ok(facts)
    }

    /// The interfaces as they work. SCM's chips declare 263 bytes, and take a whole short APDU.
    pub fn as_built(&self) -> Vec<Layout> {
        let mut interfaces = self.interfaces.clone();
        let lengths = interfaces.iter_mut().map(|(_, it, _)| &mut it.max_message_length);
        lengths.filter(|length| **length == 263).for_each(|length| *length = 271);
        interfaces
    }

    pub fn description(&self, selector: String) -> Description {
        let [vendor_id, product_id, release] = self.usb_ids;
        let interface = |&(name, descriptor, slots): &Layout| Interface {
            has_notices: self.token.is_none()
                && (self.id != SimModel::Acr1552u.id() || slots != [SlotKind::Sam]),
            iccd: self.token,
            name: Some(name.to_owned()).filter(|name| !name.is_empty()),
            ..Interface::new(descriptor)
        };
        Description {
            vendor_id,
            product_id,
            release,
            product: Some(self.product.to_owned()),
            ..Description::new(selector, self.interfaces.iter().map(interface).collect())
        }
    }
}

impl std::fmt::Display for SimModel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.id())
    }
}

impl FromStr for SimModel {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let found = Self::ALL.iter().find(|model| model.id().eq_ignore_ascii_case(text));
        found.copied().ok_or_else(|| {
            not_among(text, "a simulated reader", Self::ALL.iter().map(|it| it.id()))
        })
    }
}
