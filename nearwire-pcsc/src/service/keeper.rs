//! The threads that hold a reader. One for each open slot follows its cards, also between calls.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use nearwire::{Canceller, Card, CardEvent, ErrorKind, Reader, Selector, Slot};

use super::claim::POLL_INTERVAL;
use super::shared::Service;
use crate::code::Code;
use crate::settings::Settings;
use crate::table::{Claim, DeviceId, GRACE_PERIOD, Power, Sharing, SlotHandles, SlotId, Table};

/// The watcher of an unshared reader looks this often whether it is needed. That sends nothing.
const WATCH_SLICE: Duration = Duration::from_millis(50);
/// After this many failed looks in a row a reader counts as unplugged.
const MOST_FAILURES: usize = 3;

/// The thread that holds one device, from opening to closing.
pub struct Keeper {
    pub service: Arc<Service>,
    pub id: DeviceId,
    /// Ends the opening, and the waits of a shared reader's watchers.
    pub canceller: Canceller,
}

impl Keeper {
    pub fn run(&self, name: &str, patience: Duration) {
        let _guard = LoseOnPanic(self);
        let first = match self.open(name, patience) {
            Ok(reader) => reader,
            Err(error) => return self.set_claim(self.failure(&error)),
        };
        let is_shared = first.company().is_some();
        thread::scope(|scope| {
            while let Some(id) = self.next_slot_to_open() {
                if let Some(watcher) = self.start(id, self.open_slot(&first, id.index)) {
                    scope.spawn(move || self.watch(id, watcher));
                }
            }
            if is_shared {
                self.canceller.cancel();
            }
        });
        self.canceller.reset();
        self.close(first);
    }

    fn failure(&self, error: &nearwire::Error) -> Claim {
        if self.canceller.is_cancelled() {
            return Claim::Free;
        }
        log::warn!("{error}");
        let is_busy = error.kind() == ErrorKind::Busy;
        let code = if is_busy { Code::SharingViolation } else { Code::ReaderUnavailable };
        Claim::Failed { code, at: Instant::now() }
    }

    fn settings(&self) -> &Settings {
        self.service.settings.as_ref().expect("only settings lead to a reader")
    }

    fn open(&self, name: &str, patience: Duration) -> nearwire::Result<Reader> {
        let settings = self.settings();
        let selector: Selector =
            if settings.is_for_usb() { name.parse()? } else { settings.selector.clone() };
        let options = settings.open_options().wait(patience).canceller(self.canceller.clone());
        options.open(&selector)
    }

    /// A handle that follows the slot's cards, and the link for the program's commands.
    fn open_slot(&self, first: &Reader, index: usize) -> nearwire::Result<(Reader, SlotHandles)> {
        let (mut watcher, reader) =
            (first.slot(Slot::Index(index))?, first.slot(Slot::Index(index))?);
        watcher.set_passthrough(true);
        if let Some(company) = reader.company() {
            let service = Arc::downgrade(&self.service);
            company.on_change(move || service.upgrade().iter().for_each(|it| it.rouse()));
        }
        let card = first_card(&mut watcher)?;
        Ok((watcher, SlotHandles { reader, card }))
    }

    /// Puts the outcome of opening a slot into the table, and gives its watcher.
    fn start(&self, id: SlotId, opened: nearwire::Result<(Reader, SlotHandles)>) -> Option<Reader> {
        // Another try would use the same dead link.
        if opened.as_ref().is_err_and(|error| error.kind() == ErrorKind::Disconnected) {
            self.lose();
        }
        let opened = opened.map_err(|error| self.failure(&error));
        let mut table = self.service.lock();
        table.note_use(id);
        self.service.announce();
        let slot = table.slot(id).ok()?;
        let (watcher, link) = opened.inspect_err(|&claim| slot.opening.set(claim)).ok()?;
        slot.sharing = link.reader.company().map(Sharing::new);
        slot.start(link);
        Some(watcher)
    }

    /// `None` once the device has no users, or has lain idle, and no call is left on it.
    fn next_slot_to_open(&self) -> Option<SlotId> {
        let mut table = self.service.lock();
        while let Some(device) = table.devices.get_mut(&self.id) {
            if device.claim() == Claim::Opening {
                device.set_claim(Claim::Open);
            }
            if device.users.is_empty() || device.claim() == Claim::Closing {
                break;
            } else if let Some(index) = device.slot_to_open() {
                return Some(SlotId { device: self.id, index });
            }
            let left = match self.settings().shares && !device.is_in_use() {
                true => GRACE_PERIOD.saturating_sub(device.used_at.elapsed()),
                false => Duration::MAX,
            };
            if left.is_zero() {
                break;
            }
            table = self.service.pause_keeper(table, left);
        }
        table.devices.get_mut(&self.id).into_iter().for_each(|it| it.set_claim(Claim::Closing));
        self.service.announce();
        drop(self.service.wait_until(table, |table| {
            let device = table.devices.get(&self.id);
            Ok(device.is_none_or(|device| device.slots.iter().all(|slot| slot.is_at_rest())))
        }));
        None
    }

