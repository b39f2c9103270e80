//! ACS products by USB id.

use super::Model::{self, Acm1281s, Acr122u, Acr1251u, Acr1252u, Acr1552u, Generic};
use crate::reader::slot::SlotKind::{self, Icc, Picc, Sam};

pub const ACS: u16 = 0x072F;

/// The first ACR122U and the Touchatag, but also the ACR38U, ACR100 and AET65 contact readers.
pub const FIRST_GENERATION_ID: u16 = 0x90CC;

/// In firmware-upgrade mode a device is no reader, and must be sent nothing.
pub const UPGRADE_MODES: [u16; 13] = [
    0x220C, 0x2219, 0x223D, 0x225C, 0x226A, 0x2300, 0x2302, 0x2306, 0x2309, 0x2400, 0xB500, 0xB504,
    0xB505,
];

#[derive(Debug, PartialEq, Eq)]
pub struct Product {
    pub ids: &'static [u16],
    pub name: &'static str,
    /// The nearest model whose commands are safe on it.
    pub model: Model,
    /// In order of interface and slot. Empty where only the interface names can tell.
    pub slots: &'static [SlotKind],
    /// All slots share one interface, whose descriptor miscounts them and fits only the contactless one.
    pub shared_interface: bool,
}

const fn product(
    ids: &'static [u16],
    name: &'static str,
    model: Model,
    slots: &'static [SlotKind],
) -> Product {
    Product { ids, name, model, slots, shared_interface: false }
}

const fn shared(
    ids: &'static [u16],
    name: &'static str,
    model: Model,
    slots: &'static [SlotKind],
) -> Product {
    Product { shared_interface: true, ..product(ids, name, model, slots) }
}

/// The serial reader has no USB ids, and is known by its product string.
pub const SERIAL: Product = product(&[], "ACM1281S-C7", Acm1281s, &[Picc, Icc, Sam]);

pub const PRODUCTS: &[Product] = &[
    product(&[0x2200], "ACR122U", Acr122u, &[Picc, Sam]),
    shared(&[0x2214, 0x222B], "ACR1222U", Acr122u, &[Picc, Sam]),
    shared(&[0x2207], "ACR1222U-C6", Generic, &[Icc, Picc]),
    shared(&[0x1280], "ACR1222U-C3", Generic, &[Icc, Picc, Sam]),
    shared(&[0x2206], "ACR1222L", Generic, &[Picc, Sam, Sam, Sam]),
    product(&[0x221A, 0x2218], "ACR1251U", Acr1251u, &[Picc, Sam]),
    product(&[0x2229, 0x221B, 0x2238, 0x222D], "ACR1251U", Acr1251u, &[Picc]),
    product(&[0x225F], "ACR1251T", Acr1251u, &[Picc]),
    product(&[0x224F], "ACM1251U", Acr1251u, &[Picc]),
    product(&[0x2232], "ACR1251UK", Generic, &[]),
    shared(&[0x2242], "ACR1251U-C3", Generic, &[Icc, Picc, Sam]),
    shared(&[0x2211], "ACR1261U-C1", Generic, &[Icc, Picc, Sam]),
    product(&[0x223B, 0x2259, 0x226B], "ACR1252U", Acr1252u, &[Picc, Sam]),
    product(&[0x223E, 0x2244], "ACR1252U", Acr1252u, &[Picc]),
    product(&[0x225B], "ACM1252U", Acr1252u, &[Picc]),
    product(&[0x223F], "ACR1255U-J1", Generic, &[Picc]),
    product(&[0x2239], "ACR1256U", Generic, &[Picc]),
    product(&[0x2252], "ACR1261U-A", Generic, &[Picc]),
    product(&[0x2258], "ACR1311U-N1", Generic, &[Picc]),
    shared(&[0x2100], "ACR128U", Generic, &[Icc, Picc, Sam]),
    shared(&[0x2224], "ACR1281U-C1", Generic, &[Icc, Picc, Sam]),
    shared(&[0x2215], "ACR1281U-C6", Generic, &[Sam, Picc, Sam]),
    product(&[0x2220], "ACR1281U-C7", Generic, &[Picc, Sam]),
    product(&[0x220F, 0x2223, 0x0901, 0x2233], "ACR1281U", Generic, &[Picc]),
    shared(&[0x2234], "ACR1281U-K", Generic, &[Picc, Icc]),
    shared(&[0x2235], "ACR1281U-K", Generic, &[Picc, Icc, Sam]),
    shared(&[0x2236], "ACR1281U-K", Generic, &[Picc, Icc, Sam, Sam, Sam, Sam]),
    shared(&[0x2213], "ACR1283L", Generic, &[Picc, Sam, Sam, Sam, Sam]),
    product(&[0x222C], "ACR1283L", Generic, &[Picc]),
    shared(&[0x222E], "ACR123U", Generic, &[Picc, Sam, Sam, Sam]),
    product(&[0x2237], "ACR123U", Generic, &[Picc]),
    product(&[0x2303, 0x2308], "ACR1552U", Acr1552u, &[Picc, Sam]),
    product(&[0x2307, 0x2401], "ACM1552U", Acr1552u, &[Picc, Sam, Sam]),
    product(&[0x230A], "ACR1555U", Generic, &[Picc, Sam]),
    product(&[0x2301], "ACR1581U", Generic, &[Picc, Icc, Sam]),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_udev_rule_keeps_just_the_boot_loaders_with_root() {
        let ids: Vec<_> = UPGRADE_MODES.iter().map(|id| format!("{id:04x}")).collect();
        let line = format!("ATTR{{idProduct}}==\"{}\", GOTO=\"nearwire_end\"", ids.join("|"));
        assert!(include_str!("../../../udev/70-nearwire.rules").contains(&line), "{line}");
        let mut readers = PRODUCTS.iter().flat_map(|product| product.ids);
        assert!(readers.all(|id| !UPGRADE_MODES.contains(id)));
    }
}
