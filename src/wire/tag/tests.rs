use proptest::collection::vec;
use proptest::prelude::*;

use super::classic::mad::{self, Part};
use super::classic::{AccessBits, KeyTypes, Sector, ValueBlock};
use super::container::Container;
use super::tlv::{self, Area, Stream};
use super::type2::{Chip, PageRole};
use super::type3::{Attributes, Blocks, Check, Polled, Polling, Update};
use super::{classic, desfire, type1, type2, type3, type4};
use crate::testing::{hex, seeded};
use crate::wire::codec::{Command, whole};
use crate::wire::laws::{pinned, round_trip, survives};
use crate::{CardKind, ErrorKind};

fn scan(area: Area, memory: &[u8]) -> Stream {
    area.scan(|at| Ok(memory.get(at).copied().unwrap_or(0))).unwrap()
}

fn message_in(stream: &Stream, memory: &[u8]) -> Vec<u8> {
    stream.message().unwrap().unwrap().iter().map(|&at| memory[at]).collect()
}

fn type2_stream(memory: &[u8]) -> Stream {
    let container = whole(Container::parse, &memory[12..16]).unwrap();
    assert!(container.is_supported() && !container.is_read_only());
    scan(type2::area(container), memory)
}

#[test]
fn real_type2_tags_give_their_message() {
    // F028 to F030 has a Lock Control TLV; F031 to F033 has version 1.1 and leftovers.
    let first = hex("04528E50 6A914D81 37480000 E1101200 0103A010 440312D1 010E5402 656E4865
                     6C6C6F4B 69747479 21FE0000 00000000");
    let second = hex("0437C17A 226F3580 F8480000 E1111200 0312D101 0E540265 6E48656C 6C6F4B69
                      74747921 FE546573 7421FEA6 D456F356");
    for (memory, capacity) in [(&first, 137), (&second, 142)] {
        let stream = type2_stream(memory);
        assert_eq!(message_in(&stream, memory), b"\xD1\x01\x0ET\x02enHelloKitty!");
        assert_eq!(stream.capacity(), capacity);
    }
    let locks: Vec<_> = type2_stream(&first).locks[0].all_locked().collect();
    assert_eq!(locks, [(160, 0xFF), (161, 0xFF)]);
}

#[test]
fn a_message_jumps_over_reserved_bytes() {
    let memory = hex("00000000 00000000 00000000 E1100600 02031A02 04 00 0304 0102 AAAA 0304 FE");
    let stream = type2_stream(&memory);
    assert_eq!(message_in(&stream, &memory), [1, 2, 3, 4]);
    assert_eq!(stream.lay_out(&[7, 8, 9]).unwrap()[3..], [(25, 8), (28, 9), (29, 0xFE)]);
}

#[test]
fn the_length_takes_three_bytes_from_255_on() {
    assert_eq!(tlv::wrap(&[0; 254]).unwrap()[..3], [0x03, 0xFE, 0]);
    assert_eq!(tlv::wrap(&[0; 255]).unwrap()[..4], [0x03, 0xFF, 0x00, 0xFF]);
    assert_eq!(tlv::wrap(&[0; 256]).unwrap()[..4], [0x03, 0xFF, 0x01, 0x00]);
    assert_eq!([1, 48, 256, 258, 259].map(tlv::capacity), [0, 46, 254, 254, 255]);
}

#[test]
fn a_length_past_the_area_is_malformed_and_can_be_written_over() {
    let stream = type2_stream(&hex("00000000 00000000 00000000 E1100600 00 03 2E"));
    assert_eq!(stream.message().unwrap_err().kind(), ErrorKind::Malformed);
    assert_eq!(stream.lay_out(&[]).unwrap(), [(17, 0x03), (18, 0x00), (19, 0xFE)]);
}

#[test]
fn topaz_layouts_hold_90_and_462_bytes() {
    for (header, start, capacity) in
        [([0x11, 0x48], "E1100E00", 90), ([0x12, 0x4C], "E1103F00 0103F23033 0203F00203", 462)]
    {
        assert_eq!(type1::preamble(header), hex(start));
        let memory = [&[0; 8][..], &hex(start), &[0x03, 0x00]].concat();
        let area = type1::area(whole(Container::parse, &memory[type1::CONTAINER]).unwrap());
        assert_eq!(scan(area, &memory).capacity(), capacity);
    }
}

#[test] // acr122t.topaz-read.1, acr122t.topaz-write.1, F050
fn topaz_commands_match_the_manual() {
    use type1::Request::{Read, ReadAll, SetBits, Write};
    let set_bits = SetBits { address: 0x7F, value: 0x42 };
    let write = Write { address: 8, value: 0xFF };
    for (request, bytes) in [
        (ReadAll, "00"),
        (Read { address: 8 }, "01 08"),
        (write, "53 08 FF"),
        (set_bits, "1A 7F 42"),
    ] {
        assert_eq!(request.encode(), hex(bytes));
        assert_eq!(whole(type1::Request::parse, &hex(bytes)), Some(request));
    }
    assert_eq!(whole(type1::one_byte, &[0x18]), Some(0x18));
    assert_eq!(whole(type1::one_byte, &[0x08, 0x18]), Some(0x18));
}

#[test]
fn sectors_grow_at_block_128() {
    assert_eq!([0, 127, 128, 255].map(|block| Sector::of(block).number()), [0, 31, 32, 39]);
    assert_eq!((Sector::of(5).blocks(), Sector::of(250).blocks()), (4..=7, 240..=255));
    let sizes = [CardKind::MifareMini, CardKind::MifareClassic1k, CardKind::MifareClassic4k];
    assert_eq!(sizes.map(classic::memory_size), [320, 1024, 4096].map(Some));
}

#[test] // F084
fn a_factory_trailer_lets_key_a_do_everything() {
    let bits =
        AccessBits::of_trailer(&hex("00 00 00 00 00 00 FF 07 80 69 FF FF FF FF FF FF")).unwrap();
    assert_eq!(bits, AccessBits::FACTORY);
    assert_eq!(bits.data()[0].to_string(), "key A: read, write, increment, decrement");
    assert_eq!(bits.trailer().read_key_b, KeyTypes::A);
}

#[test]
fn the_usual_access_bits_have_their_known_bytes() {
    let usual = [AccessBits::MAD, AccessBits::NDEF, AccessBits::READ_ONLY];
    assert_eq!(usual.map(|bits| bits.to_string()), ["78 77 88", "7F 07 88", "07 8F 0F"]);
    assert_eq!(AccessBits::from_bytes([0x79, 0x67, 0x88]).unwrap().conditions(), [0, 4, 4, 3]);
    assert_eq!(AccessBits::MAD.data()[1].to_string(), "key A or B: read; key B: write");
    let large = AccessBits::new([0, 7, 0, 3]).unwrap();
    let readers =
        [132, 133, 137, 138, 143].map(|block| large.block(block).map(|access| access.read));
    let (open, shut) = (Some(KeyTypes::Either), Some(KeyTypes::Neither));
    assert_eq!(readers, [open, shut, shut, open, None]);
}

#[test]
fn a_value_block_has_to_agree_with_itself() {
    let mut bytes = hex("01 00 00 00 FE FF FF FF 01 00 00 00 05 FA 05 FA");
    assert_eq!(whole(ValueBlock::parse, &bytes), Some(ValueBlock { value: 1, address: 5 }));
    bytes[9] = 1;
    assert_eq!(whole(ValueBlock::parse, &bytes), None);
}

#[test]
fn the_directory_has_the_known_checksums() {
    let (mut first, second) =
        (Part::First.encode(|_| mad::NDEF), Part::Second.encode(|_| mad::NDEF));
    assert_eq!((&first[..4], &second[..4]), (&hex("14 01 03 E1")[..], &hex("9E 00 03 E1")[..]));
    assert_eq!(Part::Second.parse(&second).unwrap().last(), Some(&(Sector::of(255), mad::NDEF)));
    first[5] = 0;
    assert_eq!(Part::First.parse(&first), None);
    let sectors: Vec<_> = Part::First.described().collect();
    assert_eq!(scan(mad::ndef_area(&sectors).unwrap(), &[]).capacity(), 716);
}

#[test]
fn chips_are_told_by_their_version() {
    let chip = |version| Chip::with_version(&hex(version));
    let ntag215 = chip("00 04 04 02 01 00 11 03").unwrap();
    assert_eq!((ntag215.kind, ntag215.user_pages()), (CardKind::Ntag215, 4..0x82));
    let roles = [0x81, 0x82, 0x83, 0x85, 0x86].map(|page| ntag215.role(page));
    use PageRole::{Acknowledgement, Config, DynamicLock, Password, User};
    assert_eq!(roles, [User, DynamicLock, Config, Password, Acknowledgement]);
    assert_eq!(chip("00 04 03 02 01 00 0E 03").unwrap().pages, 41);
    // As Proxmark's client lists them.
    for (version, kind) in [
        ("00 04 04 04 01 00 0F 03", CardKind::Ntag213),
        ("00 04 04 02 01 01 0F 03", CardKind::Ntag213),
        ("00 53 04 02 01 00 0F 03", CardKind::Ntag213),
        ("00 05 34 02 01 00 11 03", CardKind::Ntag215),
        ("00 04 04 04 01 00 13 03", CardKind::Ntag216),
        ("00 04 04 02 01 00 0B 03", CardKind::Ntag210),
        ("00 04 04 02 02 00 0B 03", CardKind::Ntag210Micro),
        ("00 04 04 02 03 00 0F 03", CardKind::Ntag213Tt),
        ("00 34 21 01 01 00 0E 03", CardKind::MifareUltralightEv1),
        ("00 04 03 03 01 00 0B 03", CardKind::MifareUltralightEv1),
        ("00 04 03 02 02 00 0B 03", CardKind::MifareUltralightNano),
        ("00 04 03 03 04 00 0F 03", CardKind::MifareUltralightAes),
        ("00 04 04 05 02 00 13 03", CardKind::NtagI2c1k),
        ("00 04 04 05 02 01 15 03", CardKind::NtagI2c2k),
        ("00 04 04 05 02 02 13 03", CardKind::NtagI2cPlus1k),
        ("00 04 04 05 02 02 15 03", CardKind::NtagI2cPlus2k),
    ] {
        assert_eq!(chip(version).map(|chip| chip.kind), Some(kind), "{version}");
    }
    for ntag22x_dna in ["00 04 04 02 04 00 0F 03", "00 04 04 08 05 00 10 03"] {
        assert_eq!(chip(ntag22x_dna), None);
    }
}

#[test]
fn locking_sets_no_reserved_bit() {
    use CardKind::{MifareUltralightC, Ntag213, Ntag215, Ntag216};
    let locks = [Ntag213, Ntag215, Ntag216, MifareUltralightC]
        .map(|kind| Chip::of(kind, 0).unwrap().all_dynamic_locks());
    assert_eq!(locks, [[0xFF, 0x0F, 0, 0], [0xFF, 0, 0, 0], [0xFF, 0x3F, 0, 0], [0xEE, 0, 0, 0]]);
}

#[test] // acm1252u-y3.emu-read.2
fn the_attribute_block_matches_the_manual() {
    let mut bytes = hex("10 01 01 00 09 00 00 00 00 00 01 00 00 00 00 1C");
    assert_eq!(Attributes::empty(1, 1, 9).encode(), bytes);
    assert_eq!(whole(Attributes::parse, &bytes), Some(Attributes::empty(1, 1, 9)));
    bytes[13] = 1;
    assert_eq!(
        (whole(Attributes::parse, &bytes), whole(Attributes::parse, &[0; 16])),
        (None, None)
    );
}

#[test] // acr122t.felica-bare.1
fn a_felica_read_matches_the_manual() {
    let idm = [0x01, 0x01, 0x06, 0x01, 0xCB, 0x09, 0x57, 0x03];
    let check = Check(Blocks { idm, service: 0x0109, numbers: vec![0] });
    let refusal = check.parse_response(&hex("0C 07 01010601CB095703 01 A6")).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Refused);
    let block = "00AA55AA55AA55AA55AA55AA55AA55AA";
    let reply = format!("1D 07 01010601CB095703 00 00 01 {block}");
    assert_eq!(pinned(check, "10 06 01010601CB095703 01 09 01 01 80 00", &reply), hex(block));
}

#[test] // F078, F079
fn type4_commands_match_a_real_exchange() {
    assert_eq!(
        type4::select_file(type4::APPLICATION, 0xE104).encode(),
        hex("00 A4 00 0C 02 E1 04")
    );
    assert_eq!(type4::read_binary(0, 15).encode(), hex("00 B0 00 00 0F"));
    let bytes = hex("000F 20 003B 0034 0406 E104 0100 00 00");
    let container = whole(type4::Container::parse, &bytes).unwrap();
    assert_eq!((container.encode(), container.capacity()), (bytes, 254));
    assert_eq!(container.message_len(&hex("00 4F D1 01")).unwrap().1, 79);
    let bytes = hex("0011 30 00FF 00FF 0608 E104 00010000 00 FF");
    let extended = whole(type4::Container::parse, &bytes).unwrap();
    assert_eq!((extended.encode(), extended.capacity()), (bytes, 0x7FFC));
}

#[test] // acr122t.desfire-wrapped.2 to 4
fn a_desfire_version_matches_the_manual() {
    let bytes = hex("04010100021805 04010100061805 04525A19B21B80 8E36544D40 26 04");
    let version = whole(desfire::DesfireVersion::parse, &bytes).unwrap();
    assert_eq!((version.hardware(), version.software()), ((0, 2), (0, 6)));
    assert_eq!((version.storage(), version.produced()), (4096, (2004, 26)));
    assert_eq!((version.product(), version.to_bytes()), (Some("MIFARE DESFire"), bytes));
}

#[test]
fn desfire_rights_are_little_endian() {
    use desfire::FileRight::{Free, Key, Never};
    let settings = whole(desfire::FileSettings::parse, &hex("00 00 F0 E1 20 00 00")).unwrap();
    assert_eq!(
        [settings.read, settings.write, settings.read_write, settings.change],
        [Free, Key(1), Never, Key(0)]
    );
    assert_eq!(settings.size, 32);
}

proptest! {
    #![proptest_config(seeded())]
    #[test]
    fn access_bits_round_trip_and_notice_any_flipped_bit(conditions in [0..8u8, 0..8, 0..8, 0..8], flip in 0..24usize) {
        let mut bytes = AccessBits::new(conditions).unwrap().to_bytes();
        prop_assert_eq!(AccessBits::from_bytes(bytes).unwrap().conditions(), conditions);
        bytes[flip / 8] ^= 1 << (flip % 8);
        prop_assert!(AccessBits::from_bytes(bytes).is_err());
    }

    #[test]
    fn what_is_laid_out_is_found_again(mut memory in vec(prop_oneof![0..4u8, any::<u8>()], 400), message in vec(any::<u8>(), 0..400)) {
        let area = type2::area(Container::new(48));
        let stream = scan(area.clone(), &memory);
        let placed = stream.lay_out(&message);
        prop_assert!(message.is_empty() || placed.is_some() == (message.len() <= stream.capacity()));
        if let Some(placed) = placed {
            placed.into_iter().for_each(|(at, value)| memory[at] = value);
            prop_assert_eq!(message_in(&scan(area, &memory), &memory), message);
        }
    }

    #[test]
    fn blocks_round_trip(value: i32, address: u8, blocks: u16, len in 0..1u32 << 24, is_writing: bool) {
        let block = ValueBlock { value, address };
        prop_assert_eq!(whole(ValueBlock::parse, &block.encode()), Some(block));
        let attributes = Attributes { len, is_writing, ..Attributes::empty(address, 1, blocks) };
        prop_assert_eq!(whole(Attributes::parse, &attributes.encode()), Some(attributes));
    }

    #[test]
    fn felica_commands_round_trip(idm: [u8; 8], service: u16, numbers in vec(0..600u16, 1..12), noise: Vec<u8>) {
        let data = vec![idm[0]; type3::BLOCK_LEN * numbers.len()];
        let blocks = Blocks { idm, service, numbers };
        let check = Check(blocks.clone());
        survives(&check, &check.encode_response(&data)[..14], &noise);
        round_trip(check, data.clone());
        round_trip(Update { blocks, data }, ());
        round_trip(Polling { system: service }, Polled { idm, pmm: idm, system: Some(service) });
    }

    #[test]
    fn noise_parses_to_itself_or_not_at_all(noise in vec(prop_oneof![Just(0x30), Just(0xA2), Just(0xE1), any::<u8>()], 0..34)) {
        prop_assert!(whole(type2::Request::parse, &noise).is_none_or(|request| *request.encode() == noise));
        prop_assert!(whole(Container::parse, &noise).is_none_or(|container| container.encode()[..] == noise));
        prop_assert!(whole(Attributes::parse, &noise).is_none_or(|_| noise.len() == 16));
        prop_assert!(Part::First.parse(&noise).is_none_or(|entries| entries.len() == 15));
        prop_assert!(type4::Container::parse(&noise).map_or(true, |(_, found)| found.capacity() < type4::REACH));
        prop_assert!(whole(desfire::FileSettings::parse, &noise).is_none_or(|_| noise.len() >= 4));
        prop_assert!(whole(desfire::DesfireVersion::parse, &noise).is_none_or(|version| version.produced().0 >= 2000));
    }
}

#[test]
fn a_mirror_goes_over_the_first_placeholder_that_is_long_enough() {
    use super::type2::{Mirror, MirrorContent};

    let memory = b"c=000000&m=00000000000000x000000";
    let start = |content| Mirror::find(content, memory).map(|mirror| mirror.start);
    assert_eq!(start(MirrorContent::Counter), Some(2));
    assert_eq!(start(MirrorContent::Uid), Some(11));
    assert_eq!(start(MirrorContent::UidAndCounter), Some(11));
    assert_eq!(start(MirrorContent::WithTamper), None);
}
