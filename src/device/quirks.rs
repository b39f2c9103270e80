//! Other makers' readers that need more than their descriptor says, by USB id.
//!
//! The facts are those that libccid and GnuPG have gathered. None was checked on such a reader.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::Address;
use crate::transport::Description;
use crate::wire::ccid::{Descriptor, Features, Level};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Quirk {
    /// It takes long APDUs in chained pieces, though it declares short ones.
    ChainsLongApdus,
    /// It declares extended APDUs, and cannot chain.
    NoChaining,
    /// It agrees to rates above this that it cannot hold.
    MaxDataRate(u32),
    /// The same, in every slot but the first.
    MaxSamDataRate(u32),
    /// The IFSD that works.
    Ifsd(u32),
    /// It does not take the T=1 IFSD request.
    NoIfsdRequest,
    /// It cannot pass a PPS on.
    NoPps,
    /// It declares messages of 263 bytes, and takes a whole short APDU.
    UnderstatedMessageLength,
    /// A power-on works only after a power-off.
    PowerOffFirst,
    /// It starts in EMV mode, in which it refuses other cards until it is switched to ISO mode.
    EmvMode,
    /// Its firmware needs this long before the first command.
    SlowStart(Duration),
    /// It may stay silent this much longer, without asking for more time.
    SlowReplies(Duration),
    /// It shows an idle slot while it works on a command, and crashes on another APDU meanwhile.
    /// It also drops the first APDU after a chain that was broken off.
    HidesBusySlot,
}

struct Product {
    vendor: u16,
    products: &'static [u16],
    /// bcdDevice.
    releases: RangeInclusive<u16>,
    quirks: &'static [Quirk],
}

const fn product(
    vendor: u16,
    products: &'static [u16],
    releases: RangeInclusive<u16>,
    quirks: &'static [Quirk],
) -> Product {
    Product { vendor, products, releases, quirks }
}

const ANY: RangeInclusive<u16> = 0..=u16::MAX;
const SCM: u16 = 0x04E6;
const MINUTE: Duration = Duration::from_secs(60);

#[rustfmt::skip]
const PRODUCTS: &[Product] = {
    use Quirk::*;
    &[
        product(0x076B, &[0x3031, 0x3A21, 0x6632], ANY, &[ChainsLongApdus]), // OMNIKEY 1021, 3021, 3121, 6121
        product(0x046A, &[0x00A7], ANY, &[ChainsLongApdus]),                 // Cherry SmartTerminal XX44
        product(0x046A, &[0x00A1], 0x0100..=0x0100, &[ChainsLongApdus]),     // Cherry KC 1000 SC
        product(0x0BF8, &[0x1024], ANY, &[ChainsLongApdus]),                 // Fujitsu D323
        product(0x2F7C, &[0x6007], ANY, &[ChainsLongApdus]),                 // Diebold Nixdorf PN7362AU
        product(0x0D46, &[0x3010], ANY, &[NoChaining]),                      // Kobil KAAN TriBank
        product(0x0D46, &[0x301D], ANY, &[PowerOffFirst]),                   // Kobil IDToken
        product(0x058F, &[0x9540], ANY, &[MaxDataRate(200_000)]),            // Alcor AU9540, AU9560
        product(0x0B97, &[0x7762, 0x7772], ANY, &[MaxDataRate(9600), NoPps]), // O2 Micro Oz776
        product(0x08E6, &[0x3479], ANY, &[MaxSamDataRate(125_000)]),         // GemCore POS Pro
        product(0x08E6, &[0x3480], 0..=0x01FF, &[MaxSamDataRate(125_000)]),  // GemCore SIM Pro
        product(0x08E6, &[0x4433], ANY, &[EmvMode]),                         // GemPC433
        product(0x046A, &[0x0005], ANY, &[EmvMode]),                         // Cherry XX33
        product(0x08E6, &[0x34D2], ANY, &[SlowReplies(MINUTE.saturating_mul(5))]), // Thales eToken Fusion NFC
        product(0x0B81, &[0x0200], ANY, &[SlowStart(Duration::from_secs(1)), SlowReplies(MINUTE)]), // id3 CL1356D
        product(0x09BE, &[0x0002], ANY, &[Ifsd(254)]),                       // MySmartPad
        product(0x0529, &[0x0620], 0x0012..=0x0013, &[NoIfsdRequest]),       // SafeNet eToken 5110
        product(SCM, &[0xE001], 0..=0x0515, &[Ifsd(48)]),                    // SCR331
        product(SCM, &[0x5111], 0..=0x061F, &[Ifsd(48)]),                    // SCR331-DI
        product(SCM, &[0x5115], 0..=0x0513, &[Ifsd(48)]),                    // SCR335
        product(SCM, &[0x5117], 0..=0x0521, &[Ifsd(48)]),                    // SCR3320
        product(SCM, &[0xE003], 0..=0x0503, &[Ifsd(48)]),                    // SPR532
        product(0x20A0, &[0x42B2], ANY, &[HidesBusySlot]),                   // Nitrokey 3
        product(0x1209, &[0xBEEE], ANY, &[HidesBusySlot]),                   // Solo 2
    ]
};

