//! The two ways to a Type 2 tag: the reader's own commands, and raw frames.

use std::fmt;
use std::ops::Range;

use zeroize::Zeroizing;

use crate::error::{Error, ErrorKind, Remedy, Result, refused};
use crate::reader::Card;
use crate::reader::acs::{RawFrames, Route};
use crate::tag::problem::unless_declined;
use crate::wire::codec::malformed_reply;
use crate::wire::kind::CardKind;
#[cfg(feature = "keys")]
use crate::wire::secure::{SecretKey, ultralight_c};
use crate::wire::tag::type2::{Chip, PAGE_LEN, Request};

pub const PAGES_PER_READ: usize = 4;
/// With the readers' envelopes, the reply stays below 256 bytes.
pub const PAGES_PER_FAST_READ: usize = 56;
/// Up to here plain reads cost no more than a session, or than a FAST_READ that is refused.
const FEW_PAGES: usize = 16;

/// What opens a tag.
#[derive(Clone)]
pub enum Secret {
    Password(Zeroizing<[u8; 4]>),
    #[cfg(feature = "keys")]
    Key(SecretKey),
}

impl Secret {
    /// What the [`Chip::secret_pages`] stand for.
    pub fn in_pages(chip: Chip, pages: &[u8]) -> Option<Self> {
        #[cfg(feature = "keys")]
        if chip.key_config_page().is_some() {
            return SecretKey::new(&ultralight_c::key_pages(pages)).ok().map(Self::Key);
        }
        chip.config_page()
            .and(pages.try_into().ok())
            .map(|password| Self::Password(Zeroizing::new(password)))
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret")
    }
}

#[derive(Debug)]
pub struct Type2Link<'a> {
    pub route: Route<'a>,
    pub uid: Vec<u8>,
    /// The last command was a raw frame that worked, so the next one costs no setting up.
    in_frames: bool,
    pub tries_fast_read: bool,
    /// The tag shows page 0 only after its password.
    hides_uid: bool,
    /// A run of more pages than this is worth a FAST_READ.
    few_pages: usize,
    /// What the tag has accepted. It is given again after each reselection.
    pub secret: Option<Secret>,
    /// What cures a refusal to read.
    remedy: Remedy,
}

impl<'a> Type2Link<'a> {
    pub fn new(card: &'a mut Card) -> Self {
        let tries_fast_read = card.has_raw_frames();
        let uid = card.uid().map(|uid| uid.as_bytes().to_vec()).unwrap_or_default();
        let has_key = card.kind() == CardKind::MifareUltralightC;
        let remedy = if has_key { Remedy::GiveKey } else { Remedy::GivePassword };
        Self {
            route: Route::to(card),
            uid,
            in_frames: false,
            tries_fast_read,
            hides_uid: false,
            few_pages: FEW_PAGES,
            secret: None,
            remedy,
        }
    }

    /// For a tag that has FAST_READ. Between writes, a session would cost a power cycle each time.
    pub fn suit_reads_to_writing(&mut self) {
        let is_cheap = self.frames().is_ok_and(|frames| !frames.needs_session());
        self.few_pages = if is_cheap { PAGES_PER_READ } else { usize::MAX };
    }

    pub fn card(&mut self) -> Result<&mut Card> {
        self.in_frames = false;
        self.route.card()
    }

    /// Whether `page` has the content of page 0, as it does where a READ has wrapped around.
    pub fn is_first_page(&self, page: &[u8]) -> bool {
        self.uid.get(..3).is_some_and(|start| page.starts_with(start))
    }

