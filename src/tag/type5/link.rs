//! The two ways to an ISO 15693 tag: frames in a session, and the reader's own command.

use std::time::Duration;

use crate::device::Policy;
use crate::error::{Error, Result, refused, unsupported};
use crate::reader::Card;
use crate::reader::acs::{FrameOptions, Route};
use crate::wire::acs::Iso15693Command;
use crate::wire::apdu::StatusWord;
use crate::wire::codec::reply;
use crate::wire::tag::type5::{
    Answer, Frame, Operation, Request, TagError, UID_LEN, needs_option_flag, parse_answer,
};

/// Above the 20 ms of a write. Its four bytes read the same from either end, which matters since
/// the manual and the programs that use it disagree on their order.
const TIMEOUT: Duration = Duration::from_micros(0x01_0100);

#[derive(Debug, thiserror::Error)]
#[error("the tag refused {command}: {reason}")]
pub struct Refusal {
    command: &'static str,
    pub reason: TagError,
}

#[derive(Debug)]
pub struct Type5Link<'a> {
    route: Route<'a>,
    pub uid: Option<[u8; UID_LEN]>,
    /// Writes and locks need the option flag.
    pub needs_option: bool,
    /// Every request has the protocol extension flag, in place of an extended code.
    pub needs_extension: bool,
}

impl<'a> Type5Link<'a> {
    pub fn new(card: &'a mut Card) -> Self {
        let uid = card.uid().ok().and_then(|uid| uid.as_bytes().try_into().ok());
        Self {
            route: Route::to(card),
            uid,
            needs_option: uid.is_some_and(|uid: [u8; UID_LEN]| needs_option_flag(&uid)),
            needs_extension: false,
        }
    }

    pub fn card(&mut self) -> Result<&mut Card> {
        self.route.card()
    }

    /// Sends a request once. A refusal leaves the tag selected.
    pub fn request(&mut self, request: &Request) -> Result<Vec<u8>> {
        self.request_with(request, self.needs_option && request.writes())
    }

    /// The same, with the option flag or without.
    pub fn request_with(&mut self, request: &Request, has_option: bool) -> Result<Vec<u8>> {
        let command = request.name();
        self.send(request, has_option)?.map_err(|reason| refused(Refusal { command, reason }))
    }

    fn send(&mut self, request: &Request, has_option: bool) -> Result<Answer> {
        // Those chips lock whole sectors, by a command of their own.
        if self.needs_extension && matches!(request.operation, Operation::Lock { .. }) {
            return Ok(Err(TagError::Unsupported));
        }
        match &mut self.route {
            // The way that logs of real readers show.
            Route::Frames(frames) => {
                let option = if has_option { Frame::OPTION } else { 0 };
                let extension = if self.needs_extension { Frame::EXTENSION } else { 0 };
                // An NXP tag refuses aloud only what is addressed to it.
                let frame = Frame {
                    flags: Frame::HIGH_DATA_RATE | option | extension,
                    uid: self.uid,
                    request: Request {
                        extended: request.extended && !self.needs_extension,
                        ..request.clone()
                    },
                };
                let options = FrameOptions { timeout: TIMEOUT, ..FrameOptions::default() };
                reply(
                    request.name(),
                    parse_answer,
                    &frames.transceive_with(&frame.encode(), &options)?,
                )
            }
            // The reader's command has no place for flags.
            Route::Commands(_) if self.needs_extension || has_option && !request.writes() => {
                Err(no_way())
            }
            Route::Commands(card) => card
                .call(&Iso15693Command(request.encode()), Policy::ONCE)
                .map_err(|error| match StatusWord::of_error(&error) {
                    Some(StatusWord::FAILED) | None => error,
                    Some(_) => no_way(),
                }),
        }
    }
}

fn no_way() -> Error {
    let problem = "this reader has no known way to the memory of an ISO 15693 tag; use an ACR1552U";
    unsupported(problem)
}
