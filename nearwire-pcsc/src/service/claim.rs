//! Holding a reader. One thread for each slot follows its cards, also between the program's calls.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use nearwire::{Card, CardEvent, ErrorKind, Reader, Selector, Slot};

use super::shared::{Locked, Service, without_signals};
use crate::code::Code;
use crate::table::{Claim, Device, DeviceId, Power, SlotHandles, SlotId, Table};
use crate::values::ContextId;

/// How long another process gets to let go, or udev to grant permission.
const PATIENCE: Duration = Duration::from_secs(1);
/// A watcher looks this often whether it is still needed. That sends nothing.
const WATCH_SLICE: Duration = Duration::from_millis(50);
const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// After this many failed looks in a row a reader counts as unplugged.
const MOST_FAILURES: usize = 3;

/// Whether to try a reader again that could not be opened.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Retry {
    Now,
    /// For waits, which ask again and again.
    WhenDue,
}

impl Service {
    /// Makes `context` a user of the device, and starts to open it if need be.
    pub(super) fn claim(
        self: &Arc<Self>,
        table: &mut Table,
        id: DeviceId,
        context: ContextId,
        retry: Retry,
    ) {
        let Some(device) = table.devices.get_mut(&id) else { return };
        device.users.insert(context);
        let patience = match device.claim {
            Claim::Free => PATIENCE,
            Claim::Failed { .. } if retry == Retry::Now => PATIENCE,
            Claim::Failed { code, at } if at.elapsed() >= retry_interval(code) => Duration::ZERO,
            _ => return,
        };
        let (service, name) = (self.clone(), device.info.description.selector.clone());
        let keeper = move || Keeper { service: &service, id }.run(&name, patience);
        let started =
            without_signals(|| thread::Builder::new().name("nearwire".into()).spawn(keeper));
        device.claim = match started {
            Ok(_) => Claim::Opening,
            Err(_) => Claim::Failed { code: Code::NoMemory, at: Instant::now() },
        };
    }

    /// Returns once the readers that only `context` used are free for other processes.
    pub(super) fn let_go(&self, mut table: Locked<'_>, context: ContextId) {
        table.devices.values_mut().for_each(|device| _ = device.users.remove(&context));
        self.announce();
        let is_settled = |device: &Device| {
            !device.users.is_empty() || matches!(device.claim, Claim::Free | Claim::Failed { .. })
        };
        drop(self.wait_until(table, |table| Ok(table.devices.values().all(is_settled))));
    }

    /// Has a slot with no interrupt endpoint asked for its card, unless the reader is at work.
    pub(super) fn refresh<'a>(&self, mut table: Locked<'a>, id: SlotId) -> Locked<'a> {
        match table.slot(id) {
            Ok(slot) if slot.is_polled && slot.link.is_some() => slot.wants_poll = true,
            _ => return table,
        }
        self.announce();
        let start = Instant::now();
        while table.slot(id).is_ok_and(|slot| slot.wants_poll) && start.elapsed() < PATIENCE {
            table = self.pause(table, PATIENCE.saturating_sub(start.elapsed()));
        }
        table
    }
}

/// Opening a silent reader ends in a USB reset, so that is not tried often.
fn retry_interval(code: Code) -> Duration {
    if code == Code::SharingViolation { POLL_INTERVAL } else { Duration::from_secs(10) }
}

/// The thread that holds one device, from opening to closing.
struct Keeper<'a> {
    service: &'a Service,
    id: DeviceId,
}

