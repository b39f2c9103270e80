//! Commands about the card and its applications.

use super::super::iso_files::Selection;
use super::super::store::Store;
use super::channel::Status;
use super::chip::{Desfire, has_random_uid, is_configured, require};
use super::products::{memory_of, memory_size};
use crate::dump::{Application, CardImage};
use crate::wire::tag::desfire::codes::{number, option, status};
use crate::wire::tag::desfire::{
    CARD_LEVEL, Cipher, Generation, KeySettings, MOST_KEYS, NewApplication,
};

/// From EV2 on only the memory sets a limit, which four times this stands for.
const MOST_APPLICATIONS: usize = 28;
const SIGNATURE_LEN: usize = 56;

fn find(image: &CardImage, id: u32) -> Result<usize, Status> {
    let found = image.applications.iter().position(|application| application.id == Some(id));
    found.ok_or(status::NO_SUCH_APPLICATION)
}

/// The id, the ISO id and the name of each application that has an ISO id.
pub fn iso_names(image: &CardImage) -> Vec<Vec<u8>> {
    let entry = |application: &Application| {
        let iso_id = image.chip_state.iso_ids.get(&application.id?)?;
        Some([&number(application.id?)[..], &iso_id.to_le_bytes(), &application.name].concat())
    };
    image.applications.iter().filter_map(entry).collect()
}

impl Desfire {
    fn need_card_level(&self) -> Result<(), Status> {
        require(self.selection.application.is_none(), status::PERMISSION_DENIED)
    }

    pub(super) fn version(&self, image: &CardImage) -> Vec<u8> {
        let mut version = image.version.clone().unwrap_or_default();
        if let Some(uid) = version.get_mut(14..21).filter(|_| has_random_uid(image)) {
            uid.fill(0);
        }
        version
    }

    pub(super) fn free_memory(&self, image: &CardImage) -> usize {
        let files = image.applications.iter().flat_map(|application| &application.files);
        let used =
            files.map(memory_of).fold(image.chip_state.lost_memory as usize, usize::saturating_add);
        memory_size(image).saturating_sub(used)
    }

    pub(super) fn real_uid(&self, image: &CardImage) -> Result<Vec<u8>, Status> {
        require(self.channel.is_some(), status::AUTHENTICATION_ERROR)?;
        // An image with a shorter UID is of a card that shows a random one.
        let made_with = image.version.as_ref().and_then(|version| version.get(14..21));
        Ok(made_with.filter(|_| image.uid.len() != 7).unwrap_or(&image.uid).to_vec())
    }

    pub(super) fn signature(&self, image: &CardImage) -> Result<Vec<u8>, Status> {
        require(self.channel.is_some() || !has_random_uid(image), status::AUTHENTICATION_ERROR)?;
        Ok(image.chip_state.signature.clone().unwrap_or_else(|| vec![0; SIGNATURE_LEN]))
    }

    pub(super) fn configure(
        &self,
        store: &mut Store,
        option: u8,
        mut data: Vec<u8>,
    ) -> Result<(), Status> {
        let is_fixed = self.generation.is_fixed();
        self.need_master_key(false)?;
        require(is_fixed || self.selection.application.is_none(), status::PERMISSION_DENIED)?;
        let len = match option {
            option::CARD => 1,
            option::ATS if self.generation != Generation::Ntag424 => {
                data.first().map_or(1, |&len| len.clamp(1, 20).into())
            }
            option::MESSAGING if is_fixed => 2,
            option::CAPABILITIES if is_fixed => 10,
            option::FAILURE_LIMIT if is_fixed => 5,
            option::MODULATION if is_fixed => 1,
            _ => return Err(status::PARAMETER_ERROR),
        };
        require(data.len() == len, status::LENGTH_ERROR)?;
        let known =
            if is_fixed { option::RANDOM_UID } else { option::RANDOM_UID | option::NO_FORMATTING };
        require(option != option::CARD || data[0] & !known == 0, status::PARAMETER_ERROR)?;
        store.commit(|image| {
            if option == option::ATS {
                image.ats = Some(data);
                return;
            }
            // The bits of these can only be set.
            if [option::CARD, option::MESSAGING, option::CAPABILITIES].contains(&option) {
                let before = image.chip_state.configuration.get(&option).into_iter().flatten();
                data.iter_mut().zip(before).for_each(|(now, before)| *now |= before);
            }
            image.chip_state.configuration.insert(option, data);
        });
        Ok(())
    }

