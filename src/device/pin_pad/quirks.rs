//! Pads that need more than the specification says, or must not be used, by USB id.
//!
//! Most of the facts are those that libccid has gathered. None was checked on such a reader.

use std::time::Duration;

use crate::transport::Description;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PadQuirk {
    /// The descriptor declares a pad that is not there.
    Missing,
    /// The keyboard passes the digits on to the host.
    Leaks,
    /// It takes PINs of this many digits, fewest first.
    Digits(u8, u8),
    /// Only the OK key ends an entry.
    OkKeyOnly,
    /// It refuses a request that allows any other ending.
    RefusesOtherEndings,
    /// It has no prompts until it is sent some.
    NeedsPrompts,
    /// An escape tells which endings it takes, and whether `AllIndexes` has been mended.
    ReportsFeatures,
    /// The only message count with which it verifies.
    VerifyCount(u8),
    /// The only message count with which it modifies.
    ChangeCount(u8),
    /// A modification needs three message indexes, whatever the count.
    AllIndexes,
    /// Those have to be zero.
    ZeroIndexes,
    /// It refuses a modification with a message count of 0.
    NeedsMessages,
    /// It refuses a verification while the Enter key that started the program is still down.
    Pause(Duration),
    /// A verification has the fewest digits before the most.
    SwapsDigitLimits,
    /// It appends a PIN to a bare APDU header only after an escape.
    AppendsAfterEscape,
}

const GEMALTO: u16 = 0x08E6;
const CHERRY: u16 = 0x046A;
const KEY_RELEASE: Duration = Duration::from_millis(250);

/// A vendor, its products, and their quirks. No products means all.
#[rustfmt::skip]
const PRODUCTS: &[(u16, &[u16], &[PadQuirk])] = {
    use PadQuirk::*;
    const GEMPC: &[PadQuirk] = &[OkKeyOnly, RefusesOtherEndings, NeedsPrompts, VerifyCount(1), AllIndexes];
    &[
        (0x03F0, &[0x0036, 0x1024], &[Leaks]),                 // HP keyboards
        (0x04F2, &[0x1469], &[Leaks]),                         // Chicony's HP Skylab keyboard
        (0x0BF8, &[0x1017], &[Leaks]),                         // Fujitsu keyboard
        (0x0783, &[0x0006], &[Missing]),                       // C3PO LTC31
        (0x076B, &[0x3031, 0x3A21, 0x6632], &[Missing]),       // OMNIKEY 1021, 3021, 3121, 6121
        (CHERRY, &[0x00A7], &[Missing]),                       // SmartTerminal XX44
        (0x0BF8, &[0x1024], &[Missing]),                       // Fujitsu D323
        (0x25DD, &[0x3111], &[Missing]),                       // Bit4id miniLector
        (0x072F, &[0x2218, 0x221A, 0x221B, 0x2229, 0x2232, 0x2242], &[Missing]), // ACR1251, on its SAM
        (0x072F, &[0x8300], &[Missing]),                       // ACR33U
        (GEMALTO, &[], &[AllIndexes, ReportsFeatures]),
        (GEMALTO, &[0x3478], GEMPC),                           // PC Pinpad
        (0x0982, &[0x0008], GEMPC),                            // Covadis Vega
        (0x0982, &[0x0008], &[Digits(4, 8)]),
        (0x04E6, &[0xE003], &[ChangeCount(0), AllIndexes, ZeroIndexes, AppendsAfterEscape]), // SPR532
        (CHERRY, &[0x003E], &[ChangeCount(0), AllIndexes, ZeroIndexes, OkKeyOnly, Digits(0, 25)]), // ST-2000
        (CHERRY, &[0x0010], &[ChangeCount(3)]),                // SmartBoard XX44
        (CHERRY, &[0x00A1], &[NeedsMessages, Digits(0, 32)]),  // KC 1000 SC
        (0x076B, &[0x3821], &[Digits(1, 31)]),                 // OMNIKEY 3821
        (0x413C, &[0x2100, 0x2101], &[VerifyCount(0), Pause(KEY_RELEASE)]), // Dell keyboards
        (0x413C, &[0x2100], &[SwapsDigitLimits]),
    ]
};

pub fn of(description: &Description) -> Vec<PadQuirk> {
    let Description { vendor_id, product_id, release, .. } = *description;
    let rows = PRODUCTS.iter().filter(|(vendor, products, _)| {
        *vendor == vendor_id && (products.is_empty() || products.contains(&product_id))
    });
    let is_first_gempc = (vendor_id, product_id, release) == (GEMALTO, 0x3478, 0x0100);
    let by_release = is_first_gempc.then_some(PadQuirk::Digits(4, 8));
    rows.flat_map(|row| row.2).copied().chain(by_release).collect()
}
