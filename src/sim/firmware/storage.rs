//! The pseudo-APDUs for memory cards, turned into MIFARE commands.

use zeroize::Zeroizing;

use super::Firmware;
use crate::sim::SimModel;
use crate::sim::answer::{Answer, dispatch};
use crate::wire::acs::{
    Authenticate, ChangeValue, GetData, LoadKey, ReadBinary, ReadValue, UpdateBinary, ValueChange,
};
use crate::wire::codec::whole;
use crate::wire::pn532::Target;
use crate::wire::tag::classic::{BLOCK_LEN as BLOCK, Sector, ValueBlock};

/// The ACM1281S's one volatile key slot. Those below it are in EEPROM.
pub const SESSION_KEY: u8 = 0x20;
const PAGE: usize = 4;

const READ: u8 = 0x30;
const WRITE: u8 = 0xA0;
const WRITE_PAGE: u8 = 0xA2;
const TRANSFER: u8 = 0xB0;
const DECREMENT: u8 = 0xC0;
const INCREMENT: u8 = 0xC1;
const RESTORE: u8 = 0xC2;

impl Firmware {
    pub(super) fn storage_apdu(&mut self, input: &[u8]) -> Option<Answer> {
        let done = |outcome: Option<()>| Answer::or_failed(outcome.map(|()| Vec::new()));
        dispatch!(input, {
            GetData as it => self.get_data(it),
            LoadKey as it => done(self.load_key(it)),
            Authenticate as it => done(self.authenticate(it)),
            ReadBinary as it => Answer::or_failed(self.read(it)),
            UpdateBinary as it => done(self.update(&it)),
            ChangeValue as it => done(self.change_value(it)),
            ReadValue as it => Answer::or_failed(self.read_value(it)),
        })
    }

    /// The SAK and UID of the detected card, if it is a MIFARE memory card.
    pub(super) fn memory_card(&self) -> Option<(u8, &[u8])> {
        match &self.activated()?.target {
            Target::TypeA { sak, uid, ats: None, .. } => Some((*sak, uid)),
            _ => None,
        }
    }

    fn mifare(&mut self, code: u8, block: u8, data: &[u8]) -> Option<Vec<u8>> {
        self.memory_card()?;
        self.field.exchange(&Zeroizing::new([&[code, block], data].concat())).ok()
    }

    fn load_key(&mut self, LoadKey { stored, slot, key }: LoadKey) -> Option<()> {
        let slots = match (self.model, stored) {
            (SimModel::Acm1281s, true) => 0..SESSION_KEY,
            (SimModel::Acm1281s, false) => SESSION_KEY..SESSION_KEY + 1,
            (_, true) => return None,
            (_, false) => 0..2,
        };
        slots.contains(&slot).then(|| {
            self.keys.insert(slot, key);
            self.settings.stored_writes += usize::from(stored);
        })
    }

    fn authenticate(
        &mut self,
        Authenticate { block, key_type, slot, .. }: Authenticate,
    ) -> Option<()> {
        self.offer_key(key_type as u8, block, slot)
    }

    pub(super) fn read_block(&mut self, block: u8) -> Option<Vec<u8>> {
        self.mifare(READ, block, &[])
    }

    pub(super) fn offer_key(&mut self, code: u8, block: u8, slot: u8) -> Option<()> {
        let (_, uid) = self.memory_card()?;
        let data =
            Zeroizing::new([&self.keys.get(&slot)?.bytes()[..], uid.last_chunk::<4>()?].concat());
        self.mifare(code, block, &data).map(drop)
    }

    /// The Classic blocks that `length` bytes cover, if the reader does so many in one command.
    /// The ACR122 does one; the others stop short of the trailer, which has to go alone.
    fn blocks(&self, first: u8, length: usize) -> Option<impl Iterator<Item = u8> + use<>> {
        let trailer = Sector::of(first).trailer();
        let most = if self.model.has_pn532() { 1 } else { usize::from(trailer - first).max(1) };
        let count = length / BLOCK;
        (length.is_multiple_of(BLOCK) && (1..=most).contains(&count))
            .then(|| (first..=trailer).take(count))
    }

    fn read(&mut self, ReadBinary { block, length }: ReadBinary) -> Option<Vec<u8>> {
        let length = usize::from(length);
        let is_type_2 = self.memory_card()?.0 == 0x00;
        let cuts_one_read = self.model.has_pn532() || (is_type_2 && length.is_multiple_of(PAGE));
        if cuts_one_read && (1..=BLOCK).contains(&length) {
            return Some(self.mifare(READ, block, &[])?.get(..length)?.to_vec());
        }
        let blocks = self.blocks(block, length).filter(|_| !is_type_2)?;
        let blocks: Option<Vec<_>> = blocks.map(|block| self.mifare(READ, block, &[])).collect();
        Some(blocks?.concat())
    }

    fn update(&mut self, &UpdateBinary { block, ref data }: &UpdateBinary) -> Option<()> {
        let is_type_2 = self.memory_card()?.0 == 0x00;
        if data.len() == PAGE {
            return self.mifare(WRITE_PAGE, block, data).map(drop);
        }
        let blocks =
            self.blocks(block, data.len()).filter(|_| !is_type_2 || data.len() == BLOCK)?;
        blocks
            .zip(data.chunks(BLOCK))
            .try_for_each(|(block, data)| self.mifare(WRITE, block, data).map(drop))
    }

    fn change_value(&mut self, ChangeValue { block, change }: ChangeValue) -> Option<()> {
        let (code, operand, target) = match change {
            ValueChange::Store(value) => {
                return self
                    .mifare(WRITE, block, &ValueBlock { value, address: block }.encode())
                    .map(drop);
            }
            ValueChange::Increment(amount) => (INCREMENT, amount, block),
            ValueChange::Decrement(amount) => (DECREMENT, amount, block),
            ValueChange::CopyTo(target) => (RESTORE, 0, target),
        };
        self.mifare(code, block, &operand.to_le_bytes())?;
        self.mifare(TRANSFER, target, &[]).map(drop)
    }

    fn read_value(&mut self, ReadValue { block, le }: ReadValue) -> Option<Vec<u8>> {
        let le_suits = match self.model {
            SimModel::Acm1281s => le == 0,
            model => le == 4 || (le == 0 && model.has_pn532()),
        };
        let data = le_suits.then(|| self.mifare(READ, block, &[]))??;
        whole(ValueBlock::parse, &data).map(|block| block.value.to_be_bytes().to_vec())
    }
}
