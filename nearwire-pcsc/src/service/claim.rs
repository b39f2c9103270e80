//! Taking a reader for a context, letting it go, and having its state fresh.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use nearwire::Canceller;

use super::keeper::Keeper;
use super::shared::{Locked, Service, without_signals};
use crate::code::Code;
use crate::settings::{MOMENT, Settings};
use crate::table::{Claim, Device, Slot, SlotId, Table};
use crate::values::ContextId;

pub const POLL_INTERVAL: Duration = Duration::from_millis(200);

/// Whether to try a reader again that could not be opened.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Retry {
    Now,
    /// For waits, which ask again and again.
    WhenDue,
}

impl Service {
    /// Makes `context` a user of the slot's device, and starts to open both if need be.
    pub(super) fn claim(
        self: &Arc<Self>,
        table: &mut Table,
        SlotId { device: id, index }: SlotId,
        context: ContextId,
        retry: Retry,
    ) {
        let Some(device) = table.devices.get_mut(&id) else { return };
        device.users.insert(context);
        device.used_at = Instant::now();
        let patience = self.settings.as_ref().map_or(MOMENT, Settings::opening_patience);
        let patience_for = |claim| match claim {
            Claim::Free => Some(patience),
            Claim::Failed { .. } if retry == Retry::Now => Some(patience),
            Claim::Failed { code, at } if at.elapsed() >= retry_interval(code) => {
                Some(Duration::ZERO)
            }
            _ => None,
        };
        let slot = &mut device.slots[index].opening;
        if patience_for(slot.claim).is_some() {
            slot.set(Claim::Opening);
            self.wake_keepers();
        }
        let Some(patience) = patience_for(device.claim()) else { return };
        device.canceller = Canceller::new();
        let keeper = Keeper { service: self.clone(), id, canceller: device.canceller.clone() };
        let name = device.info.description.selector.clone();
        let run = move || keeper.run(&name, patience);
        let started = without_signals(|| thread::Builder::new().name("nearwire".into()).spawn(run));
        device.set_claim(match started {
            Ok(_) => Claim::Opening,
            Err(_) => Claim::Failed { code: Code::NoMemory, at: Instant::now() },
        });
    }

    /// Returns once the readers that only `context` used are free for other processes.
    pub(super) fn let_go(&self, mut table: Locked<'_>, context: ContextId) {
        for device in table.devices.values_mut() {
            device.users.remove(&context);
            let is_opening = device.claim() == Claim::Opening
                || device.claim() == Claim::Open && device.slot_to_open().is_some();
            if device.users.is_empty() && is_opening {
                device.set_claim(Claim::Closing);
                device.canceller.cancel();
            }
        }
        self.announce();
        self.wake_keepers();
        let is_settled = |device: &Device| {
            !device.users.is_empty() || matches!(device.claim(), Claim::Free | Claim::Failed { .. })
        };
        drop(self.wait_until(table, |table| Ok(table.devices.values().all(is_settled))));
    }

    /// Has a slot with no interrupt endpoint asked for its card, and any other hear of the cards
    /// that other processes have seen. It does neither while the reader is at work.
    pub(super) fn refresh<'a>(&self, mut table: Locked<'a>, id: SlotId) -> Locked<'a> {
        match table.slot(id) {
            Ok(slot) if slot.is_polled && slot.link.is_some() => self.ask_watcher(table, id),
            _ => self.catch_up(table, id),
        }
    }

    /// Hears of the cards that other processes have seen, and asks nothing if there are none.
    pub(super) fn catch_up<'a>(&self, mut table: Locked<'a>, id: SlotId) -> Locked<'a> {
        match table.slot(id) {
            Ok(slot) if slot.link.is_some() && slot.is_behind() => self.ask_watcher(table, id),
            _ => table,
        }
    }

    fn ask_watcher<'a>(&self, mut table: Locked<'a>, id: SlotId) -> Locked<'a> {
        table.slot(id).into_iter().for_each(|slot| slot.wants_poll = slot.is_polled);
        self.announce();
        let is_awaited = |slot: &mut Slot| match slot.is_polled {
            true => slot.wants_poll,
            false => slot.is_behind(),
        };
        let start = Instant::now();
        while table.slot(id).is_ok_and(is_awaited) && start.elapsed() < MOMENT {
            table = self.pause(table, MOMENT.saturating_sub(start.elapsed()));
        }
        table
    }
}

/// Opening a silent reader ends in a USB reset, so that is not tried often.
fn retry_interval(code: Code) -> Duration {
    if code == Code::SharingViolation { POLL_INTERVAL } else { Duration::from_secs(10) }
}