/// Firmware that is sold under many ids, and known by its descriptor.
fn quirk_of_firmware(descriptor: &Descriptor) -> Option<Quirk> {
    match (descriptor.features, descriptor.default_clock, descriptor.max_message_length) {
        // The usbd-ccid crate.
        (0x0004_0840, 3580, 3072) => Some(Quirk::HidesBusySlot),
        // SCM's chips.
        (_, _, 263) => Some(Quirk::UnderstatedMessageLength),
        _ => None,
    }
}

/// The quirks of one reader.
#[derive(Debug, Clone, Default)]
pub struct ProductQuirks(Vec<Quirk>);

impl ProductQuirks {
    pub fn of(description: &Description) -> Self {
        let Description { vendor_id, product_id, release, interfaces, .. } = description;
        let rows = PRODUCTS.iter().filter(|row| {
            row.vendor == *vendor_id
                && row.products.contains(product_id)
                && row.releases.contains(release)
        });
        let by_firmware = interfaces.iter().filter_map(|it| quirk_of_firmware(&it.descriptor));
        Self(rows.flat_map(|row| row.quirks).copied().chain(by_firmware).collect())
    }

    pub fn only_rate_limit(&self) -> Self {
        Self(self.max_data_rate().map(Quirk::MaxDataRate).into_iter().collect())
    }

    pub fn has(&self, quirk: Quirk) -> bool {
        self.0.contains(&quirk)
    }

    pub fn start_delay(&self) -> Duration {
        let delay = |quirk: &Quirk| if let Quirk::SlowStart(it) = *quirk { Some(it) } else { None };
        self.0.iter().find_map(delay).unwrap_or_default()
    }

    pub fn reply_delay(&self) -> Duration {
        let delay =
            |quirk: &Quirk| if let Quirk::SlowReplies(it) = *quirk { Some(it) } else { None };
        self.0.iter().find_map(delay).unwrap_or_default()
    }

    /// The highest rate in bit/s that the reader holds, where it declares a higher one.
    pub fn max_data_rate(&self) -> Option<u32> {
        let rate = |it: &Quirk| if let Quirk::MaxDataRate(rate) = *it { Some(rate) } else { None };
        self.0.iter().find_map(rate)
    }

    /// The descriptor that the slot should have had.
    pub fn descriptor(&self, address: &Address) -> Descriptor {
        const EXTENDED: u32 = Features::EXTENDED_APDU.bits();
        let mut it = address.descriptor;
        for &quirk in &self.0 {
            match quirk {
                Quirk::ChainsLongApdus if it.level() == Level::ShortApdu => it.features |= EXTENDED,
                Quirk::NoChaining if it.level() == Level::ExtendedApdu => {
                    it.features = it.features & !EXTENDED | Features::SHORT_APDU.bits();
                }
                Quirk::MaxSamDataRate(_) if address.slot == 0 => {}
                Quirk::MaxDataRate(rate) | Quirk::MaxSamDataRate(rate) => {
                    it.max_data_rate = it.max_data_rate.min(rate);
                }
                Quirk::Ifsd(size) => it.max_ifsd = size,
                Quirk::NoIfsdRequest => it.features |= Features::AUTO_IFSD.bits(),
                Quirk::UnderstatedMessageLength => {
                    it.max_message_length = it.max_message_length.max(271);
                }
                _ => {}
            }
        }
        it
    }
}