    fn watch(&self, id: SlotId, mut reader: Reader) {
        let _guard = LoseOnPanic(self);
        let mut failures = 0;
        while let Some(time) = self.next_look(id) {
            let start = Instant::now();
            match reader.next_event(time) {
                Ok(Some(event)) => {
                    self.record(id, event);
                    failures = 0;
                }
                Ok(None) => {
                    failures = 0;
                    self.finish_poll(id);
                    // A replay that has run out returns at once.
                    thread::sleep(time.min(WATCH_SLICE).saturating_sub(start.elapsed()));
                }
                Err(_) if self.canceller.is_cancelled() => return,
                // A reader that is only kept waiting has not gone.
                Err(error) if error.kind() == ErrorKind::Busy => {
                    log::info!("{error}");
                    self.finish_poll(id);
                    thread::sleep(POLL_INTERVAL);
                }
                Err(error) => {
                    log::warn!("{error}");
                    failures += 1;
                    if error.kind() == ErrorKind::Disconnected || failures == MOST_FAILURES {
                        drop(reader);
                        return self.lose();
                    }
                }
            }
        }
    }

    /// How long to listen for the next event; `None` once the device is not needed any more. A
    /// polled slot is asked only for the sake of a call that is under way.
    fn next_look(&self, id: SlotId) -> Option<Duration> {
        let (mut table, start) = (self.service.lock(), Instant::now());
        loop {
            let device = table.devices.get(&id.device).filter(|it| it.claim() == Claim::Open)?;
            let slot = &device.slots[id.index];
            let until_due = POLL_INTERVAL.saturating_sub(start.elapsed());
            let pause = match slot.is_polled {
                false if slot.sharing.is_some() => return Some(Duration::MAX),
                false => return Some(WATCH_SLICE),
                true if slot.wants_poll => return Some(Duration::ZERO),
                true if slot.waiters == 0 => Duration::MAX,
                true if until_due.is_zero() => return Some(Duration::ZERO),
                true => until_due,
            };
            table = self.service.pause(table, pause);
        }
    }

    fn finish_poll(&self, id: SlotId) {
        if self.service.lock().slot(id).is_ok_and(|slot| std::mem::take(&mut slot.wants_poll)) {
            self.service.announce();
        }
    }

    /// Waits for a command in flight, whose outcome belongs to the card before the event.
    fn record(&self, id: SlotId, event: CardEvent) {
        let has_link = |table: &mut Table| Ok(table.slot(id)?.link.is_some());
        let Ok(mut table) = self.service.wait_until(self.service.lock(), has_link) else { return };
        let Ok(slot) = table.slot(id) else { return };
        let card = match event {
            CardEvent::Inserted(card) => Some(card),
            _ => None,
        };
        match &card {
            Some(card) => slot.note_insertion(card),
            None => slot.note_removal(),
        }
        let _gone = slot.link.as_mut().map(|link| std::mem::replace(&mut link.card, card));
        self.service.settle(table, id);
    }

    /// No later user is to find what a program left in a card, such as a verified PIN. Where the
    /// reader is shared, the driver sees to that when the last process leaves.
    fn close(&self, first: Reader) {
        let is_shared = first.company().is_some();
        let mut table = self.service.lock();
        let slots =
            table.devices.get_mut(&self.id).into_iter().flat_map(|device| &mut device.slots);
        let taken: Vec<_> = slots.map(|slot| (slot.sharing.take(), slot.stop())).collect();
        drop(table);
        for (_, (link, state)) in taken {
            if let Some(card) = link.and_then(|link| link.card).filter(|_| !is_shared)
                && state.is_some_and(|it| matches!(it.power, Power::InUse | Power::LeftAt(_)))
                && let Err(error) = card.power_off()
            {
                log::info!("{error}");
            }
        }
        drop(first);
        self.set_claim(Claim::Free);
    }

    fn set_claim(&self, claim: Claim) {
        if let Some(device) = self.service.lock().devices.get_mut(&self.id) {
            device.set_claim(claim);
        }
        self.service.announce();
    }

    /// If it is still attached, the next scan lists it anew.
    fn lose(&self) {
        let device = self.service.lock().remove(self.id);
        self.service.announce();
        self.service.wake_keepers();
        drop(device);
    }
}

/// Nobody is to wait for a thread that has died.
struct LoseOnPanic<'a>(&'a Keeper);

impl Drop for LoseOnPanic<'_> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.0.lose();
        }
    }
}

/// The card that is there at the start. A slot that could not be asked must not pass for empty.
fn first_card(watcher: &mut Reader) -> nearwire::Result<Option<Card>> {
    match watcher.next_event(Duration::ZERO) {
        Ok(Some(CardEvent::Inserted(card))) => Ok(Some(card)),
        Err(error) if matches!(error.kind(), ErrorKind::Busy | ErrorKind::Cancelled) => Err(error),
        other => {
            other.err().inspect(|error| log::info!("{error}"));
            Ok(None)
        }
    }
}
