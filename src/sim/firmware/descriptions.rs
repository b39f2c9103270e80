//! How the readers of `makers.rs` describe themselves. The class descriptors are those
//! that libccid's authors have collected from real ones. The firmware texts are made up.

use crate::sim::SimModel;
use crate::sim::model::{Facts, Layout};
use crate::wire::ccid::Descriptor;
use crate::wire::hex;
use crate::wire::kind::SlotKind::{self, Icc, Picc, Sam};

const UTRUST: &str = "36211001000103000000C0120000E02E00000067320000E74C0600\
    00000400000000000001000000BE0404000A040000FFFF00000001";
const SCL: &str = "36211001000103000000A00F0000E02E000000012A000029400500\
    00FC0000000000000001000000BE04040006010000FFFF00000001";
const OMNIKEY: &str = "36211001000703000000C0120000C01200000067320000CF990C00\
    00FE0000000000000000000000BA04040008020000FFFF00000001";
const SONY: &str = "36211001000702000000A00F0000A00F00000000C2010000100E00\
    00FE00000000000000000000007E0004000A020000000000000001";
const H663: &str = "36211001010703000000A00F0000A00F000000002A0000900D0300\
    00FE00000000000000000000007E0402000F010000FFFF00000001";
const R502: &str = "36210001000102000000A00F0000A00F000000002A00002C800A00\
    2CFC0000000700000000000000BE0404000F010000FFFF00000001";
const ACR1281: &str = "36210001020703000000C0120000C01200000067320000E74C0600\
    00000200000000000000000000BA0404000A020000000000000001";
const ACR1255: &str = "36211001000702000000A00F0000A00F000000002A000008F80100\
    00000200000000000000000000400004000A020000000000000001";
const ACR1581_PICC: &str = "3621100100070300000088130000F834000000D29D01008CEE0C00\
    00FA0100000000000000000000BA04040004020000FFFF00000001";
const ACR1581_ICC: &str = "362110010007030000008813000088130000008134000068890900\
    00FA0100000000000000000000BA04040004020000FFFF00000001";
const ACR1581_SAM: &str = "362110010001030000008813000088130000008134000068890900\
    00FA0100000000000000000000BA04040004020000FFFF00000001";

/// An interface's string, its descriptor in hex, and its slots.
type Described = (&'static str, &'static str, &'static [SlotKind]);

pub(in crate::sim) fn facts(model: SimModel) -> Facts {
    #[rustfmt::skip]
    let (id, usb_ids, product, firmware, interfaces): (_, _, _, _, &[Described]) = match model {
        SimModel::Utrust3700f => ("utrust3700f", [0x04E6, 0x5790, 0x0100], "uTrust 3700 F CL Reader", "",
            &[("uTrust 3700 F CL Reader", UTRUST, &[Picc])]),
        SimModel::Scl011 => ("scl011", [0x04E6, 0x5293, 0x0120], "SCL01x Contactless Reader", "",
            &[("SCL01x Contactless Reader", SCL, &[Picc])]),
        SimModel::Omnikey5022 => ("omnikey5022", [0x076B, 0x5022, 0x0101], "OMNIKEY 5022 Smart Card Reader", "",
            &[("OMNIKEY 5022 Smart Card Reader", OMNIKEY, &[Picc])]),
        SimModel::RcS300 => ("rc-s300", [0x054C, 0x0DC8, 0x0100], "FeliCa Port/PaSoRi 4.0", "",
            &[("", SONY, &[Picc])]),
        SimModel::H663 => ("h663", [0x1C34, 0x91B1, 0x0172], "H663 Series", "",
            &[("", H663, &[Picc, Icc])]),
        SimModel::R502 => ("r502", [0x096E, 0x0608, 0x0353], "R502", "",
            &[("R502 Contactless Reader", R502, &[Picc])]),
        // The ids and slots of the -K, whose antenna comes first, with the descriptor of the -C1.
        SimModel::Acr1281u => ("acr1281u", [0x072F, 0x2235, 0x0504], "ACR1281U", "ACR1281U_V504",
            &[("", ACR1281, &[Picc, Icc, Sam])]),
        SimModel::Acr1255u => ("acr1255u", [0x072F, 0x223F, 0x0200], "ACR1255U-J1", "ACR1255U_V200",
            &[("", ACR1255, &[Picc])]),
        SimModel::Acr1581u => ("acr1581u", [0x072F, 0x2301, 0x0105], "ACR1581", "ACR1581U_V105", &[
            ("ACR1581 1S Dual Reader PICC", ACR1581_PICC, &[Picc]),
            ("ACR1581 1S Dual Reader ICC", ACR1581_ICC, &[Icc]),
            ("ACR1581 1S Dual Reader SAM", ACR1581_SAM, &[Sam]),
        ]),
        // The unlisted one, with the ids that pid.codes keeps for tests.
        _ => ("unlisted", [0x1209, 0x0001, 0x0100], "Simulated unlisted reader", "",
            &[("", OMNIKEY, &[Picc])]),
    };
    let layout = |&(name, descriptor, slots): &Described| -> Option<Layout> {
        Some((name, Descriptor::parse(&hex::decode(descriptor).ok()?).ok()?, slots))
    };
    let interfaces = interfaces.iter().filter_map(layout).collect();
    Facts { id, usb_ids, product, firmware, interfaces, token: None }
}
