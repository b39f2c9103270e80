use nearwire::keys::{Cipher, Credential};
use nearwire::sim::SimCard;
use nearwire::tag::FileRight::{Free, Key};
use nearwire::tag::{FileAccess, FileLayout, FileMode, KeySettings};

use super::{in_mode, issued, purse};
use crate::rig::Rig;
use crate::zeros;

/// Each file of the dump with its content, and the warnings.
fn dump(rig: &mut Rig, key: Option<&Credential>) -> (Vec<(u8, Vec<u8>)>, String) {
    let mut tag = rig.tag();
    key.into_iter().for_each(|key| tag.use_key(key).unwrap());
    let image = tag.dump(|_| ()).unwrap();
    drop(tag);
    let files = image.applications.iter().flat_map(|application| &application.files);
    let files = files.map(|file| (file.number.unwrap(), file.content.zero_filled().to_vec()));
    (files.collect(), rig.card.take_warnings().join("\n"))
}

#[test]
fn a_dump_takes_the_files_that_it_can_read_and_names_the_rest() {
    let (mut rig, mut master) = issued("desfire-ev3", Cipher::Aes, |card| {
        let [free, for_key_1] =
            [Free, Key(1)].map(|read| FileAccess { read, ..in_mode(FileMode::Full) });
        let records = FileLayout::LinearRecords { record_size: 2, capacity: 2 };
        for (file, layout, access) in [
            (7, FileLayout::Standard { size: 2 }, free),
            (9, purse(true), in_mode(FileMode::Full)),
            (23, FileLayout::Standard { size: 2 }, for_key_1),
            (31, records, free),
        ] {
            card.create_file(file, None, layout, access).unwrap();
        }
        [7, 23, 31].into_iter().for_each(|file| card.write_file(file, 0, &[file; 2]).unwrap());
        card.set_key_settings(KeySettings::from_byte(0x09)).unwrap();
    });
    let mut files = vec![(7, vec![7; 2]), (9, vec![10, 0, 0, 0]), (31, vec![31; 2])];
    let mut reader = zeros(16, 1);
    (reader.cipher, master.cipher) = (Some(Cipher::Aes), Some(Cipher::Aes));
    for key in [None, Some(&reader)] {
        let (found, warnings) = dump(&mut rig, key);
        assert_eq!(found, files);
        assert!(warnings.contains("0000A1") && warnings.ends_with(": 23"), "{warnings}");
    }
    let copy = SimCard::from_image(&rig.tag().dump(|_| ()).unwrap()).unwrap();
    assert_eq!(dump(&mut Rig::with("acr122u", copy), None), (files.clone(), String::new()));
    rig.card.take_warnings();

    files.insert(2, (23, vec![23; 2]));
    reader.mode = Some(FileMode::Full);
    let (found, warnings) = dump(&mut rig, Some(&reader));
    assert!(found == files && !warnings.contains("23"), "{found:?} {warnings}");
    assert_eq!(dump(&mut rig, Some(&master)).0, files);
}

#[test]
fn a_dump_says_that_the_applications_are_not_listed() {
    let (mut rig, _) = issued("desfire-blank", Cipher::Aes, |card| {
        card.select(0).and_then(|()| card.authenticate(&zeros(16, 0))).unwrap();
        card.set_key_settings(KeySettings::from_byte(0x09)).unwrap();
    });
    let (files, warnings) = dump(&mut rig, None);
    assert!(files.is_empty() && warnings.contains("applications"), "{warnings}");
}

#[test]
fn a_dump_takes_a_value_that_is_free_to_read() {
    let (mut rig, _) = issued("desfire-ev2", Cipher::Aes, |card| {
        card.create_file(1, None, purse(true), in_mode(FileMode::Full)).unwrap();
    });
    assert_eq!(dump(&mut rig, None), (vec![(1, vec![10, 0, 0, 0])], String::new()));
}
