//! The two ways to a Type 2 tag: the reader's own commands, and raw frames.

use std::fmt;
use std::ops::Range;

use zeroize::Zeroizing;

use crate::error::{Error, ErrorKind, Result};
use crate::reader::Card;
use crate::reader::acs::RawFrames;
use crate::tag::problem::{Problem, unless_declined};
use crate::wire::codec::malformed_reply;
use crate::wire::tag::type2::{PAGE_LEN, Request};

pub const PAGES_PER_READ: usize = 4;
/// With the readers' envelopes, the reply stays below 256 bytes.
pub const PAGES_PER_FAST_READ: usize = 56;
/// Up to here plain reads cost no more than a session, or than a FAST_READ that is refused.
const FEW_PAGES: usize = 16;

#[derive(Debug)]
enum Route<'a> {
    Plain(&'a mut Card),
    Raw(RawFrames<'a>),
    /// The reader turned out to have no raw frames after all.
    Broken,
}

pub struct Link<'a> {
    route: Route<'a>,
    pub uid: Vec<u8>,
    /// The last command was a raw frame that worked, so the next one costs no setting up.
    in_frames: bool,
    pub tries_fast_read: bool,
    /// A password that the tag has accepted. It is given again after each reselection.
    pub password: Option<Zeroizing<[u8; 4]>>,
}

impl<'a> Link<'a> {
    pub fn new(card: &'a mut Card) -> Self {
        let tries_fast_read = card.has_raw_frames();
        let uid = card.uid().map(|uid| uid.as_bytes().to_vec()).unwrap_or_default();
        let route = match tries_fast_read {
            true => card.raw_frames().map_or(Route::Broken, Route::Raw),
            false => Route::Plain(card),
        };
        Self { route, uid, in_frames: false, tries_fast_read, password: None }
    }

    pub fn card(&mut self) -> Result<&mut Card> {
        self.in_frames = false;
        match &mut self.route {
            Route::Plain(card) => Ok(card),
            Route::Raw(frames) => frames.card(),
            Route::Broken => Err(no_frames()),
        }
    }

    /// Whether `page` has the content of page 0, as it does where a READ has wrapped around.
    pub fn is_first_page(&self, page: &[u8]) -> bool {
        self.uid.get(..3).is_some_and(|start| page.starts_with(start))
    }

    pub fn frames(&mut self) -> Result<&mut RawFrames<'a>> {
        match &mut self.route {
            Route::Raw(frames) => Ok(frames),
            _ => Err(no_frames()),
        }
    }

    pub fn reselect(&mut self) -> Result<()> {
        self.in_frames = false;
        self.frames()?.reselect()
    }

    /// Sends a raw frame, and checks the size of the reply.
    pub fn request(&mut self, request: Request) -> Result<Vec<u8>> {
        if let Some(password) = self.password.take_if(|_| !self.in_frames) {
            self.authenticate(&password)?;
        }
        self.send(request)
    }

    fn send(&mut self, request: Request) -> Result<Vec<u8>> {
        let frames = self.frames()?;
        let reply =
            frames.transceive(&request.encode()).and_then(|reply| match (request, reply.len()) {
                (Request::Write { .. }, _) => Ok(reply),
                (_, len) if len == request.reply_len() => Ok(reply),
                // Some readers pass a NAK on as a byte of data.
                (_, ..=1) => {
                    Err(Problem::Refused(format!("the tag refused {}", request.name())).into())
                }
                _ => Err(malformed_reply(request.name(), &reply)),
            });
        if reply.is_err() {
            // The first failure is the one to report; a second shows at the next command.
            drop(frames.reselect());
        }
        self.in_frames = reply.is_ok();
        reply
    }

    /// Tries `password` once, since a tag may count the wrong ones. Gives the acknowledgement.
    pub fn authenticate(&mut self, password: &[u8; 4]) -> Result<[u8; 2]> {
        self.password = None;
        let reply =
            self.send(Request::PasswordAuth { password: *password }).map_err(
                |error| match error.kind() {
                    ErrorKind::Refused | ErrorKind::NoResponse => Problem::Refused(
                        "the tag refused the password; do not guess, as it may limit the attempts"
                            .into(),
                    )
                    .into(),
                    _ => error,
                },
            )?;
        self.password = Some(Zeroizing::new(*password));
        Ok([reply[0], reply[1]])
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
        if !self.tries_fast_read || !(self.in_frames || pages.len() > FEW_PAGES) {
            return Ok(None);
        }
        let last = pages.end.min(pages.start + PAGES_PER_FAST_READ) - 1;
        let data = unless_declined(
            self.request(Request::FastRead { first: pages.start as u8, last: last as u8 }),
        )?;
        self.tries_fast_read = data.is_some();
        Ok(data)
    }

    /// As much of `pages` as one READ gets.
    pub fn read_plain(&mut self, pages: Range<usize>) -> Result<Vec<u8>> {
        let (page, len) = (pages.start as u8, PAGE_LEN * pages.len().min(PAGES_PER_READ));
        // The reader's own commands may select the tag again, which forgets the password.
        let data = match self.password {
            Some(_) => self.request(Request::Read { page }).map(|data| data[..len].to_vec()),
            None => self.card()?.read_binary(page, len),
        };
        data.map_err(|error| match error.kind() {
            ErrorKind::Refused => Problem::Refused(format!(
                "the tag refused to read page {page}; it may need --password"
            ))
            .into(),
            _ => error,
        })
    }

    pub fn write(&mut self, page: usize, data: [u8; 4]) -> Result<()> {
        let page = page as u8;
        match self.password {
            Some(_) => self.request(Request::Write { page, data }).map(drop),
            None => self.card()?.update_binary(page, &data),
        }
    }
}

fn no_frames() -> Error {
    let problem = "this needs raw frames, which this reader cannot send; use an ACR122 or ACR1252U";
    Error::new(ErrorKind::Unsupported, problem)
}

impl fmt::Debug for Link<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Link").field("route", &self.route).finish_non_exhaustive()
    }
}
