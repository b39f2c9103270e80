//! The key of an Ultralight C, and what it protects.

use super::link::Secret;
use super::{Protection, Type2};
use crate::error::{ErrorKind, Remedy, Result, check_range, invalid, unsupported};
use crate::tag::credential::Credential;
use crate::tag::driver::HasCard;
use crate::tag::problem::{Problem, unless_refused};
use crate::tag::writing::{self, Step};
use crate::wire::kind::CardKind;
use crate::wire::secure::{SecretKey, ultralight_c};
use crate::wire::tag::desfire::Cipher;
use crate::wire::tag::type2::{CONTAINER_PAGE, PAGE_LEN};

/// The AUTH0 that protects nothing.
const UNPROTECTED: u8 = 0x30;
const CANNOT_LIFT: &str = "the protection is locked on; if the tag leaves now, its key is a \
    mixture of the old one and the new one";
const HAS_KEY_BUT_IS_OPEN: &str =
    "the tag had the new key already, and is open; if it was protected, protect it again";
const WAS_CUT_OFF: &str = "an earlier change of the key was cut off, and the tag is open now; if \
    it was protected, protect it again";

impl Type2<'_> {
    /// Proves the key of an Ultralight C, once. It then holds for all calls on this
    /// [`Tag`](crate::tag::Tag). The tag protects nothing that travels after it.
    ///
    /// ```
    /// use nearwire::keys::SecretKey;
    /// use nearwire::tag::{Protection, Tag};
    ///
    /// let key: SecretKey = "000102030405060708090A0B0C0D0E0F".parse()?;
    /// let mut card = nearwire::open("sim:acr122u+mifare-ultralight-c")?.card()?;
    /// let mut tag = Tag::new(&mut card);
    /// tag.type2()?.set_key_permanently(&key)?;
    /// tag.type2()?.set_protection_permanently(Some(Protection::default()))?;
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn authenticate_with_key(&mut self, key: &SecretKey) -> Result<()> {
        let secret = key_secret(key)?;
        self.checking_presence(|tag| {
            tag.auth0_of_keyed_chip()?;
            tag.forget_guards();
            tag.link.open(secret)
        })
    }

    /// Proves `old`, and then [sets](Self::set_key_permanently) `new`.
    ///
    /// A call that was cut off is finished by making it again: this also knows the tag by the new
    /// key, and by each mixture of the two that such a call leaves. An Ultralight C counts no tries.
    pub fn replace_key_permanently(&mut self, old: &Credential, new: &SecretKey) -> Result<()> {
        let old = old.for_ultralight_c()?;
        let new_pages = ultralight_c::key_pages(new.for_cipher(Cipher::Des)?.as_bytes());
        let mut pages = ultralight_c::key_pages(old.as_bytes());
        let mut outcome = self.authenticate_with_key(&old);
        for written in (PAGE_LEN..=pages.len()).step_by(PAGE_LEN) {
            if !outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Refused) {
                break;
            }
            pages[..written].copy_from_slice(&new_pages[..written]);
            outcome =
                self.authenticate_with_key(&SecretKey::new(&ultralight_c::key_pages(&pages))?);
            if outcome.is_ok() {
                let is_open =
                    unless_refused(self.settings())?.is_some_and(|it| it.protection.is_none());
                match (written == pages.len(), is_open) {
                    (true, true) => self.link.route.handle().warn(HAS_KEY_BUT_IS_OPEN),
                    (false, true) => self.link.route.handle().warn(WAS_CUT_OFF),
                    (_, false) => {}
                }
                if written == pages.len() {
                    return Ok(());
                }
            }
        }
        outcome.and_then(|()| self.set_key_permanently(new))
    }

    /// Replaces the key, and proves the new one. What it protects is lost if it is forgotten.
    ///
    /// A key takes four writes. So that a tag which leaves between them is not lost, the
    /// protection is off meanwhile, unless it is locked. If it is on, [authenticate](Self::authenticate_with_key) first.
    pub fn set_key_permanently(&mut self, key: &SecretKey) -> Result<()> {
        let secret = key_secret(key)?;
        let pages = ultralight_c::key_pages(key.for_cipher(Cipher::Des)?.as_bytes());
        self.checking_presence(|tag| {
            let auth0 = tag.auth0_of_keyed_chip()?;
            let steps = Step::run(auth0 + 2, &pages, PAGE_LEN);
            writing::plan(tag, &mut Default::default(), steps.clone())?;
            let may_lift = tag.obstacle(auth0)?.is_none();
            let first_protected = tag.guard::<8>(Some(auth0))?.map(|it| it[0]);
            let mut protected = first_protected.filter(|&first| first < UNPROTECTED);
            if protected.take_if(|_| !may_lift).is_some() {
                tag.link.route.handle().warn(CANNOT_LIFT);
            }
            let set_auth0 = |tag: &mut Self, first| writing::write(tag, vec![Step::new(auth0, [first, 0, 0, 0])]);
            let change = || {
                protected.map(|_| set_auth0(tag, UNPROTECTED)).transpose()?;
                writing::write(tag, steps)?;
                match tag.checking_presence(|tag| tag.link.reselect().and_then(|()| tag.link.open(secret))) {
                    Err(error) if protected.is_none() && error.kind() != ErrorKind::Refused => {
                        tag.link.route.handle().warn(format_args!("the new key is written, but not proved: {error}"))
                    }
                    proof => writing::after("the tag got the new key", proof)?,
                }
                protected.map(|first| set_auth0(tag, first)).transpose().map(drop)
            };
            change().map_err(|error| match protected {
                Some(first) => error.context(format_args!(
                    "the tag may be open now: run the same command again, then protect the tag from page {first}"
                )),
                None => error,
            })
        })
    }

    /// Sets what the key protects, or with `None` opens the tag to all. The key must have been
    /// proved on this [`Tag`](crate::tag::Tag), so that nobody is shut out by a key they lack.
    pub fn set_protection_permanently(&mut self, protection: Option<Protection>) -> Result<()> {
        self.checking_presence(|tag| {
            let auth0 = tag.auth0_of_keyed_chip()?;
            let Protection { first_page, reads_too } =
                protection.unwrap_or(Protection { first_page: UNPROTECTED, reads_too: false });
            if protection.is_some() {
                // From a later page on, anyone could switch the protection off or replace the key.
                check_range(
                    "the first protected page",
                    first_page,
                    CONTAINER_PAGE as u8..=auth0 as u8,
                )?;
            }
            if tag.link.secret.is_none() {
                return Err(
                    invalid("the tag's key has to be proved first").with_remedy(Remedy::GiveKey)
                );
            }
            let auth1 = protection.map(|_| Step::new(auth0 + 1, [u8::from(!reads_too), 0, 0, 0]));
            writing::write(
                tag,
                [Step::new(auth0, [first_page, 0, 0, 0])].into_iter().chain(auth1).collect(),
            )
        })
    }

    fn auth0_of_keyed_chip(&mut self) -> Result<usize> {
        self.link.frames()?;
        let chip = self.model()?.layout.chip;
        chip.key_config_page().ok_or_else(|| match chip.kind {
            CardKind::MifareUltralightAes => {
                unsupported("the keys of a MIFARE Ultralight AES are not supported")
            }
            kind => Problem::Lacks { kind, feature: "key" }
                .with_remedy(chip.config_page().map(|_| Remedy::GivePassword)),
        })
    }
}

fn key_secret(key: &SecretKey) -> Result<Secret> {
    key.for_cipher(Cipher::Des).map(Secret::Key)
}
