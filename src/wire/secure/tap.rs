//! Checking the link that an NTAG 424 DNA gave to a phone.

use nom::Parser;
use nom::combinator::{cond, rest};
use nom::number::complete::{be_u24, le_u24, u8 as byte};
use zeroize::Zeroizing;

use super::cipher::{BlockCipher, is_equal, odd_bytes};
use super::key::SecretKey;
use super::template::{Field, Fitted, TapTemplate};
use crate::error::{Error, Result, refused, unsupported};
use crate::wire::codec::{Parsed, array, whole};
use crate::wire::hex;
use crate::wire::tag::desfire::Cipher;
use crate::wire::tag::desfire::codes::number;

/// In the first byte of PICC data. Its low bits are the UID's length.
const HAS_UID: u8 = 0x80;
const HAS_COUNTER: u8 = 0x40;
const UID_LEN: u8 = 7;
pub(super) const MAC_LABEL: [u8; 2] = [0x3C, 0xC3];
pub(super) const DATA_LABEL: [u8; 2] = [0xC3, 0x3C];

/// A tap whose MAC is right: a tag with the keys made this link, at some time.
///
/// Anyone who has seen the link can send it again. Keep each tag's last counter, and call
/// [`Tap::check_counter`].
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tap {
    /// The tag's real UID.
    pub uid: [u8; 7],
    /// How often it has been read since it was set up.
    pub counter: u32,
    /// What `{data}` stood for, deciphered.
    pub data: Option<Vec<u8>>,
}

impl std::fmt::Debug for Tap {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Tap({}, counter {})", hex::encode(&self.uid), self.counter)
    }
}

impl Tap {
    /// Fails with [`Refused`](crate::ErrorKind::Refused) unless the counter has risen above `last`, that
    /// of the last tap accepted from this tag.
    pub fn check_counter(&self, last: u32) -> Result<()> {
        check_counter(self.counter, last)
    }
}

/// What a right MAC vouches for, in a link that may lack the UID or the counter.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct PartialTap {
    /// The tag's real UID.
    pub uid: Option<[u8; 7]>,
    /// How often it has been read. Without it, a copy of the link cannot be told from a tap.
    pub counter: Option<u32>,
    /// What `{data}` stood for, deciphered.
    pub data: Option<Vec<u8>>,
    /// The letters of `{tamper}`, if the MAC covers them.
    pub tamper: Option<String>,
    /// The text from `{start}` to `{mac}`. Anyone can have changed the rest of the link's text.
    pub covered: String,
}

impl std::fmt::Debug for PartialTap {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let uid = self.uid.map(|uid| hex::encode(&uid));
        write!(f, "PartialTap({uid:?}, counter {:?})", self.counter)
    }
}

impl PartialTap {
    /// As [`Tap::check_counter`]. A link with no counter is refused.
    pub fn check_counter(&self, last: u32) -> Result<()> {
        let lacking = || refused("the link has no counter, so it may be an old one");
        check_counter(self.counter.ok_or_else(lacking)?, last)
    }
}

fn check_counter(counter: u32, last: u32) -> Result<()> {
    match counter > last {
        true => Ok(()),
        false => Err(refused(format!(
            "the counter is {counter}, and {last} has been seen already, so this link is an old one"
        ))),
    }
}

/// What a link says of its tag.
#[derive(Clone, Copy, Default)]
struct Identity {
    uid: Option<[u8; 7]>,
    counter: Option<u32>,
}

impl Identity {
    /// Deciphered PICC data, which ends in random bytes.
    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let is_known = |kind: &u8| match kind & !HAS_COUNTER {
            0 | UID_LEN => kind & HAS_COUNTER != 0,
            uid => uid == HAS_UID | UID_LEN,
        };
        let (input, kind) = nom::combinator::verify(byte, is_known).parse(input)?;
        (cond(kind & HAS_UID != 0, array), cond(kind & HAS_COUNTER != 0, le_u24), rest)
            .map(|(uid, counter, _)| Self { uid, counter })
            .parse(input)
    }
}

fn wrong_mac() -> Error {
    refused("the MAC is wrong: the link was changed, or its tag has other keys")
}

/// Checks tapped links. It needs no reader, and can be shared between threads.
///
/// ```
/// use nearwire::keys::{SecretKey, TapVerifier};
///
/// let template = "https://example.com/t?p={picc}&m={mac}".parse()?;
/// let key = SecretKey::new(&[0; 16])?;
/// let verifier = TapVerifier::new(template, &key, &key)?;
///
/// let link = "https://example.com/t?p=EF963FF7828658A599F3041510671E88&m=94EED9EE65337086";
/// let tap = verifier.verify(link)?;
/// assert_eq!((nearwire::hex::encode(&tap.uid).as_str(), tap.counter), ("04DE5F1EACC040", 61));
/// assert!(tap.check_counter(60).is_ok() && tap.check_counter(61).is_err());
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct TapVerifier {
    template: TapTemplate,
    meta: BlockCipher,
    file: BlockCipher,
}

