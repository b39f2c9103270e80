//! Asking a card what it is, where its ATR is in doubt.

use crate::error::ErrorKind;
use crate::first_release;
use crate::reader::Card;
use crate::reader::acs::PiccData;
use crate::wire::kind::CardKind;

/// An ACR1252U has been seen to call a MIFARE Classic an Ultralight. The ATR stands if the card
/// cannot be asked, and whatever went wrong then shows at the next command.
pub fn true_kind(card: &mut Card) -> CardKind {
    let kind = ask(card);
    if kind != card.kind() {
        card.true_kind = Some(kind);
    }
    kind
}

fn ask(card: &mut Card) -> CardKind {
    let named = card.kind();
    if !card.may_be_misnamed()
        || first_release::trusts_every_atr(card.port().device().description())
    {
        return named;
    }
    if let Ok(PiccData::TypeA { sak, .. }) = card.picc_data() {
        return CardKind::from_sak(sak);
    }
    // A Classic shows nothing without a key. Nor need a Type 2 tag that makes up its UID.
    let is_shut = card.read_binary(0, 16).is_err_and(|error| error.kind() == ErrorKind::Refused);
    if !is_shut || card.has_random_uid() {
        return named;
    }
    card.warn(
        "the reader calls this card an Ultralight, but it acts as a MIFARE Classic; it is taken for a 1K, and may be larger",
    );
    CardKind::MifareClassic1k
}