    pub fn frames(&mut self) -> Result<&mut RawFrames<'a>> {
        match &mut self.route {
            Route::Frames(frames) => Ok(frames),
            Route::Commands(_) => Err(no_frames()),
        }
    }

    pub fn reselect(&mut self) -> Result<()> {
        self.in_frames = false;
        self.frames()?.reselect()
    }

    /// Sends a raw frame, and checks the size of the reply.
    pub fn request(&mut self, request: Request) -> Result<Vec<u8>> {
        if let Some(secret) = self.secret.take_if(|_| !self.in_frames) {
            self.open(secret)?;
        }
        self.send(request)
    }

    fn send(&mut self, request: Request) -> Result<Vec<u8>> {
        let len = (!matches!(request, Request::Write { .. })).then(|| request.reply_len());
        self.exchange(request.name(), &request.encode(), len)
    }

    fn exchange(
        &mut self,
        name: &'static str,
        frame: &[u8],
        len: Option<usize>,
    ) -> Result<Vec<u8>> {
        let frames = self.frames()?;
        let reply = frames.transceive(frame).and_then(|reply| match reply.len() {
            found if len.is_none_or(|len| len == found) => Ok(reply),
            // Some readers pass a NAK on as a byte of data.
            ..=1 => Err(refused(format!("the tag refused {name}"))),
            _ => Err(malformed_reply(name, &reply)),
        });
        if reply.is_err() {
            // The first failure is the one to report; a second shows at the next command.
            drop(frames.reselect());
        }
        self.in_frames = reply.is_ok();
        reply
    }

    /// Tries `secret` once, since a tag may count the wrong ones.
    pub fn open(&mut self, secret: Secret) -> Result<()> {
        match &secret {
            Secret::Password(password) => self.authenticate(password).map(drop),
            #[cfg(feature = "keys")]
            Secret::Key(key) => {
                self.secret = None;
                self.check_uid()?;
                let (random, len) =
                    (crate::tag::credential::random_bytes()?, Request::StartAuth.reply_len());
                ultralight_c::authenticate(key, &random, |frame| {
                    self.exchange(Request::StartAuth.name(), frame, Some(len))
                })
                .map_err(|error| wrong(error, "the tag refused the key"))?;
                self.secret = Some(secret);
                Ok(())
            }
        }
    }

    /// The same for a password. Gives the acknowledgement.
    pub fn authenticate(&mut self, password: &[u8; 4]) -> Result<[u8; 2]> {
        self.secret = None;
        self.hides_uid = self.hides_uid || !self.check_uid()?;
        let reply = self.send(Request::PasswordAuth { password: *password }).map_err(|error| {
            wrong(error, "the tag refused the password; do not guess, as it may limit the attempts")
        })?;
        if self.hides_uid && !self.check_uid()? {
            return Err(refused("the tag took the password but hides page 0"));
        }
        self.secret = Some(Secret::Password(Zeroizing::new(*password)));
        Ok([reply[0], reply[1]])
    }

    /// Fails if another tag answers, since a session selects whichever lies there. Frames write
    /// only after a secret, so this goes with each secret. `false` if the tag hides its UID.
    fn check_uid(&mut self) -> Result<bool> {
        // A UID of four bytes may be random, and is then not in the memory.
        if !self.frames()?.needs_session() || self.uid.len() != 7 {
            return Ok(true);
        }
        match self.send(Request::Read { page: 0 }) {
            Ok(pages) if [&pages[..3], &pages[4..8]].concat() == self.uid => Ok(true),
            Ok(_) => {
                self.reselect()?;
                let problem = "another tag has taken its place; put the first one back";
                Err(Error::new(ErrorKind::CardRemoved, problem))
            }
            Err(error) if matches!(error.kind(), ErrorKind::Refused | ErrorKind::NoResponse) => {
                Ok(false)
            }
            Err(error) => Err(error),
        }
    }

    /// From now on a refusal to read asks for the key.
    pub fn note_keyed_chip(&mut self) {
        self.remedy = Remedy::GiveKey;
    }

    pub fn read(&mut self, pages: Range<usize>) -> Result<Vec<u8>> {
        let mut data = Vec::with_capacity(PAGE_LEN * pages.len());
        loop {
            let rest = pages.start + data.len() / PAGE_LEN..pages.end;
            if rest.is_empty() {
                return Ok(data);
            }
            match self.read_fast(rest.clone())? {
                Some(piece) => data.extend(piece),
                None => data.extend(self.read_plain(rest)?),
            }
        }
    }

    /// As much of `pages` as one FAST_READ gets, if that is worth trying and works.
    fn read_fast(&mut self, pages: Range<usize>) -> Result<Option<Vec<u8>>> {
        if !self.tries_fast_read || !(self.in_frames || pages.len() > self.few_pages) {
            return Ok(None);
        }
        let last = pages.end.min(pages.start + PAGES_PER_FAST_READ) - 1;
        let data = unless_declined(
            self.request(Request::FastRead { first: pages.start as u8, last: last as u8 }),
        )?;
        self.tries_fast_read = data.is_some();
        Ok(data)
    }

    /// As much of `pages` as one READ gets, which on some readers is one page.
    pub fn read_plain(&mut self, pages: Range<usize>) -> Result<Vec<u8>> {
        let (page, len) = (pages.start as u8, PAGE_LEN * pages.len().min(PAGES_PER_READ));
        // The reader's own commands may select the tag again, which forgets the secret.
        let data = match self.secret {
            Some(_) => self.request(Request::Read { page }).map(|data| data[..len].to_vec()),
            None => self.card()?.read_some(page, len),
        };
        data.map_err(|error| match error.kind() {
            ErrorKind::Refused => {
                refused(format!("the tag refused to read page {page}")).with_remedy(self.remedy)
            }
            _ => error,
        })
    }

    /// Up to four pages, without raw frames unless a secret needs them.
    pub fn read_few(&mut self, pages: Range<usize>) -> Result<Vec<u8>> {
        let mut data = self.read_plain(pages.clone())?;
        while data.len() < PAGE_LEN * pages.len() {
            data.extend(self.read_plain(pages.start + data.len() / PAGE_LEN..pages.end)?);
        }
        Ok(data)
    }

    pub fn write(&mut self, page: usize, data: [u8; 4]) -> Result<()> {
        let page = page as u8;
        match self.secret {
            Some(_) => self.request(Request::Write { page, data }).map(drop),
            None => self.card()?.update_binary(page, &data),
        }
    }
}

/// A tag turns a wrong secret down with a NAK or with silence.
fn wrong(error: Error, problem: &str) -> Error {
    match error.kind() {
        ErrorKind::Refused | ErrorKind::NoResponse => refused(problem),
        _ => error,
    }
}

fn no_frames() -> Error {
    let problem =
        "this needs raw frames, which this reader cannot send; use an ACR122, ACR1252U or ACR1552U";
    Error::new(ErrorKind::Unsupported, problem)
}
