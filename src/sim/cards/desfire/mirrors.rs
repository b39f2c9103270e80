//! What an NTAG 424 DNA writes into its message for a reader without a key.

use super::channel::Status;
use super::chip::{Desfire, require, settings_of};
use super::handshake::stored_aes;
use crate::dump::CardImage;
use crate::wire::hex;
use crate::wire::secure::cipher::{BlockCipher, join, odd_bytes};
use crate::wire::tag::desfire::codes::{number, status};
use crate::wire::tag::desfire::mirrors::{Mirrors, Options};
use crate::wire::tag::desfire::{FileRight, FileSettings, LARGEST_NUMBER};

/// Mirrors with a MAC let anyone read the file, whatever its rights say.
pub fn open_to_all(settings: FileSettings) -> bool {
    settings.mirrors.is_some_and(|mirrors| mirrors.mac_at.is_some())
}

/// The data sheet's rules for ChangeFileSettings.
pub fn are_sound(mirrors: Mirrors, file_size: usize, counter: u32) -> bool {
    let has = |option| mirrors.options.contains(option);
    let mut places = mirrors.places();
    places.sort_by_key(|place| place.start);
    let covers_data =
        match (mirrors.mac_from, mirrors.data_at.zip(mirrors.data_len), mirrors.mac_at) {
            (Some(from), Some((at, len)), Some(mac)) => {
                from <= at && at + len <= mac && len > 0 && len % 32 == 0
            }
            (from, _, mac) => from <= mac,
        };
    let known = Options::all().difference(Options::TAMPER);
    [
        has(Options::ASCII) && known.contains(mirrors.options),
        mirrors.file_key != FileRight::Free,
        match mirrors.meta_key {
            FileRight::Never => !has(Options::UID),
            _ => has(Options::UID) || has(Options::COUNTER),
        },
        has(Options::COUNTER) || mirrors.counter_right == FileRight::Never && !has(Options::LIMIT),
        !has(Options::DATA) || has(Options::UID | Options::COUNTER) && mirrors.mac_at.is_some(),
        mirrors.limit.is_none_or(|limit| limit > counter),
        covers_data,
        places.windows(2).all(|pair| pair[0].end <= pair[1].start),
        places.iter().all(|place| place.end <= file_size),
    ]
    .iter()
    .all(|&holds| holds)
}

impl Desfire {
    /// Puts the mirrors into `data`, which the command `code` has read from `offset` of a file.
    pub(super) fn show_mirrors(
        &mut self,
        image: &mut CardImage,
        code: u8,
        file: u8,
        offset: usize,
        data: &mut [u8],
    ) -> Result<(), Status> {
        let file = self.file(image, file)?;
        let Some(mirrors) = settings_of(file)?.mirrors.filter(|_| self.channel.is_none()) else {
            return Ok(());
        };
        // A run of reads is one tap.
        if self.tap.is_none() {
            let content = file.content.zero_filled().to_vec();
            // A dump may hold any settings.
            require(
                are_sound(Mirrors { limit: None, ..mirrors }, content.len(), 0),
                status::PERMISSION_DENIED,
            )?;
            let counter = &mut image.chip_state.tap_counter;
            require(*counter < mirrors.limit.unwrap_or(LARGEST_NUMBER), status::PERMISSION_DENIED)?;
            *counter += u32::from(mirrors.options.contains(Options::COUNTER));
            self.tap = Some((code, self.fill_in(image, mirrors, content)));
        }
        let shown = self.tap.iter().flat_map(|(_, shown)| shown.iter().skip(offset));
        data.iter_mut().zip(shown).for_each(|(to, from)| *to = *from);
        Ok(())
    }

    fn fill_in(&mut self, image: &CardImage, mirrors: Mirrors, mut content: Vec<u8>) -> Vec<u8> {
        let id = self.application_id(image);
        let key = |right| match right {
            FileRight::Key(key) => {
                image.chip_state.keys.get(&(id, key)).map_or(&[][..], |key| key.bytes.zero_filled())
            }
            _ => &[],
        };
        let put = |content: &mut [u8], at: Option<u32>, bytes: &[u8]| {
            let place = content.iter_mut().skip(at.map_or(usize::MAX, |at| at as usize));
            place.zip(hex::encode(bytes).bytes()).for_each(|(to, from)| *to = from);
        };
        // A tag that shows a random UID mirrors the one that it was made with.
        let made_with = image.version.as_ref().and_then(|version| version.get(14..21));
        let uid = made_with.filter(|it| it.len() != image.uid.len()).unwrap_or(&image.uid);
        let counter = number(image.chip_state.tap_counter);
        let has_uid = mirrors.options.contains(Options::UID);
        // A tag may count its taps and not show that. Then its keys do without the counter too.
        let has_counter = mirrors.options.contains(Options::COUNTER)
            && mirrors.picc_data_at.or(mirrors.shown_counter_at()).is_some();
        let identity =
            join(&[if has_uid { uid } else { &[] }, if has_counter { &counter } else { &[] }]);

        put(&mut content, mirrors.uid_at, uid);
        put(&mut content, mirrors.shown_counter_at(), &[counter[2], counter[1], counter[0]]);
        let kind =
            if has_uid { 0x80 | uid.len() as u8 } else { 0 } | if has_counter { 0x40 } else { 0 };
        let padded = join(&[&[kind], &identity, &self.dice.throw(15 - identity.len())]);
        let meta = stored_aes(key(mirrors.meta_key));
        put(&mut content, mirrors.picc_data_at, &meta.encrypt(&mut meta.zero_iv(), &padded));

        let derive = |label: [u8; 2]| {
            let mut input = [&label[..], &[0x00, 0x01, 0x00, 0x80], &identity].concat();
            input.resize(input.len().next_multiple_of(16), 0);
            BlockCipher::aes(&stored_aes(key(mirrors.file_key)).derived_key(&input))
        };
        if let Some((at, len)) = mirrors.data_at.zip(mirrors.data_len) {
            let cipher = derive([0xC3, 0x3C]);
            let mut iv = cipher.encrypt(&mut cipher.zero_iv(), &counter);
            let data = cipher.encrypt(&mut iv, &content[at as usize..][..len as usize / 2]);
            put(&mut content, Some(at), &data);
        }
        if let Some((from, at)) = mirrors.mac_from.zip(mirrors.mac_at) {
            let mac = derive([0x3C, 0xC3]).cmac(&content[from as usize..at as usize]);
            put(&mut content, Some(at), &odd_bytes(&mac));
        }
        content
    }
}
