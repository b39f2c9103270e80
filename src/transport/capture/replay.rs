//! A transport that answers from a trace.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use super::problem::{Maker, ReplayError};
use super::stand_ins::StandIns;
use super::track::{Track, first_difference};
use super::{description_of, earlier, step_name};
use crate::error::{Error, Result, invalid};
use crate::trace::{self, Event, Failure, Record, Records, Transfer, Version};
use crate::transport::{Description, Recovery, Transport};
use crate::wait::lock;

impl From<Failure> for Error {
    fn from(Failure { kind, text }: Failure) -> Self {
        Self::new(kind, crate::text_rules::text::Printable(&text).to_string())
    }
}

/// Plays a trace back as a reader, and fails with [`ErrorKind::Diverged`](crate::ErrorKind::Diverged) at the first difference.
///
/// Commands must equal the recorded ones, but for sequence numbers and masked bytes, and for how
/// often a wait polls the slot. Timeouts happen where they did, and take no time. Clones share one
/// playback, so a test can keep one for [`finish`](Self::finish).
/// The [`trace`](crate::trace) module has an example.
///
/// A trace of an earlier version may differ in how often it looks at the slot, and may lack a few
/// commands to the reader that the driver can do without.
#[derive(Clone)]
pub struct Replay {
    description: Description,
    playback: Arc<Mutex<Playback>>,
}

impl Replay {
    /// Loads a trace. Of several readers in it, this takes the first that was sent a command.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let selector = format!("replay:{}", path.display());
        let replay = Self::load(trace::open(path)?, selector);
        replay.map_err(|error| error.context(format_args!("{path:?}")))
    }

    fn load(input: impl std::io::Read, selector: String) -> Result<Self> {
        let mut capture = Records::new(input)?;
        let records = capture.by_ref().collect::<Result<Vec<_>>>()?;
        let first = records.iter().find(|record| matches!(record.event, Event::Command(_)));
        let address = first.map(|record| record.address).or(capture.only_reader());
        let address = address.ok_or(ReplayError::NoCommands)?;
        let identity = capture.identity(address).ok_or(ReplayError::NoDescriptors)?;
        let mut playback = Playback::default();
        playback.maker = Maker(capture.made_by());
        playback.tracks.resize_with(identity.interfaces.len(), Track::default);
        for record in records.into_iter().filter(|record| record.address == address) {
            if let Some(track) = playback.tracks.get_mut(record.interface) {
                track.push(record);
            }
        }
        playback.tracks.iter_mut().for_each(Track::skip_opening_abort);
        let mut description = description_of(identity, selector);
        description.replays_first_release = capture.made_by() == Some(Version::FirstRelease);
        Ok(Self { description, playback: Arc::new(Mutex::new(playback)) })
    }

    /// Fails if the program differed from the trace, or sent only a part of its commands.
    ///
    /// Drop the reader first: closing it may send commands too.
    pub fn finish(self) -> Result<()> {
        let mut playback = lock(&self.playback);
        playback.owes_verdict = false;
        Ok(playback.difference.clone().or(playback.unplayed()).map_or(Ok(()), Err)?)
    }

    /// The playback, as long as it has followed the trace.
    fn playback(&self, interface: usize) -> Result<MutexGuard<'_, Playback>> {
        let playback = lock(&self.playback);
        if interface >= playback.tracks.len() {
            let problem = format!("the recorded reader has no interface {interface}");
            return Err(invalid(problem));
        }
        playback.difference.clone().map_or(Ok(playback), |difference| Err(difference.into()))
    }
}

impl Transport for Replay {
    fn description(&self) -> &Description {
        &self.description
    }

    fn send(&self, interface: usize, message: &[u8], _: Duration) -> Result<()> {
        self.playback(interface)?.send(interface, message)
    }

    fn receive(
        &self,
        interface: usize,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> Result<Option<usize>> {
        let Playback { tracks, stand_ins, .. } = &mut *self.playback(interface)?;
        tracks[interface].receive(buffer, timeout, stand_ins)
    }

    fn notice(&self, interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
        let track = &mut self.playback(interface)?.tracks[interface];
        match track.notice(timeout)? {
            None if !timeout.is_zero() && track.is_overdue() => {
                Err(ReplayError::NoMoreNotices.into())
            }
            notice => Ok(notice),
        }
    }

    fn recover(&self, interface: usize, step: Recovery) -> Result<()> {
        let mut playback = self.playback(interface)?;
        match playback.tracks[interface].next_action() {
            Some(Record { event: Event::Recovery { step: recorded, failure }, .. })
                if recorded == step_name(step) =>
            {
                failure.map_or(Ok(()), |failure| Err(failure.into()))
            }
            other => Err(playback.differ(other, None, format!("recovery: {}", step_name(step)))),
        }
    }

    fn traced_time(&self) -> Option<Duration> {
        lock(&self.playback).tracks.iter().map(Track::time).max()
    }
}

impl fmt::Debug for Replay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Replay").field(&self.description.selector).finish()
    }
}

#[derive(Default)]
struct Playback {
    tracks: Vec<Track>,
    stand_ins: StandIns,
    maker: Maker,
    difference: Option<ReplayError>,
    /// A program that has begun, and has not asked how it went, is warned if it stops early.
    owes_verdict: bool,
}

impl Playback {
    fn send(&mut self, interface: usize, message: &[u8]) -> Result<()> {
        let track = &mut self.tracks[interface];
        if track.repeat_poll(message)
            || self.maker.is_earlier()
                && !track.is_next(message)
                && earlier::answers(track, message)
        {
            return Ok(());
        }
        let next = track.next_action();
        let Some(Record { event: Event::Command(recorded), .. }) = &next else {
            return Err(self.differ(next, None, trace::summarize(Transfer::plain(message))));
        };
        if let Some(byte) = first_difference(recorded, message) {
            // What the recording hides may be the rest of a secret that began in an earlier command.
            let mut now = Transfer::plain(message);
            recorded.masks.iter().for_each(|mask| now.mask(mask.range.clone(), None));
            return Err(self.differ(next, Some(byte), trace::summarize(now)));
        }
        self.owes_verdict = true;
        self.stand_ins.learn(recorded, message);
        track.command_matched(recorded, message)
    }

    fn differ(&mut self, recorded: Option<Record>, byte: Option<usize>, now: String) -> Error {
        let maker = self.maker;
        let difference = match recorded {
            Some(Record { packet, event, .. }) => {
                let recorded = match event {
                    Event::Command(command) => trace::summarize(command),
                    Event::Recovery { step, .. } => {
                        format!("recovery: {}", crate::text_rules::text::Printable(&step))
                    }
                    _ => String::new(),
                };
                let packet = packet.unwrap_or_default();
                ReplayError::Differs { packet, byte, recorded, now, maker }
            }
            None => ReplayError::PastTheEnd { now, maker },
        };
        self.difference.insert(difference).clone().into()
    }

    fn unplayed(&self) -> Option<ReplayError> {
        let commands = self.tracks.iter().flat_map(Track::unplayed);
        let packet = commands.clone().filter_map(|record| record.packet).min()?;
        Some(ReplayError::Unplayed { packet, left: commands.count(), maker: self.maker })
    }
}

impl Drop for Playback {
    fn drop(&mut self) {
        if let Some(unplayed) =
            self.unplayed().filter(|_| self.owes_verdict && self.difference.is_none())
        {
            log::warn!("{unplayed}");
        }
    }
}
