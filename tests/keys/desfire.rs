mod hidden_directory;
mod key_versions;
mod outcomes;
mod required_mode;

use nearwire::keys::{Cipher, Credential, Scheme};
use nearwire::sim::SimCard;
use nearwire::tag::FileRight::{Free, Key, Never};
use nearwire::tag::{
    Desfire, FileAccess, FileLayout, FileMode, KeySettings, NewApplication, NewKey, Tag,
};
use nearwire::{ErrorKind, Remedy};

use crate::rig::{MODELS, Rig, message};
use crate::{key, zeros};

const APPLICATION: u32 = 0xA1;
const MODES: [FileMode; 3] = [FileMode::Plain, FileMode::Mac, FileMode::Full];

/// Makes an application with two keys, and gives key 0 a value of its own.
fn make(card: &mut Desfire, cipher: Cipher, scheme: Option<Scheme>) -> Credential {
    card.create_application(&NewApplication::new(APPLICATION, cipher, 2)).unwrap();
    card.select(APPLICATION).unwrap();
    let mut credential = zeros(cipher.key_len(), 0);
    credential.scheme = scheme;
    assert!(
        card.change_key_permanently(&credential, &NewKey::new(key(7, cipher.key_len()), 0))
            .unwrap()
    );
    credential.key = key(7, cipher.key_len());
    credential
}

fn in_mode(mode: FileMode) -> FileAccess {
    FileAccess { mode, ..FileAccess::all(Key(0)) }
}

/// The card of `rig` behind a relay, which may change its answer to each APDU. An empty one is silence.
fn relayed(rig: &Rig, mut change: impl FnMut(&[u8], &mut Vec<u8>) + Send + 'static) -> Rig {
    let (front, mut real) = (rig.sim.card().unwrap(), rig.moved_to("acr1252u").card);
    Rig::with(
        "acr1252u",
        front.with_apdu_handler(move |apdu| {
            let mut answer = real.transmit_raw(apdu).unwrap();
            change(apdu, &mut answer);
            answer
        }),
    )
}

/// A card with the application of [`make`], in which `fill` has worked with the key that is given.
fn issued(name: &str, cipher: Cipher, fill: impl FnOnce(&mut Desfire)) -> (Rig, Credential) {
    let mut rig = Rig::new("acr1252u", name);
    let mut tag = rig.tag();
    let mut card = tag.desfire().unwrap();
    let master = make(&mut card, cipher, None);
    fill(&mut card);
    drop(tag);
    (Rig::with("acr1252u", SimCard::from_image(&rig.image()).unwrap()), master)
}

/// Runs `job` in a session of the application of [`make`].
fn inside<T>(
    rig: &mut Rig,
    key: &Credential,
    job: impl FnOnce(&mut Desfire) -> nearwire::Result<T>,
) -> nearwire::Result<T> {
    let mut tag = rig.tag();
    let mut card = tag.desfire()?;
    card.select(APPLICATION)?;
    card.authenticate(key)?;
    job(&mut card)
}

fn purse(is_free_to_read: bool) -> FileLayout {
    FileLayout::Value {
        lower: 0,
        upper: 100,
        value: 10,
        allows_limited_credit: false,
        is_free_to_read,
    }
}

const ZEROS: &str = "00000000000000000000000000000000";

#[test]
fn files_of_each_size_go_both_ways_in_each_mode_and_scheme_on_each_model() {
    let schemes = [
        (Cipher::Des, Scheme::Legacy),
        (Cipher::Des, Scheme::Iso),
        (Cipher::ThreeKeyDes, Scheme::Iso),
        (Cipher::Aes, Scheme::Aes),
        (Cipher::Aes, Scheme::Ev2),
    ];
    for (model, (cipher, scheme)) in
        MODELS.into_iter().flat_map(|model| schemes.map(|it| (model, it)))
    {
        let mut rig = Rig::new(model, "desfire-ev3");
        let mut tag = rig.tag();
        let mut card = tag.desfire().unwrap();
        make(&mut card, cipher, Some(scheme));
        let mut stored = Vec::new();
        for (file, (mode, size)) in
            (0..).zip(MODES.into_iter().flat_map(|mode| [0, 1, 200, 2000].map(|size| (mode, size))))
        {
            let data: Vec<_> = (0..size).map(|at| (at * 7) as u8 ^ file).collect();
            card.create_file(file, None, FileLayout::Standard { size }, in_mode(mode)).unwrap();
            card.write_file(file, 0, &data).unwrap();
            assert_eq!(card.read_file(file).unwrap(), data, "{model} {scheme} {mode} {size}");
            stored.push(data);
        }
        drop(tag);
        let files = &rig.image().applications[0].files;
        assert_eq!(files.iter().map(|file| file.content.zero_filled()).collect::<Vec<_>>(), stored);
    }
}