    pub(super) fn format(&self, store: &mut Store) -> Result<(), Status> {
        self.need_card_level()?;
        self.need_master_key(false)?;
        let is_barred = is_configured(&store.image, option::CARD, 0, option::NO_FORMATTING);
        require(!is_barred, status::PERMISSION_DENIED)?;
        store.commit(|image| {
            image.applications.clear();
            image.chip_state.iso_ids.clear();
            image.chip_state.keys.retain(|&(id, _), _| id == CARD_LEVEL);
            image.chip_state.lost_memory = 0;
        });
        Ok(())
    }

    pub(super) fn application_ids(&self, image: &CardImage) -> Result<Vec<u8>, Status> {
        self.need_card_level()?;
        self.need_master_key(self.keys(image).settings.listing_is_free)?;
        Ok(image
            .applications
            .iter()
            .filter_map(|application| application.id)
            .flat_map(number)
            .collect())
    }

    pub(super) fn select(&mut self, image: &CardImage, id: u32) -> Result<(), Status> {
        self.selection = Selection::default();
        self.selection.application = (id != CARD_LEVEL).then(|| find(image, id)).transpose()?;
        Ok(())
    }

    pub(super) fn create_application(
        &self,
        store: &mut Store,
        new: NewApplication,
    ) -> Result<(), Status> {
        let (image, key_settings) = (&store.image, Some(new.key_bytes()));
        self.need_card_level()?;
        self.need_master_key(self.keys(image).settings.creating_is_free)?;
        let (iso_id, name) = new.iso_name.map(|(id, name)| (Some(id), name)).unwrap_or_default();
        let has_cipher = new.cipher == Cipher::Des || self.generation != Generation::Original;
        let is_sound = new.id != CARD_LEVEL && new.key_count <= MOST_KEYS && name.len() <= 16;
        require(is_sound && has_cipher, status::PARAMETER_ERROR)?;
        let name_is_taken =
            !name.is_empty() && image.applications.iter().any(|other| other.name == name);
        require(find(image, new.id).is_err() && !name_is_taken, status::DUPLICATE)?;
        let has_room = image.applications.len()
            < MOST_APPLICATIONS * if self.generation == Generation::Ev2 { 4 } else { 1 };
        require(has_room, status::COUNT_ERROR)?;
        let application = Application { id: Some(new.id), name, key_settings, files: Vec::new() };
        store.commit(|image| {
            image.applications.push(application);
            image.chip_state.iso_ids.extend(iso_id.map(|iso_id| (new.id, iso_id)));
        });
        Ok(())
    }

    pub(super) fn delete_application(&mut self, store: &mut Store, id: u32) -> Result<(), Status> {
        let index = find(&store.image, id)?;
        self.need_master_key(false)?;
        if let Some(current) = self.selection.application {
            // Its own master key will do only on a card where anyone may make applications.
            let card = store.image.chip_state.card_key_settings;
            let is_free =
                card.is_none_or(|[byte, _]| KeySettings::from_byte(byte).creating_is_free);
            require(current == index && is_free, status::PERMISSION_DENIED)?;
            self.selection = Selection::default();
        }
        store.commit(|image| {
            let lost: usize = image.applications.remove(index).files.iter().map(memory_of).sum();
            image.chip_state.lost_memory = image.chip_state.lost_memory.saturating_add(lost as u32);
            image.chip_state.keys.retain(|&(owner, _), _| owner != id);
            image.chip_state.iso_ids.remove(&id);
        });
        Ok(())
    }

    pub(super) fn key_settings(&self, image: &CardImage) -> Result<Vec<u8>, Status> {
        let keys = self.keys(image);
        self.need_master_key(keys.settings.listing_is_free).map(|()| keys.encode().into())
    }

    pub(super) fn change_key_settings(
        &self,
        store: &mut Store,
        new: KeySettings,
    ) -> Result<(), Status> {
        let keys = self.keys(&store.image);
        self.need_master_key(false)?;
        require(keys.settings.settings_may_change, status::PERMISSION_DENIED)?;
        store.commit(|image| {
            let stored = match self.selection.application {
                Some(index) => &mut image.applications[index].key_settings,
                None => &mut image.chip_state.card_key_settings,
            };
            stored.get_or_insert(keys.encode())[0] = new.to_byte();
        });
        Ok(())
    }
}
