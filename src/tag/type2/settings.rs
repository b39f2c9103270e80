//! The password, counters and signature of Ultralight EV1 and NTAG21x.

use super::Type2;
use crate::error::{Error, Remedy, Result, check_range, refused, unsupported};
use crate::tag::Certainty;
use crate::tag::driver::HasCard;
use crate::tag::problem::{Problem, unless_declined};
use crate::tag::writing::{self, Step};
use crate::wire::codec::{array, reply};
use crate::wire::kind::CardKind;
use crate::wire::tag::type2::{self, Config, FIRST_USER_PAGE, Mirror, PAGE_LEN, Request};

const FACTORY_PASSWORD: [u8; 4] = [0xFF; 4];

/// What a password protects. The default is writing, from page 4 on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Protection {
    /// The first protected page. All after it are protected too.
    pub first_page: u8,
    /// Whether reading needs the password as well.
    pub reads_too: bool,
}

impl Default for Protection {
    fn default() -> Self {
        Self { first_page: FIRST_USER_PAGE as u8, reads_too: false }
    }
}

/// What the configuration pages say.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Type2Settings {
    /// What the password protects, if anything.
    pub protection: Option<Protection>,
    /// After how many wrong passwords the tag takes none ever again.
    pub attempt_limit: Option<u8>,
    /// Whether an NTAG counts the times it is read.
    pub counts_reads: bool,
    /// Whether these settings are locked for good.
    pub is_locked: bool,
    /// Where the tag shows its UID or its counter, if anywhere.
    pub mirror: Option<Mirror>,
}