#[test]
fn values_records_and_backups_change_at_the_commit() {
    for (name, cipher) in
        [("desfire", Cipher::Des), ("desfire-blank", Cipher::Aes), ("desfire-ev2", Cipher::Aes)]
    {
        let mut rig = Rig::new("acr122u", name);
        let mut tag = rig.tag();
        let mut card = tag.desfire().unwrap();
        make(&mut card, cipher, None);
        for (first, mode) in [0, 3, 6].into_iter().zip(MODES) {
            let [value, records, backup] = [first, first + 1, first + 2];
            let purse = FileLayout::Value {
                lower: 0,
                upper: 100,
                value: 10,
                allows_limited_credit: true,
                is_free_to_read: false,
            };
            let log = FileLayout::CyclicRecords { record_size: 2, capacity: 3 };
            for (file, layout) in
                [(value, purse), (records, log), (backup, FileLayout::Backup { size: 4 })]
            {
                card.create_file(file, None, layout, in_mode(mode)).unwrap();
            }
            card.credit(value, 50).unwrap();
            card.write_data(backup, 1, b"no").unwrap();
            card.abort().unwrap();
            card.debit(value, 4).unwrap();
            card.write_data(backup, 2, b"ok").unwrap();
            assert_eq!(card.value(value).unwrap(), 10);
            card.commit().unwrap();
            assert_eq!(
                (card.value(value).unwrap(), card.read_file(backup).unwrap()),
                (6, b"\0\0ok".to_vec())
            );
            assert_eq!(card.debit(value, 7).unwrap_err().kind(), ErrorKind::Refused);
            card.limited_credit(value, 3).and_then(|()| card.commit()).unwrap();
            assert_eq!(card.read_file(value).unwrap(), [9, 0, 0, 0]);

            [b"aa", b"bb", b"cc"]
                .into_iter()
                .for_each(|record| card.write_file(records, 0, record).unwrap());
            assert_eq!(
                (card.read_file(records).unwrap(), card.read_records(records, 0, 1).unwrap()),
                (b"bbcc".to_vec(), b"cc".to_vec())
            );
            card.clear_records_permanently(records).and_then(|()| card.commit()).unwrap();
            assert!(card.read_file(records).unwrap().is_empty());
        }
    }
}

#[test]
fn a_file_that_is_free_travels_plain_and_another_keys_file_is_named() {
    let mut rig = Rig::new("acr1252u", "desfire-ev2");
    let mut tag = rig.tag();
    let mut card = tag.desfire().unwrap();
    make(&mut card, Cipher::Aes, None);
    let access = FileAccess {
        mode: FileMode::Full,
        read: Free,
        write: Key(1),
        read_write: Never,
        change: Key(0),
    };
    card.create_file(1, None, FileLayout::Standard { size: 3 }, access).unwrap();
    assert_eq!(card.read_file(1).unwrap(), [0; 3]);
    assert_eq!(card.write_file(1, 0, b"abc").unwrap_err().remedy(), Some(Remedy::NameKeyNumber));

    let frozen = FileAccess { change: Never, write: Key(0), ..access };
    assert_eq!(card.set_file_access(1, frozen).unwrap_err().remedy(), Some(Remedy::AllowPermanent));
    card.set_file_access_permanently(1, frozen).unwrap();
    card.write_file(1, 0, b"abc").unwrap();
    assert_eq!(card.write_file(1, 1, b"abc").unwrap_err().kind(), ErrorKind::Refused);
    card.delete_file_permanently(1).unwrap();
    assert!(card.files().unwrap().is_empty());
}

#[test]
fn what_the_card_hides_is_asked_of_the_user_and_never_tried() {
    let mut rig = Rig::new("acr122u", "desfire-ev3");
    let mut tag = rig.tag();
    let mut card = tag.desfire().unwrap();
    let master = make(&mut card, Cipher::Aes, None);
    card.create_file(
        1,
        None,
        FileLayout::Standard { size: 5 },
        FileAccess { read_write: Key(1), ..in_mode(FileMode::Full) },
    )
    .unwrap();
    card.set_key_settings(KeySettings { listing_is_free: false, ..KeySettings::default() })
        .unwrap();
    assert_eq!(
        card.set_key_settings(KeySettings::from_byte(0x01)).unwrap_err().remedy(),
        Some(Remedy::AllowPermanent)
    );

    card.select(APPLICATION).unwrap();
    assert_eq!(card.authenticate(&master).unwrap_err().remedy(), Some(Remedy::NameKeyType));
    let mut user = zeros(16, 1);
    user.cipher = Some(Cipher::Aes);
    card.authenticate(&user).unwrap();
    assert_eq!(card.read_file(1).unwrap_err().remedy(), Some(Remedy::NameMode));
    user.mode = Some(FileMode::Full);
    card.authenticate(&user).unwrap();
    card.write_file(1, 0, b"hello").unwrap();
    assert_eq!(card.read_file(1).unwrap(), b"hello");

    // In the wrong mode the MAC fails, and none of the reply comes out.
    user.mode = Some(FileMode::Mac);
    user.scheme = Some(Scheme::Aes);
    card.authenticate(&user).unwrap();
    assert_eq!(card.read_file(1).unwrap_err().kind(), ErrorKind::Malformed);
}

