//! What a reader is, worked out from its description without asking it anything.

pub mod makers;
mod products;
mod sizes;

use std::str::FromStr;

use self::makers::Maker;
pub use self::products::ACS;
use self::products::{FIRST_GENERATION_ID, PRODUCTS, Product, SERIAL, UPGRADE_MODES};
use self::sizes::Sizes;
use super::slot::SlotKind;
use crate::device::Address;
use crate::error::{Error, Result};
use crate::first_release;
use crate::transport::{Description, Interface};
use crate::wire::ccid::Descriptor;
use crate::wire::names::{Named, named_enum, not_among};

named_enum! {
    /// The command set that a reader is driven with. Displays as its id, such as `acr122u`.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum Model {
        /// ACR122U.
        Acr122u => "acr122u",
        /// ACR122T. On USB it looks like an ACR122U, and it is driven alike.
        Acr122t => "acr122t",
        /// ACR1251U.
        Acr1251u => "acr1251u",
        /// ACR1252U and ACM1252U.
        Acr1252u => "acr1252u",
        /// The serial ACM1281S-C7.
        Acm1281s => "acm1281s",
        /// Any other CCID reader. Contactless cards are reached by PC/SC part 3, as its maker has it.
        Generic => "generic",
        /// ACR1552U and ACM1552U.
        Acr1552u => "acr1552u",
    }
}

impl Model {
    /// Every model.
    pub const ALL: &[Self] = &[
        Self::Acr122u,
        Self::Acr122t,
        Self::Acr1251u,
        Self::Acr1252u,
        Self::Acr1552u,
        Self::Acm1281s,
        Self::Generic,
    ];

    /// The stable name, such as `acr122u`.
    pub fn id(self) -> &'static str {
        self.name()
    }
}

impl FromStr for Model {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = Self::ALL.iter().copied().find(|model| model.id().eq_ignore_ascii_case(text));
        found.ok_or_else(|| not_among(text, "a model", Self::ALL.iter().map(|it| it.id())))
    }
}

#[derive(Debug, Clone)]
pub struct Profile {
    pub model: Model,
    /// The product's name, for people.
    pub name: String,
    product: Option<&'static Product>,
    /// What a [`Model::Generic`] does with contactless cards.
    pub maker: &'static Maker,
    pub slots: Vec<SlotKind>,
    /// One for each of `slots`.
    pub addresses: Vec<Address>,
}

impl Profile {
    /// `model` overrides what the ids say.
    pub fn of(description: &Description, model: Option<Model>) -> Self {
        let product = product_of(description);
        let by_name =
            |part: &str| description.product.as_ref().is_some_and(|name| name.contains(part));
        let detected = match product {
            Some(product) if product.model == Model::Acr122u && by_name("ACR122T") => {
                Model::Acr122t
            }
            Some(product) => product.model,
            None => Model::Generic,
        };
        let model = model.unwrap_or(detected);
        let name = match (product, &description.product) {
            _ if model == Model::Acr122t => "ACR122T".to_owned(),
            (Some(product), _) => product.name.to_owned(),
            (None, Some(name)) => name.clone(),
            (None, None) => {
                format!("CCID reader {:04x}:{:04x}", description.vendor_id, description.product_id)
            }
        };
        let listed = makers::find(description.vendor_id, description.product_id)
            .filter(|_| first_release::knows_makers(description));
        let known_slots = match (product, model) {
            (Some(product), _) => product.slots,
            (None, Model::Generic) => listed.map_or(&[][..], |(slots, _)| slots),
            (None, Model::Acm1281s) => SERIAL.slots,
            (None, _) => &[SlotKind::Picc, SlotKind::Sam],
        };
        let shared =
            product.is_some_and(|it| it.shared_interface) && description.interfaces.len() == 1;

        let (mut slots, mut addresses) = (Vec::new(), Vec::new());
        for (index, interface) in description.interfaces.iter().enumerate() {
            let count = if shared { known_slots.len() } else { interface.descriptor.slots() };
            for slot in (0..=u8::MAX).take(count) {
                let kind = known_slots
                    .get(slots.len())
                    .copied()
                    .unwrap_or_else(|| kind_by_name(interface));
                let descriptor = if shared {
                    for_kind(interface.descriptor, kind)
                } else {
                    interface.descriptor
                };
                slots.push(kind);
                addresses.push(Address { interface: index, slot, descriptor });
            }
        }
        let mut profile = Self { model, name, product, maker: &makers::UNKNOWN, slots, addresses };
        match listed {
            Some((_, maker)) => profile.maker = maker,
            None if profile.is_known_contactless() => profile.maker = &makers::OTHER_ACS,
            None => {}
        }
        profile
    }

    /// Whether its ids are those of an ACS contactless reader, driven as that product.
    pub fn is_known_contactless(&self) -> bool {
        self.product.is_some_and(|it| it.model == self.model && it.slots.contains(&SlotKind::Picc))
    }

    pub fn sizes(&self) -> &'static Sizes {
        match self.model {
            Model::Acr122u | Model::Acr122t => &sizes::ACR122,
            Model::Acr1251u | Model::Acr1252u => &sizes::ACR125X,
            Model::Acr1552u => &sizes::ACR1552,
            Model::Acm1281s => &sizes::ACM1281,
            Model::Generic => self.maker.sizes,
        }
    }

    /// An ACR122U whose firmware is 1.x, which only its replies can show.
    pub fn first_generation(description: &Description) -> Self {
        Self {
            name: "first-generation ACR122U".to_owned(),
            ..Self::of(description, Some(Model::Acr122u))
        }
    }

    /// Whether the USB ids are those that the first ACR122U shares with contact readers.
    pub fn has_ambiguous_id(description: &Description) -> bool {
        (description.vendor_id, description.product_id) == (ACS, FIRST_GENERATION_ID)
    }

    pub fn is_in_upgrade_mode(description: &Description) -> bool {
        description.vendor_id == ACS && UPGRADE_MODES.contains(&description.product_id)
    }
}

fn product_of(description: &Description) -> Option<&'static Product> {
    match description.vendor_id {
        ACS => PRODUCTS.iter().find(|product| product.ids.contains(&description.product_id)),
        0 if description.product.as_ref()?.contains("1281S") => Some(&SERIAL),
        _ => None,
    }
}

fn kind_by_name(interface: &Interface) -> SlotKind {
    let name = interface.name.as_deref().unwrap_or_default().to_ascii_uppercase();
    let has_word =
        |wanted: &str| name.split(|c: char| !c.is_ascii_alphabetic()).any(|word| word == wanted);
    if has_word("SAM") {
        SlotKind::Sam
    } else if ["PICC", "CL", "CONTACTLESS", "NFC"].into_iter().any(has_word) {
        SlotKind::Picc
    } else {
        SlotKind::Icc
    }
}

/// The features that the vendor's own driver gives each slot of a shared interface.
fn for_kind(descriptor: Descriptor, kind: SlotKind) -> Descriptor {
    const SHORT_APDU_WITH_AUTOMATIC_PPS: u32 = 0x0002_04BA;
    match kind {
        SlotKind::Picc => descriptor,
        _ => Descriptor { features: SHORT_APDU_WITH_AUTOMATIC_PPS, protocols: 0b11, ..descriptor },
    }
}
