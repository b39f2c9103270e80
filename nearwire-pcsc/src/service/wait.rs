//! `SCardGetStatusChange`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use nearwire::Canceller;

use super::claim::Retry;
use super::shared::{Locked, Service};
use crate::code::{Code, Result};
use crate::settings::MOMENT;
use crate::table::{Claim, Device, Opening, SlotId, Table};
use crate::values::{ContextId, Flags, State};

/// The name that stands for readers coming and going.
const PLUG_AND_PLAY: &[u8] = br"\\?PnP?\Notification";
/// Hotplug events do not reach containers, so the readers are listed anew this often.
const RESCAN_INTERVAL: Duration = Duration::from_millis(250);

/// One `SCARD_READERSTATE`.
#[derive(Debug)]
pub struct Entry {
    pub name: Vec<u8>,
    /// What the program takes the state to be.
    pub believed: State,
    /// The state and the ATR, once the call has got far enough to know them.
    pub found: Option<(State, Vec<u8>)>,
}

#[derive(Debug, Clone, Copy)]
enum Target {
    Ignored,
    /// With the count of reader events at the start of the call.
    PlugAndPlay(u16),
    /// With the count of card events when the call first saw it.
    Slot(SlotId, Option<u16>),
}

impl Service {
    /// Returns when any entry differs from what the program believes. `None` waits for good.
    pub fn wait_for_change(
        self: &Arc<Self>,
        context: ContextId,
        timeout: Option<Duration>,
        entries: &mut [Entry],
    ) -> Result<()> {
        if entries.iter().all(|entry| entry.believed.flags.contains(Flags::IGNORE)) {
            return Ok(());
        }
        let start = Instant::now();
        let canceller = self.lock().context(context)?.canceller.clone();
        self.scan_for(entries.iter().map(|entry| &entry.name[..]));
        let mut table = self.lock();
        let mut targets: Vec<_> =
            entries.iter().map(|entry| target(&table, entry)).collect::<Result<_>>()?;
        let slots: Vec<_> = targets.iter().filter_map(Target::slot).collect();
        let claim_all = |table: &mut Table| {
            slots.iter().for_each(|&slot| self.claim(table, slot, context, Retry::WhenDue));
        };

        // Even a call with no time gets the readers' true state.
        self.count_waiters(&mut table, &slots, 1);
        let is_known;
        (table, is_known) = self.await_opening(table, &slots, &canceller, claim_all);
        if !is_known {
            self.count_waiters(&mut table, &slots, -1);
            return Err(Code::Cancelled);
        }
        for &slot in &slots {
            table = self.refresh(table, slot);
        }

        let mut scanned = Instant::now();
        let result = loop {
            let mut has_changed = false;
            for (entry, target) in entries.iter_mut().zip(&mut targets) {
                let (state, atr) = target.look(&table, entry.believed);
                has_changed |= state.flags.contains(Flags::CHANGED);
                entry.found = Some((state, atr));
            }
            let left = timeout.map_or(Duration::MAX, |time| time.saturating_sub(start.elapsed()));
            if has_changed {
                break Ok(());
            } else if canceller.is_cancelled() {
                break Err(Code::Cancelled);
            } else if left.is_zero() {
                break Err(Code::Timeout);
            }
            claim_all(&mut table);
            table = self.pause_or_scan(table, &targets, left, &mut scanned);
        };
        self.count_waiters(&mut table, &slots, -1);
        result
    }

