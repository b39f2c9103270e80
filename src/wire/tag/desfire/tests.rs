use proptest::prelude::*;

use super::mirrors::Mirrors;
use super::*;
use crate::testing::{hex, seeded};
use crate::wire::codec::whole;

fn parse(bytes: &[u8]) -> Option<Request> {
    whole(|input| Request::parse(bytes[0], input), &bytes[1..])
}

fn encode(request: &Request) -> Vec<u8> {
    [vec![request.code()], request.parameters()].concat()
}

const KEY_1_FULL: FileAccess = FileAccess {
    mode: FileMode::Full,
    read: FileRight::Key(1),
    write: FileRight::Key(2),
    read_write: FileRight::Key(3),
    change: FileRight::Key(0),
};

/// One of each command.
fn examples() -> Vec<(&'static str, Request)> {
    use Request::*;
    let create = |iso_id, layout| CreateFile { file: 5, iso_id, access: KEY_1_FULL, layout };
    let at = |unit, chaining| Transfer { unit, chaining, file: 2, offset: 0x0304 };
    let read = |unit, chaining| Read { from: at(unit, chaining), count: 0x30 };
    let write = |unit, chaining| Write { to: at(unit, chaining), data: vec![0xAB, 0xCD] };
    let change = |how| ChangeValue { how, file: 3, amount: 0x99 };
    let ndef = NewApplication {
        has_iso_file_ids: true,
        iso_name: Some((0xE110, hex("D2760000850101"))),
        ..NewApplication::new(1, Cipher::Des, 1)
    };
    let value = FileLayout::Value {
        lower: -1,
        upper: 1000,
        value: 7,
        allows_limited_credit: true,
        is_free_to_read: false,
    };
    vec![
        ("60", Version),
        ("6E", FreeMemory),
        ("51", RealUid),
        ("3C 00", Signature),
        ("5C 00 02", Configure { option: 0, data: vec![2] }),
        ("FC", Format),
        ("6A", ApplicationIds),
        ("6D", IsoNames),
        ("5A 563412", Select(0x12_3456)),
        ("CA 16AE00 0F 82", CreateApplication(NewApplication::new(0xAE16, Cipher::Aes, 2))),
        ("CA 24DE00 0F 42", CreateApplication(NewApplication::new(0xDE24, Cipher::ThreeKeyDes, 2))),
        ("CA 010000 0F 21 10E1 D2760000850101", CreateApplication(ndef)),
        ("DA CCBBAA", DeleteApplication(0xAA_BBCC)),
        ("45", KeySettings),
        (
            "54 0D",
            ChangeKeySettings(super::KeySettings { listing_is_free: false, ..<_>::default() }),
        ),
        ("64 03", KeyVersion(3)),
        ("6F", FileNumbers),
        ("61", IsoFileIds),
        ("F5 05", FileSettings(5)),
        ("5F 05 03 3012", ChangeFileSettings { file: 5, access: KEY_1_FULL, mirrors: None }),
        ("F6 02", TapCounter(2)),
        ("CD 05 04E1 03 3012 500000", create(Some(0xE104), FileLayout::Standard { size: 80 })),
        ("CB 05 03 3012 000100", create(None, FileLayout::Backup { size: 256 })),
        ("CC 05 03 3012 FFFFFFFF E8030000 07000000 01", create(None, value)),
        (
            "C1 05 03 3012 100000 040000",
            create(None, FileLayout::LinearRecords { record_size: 16, capacity: 4 }),
        ),
        (
            "C0 05 01EF 03 3012 100000 040000",
            create(Some(0xEF01), FileLayout::CyclicRecords { record_size: 16, capacity: 4 }),
        ),
        ("DF 05", DeleteFile(5)),
        ("BD 02 040300 300000", read(Unit::Bytes, Chaining::Frames)),
        ("AD 02 040300 300000", read(Unit::Bytes, Chaining::IsoDep)),
        ("BB 02 040300 300000", read(Unit::Records, Chaining::Frames)),
        ("AB 02 040300 300000", read(Unit::Records, Chaining::IsoDep)),
        ("3D 02 040300 020000 ABCD", write(Unit::Bytes, Chaining::Frames)),
        ("8D 02 040300 020000 ABCD", write(Unit::Bytes, Chaining::IsoDep)),
        ("3B 02 040300 020000 ABCD", write(Unit::Records, Chaining::Frames)),
        ("8B 02 040300 020000 ABCD", write(Unit::Records, Chaining::IsoDep)),
        ("EB 01", ClearRecords(1)),
        ("6C 03", Value(3)),
        ("0C 03 99000000", change(ValueChange::Credit)),
        ("DC 03 99000000", change(ValueChange::Debit)),
        ("1C 03 99000000", change(ValueChange::LimitedCredit)),
        ("C7", Commit { wants_mac: false }),
        ("C7 01", Commit { wants_mac: true }),
        ("A7", Abort),
        ("C8 07070707070707070707070707070707", CommitReaderId([7; 16])),
    ]
}

