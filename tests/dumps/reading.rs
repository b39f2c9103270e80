//! Files with the oddities that other tools give them, and files that cannot be trusted.

use nearwire::dump::{CardImage, Format, Warning};
use nearwire::internal::MAX_FILE_SIZE;
use nearwire::{CardKind, ErrorKind};

use crate::{bytes_of, card, hex, parsed, text_of};

fn raw(name: &str) -> Vec<u8> {
    bytes_of(&card(name), Format::Raw)
}

#[track_caller]
fn refused(bytes: impl AsRef<[u8]>, cause: &str) {
    let error = CardImage::parse(bytes.as_ref()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
    assert!(error.to_string().contains(cause), "{error}");
}

#[test]
fn padding_is_dropped_but_an_unread_upper_part_is_not() {
    let mut padded = raw("mifare-classic-1k");
    padded.resize(4096, 0);
    let (image, warnings) = CardImage::parse(&padded).unwrap();
    assert_eq!((image.kind, warnings), (CardKind::MifareClassic1k, vec![Warning::Padded]));

    let mut partial = raw("mifare-classic-4k");
    partial[1024..].fill(0);
    let (image, warnings) = CardImage::parse(&partial).unwrap();
    assert_eq!((image.kind, image.memory.unknown_count()), (CardKind::MifareClassic4k, 3072));
    assert_eq!(warnings, [Warning::UnreadSectors(24)]);
}

#[test]
fn block_0_gives_a_uid_of_either_length() {
    for (start, uid, warnings) in [
        ("04112233445566 08 4400", "04112233445566", vec![]),
        ("FFFE2233 10 88 0400", "FFFE2233", vec![]),
        ("11223344 00 08 0400", "11223344", vec![Warning::WrongCheckByte]),
    ] {
        let mut bytes = raw("mifare-classic-1k");
        bytes[..hex(start).len()].copy_from_slice(&hex(start));
        let (image, found) = CardImage::parse(&bytes).unwrap();
        assert_eq!((image.uid, image.sak, found), (hex(uid), Some(0x08), warnings));
    }
}

#[test]
fn type_2_images_come_with_either_header_or_none() {
    let source = card("ntag213");
    let (version, signature) = (source.version.unwrap(), source.signature.unwrap());
    let counters = hex("010000 BD 020000 BD 030100 BD");
    let new = [&version[..], &hex("000000 2C"), &signature, &counters, &raw("ntag213")].concat();
    let old = [&version[..], &[0; 8], &signature, &raw("ntag213")].concat();
    for bytes in [&new, &old] {
        assert_eq!(
            (parsed(bytes).memory, parsed(bytes).signature),
            (source.memory.clone(), Some(signature))
        );
    }
    assert_eq!(parsed(&new).counters, [Some(1), Some(2), Some(259)]);

    let without_password = parsed(&raw("ntag215")[..532]);
    assert_eq!(
        (without_password.kind, without_password.memory.unknown_count()),
        (CardKind::Ntag215, 8)
    );
}

#[test]
fn a_tag_dumped_as_far_as_its_capability_container_says_still_loads() {
    let image = parsed(&raw("ntag215")[..512]);
    assert_eq!((image.kind, image.memory.len()), (CardKind::MifareUltralight, 512));
    assert_eq!(parsed(bytes_of(&image, Format::Json)), image);
    assert_eq!(nearwire::sim::SimCard::from_image(&image).unwrap().kind(), CardKind::Ntag215);
    refused(&raw("ntag215")[..508], "508 bytes");
}

#[test]
fn files_of_one_size_are_told_apart_by_content() {
    assert_eq!(parsed(raw("mifare-ultralight-c")).kind, CardKind::MifareUltralightC);
    refused([0xFF; 192], "list of keys");
    assert_eq!(parsed(raw("topaz")).kind, CardKind::Topaz);
    assert_eq!(
        parsed([vec![0; 56], raw("mifare-ultralight")].concat()).kind,
        CardKind::MifareUltralight
    );
    assert_eq!(parsed(&raw("felica")[..1024]).kind, CardKind::Felica);

    let (image, warnings) = CardImage::parse(&raw("ntag210")).unwrap();
    assert_eq!(image.kind, CardKind::Ntag210);
    assert!(warnings[0].to_string().contains("Ultralight EV1 fits too"));
}

#[test]
fn classic_tool_dumps_may_lack_sectors_and_keys() {
    let blocks = format!("{}\n", "1".repeat(32)).repeat(2) + &"-".repeat(32);
    let text = format!("+Sector: 2\n{blocks}\n------------FF078069B0B1B2B3B4B5\n");
    let image = parsed(&text);
    assert_eq!((image.kind, image.uid.len()), (CardKind::MifareClassic1k, 0));
    assert_eq!((image.memory.byte(128), image.memory.unknown_count()), (Some(0x11), 1024 - 42));
    assert_eq!(parsed(text.replace(": 2", ": 16")).kind, CardKind::MifareClassic2k);

    let whole = text_of("mifare-classic-4k", Format::Mct);
    let first_five: Vec<_> = whole.lines().take(25).collect();
    assert_eq!(parsed(first_five.join("\n")).kind, CardKind::MifareClassic4k);
}

#[test]
fn flipper_filler_is_not_content() {
    let text = text_of("ntag213", Format::Flipper).replace("Pages read: 45", "Pages read: 5");
    assert_eq!(parsed(text).memory.unknown_count(), 160);

    let maps = "Data format version: 1\nKey A map: 000000000000001B\nKey B map: 0000000000000019";
    let image =
        parsed(text_of("mifare-mini", Format::Flipper).replace("Data format version: 2", maps));
    assert_eq!((image.memory.byte(112), image.memory.byte(122)), (Some(0xFF), None));
    assert_eq!(image.memory.unknown_count(), 6 + 64);
}

#[test]
fn a_flipper_desfire_dump_gives_its_files_and_its_ndef_application() {
    let file = |number, size, content| {
        let prefix = format!("Application 010000 File {number}");
        format!(
            "{prefix} Type: 00\n{prefix} Access Rights: EE EE\n{prefix} Size: {size}\n{prefix}: {content}\n"
        )
    };
    let text = "Filetype: Flipper NFC device\nVersion: 4\nDevice type: Mifare DESFire\n\
        UID: 04 01 02 03 04 05 06\nATQA: 03 44\nSAK: 20\n\
        T0: 75\nTA(1): 77\nTB(1): 81\nTC(1): 02\nT1...Tk: 80\n\
        Application IDs: 01 00 00\nApplication 010000 Free Directory List: true\n\
        Application 010000 Max Keys: 01\nApplication 010000 File IDs: 01 02\n"
        .to_owned()
        + &file(1, 15, "00 0F 20 00 3A 00 34 04 06 E1 04 00 20 00 00")
        + &file(2, 32, "00 03 D0 00 00");
    let image = parsed(&text);
    assert_eq!(image.ats, Some(hex("06 75 77 81 02 80")));
    let application = &image.applications[0];
    assert_eq!((application.id, application.key_settings), (Some(1), Some([0x02, 0x01])));
    assert_eq!(application.name, hex("D2760000850101"));
    let message = &application.files[1];
    assert_eq!((message.iso_id, &message.settings), (Some(0xE104), &hex("00 00 EEEE 200000")));
    assert_eq!(message.content.unknown_count(), 27);
    refused(text.replace("Size: 32", "Size: 16777215"), "limit of 1 MiB");
}

#[test]
fn json_blocks_go_by_their_number() {
    let text = text_of("mifare-classic-1k", Format::Json);
    let mut root: serde_json::Value = serde_json::from_str(&text).unwrap();
    root["blocks"].as_object_mut().unwrap().sort_keys();
    root["Nearwire"].take();
    assert_eq!(parsed(root.to_string()).memory, card("mifare-classic-1k").memory);
}

#[test]
fn refusals_name_the_cause() {
    let eml = text_of("mifare-mini", Format::Eml);
    let (json, nfc) = (text_of("ntag213", Format::Json), text_of("ntag213", Format::Flipper));
    refused("", "empty");
    refused("Dear diary\n", "line 1 does not start any dump");
    refused(&raw("mifare-classic-1k")[..1000], "1000 bytes is not the size of any card");
    refused(&eml[..4 * 33], "4 lines of 32 hex digits are not a whole card");
    refused(&eml[..19 * 33], "19 lines of 32 hex digits are not a whole card");
    refused(eml.replacen("FF0780", "FF078", 1), "line 4 should be 32 hex digits");
    refused(eml.replacen("FF0780", "\x1B[1mFF0780", 1), "line 4 holds a control character");
    refused(b"\xFF\xFE+\0S\0e", "UTF-16");
    refused(json.replace("\"mfu\"", "\"iclass\\u001b\""), "\"iclass\\u{1b}\" are not supported");
    refused(json.replace("\"5\":", "\"04\":"), "block 4 is given twice");
    refused(json.replace("\"5\":", "\"99999999999\":"), "block number");
    refused(&json[..200], "not valid JSON");
    refused("[".repeat(100_000), "recursion limit");
    refused(
        nfc.replace("NTAG213", "NTAG 9").replace("Mifare version", "Other"),
        "\"NTAG 9\" are not supported",
    );
    refused(nfc.replace("Version: 4", "Version: 9"), "should be 2, 3 or 4");
    refused(nfc.clone() + "Page 4: 00 00 00 00\n", "given twice");
    refused(nfc + "Page 45: 00 00 00 00\n", "numbered below 45");
    refused("+Sector: 40\n", "from 0 to 39");
    refused("+Sector: 1\n", "block 4 (sector 1) is missing");
    refused(text_of("mifare-mini", Format::Mct).repeat(2), "sector 0 is given twice");
}

#[test]
fn a_file_over_the_limit_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(MAX_FILE_SIZE as u64 + 1).unwrap();
    assert!(CardImage::load(file.path()).unwrap_err().to_string().contains("limit of 16 MiB"));
}
