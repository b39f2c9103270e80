//! Checking the link that an NTAG 424 DNA gave to a phone.

use nom::bytes::complete::{tag, take};
use nom::number::complete::{be_u24, le_u24};
use nom::sequence::delimited;

use super::cipher::{BlockCipher, Bytes, is_equal, join, odd_bytes};
use super::key::SecretKey;
use super::template::{Field, TapTemplate};
use crate::error::{Error, ErrorKind, Result};
use crate::wire::codec::{array, whole};
use crate::wire::hex;
use crate::wire::tag::desfire::Cipher;
use crate::wire::tag::desfire::codes::number;

/// The first byte of PICC data that holds a UID of 7 bytes and the counter.
const UID_AND_COUNTER: &[u8] = &[0xC7];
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
    /// Fails with [`Refused`](ErrorKind::Refused) unless the counter has risen above `last`, that
    /// of the last tap accepted from this tag.
    pub fn check_counter(&self, last: u32) -> Result<()> {
        if self.counter > last {
            return Ok(());
        }
        Err(refused(format!(
            "the counter is {}, and {last} has been seen already, so this link is an old one",
            self.counter
        )))
    }
}

fn refused(problem: impl Into<String>) -> Error {
    Error::new(ErrorKind::Refused, problem.into())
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
        let aes = |key: &SecretKey| {
            key.for_cipher(Cipher::Aes).map(|key| BlockCipher::aes(key.as_bytes()))
        };
        Ok(Self { template, meta: aes(meta_key)?, file: aes(file_key)? })
    }

    /// Fails with [`Refused`](ErrorKind::Refused) unless a tag with these keys made `link`, and
    /// with [`Unsupported`](ErrorKind::Unsupported) for the link of a tag in LRP mode.
    pub fn verify(&self, link: &str) -> Result<Tap> {
        let Some(text) = self.template.fit(link) else {
            return Err(match self.template.fits_with_lrp(link) {
                true => Error::new(
                    ErrorKind::Unsupported,
                    "the link has 48 characters of PICC data, so its tag uses LRP, which is not supported",
                ),
                false => refused("the link does not have the form of the template"),
            });
        };
        let field =
            |field| hex::decode(str::from_utf8(&text[self.template.place(field)?]).ok()?).ok();
        let identity = match field(Field::PiccData) {
            Some(data) => self.decipher_identity(&data),
            None => field(Field::Uid)
                .zip(field(Field::Counter))
                .and_then(|(uid, counter)| whole((array, be_u24), &[uid, counter].concat())),
        };
        // Bad PICC data takes the same steps and gets the same answer as a bad MAC.
        let (uid, counter) = identity.unwrap_or_default();
        let key = |label| BlockCipher::aes(&session_key(&self.file, label, uid, counter));
        let mac = odd_bytes(&key(MAC_LABEL).cmac(&text[self.template.covered()]));
        if !(is_equal(&mac, &field(Field::Mac).unwrap_or_default()) & identity.is_some()) {
            return Err(refused(
                "the MAC is wrong: the link was changed, or its tag has other keys",
            ));
        }
        let data = field(Field::Data).map(|data| {
            let cipher = key(DATA_LABEL);
            let mut iv = cipher.encrypt(&mut cipher.zero_iv(), &number(counter));
            cipher.decrypt(&mut iv, &data).to_vec()
        });
        Ok(Tap { uid, counter, data })
    }

    fn decipher_identity(&self, data: &[u8]) -> Option<([u8; 7], u32)> {
        let clear = self.meta.decrypt(&mut self.meta.zero_iv(), data);
        whole(delimited(tag(UID_AND_COUNTER), (array, le_u24), take(5usize)), &clear)
    }
}

/// Each tap has keys of its own.
pub(super) fn session_key(
    file_key: &BlockCipher,
    label: [u8; 2],
    uid: [u8; 7],
    counter: u32,
) -> Bytes {
    file_key.cmac(&join(&[&label, &[0x00, 0x01, 0x00, 0x80], &uid, &number(counter)]))
}
