//! The state that passes from one process to the next, and leaving the reader to the others.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::Sharing;
use crate::device::{Activation, Address, Changes, SavedInterface};
use crate::reader::events::{Lookout, SavedLookout};
use crate::reader::key_slots::LoadedKeys;
use crate::reader::port::{ActiveCard, Shared, SlotState};
use crate::share::{Driver, Inheritance, News, Purpose, clock};
use crate::wait::{Canceller, lock};
use crate::wire::saved::{Saved, saved};
use crate::wire::uid::Uid;

struct SavedState {
    interface: SavedInterface,
    family: Vec<u8>,
    slots: Vec<SavedSlot>,
}
saved!(SavedState { interface, family, slots });

struct SavedSlot {
    card: Option<ActiveCard>,
    latest_uid: Option<Uid>,
    insertions: u64,
    is_polling: bool,
    lookout: SavedLookout,
    last_user: u64,
    resets: u64,
}
saved!(SavedSlot { card, latest_uid, insertions, is_polling, lookout, last_user, resets });
saved!(ActiveCard { insertion, activation, uid, seen, halted, powered_down, memo });

/// The part of a reader's driver that belongs to one interface.
pub struct InterfaceDriver<'a> {
    pub shared: &'a Shared,
    pub interface: usize,
}

impl InterfaceDriver<'_> {
    fn sharing(&self) -> &Sharing {
        self.shared.sharing.as_ref().expect("only a shared reader has seats")
    }

    /// Each with its place among all slots of the reader.
    fn addresses(&self) -> impl Iterator<Item = (usize, &Address)> {
        let all = self.shared.profile().addresses.iter().enumerate();
        all.filter(|(_, address)| address.interface == self.interface)
    }

    fn save_slot(&self, index: usize, address: &Address) -> SavedSlot {
        let mut state = lock(&self.shared.slots[index]);
        let user = self.sharing().last_user(self.interface, address.slot);
        // A halted card has lost its session already, whichever process selects it again.
        if state.card.as_ref().is_some_and(|card| card.halted) && user.swap(0, Relaxed) != 0 {
            state.shared.resets += 1;
        }
        SavedSlot {
            card: state.card.clone(),
            latest_uid: state.latest_uid,
            insertions: state.insertions,
            is_polling: state.polling_since == Some(self.shared.device.recoveries()),
            lookout: state.shared.lookout.save(),
            last_user: user.load(Relaxed),
            resets: state.shared.resets,
        }
    }

    fn restore_slot(
        &self,
        index: usize,
        address: &Address,
        saved: SavedSlot,
        age: Duration,
        news: &News,
    ) {
        let SlotState { card, latest_uid, insertions, polling_since, shared, .. } =
            &mut *lock(&self.shared.slots[index]);
        (*card, *latest_uid, *insertions) = (saved.card, saved.latest_uid, saved.insertions);
        *polling_since = saved.is_polling.then(|| self.shared.device.recoveries());
        shared.resets_by_others += u64::from(shared.resets != saved.resets);
        (shared.resets, shared.is_followed, shared.is_inherited) =
            (saved.resets, news.is_followed, true);
        shared.lookout = Lookout::restore(saved.lookout, age);
        self.sharing().last_user(self.interface, address.slot).store(saved.last_user, Relaxed);
    }

    /// Only the news is left. The card keeps its number, and is reset before it gets a command.
    fn start_over(&self, news: &[News]) {
        // Beyond every count so far, since nothing counts a million times a second.
        let epoch = clock().as_micros() as u64;
        self.shared.device.start_over(self.interface, epoch);
        for (index, address) in self.addresses() {
            let news = &news[usize::from(address.slot)];
            let card = news.present.clone().map(|card| ActiveCard {
                insertion: card.insertion,
                activation: Activation::plain(card.atr),
                uid: card.uid,
                // It may have been out meanwhile, so a contact card counts only if it is still on.
                seen: Changes { absences: u64::MAX, ..Changes::default() },
                halted: card.uid.is_some(),
                powered_down: card.uid.is_none(),
                memo: None,
            });
            let slot = SavedSlot {
                latest_uid: card.as_ref().and_then(|card| card.uid),
                card,
                insertions: epoch,
                is_polling: false,
                lookout: Lookout::default().save(),
                last_user: 0,
                resets: epoch,
            };
            self.restore_slot(index, address, slot, Duration::ZERO, news);
        }
    }

    fn inherit(&self, saved: Option<(SavedState, Duration)>, news: &[News]) {
        self.shared.family().forget();
        if self.interface == self.shared.main_interface() {
            *lock(&self.shared.keys) = LoadedKeys::default();
        }
        let fits = |(state, _): &(SavedState, _)| state.slots.len() == self.addresses().count();
        let Some((state, age)) = saved.filter(fits) else {
            log::info!("the last program's work was broken off; the card will be reset");
            return self.start_over(news);
        };
        self.shared.device.restore(self.interface, state.interface, age);
        self.shared.family().restore(&state.family);
        for ((index, address), slot) in self.addresses().zip(state.slots) {
            self.restore_slot(index, address, slot, age, &news[usize::from(address.slot)]);
        }
    }
}

impl Driver for InterfaceDriver<'_> {
    fn slots(&self) -> Vec<u8> {
        self.addresses().map(|(_, address)| address.slot).collect()
    }

    fn take_over(&self, inheritance: Inheritance<'_>, notices: &[Vec<u8>]) {
        match inheritance {
            Inheritance::Untouched => {}
            Inheritance::Saved { bytes, age, news } => {
                self.inherit(SavedState::from_saved(bytes).map(|state| (state, age)), news);
            }
            Inheritance::Lost { news } => self.inherit(None, news),
        }
        let device = &self.shared.device;
        device.inherit_notices(self.interface, notices);
        device
            .complete_data_rates(self.interface, || self.sharing().link.data_rates(self.interface));
    }

    fn save(&self) -> Vec<u8> {
        let slots =
            self.addresses().map(|(index, address)| self.save_slot(index, address)).collect();
        let (interface, family) =
            (self.shared.device.save(self.interface), self.shared.family().save());
        SavedState { interface, family, slots }.to_saved()
    }

    fn causes_to_look(&self) -> u64 {
        self.shared.device.news_count(self.interface)
    }
}

impl Shared {
    /// Leaves every group. Only its last member switches a card off.
    pub(in crate::reader) fn leave_to_others(&mut self) {
        let seats = self.sharing.iter().flat_map(|sharing| sharing.seats.iter().enumerate());
        let seats: Vec<_> =
            seats.filter_map(|(it, seat)| Some((it, Arc::clone(seat.get()?)))).collect();
        for (interface, seat) in seats {
            let driver = InterfaceDriver { shared: self, interface };
            if self.device.has_unfinished_command(interface)
                && let Some(pass) = seat.enter_if_here(&driver, Purpose::Commands)
            {
                self.device.close_pipe(interface);
                seat.finish(&driver, pass);
            }
            let is_last = seat.leave(Some(&driver), || {
                let patience = driver.sharing().patience.min(Duration::from_secs(5));
                // The turn is never given back, so nothing is saved for nobody.
                if seat.enter(&driver, Purpose::Turn, patience, &Canceller::new()).is_ok() {
                    driver.addresses().for_each(|(index, _)| self.switch_off(index));
                    self.device.close_pipe(interface);
                }
            });
            self.device.disown(interface, !is_last);
        }
    }
}
