//! Keeping a message clear of what an NTAG 424 DNA fills in at each tap.

use super::Type4;
use super::files::{MIRRORED_FILE, Opened, Selected};
use crate::error::{Remedy, Result, refused};
use crate::tag::problem::unless_declined;
use crate::tag::writing::is_placeholder;
use crate::wire::kind::CardKind;
use crate::wire::tag::desfire::mirrors::Mirrors;

/// That of an NTAG 424 DNA, by which one with an ATS of its own is known.
const MIRRORED_FILE_SIZE: usize = 256;
pub const NOT_SIGNED: &str =
    "the message ends before the tag's mirrors, so its taps prove nothing any more";

impl Type4<'_> {
    /// Those of the open NDEF file. Asking is no tap, so the counter stays as it is.
    pub(super) fn mirrors(&mut self, opened: &Opened) -> Result<Option<Mirrors>> {
        let may_mirror = self.card.kind() == CardKind::Desfire
            || self.is_type_a() && opened.container.reachable_size() == MIRRORED_FILE_SIZE;
        let settings = match self.selected {
            Some(Selected::Keyed(file)) => unless_declined(self.desfire().file_settings(file))?,
            Some(Selected::Iso { application, file }) if may_mirror => {
                let settings = unless_declined(self.desfire().file_settings(MIRRORED_FILE))?;
                if settings.is_none() {
                    self.select_application()?;
                }
                self.select_file(application, file)?;
                settings
            }
            _ => None,
        };
        Ok(settings.and_then(|settings| settings.mirrors))
    }
}

/// Fails unless `message`, stored from `start` on, has room for all the mirrors or ends before
/// them. Gives whether it has room.
pub fn check_room(mirrors: Mirrors, start: usize, message: &[u8]) -> Result<bool> {
    let end = start + message.len();
    if mirrors.places().iter().all(|place| place.start >= end) {
        return Ok(false);
    }
    // What the tag enciphers is the message's own.
    let filled = Mirrors { data_at: None, ..mirrors }.places();
    let is_room = |at: usize| {
        at.checked_sub(start).and_then(|at| message.get(at)).is_some_and(|&it| is_placeholder(it))
    };
    match filled.into_iter().find(|place| !place.clone().all(is_room)) {
        None => Ok(true),
        Some(place) => Err(refused(format!(
            "the tag is set up to prove its taps: its mirrors cover bytes {} to {} of the file, \
             and the new message has no room for them there",
            place.start,
            place.end - 1
        ))
        .with_remedy(Remedy::AvoidMirror)),
    }
}
