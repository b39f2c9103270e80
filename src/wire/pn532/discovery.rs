//! Finding targets.

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::combinator::{all_consuming, cond, fail, map_parser, opt, rest, verify};
use nom::multi::length_count;
use nom::number::complete::u8 as byte;
use nom::sequence::preceded;

use super::Chip;
use crate::wire::atr::{Atr, StorageCard};
use crate::wire::codec::{Parsed, array, counted, self_counted, whole, with_count};
use crate::wire::envelope::commands;
use crate::wire::field::{Counted, CountedItems, Form, OneOrMore, fields};
use crate::wire::names::named_enum;
use crate::wire::saved::saved;

commands! {
    InListPassiveTarget: Chip(0x4A) -> Vec<Listed> as |list| TargetList(list.modulation);
    InAutoPoll: Chip(0x60) -> Vec<Polled> as |_| CountedItems;
}

pub const CASCADE_TAG: u8 = 0x88;
const SAK_ISO_DEP: u8 = 0x20;

named_enum! {
    /// The sort of passive target to look for.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum Modulation {
        TypeA = 0 => "ISO 14443 type A",
        Felica212 = 1 => "FeliCa at 212 kbit/s",
        Felica424 = 2 => "FeliCa at 424 kbit/s",
        TypeB = 3 => "ISO 14443 type B",
        Jewel = 4 => "Topaz or Jewel",
        _ => Other,
    }
}

/// What a target told about itself as it was activated.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// ISO 14443 type A, MIFARE included.
    TypeA {
        /// The answer to the request, high byte first.
        atqa: [u8; 2],
        /// The answer to the selection.
        sak: u8,
        /// 4, 7 or 10 bytes, without cascade tags.
        uid: Vec<u8>,
        /// From its length byte on, if the chip took the card to ISO 14443-4.
        ats: Option<Vec<u8>>,
    },
    /// FeliCa.
    Felica {
        /// The card's identifier.
        idm: [u8; 8],
        /// The maker's parameters.
        pmm: [u8; 8],
        /// Present if the poll asked for it.
        system_code: Option<[u8; 2]>,
    },
    /// ISO 14443 type B.
    TypeB {
        /// `50`, PUPI, application data and protocol information.
        atqb: [u8; 12],
        /// The answer to ATTRIB.
        attrib: Vec<u8>,
    },
    /// Topaz or Jewel.
    Jewel {
        /// The answer to the request.
        atqa: [u8; 2],
        /// The first four bytes of the UID.
        id: [u8; 4],
    },
}

impl Target {
    /// The ATR that an ACR122 makes up for this card.
    pub(crate) fn atr(&self) -> Atr {
        let name = match *self {
            Target::TypeA { ats: Some(ref ats), .. } => return Atr::contactless(ats),
            Target::TypeB { ref atqb, .. } => return Atr::contactless(atqb),
            Target::TypeA { sak: 0x08, .. } => 0x0001,
            Target::TypeA { sak: 0x18, .. } => 0x0002,
            Target::TypeA { sak: 0x00, .. } => 0x0003,
            Target::TypeA { sak: 0x09, .. } => 0x0026,
            Target::TypeA { sak, .. } => u16::from_be_bytes([0xFF, sak]),
            Target::Jewel { .. } => 0xF004,
            Target::Felica { .. } => 0xF011,
        };
        Atr::for_storage_card(StorageCard { standard: StorageCard::TYPE_A, name })
    }

    /// The UID, IDm or PUPI.
    pub fn id(&self) -> &[u8] {
        match self {
            Self::TypeA { uid, .. } => uid,
            Self::Felica { idm, .. } => idm,
            Self::TypeB { atqb, .. } => &atqb[1..5],
            Self::Jewel { id, .. } => id,
        }
    }

    fn encode(&self) -> Vec<u8> {
        match self {
            Self::TypeA { atqa, sak, uid, ats } => {
                [atqa, &[*sak][..], &with_count(uid), ats.as_deref().unwrap_or_default()].concat()
            }
            Self::Felica { idm, pmm, system_code } => {
                let system_code = system_code.as_ref().map_or(&[][..], |code| code);
                [&[18 + system_code.len() as u8, 0x01][..], idm, pmm, system_code].concat()
            }
            Self::TypeB { atqb, attrib } => [atqb, &with_count(attrib)[..]].concat(),
            Self::Jewel { atqa, id } => [&atqa[..], id].concat(),
        }
    }

    fn modulation(&self) -> Modulation {
        match self {
            Self::TypeA { .. } => Modulation::TypeA,
            Self::Felica { .. } => Modulation::Felica212,
            Self::TypeB { .. } => Modulation::TypeB,
            Self::Jewel { .. } => Modulation::Jewel,
        }
    }

    fn parse(modulation: Modulation, with_ats: bool, input: &[u8]) -> Parsed<'_, Self> {
        match modulation {
            Modulation::TypeA => {
                let uid = verify(counted, |uid: &[u8]| matches!(uid.len(), 4 | 7 | 10));
                let (input, (atqa, sak, uid)) = (array, byte, uid).parse(input)?;
                cond(with_ats && sak & SAK_ISO_DEP != 0, opt(self_counted))
                    .parse(input)
                    .map(|(input, ats)| (input, ats.flatten().map(<[u8]>::to_vec)))
                    .map(|(input, ats)| (input, Self::TypeA { atqa, sak, uid, ats }))
            }
            Modulation::Felica212 | Modulation::Felica424 => {
                let fields = preceded((byte, tag(&[0x01][..])), (array, array, opt(array)));
                map_parser(self_counted, all_consuming(fields))
                    .map(|(idm, pmm, system_code)| Self::Felica { idm, pmm, system_code })
                    .parse(input)
            }
            Modulation::TypeB => {
                (array, counted).map(|(atqb, attrib)| Self::TypeB { atqb, attrib }).parse(input)
            }
            Modulation::Jewel => {
                (array, array).map(|(atqa, id)| Self::Jewel { atqa, id }).parse(input)
            }
            Modulation::Other(_) => fail().parse(input),
        }
    }
}