impl Type2<'_> {
    /// Gives the tag its password, which then holds for all calls on this [`Tag`](crate::tag::Tag).
    ///
    /// The result is the tag's acknowledgement (PACK). A wrong password is sent once only, since
    /// a tag may allow just a few.
    ///
    /// ```
    /// use nearwire::tag::{Protection, Tag};
    ///
    /// let mut card = nearwire::open("sim:acr122u+ntag213")?.card()?;
    /// Tag::new(&mut card).type2()?.set_password_permanently(b"open", *b"ok", Protection::default())?;
    /// card.reset()?;
    ///
    /// let mut tag = Tag::new(&mut card);
    /// assert!(tag.write(4, b"data").is_err());
    /// assert_eq!(tag.type2()?.authenticate(b"open")?, *b"ok");
    /// tag.write(4, b"data")?;
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn authenticate(&mut self, password: &[u8; 4]) -> Result<[u8; 2]> {
        self.checking_presence(|tag| {
            let model = tag.model()?;
            if model.layout.is_size_known {
                tag.config_page("password")?;
            }
            tag.forget_guards();
            // The pages that the password has hidden may tell more of the chip.
            tag.model.take_if(|model| model.certainty != Certainty::Certain);
            tag.link.authenticate(password)
        })
    }

    /// Reads the configuration pages.
    pub fn settings(&mut self) -> Result<Type2Settings> {
        self.checking_presence(|tag| {
            let chip = tag.model()?.layout.chip;
            if let Some(first) = chip.key_config_page() {
                return tag.keyed_settings(first, chip.pages);
            }
            let (_, config) = tag.configuration("configuration pages")?;
            let first_page = config.first_protected_page();
            let protection = Protection { first_page, reads_too: config.protects_reads() };
            Ok(Type2Settings {
                protection: (usize::from(first_page) < tag.chip()?.pages).then_some(protection),
                attempt_limit: Some(config.attempt_limit()).filter(|&limit| limit > 0),
                counts_reads: config.counts_reads(),
                is_locked: config.is_locked(),
                mirror: config.mirror(chip),
            })
        })
    }

    /// An Ultralight C has only AUTH0 and AUTH1.
    fn keyed_settings(&mut self, first: usize, pages: usize) -> Result<Type2Settings> {
        let [first_page, _, _, _, auth1, _, _, _] =
            self.guard(Some(first))?.ok_or_else(|| hidden(Remedy::GiveKey))?;
        let protection = (usize::from(first_page) < pages)
            .then_some(Protection { first_page, reads_too: auth1 & 1 == 0 });
        let is_locked = self.is_locked(first)?;
        Ok(Type2Settings {
            protection,
            attempt_limit: None,
            counts_reads: false,
            is_locked,
            mirror: None,
        })
    }

    /// Switches the mirror of an NTAG on, or off with `None`. It hides what is stored in its place.
    ///
    /// A mirror of the counter shows it only while the tag [counts](Self::count_reads_permanently).
    pub fn set_mirror_permanently(&mut self, mirror: Option<Mirror>) -> Result<()> {
        self.checking_presence(|tag| {
            let ((first, config), chip) = (tag.configuration("mirror")?, tag.chip()?);
            if let Some(bytes) = mirror.map(Mirror::bytes) {
                let room = super::memory::PAGES.bytes(chip.user_pages());
                check_range(
                    "the mirror's first byte",
                    bytes.start,
                    room.start..=room.end.saturating_sub(bytes.len()),
                )?;
            }
            let config =
                config.with_mirror(chip, mirror).ok_or_else(|| tag.lacks("such mirror"))?;
            writing::write(tag, Step::run(first, &config.0, PAGE_LEN))
        })
    }

    /// Sets the password and its acknowledgement. What it protects is lost if it is forgotten.
    ///
    /// Protection is switched on last, once the tag has accepted the new password. To change a
    /// password, [`authenticate`](Self::authenticate) with the old one first.
    pub fn set_password_permanently(
        &mut self,
        password: &[u8; 4],
        acknowledgement: [u8; 2],
        protection: Protection,
    ) -> Result<()> {
        self.checking_presence(|tag| {
            // With no raw frames the password could be set, but never used or removed.
            tag.link.frames()?;
            let (first, config) = tag.configuration("password")?;
            super::memory::PAGES
                .check_end(usize::from(protection.first_page) + 1, tag.chip()?.pages)?;
            let config = config.with_protection(protection.first_page, protection.reads_too);
            let pages = Step::run(first, &config.0, PAGE_LEN);
            writing::plan(tag, &mut Default::default(), pages.clone())?;
            writing::write(tag, secret_pages(first, password, acknowledgement))
                .map_err(|error| error.context("the tag has the old password or the new one"))?;
            let mut protect = || {
                tag.link.reselect()?;
                if tag.link.authenticate(password)? != acknowledgement {
                    return Err(Problem::ReadBack("the password acknowledgement".into()).into());
                }
                writing::write(tag, pages.clone())
            };
            writing::after("the tag got the new password", protect())
        })
    }

    /// Switches protection off, and then sets the factory's password again.
    pub fn remove_password_permanently(&mut self) -> Result<()> {
        self.checking_presence(|tag| {
            let (first, config) = tag.configuration("password")?;
            let open = config.with_protection(Config::UNPROTECTED, false);
            let groups = vec![
                Step::run(first, &open.0, PAGE_LEN),
                secret_pages(first, &FACTORY_PASSWORD, [0; 2]),
            ];
            writing::write_in_order(tag, groups, || ())
        })
    }

    /// Switches the counting of reads on or off, on an NTAG213, 215 or 216. The count never falls.
    pub fn count_reads_permanently(&mut self, on: bool) -> Result<()> {
        self.checking_presence(|tag| {
            if tag.chip()?.counters().len() != 1 {
                return Err(tag.lacks("counter of reads"));
            }
            let (first, config) = tag.configuration("counter of reads")?;
            writing::write(tag, Step::run(first, &config.with_counter(on).0, PAGE_LEN))
        })
    }

    /// The three counters of an Ultralight EV1, or the one in which an NTAG counts reads.
    pub fn counters(&mut self) -> Result<Vec<u32>> {
        self.checking_presence(|tag| {
            tag.link.frames()?;
            let numbers = tag.chip()?.counters();
            if numbers.is_empty() {
                return Err(tag.lacks("counter that READ_CNT reads"));
            }
            let read = |number| {
                unless_declined(tag.read_counter(number))?.ok_or_else(|| {
                    refused("the tag does not show its counter").with_remedy(Remedy::EnableCounter)
                })
            };
            numbers.map(read).collect()
        })
    }

    /// The 32 bytes with which the maker signed the UID. [`signer`](crate::keys::signer) verifies them.
    pub fn signature(&mut self) -> Result<[u8; 32]> {
        self.checking_presence(|tag| {
            let chip = tag.model()?.layout.chip;
            if chip.is_listed && !chip.has_signature() {
                return Err(tag.lacks("signature of 32 bytes"));
            }
            tag.read_signature()
        })
    }

    pub(super) fn read_counter(&mut self, number: u8) -> Result<u32> {
        let request = Request::ReadCounter { number };
        reply(request.name(), type2::count, &self.link.request(request)?)
    }

    pub(super) fn read_signature(&mut self) -> Result<[u8; 32]> {
        reply(Request::ReadSignature.name(), array, &self.link.request(Request::ReadSignature)?)
    }

    fn lacks(&mut self, feature: &'static str) -> Error {
        self.chip()
            .map_or_else(|error| error, |chip| Problem::Lacks { kind: chip.kind, feature }.into())
    }

    /// The first configuration page, on the chips that have `feature`.
    fn config_page(&mut self, feature: &'static str) -> Result<usize> {
        let chip = self.model()?.layout.chip;
        chip.config_page().ok_or_else(|| match chip.kind {
            CardKind::MifareUltralightAes => {
                unsupported("the keys and settings of a MIFARE Ultralight AES are not supported")
            }
            _ => self.lacks(feature),
        })
    }

    fn configuration(&mut self, feature: &'static str) -> Result<(usize, Config)> {
        let first = self.config_page(feature)?;
        Ok((first, self.config()?.ok_or_else(|| hidden(Remedy::GivePassword))?))
    }
}

fn secret_pages(first: usize, password: &[u8; 4], [high, low]: [u8; 2]) -> Vec<Step> {
    vec![Step::new(first + 2, *password), Step::new(first + 3, [high, low, 0, 0])]
}

fn hidden(remedy: Remedy) -> Error {
    refused("the tag hides its configuration").with_remedy(remedy)
}