    /// Gives false if it was cancelled. A reader that was busy before gets only a moment.
    fn await_opening<'a>(
        &self,
        mut table: Locked<'a>,
        slots: &[SlotId],
        canceller: &Canceller,
        claim_all: impl Fn(&mut Table),
    ) -> (Locked<'a>, bool) {
        let start = Instant::now();
        while !canceller.is_cancelled() {
            claim_all(&mut table);
            let patience = |opening: Opening| match opening.claim {
                Claim::Opening if opening.is_busy => MOMENT.saturating_sub(start.elapsed()),
                Claim::Opening | Claim::Closing => Duration::MAX,
                _ => Duration::ZERO,
            };
            let openings = slots.iter().filter_map(|&slot| table.opening(slot));
            match openings.map(patience).filter(|time| !time.is_zero()).min() {
                Some(time) => table = self.pause(table, time),
                None => return (table, true),
            }
        }
        (table, false)
    }

    fn pause_or_scan<'a>(
        &'a self,
        table: Locked<'a>,
        targets: &[Target],
        left: Duration,
        scanned: &mut Instant,
    ) -> Locked<'a> {
        let until_scan = RESCAN_INTERVAL.saturating_sub(scanned.elapsed());
        if !targets.iter().any(|target| target.needs_scans(&table)) {
            return self.pause(table, left);
        } else if !until_scan.is_zero() {
            return self.pause(table, left.min(until_scan));
        }
        drop(table);
        self.scan();
        *scanned = Instant::now();
        self.lock()
    }

    fn count_waiters(&self, table: &mut Table, slots: &[SlotId], step: isize) {
        for &id in slots {
            if let Ok(slot) = table.slot(id) {
                slot.waiters = slot.waiters.saturating_add_signed(step);
            }
            table.note_use(id);
        }
        self.announce();
        self.wake_keepers();
    }
}

fn target(table: &Table, entry: &Entry) -> Result<Target> {
    let target = match table.named(&entry.name) {
        Some(slot) => Target::Slot(slot, None),
        None if entry.name.eq_ignore_ascii_case(PLUG_AND_PLAY) => {
            Target::PlugAndPlay(table.reader_events)
        }
        None => return Err(Code::UnknownReader),
    };
    Ok(if entry.believed.flags.contains(Flags::IGNORE) { Target::Ignored } else { target })
}

impl Target {
    fn slot(&self) -> Option<SlotId> {
        match *self {
            Self::Slot(slot, _) => Some(slot),
            _ => None,
        }
    }

    fn needs_scans(&self, table: &Table) -> bool {
        match self {
            Self::Ignored => false,
            Self::PlugAndPlay(_) => true,
            Self::Slot(slot, _) => {
                // A slot that could not be opened is tried again with each scan.
                let is_open = |it: &Device| it.opening_of(slot.index).claim == Claim::Open;
                table.devices.get(&slot.device).is_some_and(|it| !it.is_watched() || !is_open(it))
            }
        }
    }

    /// The state and ATR to report, with `CHANGED` if `believed` is wrong.
    fn look(&mut self, table: &Table, believed: State) -> (State, Vec<u8>) {
        let miscounts = |events: u16| believed.events != 0 && believed.events != events;
        let out_of_reach = |flags: Flags, telling: Flags| {
            (State { flags, events: 0 }, !believed.flags.contains(telling))
        };
        let mut atr = Vec::new();
        let (mut state, has_changed) = match self {
            Self::Ignored => (State::UNAWARE, false),
            Self::PlugAndPlay(at_start) => {
                let events = table.reader_events;
                (State { flags: Flags::empty(), events }, events != *at_start || miscounts(events))
            }
            Self::Slot(id, first_seen) => match table.devices.get(&id.device) {
                None => out_of_reach(Flags::UNKNOWN | Flags::UNAVAILABLE, Flags::UNKNOWN),
                // Programs take any other state for "no card", and never learn that it is in use.
                Some(device) if device.opening_of(id.index).is_busy => {
                    let flags = Flags::PRESENT | Flags::EXCLUSIVE;
                    let refuted =
                        Flags::EMPTY | Flags::IN_USE | Flags::UNAVAILABLE | Flags::UNKNOWN;
                    let state = State { flags, events: device.slots[id.index].events };
                    (state, believed.flags.intersects(refuted) || believed == State::UNAWARE)
                }
                Some(device) if device.opening_of(id.index).claim != Claim::Open => {
                    out_of_reach(Flags::UNAVAILABLE, Flags::UNAVAILABLE)
                }
                Some(device) => {
                    let slot = &device.slots[id.index];
                    let (state, refuted) = slot.state();
                    atr = slot.card.as_ref().map_or(atr, |card| card.atr.clone());
                    // A card may come and go before this thread gets its turn.
                    let was_missed = *first_seen.get_or_insert(state.events) != state.events
                        && believed.flags.intersects(Flags::EMPTY | Flags::PRESENT);
                    let is_wrong = believed.flags.intersects(refuted) || miscounts(state.events);
                    (state, is_wrong || was_missed || believed == State::UNAWARE)
                }
            },
        };
        state.flags.set(Flags::CHANGED, has_changed);
        (state, atr)
    }
}