saved!(Target as (u8, Vec<u8>), |it| (it.modulation().into(), it.encode()), |(code, bytes)| {
    whole(|input| Target::parse(code.into(), true, input), &bytes)
});

/// A UID as the chip wants it for selecting: `88` before every part but the last.
pub fn cascaded(uid: &[u8]) -> Vec<u8> {
    match uid {
        [a, b, c, more @ ..] if more.len() > 1 => {
            [&[CASCADE_TAG, *a, *b, *c], &cascaded(more)[..]].concat()
        }
        last => last.to_vec(),
    }
}

/// An activated target.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Listed {
    /// The number by which commands name it: 1 or 2.
    pub number: u8,
    /// What it is.
    pub target: Target,
}

impl Listed {
    pub(crate) fn encode(&self) -> Vec<u8> {
        [&[self.number], &self.target.encode()[..]].concat()
    }

    fn parse(modulation: Modulation, with_ats: bool, input: &[u8]) -> Parsed<'_, Self> {
        (byte, |input| Target::parse(modulation, with_ats, input))
            .map(|(number, target)| Self { number, target })
            .parse(input)
    }
}

fields! {
    /// Activates up to two targets. An empty answer means an empty field.
    #[derive(Debug, Clone, PartialEq, Eq)]
    pub struct InListPassiveTarget {
        pub max_targets: u8,
        pub modulation: Modulation,
        /// A [`cascaded`] UID, a FeliCa polling frame without its length, or an AFI.
        pub initiator_data: Vec<u8>,
    }
}

impl InListPassiveTarget {
    /// Asks for one target, whichever answers.
    pub fn any(modulation: Modulation) -> Self {
        let initiator_data = match modulation {
            Modulation::Felica212 | Modulation::Felica424 => vec![0x00, 0xFF, 0xFF, 0x01, 0x00],
            Modulation::TypeB => vec![0x00],
            _ => Vec::new(),
        };
        Self { max_targets: 1, modulation, initiator_data }
    }

    /// Asks for the type A card with this UID.
    pub fn by_uid(uid: &[u8]) -> Self {
        Self { initiator_data: cascaded(uid), ..Self::any(Modulation::TypeA) }
    }
}

/// A count, and that many targets of one modulation.
struct TargetList(Modulation);

impl Form<Vec<Listed>> for TargetList {
    fn write(&self, targets: &Vec<Listed>) -> Vec<u8> {
        [targets.len() as u8].into_iter().chain(targets.iter().flat_map(Listed::encode)).collect()
    }

    fn read<'a>(&self, input: &'a [u8]) -> Parsed<'a, Vec<Listed>> {
        // Nothing in the reply says whether the chip sent RATS, so both readings are tried.
        let targets = |with_ats| {
            let target = move |input| Listed::parse(self.0, with_ats, input);
            all_consuming(length_count(byte, target))
        };
        alt((targets(true), targets(false))).parse(input)
    }
}

named_enum! {
    /// What an automatic poll looks for, or found.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum PollType {
        Passive106 = 0x00 => "any passive target at 106 kbit/s",
        Passive212 = 0x01 => "any passive target at 212 kbit/s",
        Passive424 = 0x02 => "any passive target at 424 kbit/s",
        TypeB = 0x03 => "ISO 14443 type B",
        Jewel = 0x04 => "Topaz or Jewel",
        Mifare = 0x10 => "MIFARE",
        Felica212 = 0x11 => "FeliCa at 212 kbit/s",
        Felica424 = 0x12 => "FeliCa at 424 kbit/s",
        IsoDepA = 0x20 => "ISO 14443-4 type A",
        IsoDepB = 0x23 => "ISO 14443-4 type B",
        PassiveDep106 = 0x40 => "passive DEP at 106 kbit/s",
        PassiveDep212 = 0x41 => "passive DEP at 212 kbit/s",
        PassiveDep424 = 0x42 => "passive DEP at 424 kbit/s",
        ActiveDep106 = 0x80 => "active DEP at 106 kbit/s",
        ActiveDep212 = 0x81 => "active DEP at 212 kbit/s",
        ActiveDep424 = 0x82 => "active DEP at 424 kbit/s",
        _ => Other,
    }
}

fields! {
    /// A target that an automatic poll found.
    #[derive(Debug, Clone, PartialEq, Eq)]
    #[non_exhaustive]
    pub struct Polled {
        /// How it was found.
        pub poll_type: PollType,
        /// Its number and description, as the chip gave them.
        pub data: Vec<u8> as Counted,
    }
}

impl Polled {
    /// The card that the data describes; `None` for a DEP peer.
    pub fn card(&self) -> Option<Listed> {
        let code = Some(u8::from(self.poll_type)).filter(|&code| code < 0x40)?;
        let listed = |input| Listed::parse((code & 0x0F).into(), true, input);
        whole((listed, rest), &self.data).map(|(listed, _)| listed)
    }
}

fields! {
    /// Polls for several sorts of target in turn.
    #[derive(Debug, Clone, PartialEq, Eq)]
    pub struct InAutoPoll {
        /// `FF` is endless.
        pub rounds: u8,
        /// 1 to 15, in steps of 150 ms.
        pub period: u8,
        pub types: Vec<PollType> as OneOrMore,
    }
}