#[test]
fn every_command_has_its_documented_bytes() {
    for (bytes, request) in examples() {
        assert_eq!(encode(&request), hex(bytes), "{bytes}");
        assert_eq!(parse(&hex(bytes)), Some(request), "{bytes}");
    }
    let covered: Vec<u8> = examples().iter().map(|(_, request)| request.code()).collect();
    let of_sessions = [&codes::AUTHENTICATIONS[..], &[codes::CHANGE_KEY, codes::ADDITIONAL_FRAME]];
    for code in (0..=u8::MAX).filter(|&code| codes::name(code).is_some()) {
        assert!(covered.contains(&code) || of_sessions.concat().contains(&code), "{code:02X}");
    }
}

#[test] // AN12196, tables 8 and 19
fn mirrors_are_where_the_application_note_puts_them() {
    let bytes = hex("00 40 EEEE 000100 D1 FE 00 1F0000 440000 440000 200000 6A0000");
    let settings = whole(FileSettings::parse, &bytes).unwrap();
    assert_eq!((settings.size, settings.mode), (256, FileMode::Plain));
    assert_eq!(settings.mirrored(), [0x1F..0x3F, 0x44..0x64, 0x6A..0x7A]);

    let bytes = hex("5F 02 40 00E0 C1 F1 21 200000 430000 430000");
    let request = parse(&bytes).unwrap();
    let Request::ChangeFileSettings { mirrors: Some(mirrors), .. } = request else { panic!() };
    assert_eq!((mirrors.meta_key, mirrors.file_key), (FileRight::Key(2), FileRight::Key(1)));
    assert_eq!((mirrors.mac_from, encode(&request)), (Some(0x43), bytes));
}

#[test]
fn the_settings_of_value_and_record_files_are_read_whole() {
    let settings = |bytes| whole(FileSettings::parse, &hex(bytes)).unwrap();
    let limits =
        ValueLimits { lower: -1, upper: 1000, limited_credit: Some(7), is_free_to_read: true };
    assert_eq!(settings("02 01 3012 FFFFFFFF E8030000 07000000 03").limits, Some(limits));
    let records = settings("04 03 3012 100000 050000 020000");
    assert_eq!(records.records, Some(RecordCounts { record_size: 16, capacity: 5, count: 2 }));
    assert_eq!((records.size, records.access()), (32, KEY_1_FULL));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn commands_round_trip_whatever_their_fields(noise in prop::collection::vec(any::<u8>(), 24)) {
        for (bytes, _) in examples() {
            let mut bytes = hex(bytes);
            let has_length = codes::header_len(bytes[0]) == Some(7);
            for (at, noise) in (1..bytes.len()).zip(&noise).filter(|(at, _)| !has_length || !(5..8).contains(at)) {
                bytes[at] = *noise;
            }
            if let Some(request) = parse(&bytes) {
                prop_assert_eq!(parse(&encode(&request)), Some(request));
            }
        }
    }

    #[test]
    fn mirrors_round_trip(mut bytes in prop::collection::vec(any::<u8>(), 30)) {
        bytes[1] |= 0xF0;
        let (left, mirrors) = Mirrors::parse(&bytes).unwrap();
        prop_assert_eq!(mirrors.encode(), &bytes[..bytes.len() - left.len()]);
    }

    #[test]
    fn replies_round_trip(settings: u8, keys in 0..0xC0u8, mac: [u8; 12]) {
        let bytes = [settings, keys & 0xCF];
        prop_assert_eq!(whole(ApplicationKeys::parse, &bytes).unwrap().encode(), bytes);
        prop_assert_eq!(whole(TransactionMac::parse, &mac).unwrap().encode(), mac);
    }
}