impl TapVerifier {
    /// `meta_key` deciphers `{picc}`, and goes unused without it. `file_key` checks `{mac}`.
    pub fn new(template: TapTemplate, meta_key: &SecretKey, file_key: &SecretKey) -> Result<Self> {
        let aes = |key: &SecretKey| key.block_cipher(Cipher::Aes);
        Ok(Self { template, meta: aes(meta_key)?, file: aes(file_key)? })
    }

    /// Fails with [`Refused`](crate::ErrorKind::Refused) unless a tag with these keys made `link` and put
    /// its UID and its counter in it, and with [`Unsupported`](crate::ErrorKind::Unsupported) for the
    /// link of a tag in LRP mode.
    ///
    /// Parameters or a fragment may have been added after the link. Nothing vouches for those.
    pub fn verify(&self, link: &str) -> Result<Tap> {
        match self.verify_partial(link)? {
            PartialTap { uid: Some(uid), counter: Some(counter), data, .. } => {
                Ok(Tap { uid, counter, data })
            }
            _ => Err(refused("the MAC is right, but the link lacks the UID or the counter")),
        }
    }

    /// The same, also for a tag that leaves its UID or its counter out.
    pub fn verify_partial(&self, link: &str) -> Result<PartialTap> {
        let link = self.fit(link)?;
        let found = self.identity(&link);
        // Bad PICC data takes the same steps and gets the same answer as a bad MAC.
        let Identity { uid, counter } = found.unwrap_or_default();
        let key = |label| BlockCipher::aes(&session_key(&self.file, label, uid, counter));
        let (signer, mac) = (key(MAC_LABEL), bytes(&link, Field::Mac).unwrap_or_default());
        let is_signed = |input: &Vec<u8>| is_equal(&odd_bytes(&signer.cmac(input)), &mac);
        if !(link.mac_inputs().iter().any(is_signed) & found.is_some()) {
            return Err(wrong_mac());
        }
        let data = bytes(&link, Field::Data).zip(counter).map(|(data, counter)| {
            let cipher = key(DATA_LABEL);
            let mut iv = cipher.encrypt(&mut cipher.zero_iv(), &number(counter));
            cipher.decrypt(&mut iv, &data).to_vec()
        });
        let tamper = link.field(Field::Tamper).filter(|_| link.covers(Field::Tamper));
        let (tamper, covered) = (tamper.map(Into::into), link.covered().into());
        Ok(PartialTap { uid, counter, data, tamper, covered })
    }

    /// The UID that `link` claims, if it has one. **Nothing vouches for it yet.** It serves to find
    /// or [derive](crate::keys::KeyFile::diversified) the tag's own file key, with which a second
    /// verifier checks the link. This call uses only the meta key.
    pub fn claimed_uid(&self, link: &str) -> Result<Option<[u8; 7]>> {
        Ok(self.identity(&self.fit(link)?).ok_or_else(wrong_mac)?.uid)
    }

    fn fit(&self, link: &str) -> Result<Fitted> {
        self.template.fit(link).ok_or_else(|| match self.template.fits_with_lrp(link) {
            true => unsupported("the link has 48 characters of PICC data, so its tag uses LRP, which is not supported",
            ),
            false => refused("the link does not have the form of the template"),
        })
    }

    /// `None` if the PICC data makes no sense.
    fn identity(&self, link: &Fitted) -> Option<Identity> {
        match bytes(link, Field::PiccData) {
            Some(data) => {
                whole(Identity::parse, &self.meta.decrypt(&mut self.meta.zero_iv(), &data))
            }
            None => Some(Identity {
                uid: bytes(link, Field::Uid).and_then(|uid| whole(array, &uid)),
                counter: bytes(link, Field::Counter).and_then(|counter| whole(be_u24, &counter)),
            }),
        }
    }
}

fn bytes(link: &Fitted, field: Field) -> Option<Vec<u8>> {
    hex::decode(link.field(field)?).ok()
}

/// Each tap has keys of its own, made from as much of the identity as the link shows.
pub(super) fn session_key(
    file_key: &BlockCipher,
    label: [u8; 2],
    uid: impl Into<Option<[u8; 7]>>,
    counter: impl Into<Option<u32>>,
) -> Zeroizing<[u8; 16]> {
    let mut input = [&label[..], &[0x00, 0x01, 0x00, 0x80]].concat();
    input.extend(uid.into().into_iter().flatten());
    input.extend(counter.into().into_iter().flat_map(number));
    input.resize(16, 0);
    file_key.derived_key(&input)
}
