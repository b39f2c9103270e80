//! When the firmware looks for cards, and how the host is told what it found.

use std::time::Duration;

use super::timeline::FLAP;
use super::{Device, Slot};
use crate::sim::SimHabit;
use crate::sim::firmware::Firmware;
use crate::wait;
use crate::wire::ccid::{CardState, SlotChange};

/// The contactless slot is the first of the first interface.
const PICC: (usize, usize) = (0, 0);

impl Device {
    /// Runs the poll that is due, and says whether it found a change. Untimed, one always is.
    pub(super) fn poll(&mut self) -> bool {
        let Some(firmware) = &mut self.firmware else { return false };
        let Some(timeline) = &mut self.timeline else { return firmware.poll() };
        let (now, interval) = (wait::now(), firmware.polling_interval());
        if now < timeline.next_poll {
            return false;
        }
        timeline.reach(timeline.next_poll);
        let flaps = timeline.habits.contains(&SimHabit::FlappingNotices);
        timeline.has_flapped = flaps && !timeline.has_flapped && firmware.sees_new_card();
        if timeline.has_flapped {
            timeline.next_poll = timeline.free_at + 2 * FLAP;
            self.flap();
            return true;
        }
        let changed = firmware.poll();
        timeline.next_poll = timeline.free_at + interval;
        timeline.free_at += firmware.field.air.take().0;
        // The polls that nobody was there to run would have found nothing either.
        while !changed && timeline.next_poll <= now {
            timeline.next_poll += interval;
        }
        changed
    }

    /// Makes the next poll come one whole interval from the latest event.
    pub(super) fn restart_polling(&mut self) {
        if let (Some(timeline), Some(firmware)) = (&mut self.timeline, &self.firmware) {
            timeline.next_poll = timeline.free_at + firmware.polling_interval();
            timeline.has_flapped = false;
        }
    }

    /// As after a USB suspend: the field was off, and the cards in the sockets have no power.
    pub fn resume_from_suspend(&mut self) {
        self.sockets.iter_mut().for_each(super::Socket::power_off);
        self.firmware.iter_mut().for_each(Firmware::lose_card);
        self.restart_polling();
        self.advance();
    }

    pub fn add_habit(&mut self, habit: SimHabit) -> Option<()> {
        self.timeline.as_mut()?.habits.insert(habit);
        if habit == SimHabit::PollsAfterPowerOn {
            self.firmware.iter_mut().for_each(Firmware::poll_only_after_power_on);
            self.advance();
        }
        Some(())
    }

    fn flap(&mut self) {
        let (interface, index) = PICC;
        for (delay, present) in [(Duration::ZERO, true), (FLAP, false)] {
            let mut slots = self.slot_changes(interface);
            slots[index] = SlotChange { present, changed: true };
            self.notify(interface, slots, delay);
        }
    }

    /// Queues a notice on each interface where a card has come or gone.
    pub(super) fn announce(&mut self) -> bool {
        let mut any = false;
        for interface in 0..self.pipes.len() {
            let slots = self.slot_changes(interface);
            if slots.iter().any(|slot| slot.changed) {
                self.notify(interface, slots, Duration::ZERO);
                any = true;
            }
        }
        any
    }

    /// The slots as they are, and whether that is news to the host.
    fn slot_changes(&mut self, interface: usize) -> Vec<SlotChange> {
        let slots = self.slots.iter().copied().filter(|slot| slot.interface == interface);
        let slots: Vec<_> = slots.collect();
        let change = |&slot: &Slot| {
            let present = self.state(slot) != CardState::Absent;
            let changed = present != self.announced.contains(&slot);
            self.announced.retain(|&other| other != slot);
            self.announced.extend(present.then_some(slot));
            SlotChange { present, changed }
        };
        slots.iter().map(change).collect()
    }

    fn notify(&mut self, interface: usize, slots: Vec<SlotChange>, delay: Duration) {
        let line = self.line();
        let Some(timeline) = &mut self.timeline else {
            return self.pipes[interface].push_notice(slots, None);
        };
        for due in timeline.notice(line, delay) {
            self.pipes[interface].push_notice(slots.clone(), Some(due));
        }
    }
}
