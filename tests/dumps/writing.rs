//! Files are written whole, for their owner, over nothing, and with any loss reported.

use std::fs;
use std::io::Write;
use std::os::unix::fs::{PermissionsExt, symlink};

use nearwire::ErrorKind;
use nearwire::dump::{Existing, Format, Warning};
use nearwire::internal::{NewFile, write_file};
use nearwire::sim::SimCard;

use crate::{bytes_of, card, parsed};

#[test]
fn a_file_is_private_and_replaced_only_on_request() {
    let folder = tempfile::tempdir().unwrap();
    let (path, link) = (folder.path().join("card.bin"), folder.path().join("link.bin"));
    fs::write(&path, "old").unwrap();
    symlink(&path, &link).unwrap();

    let error = write_file(&path, b"new", Existing::Keep).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
    assert_eq!(fs::read(&path).unwrap(), b"old");

    write_file(&link, b"new", Existing::Replace).unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"new");
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    assert!(write_file(folder.path(), b"new", Existing::Replace).is_err());
}

#[test]
fn a_draft_leaves_nothing_and_loses_a_race_for_its_name() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("card.bin");
    NewFile::create(&path, Existing::Keep).unwrap().write_all(b"half").unwrap();
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);

    let draft = NewFile::create(&path, Existing::Keep).unwrap();
    fs::write(&path, "theirs").unwrap();
    assert!(draft.commit().unwrap_err().to_string().contains("exists already"));
    assert_eq!(
        (fs::read(&path).unwrap(), fs::read_dir(&folder).unwrap().count()),
        (b"theirs".into(), 1)
    );
}

#[test]
fn every_simulated_card_comes_back_from_json_and_every_flat_one_from_raw() {
    for name in SimCard::names() {
        let image = card(name);
        let reloaded =
            |format| SimCard::from_image(&parsed(bytes_of(&image, format))).unwrap().image();
        assert_eq!(reloaded(Format::Json), image, "{name}");
        if image.memory.is_empty() {
            assert!(image.encode(Format::Raw).unwrap_err().to_string().contains(".json"), "{name}");
        } else if image.kind == nearwire::CardKind::Iso15693 {
            // Its UID is no part of its memory, and only a container tells its kind.
            let (bytes, warnings) = image.encode(Format::Raw).unwrap();
            let is_warned = warnings.iter().any(|it| it.to_string().contains("cannot open"));
            assert!(is_warned || parsed(bytes).memory == image.memory, "{name}");
        } else {
            let raw = reloaded(Format::Raw);
            assert_eq!((raw.uid, raw.memory), (image.uid.clone(), image.memory.clone()), "{name}");
            assert!(
                raw.kind == image.kind || name.contains("plus") || name.contains("micro"),
                "{name}"
            );
        }
    }
}

#[test]
fn an_unknown_key_stays_unknown_or_draws_a_warning() {
    let mut image = card("mifare-classic-2k");
    image.memory.forget(48..54);
    for (format, warning) in [
        (Format::Mct, None),
        (Format::Flipper, None),
        (Format::Eml, Some(Warning::UnknownMarked(6))),
        (Format::Json, Some(Warning::UnknownMarked(6))),
        (Format::Raw, Some(Warning::UnknownAsZeros(6))),
    ] {
        let (bytes, warnings) = image.encode(format).unwrap();
        let shuts = warning.is_some().then_some(Warning::ZerosInTrailers(1));
        assert_eq!(warnings, Vec::from_iter(warning.into_iter().chain(shuts)), "{format}");
        assert_eq!(parsed(bytes).memory == image.memory, format != Format::Raw, "{format}");
    }
}

#[test]
fn what_a_format_has_no_place_for_is_named() {
    let lost = |image: &nearwire::dump::CardImage, format| image.encode(format).unwrap().1;
    let parts = |parts: &[&'static str]| [Warning::NotStored(parts.into())];
    let mut ntag = card("ntag213");
    ntag.counters[2] = Some(7);
    assert_eq!(lost(&ntag, Format::Raw), parts(&["the signature", "the counters"]));
    assert_eq!(lost(&ntag, Format::Eml), []);
    ntag.memory.forget(172..180);
    assert_eq!(lost(&ntag, Format::Eml), [Warning::UnknownAsZeros(8)]);
    ntag.memory.forget(16..20);
    assert_eq!(lost(&ntag, Format::Flipper), parts(&["the memory after the first gap"]));
    assert_eq!(
        lost(&card("felica"), Format::Raw),
        parts(&["the UID", "the PMm", "the system code", "the other services"])
    );
    assert_eq!(
        lost(&card("mifare-plus-2k"), Format::Raw),
        parts(&["the kind of card", "the ATQA and SAK", "the ATS"])
    );
}
