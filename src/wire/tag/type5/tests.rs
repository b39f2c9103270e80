use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::testing::{hex, seeded};
use crate::wire::codec::whole;

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn frames_round_trip(first: u16, count in 1..=256usize, data in vec(any::<u8>(), 0..9),
                         flags: u8, uid: Option<[u8; 8]>, is_small: bool) {
        let (first, flags) = (if is_small { first % 256 } else { first }, flags & !Frame::ADDRESSED);
        let requests = [
            Operation::Read { block: first },
            Operation::Write { block: first, data: data.clone() },
            Operation::Lock { block: first },
            Operation::ReadMany { first, count },
            Operation::WriteMany { first, count, data },
            Operation::LockStatus { first, count },
            Operation::SYSTEM_INFO,
        ];
        let extended = Request { operation: Operation::SystemInfo { fields: flags }, extended: true };
        for request in requests.map(Request::new).into_iter().chain([extended]) {
            let frame = Frame { flags, uid, request };
            prop_assert_eq!(whole(Frame::parse, &frame.encode()), Some(frame));
        }
    }

    #[test]
    fn answers_round_trip(uid: [u8; 8], [dsfid, afi, ic_reference]: [Option<u8>; 3], code: u8,
                          size in proptest::option::of((1..=256usize, 1..=32usize)), extended: bool) {
        let scale = if extended { 256 } else { 1 };
        let size = size.map(|(blocks, block_len)| MemorySize { blocks: blocks * scale, block_len });
        let info = SystemInfo { uid, dsfid, afi, size, ic_reference };
        let data = info.encode(extended);
        prop_assert_eq!(whole(|input| SystemInfo::parse(extended, input), &data), Some(info));
        for answer in [Ok(data), Err(code.into())] {
            prop_assert_eq!(whole(parse_answer, &encode_answer(&answer)), Some(answer));
        }
    }

    #[test]
    fn a_new_container_claims_no_more_than_there_is(blocks in 2..=65536usize, block_len in 4..=32usize) {
        let container = Container::new(MemorySize { blocks, block_len }, 0);
        prop_assert_eq!(whole(Container::parse, &container.encode()), Some(container));
        prop_assert!(container.area().end <= blocks * block_len);
    }
}

#[test]
fn block_256_takes_two_bytes_with_the_low_one_first() {
    let encode = |operation| Request::new(operation).encode();
    assert_eq!(encode(Operation::ReadMany { first: 254, count: 2 }), hex("23 FE 01"));
    assert_eq!(encode(Operation::ReadMany { first: 254, count: 3 }), hex("33 FE 00 02 00"));
    assert_eq!(encode(Operation::Lock { block: 0x0102 }), hex("32 02 01"));
}

/// The layouts of Android's `rw_i93.cc`.
#[test]
fn the_extension_flag_widens_the_plain_commands() {
    let encode = |operation| {
        let request = Request { operation, extended: false };
        Frame { flags: Frame::HIGH_DATA_RATE | Frame::EXTENSION, uid: None, request }.encode()
    };
    assert_eq!(encode(Operation::Read { block: 0x0102 }), hex("0A 20 02 01"));
    assert_eq!(encode(Operation::ReadMany { first: 0x0120, count: 32 }), hex("0A 23 20 01 1F"));
    assert_eq!(encode(Operation::LockStatus { first: 8, count: 2 }), hex("0A 2C 08 00 01 00"));
}

#[test]
fn both_sizes_of_container_are_read() {
    let spool = whole(Container::parse, &hex("E1 40 27 01")).unwrap();
    assert_eq!((spool.area(), spool.version(), spool.is_read_only()), (4..316, 0x10, false));
    assert_eq!(spool.made_read_only().encode(), hex("E1 43 27 01"));
    let large = Container::new(MemorySize { blocks: 2048, block_len: 4 }, Container::READS_MANY);
    assert_eq!((large.encode(), large.area()), (hex("E2 40 00 01 00 00 03 FF"), 8..8192));
}

#[test]
fn the_logged_uids_name_their_chips() {
    for (uid, name, blocks, counter) in [
        ("4A 17 C9 63 00 01 04 E0", "ICODE SLI", 28, None),
        ("5B 2E 71 C4 08 01 04 E0", "ICODE SLIX2", 80, Some(79)),
        ("D8 20 6F 00 18 01 04 E0", "ICODE DNA or NTAG 5", 64, Some(63)),
    ] {
        assert_eq!((product(&hex(uid)), counter_block(&hex(uid), blocks)), (Some(name), counter));
    }
}