impl Keeper<'_> {
    fn run(&self, name: &str, patience: Duration) {
        let (watchers, links): (Vec<_>, Vec<_>) = match self.open(name, patience) {
            Ok(slots) => slots.into_iter().unzip(),
            Err(error) => {
                log::warn!("{error}");
                let is_busy = error.kind() == ErrorKind::Busy;
                let code = if is_busy { Code::SharingViolation } else { Code::ReaderUnavailable };
                return self.set_claim(Claim::Failed { code, at: Instant::now() });
            }
        };
        if let Some(device) = self.service.lock().devices.get_mut(&self.id) {
            device.slots.iter_mut().zip(links).for_each(|(slot, link)| slot.start(link));
            device.claim = Claim::Open;
        }
        self.service.announce();
        thread::scope(|scope| {
            for (index, reader) in watchers.into_iter().enumerate() {
                scope.spawn(move || self.watch(SlotId { device: self.id, index }, reader));
            }
        });
        self.close();
    }

    /// For each slot, a handle that follows its cards and the link for the program's commands.
    fn open(&self, name: &str, patience: Duration) -> nearwire::Result<Vec<(Reader, SlotHandles)>> {
        let settings = self.service.settings.as_ref().expect("only settings lead to a reader");
        let selector: Selector =
            if settings.is_for_usb() { name.parse()? } else { settings.selector.clone() };
        let first = settings.open_options().wait(patience).open(&selector)?;
        let open_slot = |index| {
            let (mut watcher, reader) =
                (first.slot(Slot::Index(index))?, first.slot(Slot::Index(index))?);
            watcher.set_passthrough(true);
            let card = first_card(&mut watcher);
            Ok((watcher, SlotHandles { reader, card }))
        };
        let count = self.service.lock().devices.get(&self.id).map_or(0, |it| it.slots.len());
        (0..count).map(open_slot).collect()
    }

    fn watch(&self, id: SlotId, mut reader: Reader) {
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
                    thread::sleep(time.saturating_sub(start.elapsed()));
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
            let device = table.devices.get_mut(&id.device)?;
            if device.users.is_empty() {
                device.claim = Claim::Closing;
                self.service.announce();
            }
            let slot = &device.slots[id.index];
            let until_due = POLL_INTERVAL.saturating_sub(start.elapsed());
            let pause = match device.claim {
                Claim::Open if !slot.is_polled => return Some(WATCH_SLICE),
                Claim::Open if slot.wants_poll => return Some(Duration::ZERO),
                Claim::Open if slot.waiters == 0 => Duration::MAX,
                Claim::Open if until_due.is_zero() => return Some(Duration::ZERO),
                Claim::Open => until_due,
                _ => return None,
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
        if let Some(link) = &mut slot.link {
            link.card = card;
        }
        self.service.announce();
    }

    /// No later user is to find what a program left in a card, such as a verified PIN.
    fn close(&self) {
        let slots = |table: &mut Table| {
            Some(table.devices.get(&self.id)?.slots.iter().all(|it| it.link.is_some()))
        };
        let are_back = |table: &mut Table| slots(table).ok_or(Code::ReaderUnavailable);
        let Ok(mut table) = self.service.wait_until(self.service.lock(), are_back) else { return };
        let slots =
            table.devices.get_mut(&self.id).into_iter().flat_map(|device| &mut device.slots);
        let taken: Vec<_> = slots.map(|slot| (slot.link.take(), slot.card.take())).collect();
        drop(table);
        for (link, state) in taken {
            if let Some(card) = link.and_then(|link| link.card)
                && state.is_some_and(|it| matches!(it.power, Power::InUse | Power::LeftAt(_)))
                && let Err(error) = card.power_off()
            {
                log::info!("{error}");
            }
        }
        self.set_claim(Claim::Free);
    }

    fn set_claim(&self, claim: Claim) {
        if let Some(device) = self.service.lock().devices.get_mut(&self.id) {
            device.claim = claim;
        }
        self.service.announce();
    }

    /// If it is still attached, the next scan lists it anew.
    fn lose(&self) {
        let device = self.service.lock().remove(self.id);
        self.service.announce();
        drop(device);
    }
}

/// Nobody is to wait for a thread that has died.
impl Drop for Keeper<'_> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.lose();
        }
    }
}

/// The card that is there at the start, which counts as no event.
fn first_card(watcher: &mut Reader) -> Option<Card> {
    match watcher.next_event(Duration::ZERO).inspect_err(|error| log::info!("{error}")) {
        Ok(Some(CardEvent::Inserted(card))) => Some(card),
        _ => None,
    }
}