#[test]
fn the_cards_master_key_changes_its_type_and_formats() {
    let mut rig = Rig::new("acr1251u", "desfire-blank");
    let mut tag = rig.tag();
    let mut card = tag.desfire().unwrap();
    make(&mut card, Cipher::Des, None);
    card.select(0).unwrap();
    let mut new = NewKey::new(key(9, 16), 0);
    new.cipher = Some(Cipher::Aes);
    assert_eq!(
        [(); 2].map(|()| card.change_key_permanently(&zeros(16, 0), &new).unwrap()),
        [true, false]
    );
    assert_eq!(card.key_settings().unwrap().cipher, Cipher::Aes);
    card.configure_permanently(0, &[0x02]).unwrap();
    assert_eq!((card.version().unwrap().uid(), card.real_uid().unwrap()[0]), (&[0; 7][..], 0x04));
    card.format_permanently().unwrap();
    assert!(card.applications().unwrap().is_empty());
}

#[test]
fn a_wrong_old_key_changes_nothing() {
    let mut rig = Rig::new("acr122u", "desfire-ev2");
    let mut tag = rig.tag();
    let mut card = tag.desfire().unwrap();
    let master = make(&mut card, Cipher::Aes, None);
    let mut new = NewKey::new(key(3, 16), 1);
    new.old = Some(key(4, 16));
    assert_eq!(
        card.change_key_permanently(&master, &new).unwrap_err().remedy(),
        Some(Remedy::GiveOldKey)
    );
    card.authenticate(&zeros(16, 1)).unwrap();
}

#[test]
fn a_key_opens_the_message_and_the_dump() {
    let mut rig = Rig::new("acr1252u", "desfire-ev2");
    let mut tag = rig.tag();
    tag.format_ndef(|_| ()).unwrap();
    let mut card = tag.desfire().unwrap();
    card.select(1).unwrap();
    card.set_file_access(2, in_mode(FileMode::Full)).unwrap();
    drop(tag);
    rig.refuses(ErrorKind::Refused, "GiveKey", |tag| tag.write_ndef(&message(300, 1)));

    let mut tag = rig.tag();
    tag.use_key(&zeros(16, 0)).unwrap();
    tag.write_ndef(&message(300, 1)).unwrap();
    assert_eq!(tag.read_ndef().unwrap(), message(300, 1));
    let content = tag.dump(|_| ()).unwrap().applications[0].files[1].content.clone();
    assert_eq!(content.get(2..302), Some(message(300, 1).as_bytes()));
    drop(tag);
    assert_eq!(
        rig.tag().dump(|_| ()).unwrap().applications[0].files[1].content.unknown_count(),
        content.len()
    );
}

#[test]
fn a_desfire_light_has_its_fixed_files_and_wants_a_reader_id() {
    let mut rig = Rig::new("acr122u", "desfire-light");
    let mut tag = rig.tag();
    let mut card = tag.desfire().unwrap();
    assert_eq!(card.applications().unwrap(), [1]);
    card.authenticate(&zeros(16, 3)).unwrap();
    card.write_file(4, 0, &[0x5A; 256]).unwrap();
    assert_eq!(card.read_file(4).unwrap(), [0x5A; 256]);
    assert_eq!(
        card.credit(3, 5).and_then(|()| card.commit()).unwrap_err().remedy(),
        Some(Remedy::GiveReaderId)
    );

    card.authenticate(&zeros(16, 3)).unwrap();
    card.credit(3, 5).unwrap();
    let mut reader = zeros(16, 1);
    reader.reader_id = Some([7; 16]);
    card.authenticate(&reader).unwrap();
    assert_eq!((card.commit_with_mac().unwrap().counter, card.value(3).unwrap()), (1, 5));
}

#[test]
fn other_cards_keys_are_refused_by_name() {
    for (name, words) in [
        ("felica", "FeliCa"),
        ("mifare-plus-2k", "MIFARE Plus"),
        ("mifare-ultralight-aes", "Ultralight AES"),
    ] {
        Rig::new("acr122u", name)
            .refuses(ErrorKind::Unsupported, words, |tag| tag.use_key(&zeros(16, 0)));
    }
    let lrp =
        |tag: &mut Tag| tag.desfire()?.configure_permanently(5, &[0, 0, 0, 0, 2, 0, 0, 0, 0, 0]);
    Rig::new("acr122u", "ntag424").refuses(ErrorKind::Unsupported, "LRP", lrp);
}
