use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::testing::{hex, seeded};
use crate::wire::codec::whole;

#[track_caller]
fn pin(bytes: &str, to: u8, from: u8, body: Body) {
    let pdu = Pdu { to, from, body };
    assert_eq!(pdu.encode(), hex(bytes));
    assert_eq!(whole(Pdu::parse, &hex(bytes)), Some(pdu));
}

#[test] // F045
fn reads_a_phones_link_parameters() {
    let bytes = hex("46 66 6D 01 01 10 03 02 00 01 04 01 96");
    let phone = Parameters::from_general_bytes(&bytes).unwrap();
    assert_eq!((phone.version(), phone.miu()), (Some(0x10), 128));
    assert_eq!(phone.link_timeout(), Duration::from_millis(1500));
    assert_eq!(phone.to_general_bytes(), bytes);
    assert_eq!(Parameters::from_general_bytes(&bytes[1..]), None);
}

#[test] // F046 and F047
fn matches_the_units_exchanged_with_a_phone() {
    pin("00 00", 0, 0, Body::Symmetry);
    let name = Parameters(vec![Parameter::ServiceName(b"com.android.npp".to_vec())]);
    pin("05 20 06 0F 63 6F 6D 2E 61 6E 64 72 6F 69 64 2E 6E 70 70", 1, 32, Body::Connect(name));
}

#[test]
fn places_each_type_between_the_access_points() {
    pin("01 40", 0, 0, Body::Disconnect);
    pin("81 84 02 02 00 78", 32, 4, Body::Connected(Parameters(vec![Parameter::miu(248)])));
    pin("81 C1 02", 32, 1, Body::NotConnected(Reason::NoService));
    pin("13 20 21 AA", 4, 32, Body::Information { number: 2, expected: 1, data: vec![0xAA] });
    pin("83 44 03", 32, 4, Body::Acknowledge { expected: 3, busy: false });
    pin("83 84 03", 32, 4, Body::Acknowledge { expected: 3, busy: true });
    pin("00 80 00 02 01 40", 0, 0, Body::Aggregate(vec![hex("01 40")]));
}

fn any_parameters() -> impl Strategy<Value = Parameters> {
    let parameter = any::<(u8, u16, Vec<u8>)>().prop_map(|(id, wide, name)| match wide % 10 {
        0 => Parameter::Version(id),
        1 => Parameter::MiuExtension(wide),
        2 => Parameter::WellKnownServices(wide),
        3 => Parameter::LinkTimeout(id),
        4 => Parameter::ReceiveWindow(id),
        5 => Parameter::ServiceName(name),
        6 => Parameter::Options(id),
        7 => Parameter::Lookup { id, name },
        8 => Parameter::Found { id, access_point: !id },
        _ => Parameter::Other(id | 0x80, name),
    });
    vec(parameter, 0..4).prop_map(Parameters)
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn units_round_trip(to in 0..64u8, from in 0..64u8, list in any_parameters(), data: Vec<u8>, four: [u8; 4]) {
        let (number, expected) = (four[0] % 16, four[1] % 16);
        for body in [
            Body::Symmetry,
            Body::Aggregate(vec![data.clone(), four.to_vec()]),
            Body::Datagram(data.clone()),
            Body::Connect(list.clone()),
            Body::Disconnect,
            Body::Connected(list.clone()),
            Body::NotConnected(four[0].into()),
            Body::FrameReject(four),
            Body::Lookup(list),
            Body::Information { number, expected, data: data.clone() },
            Body::Acknowledge { expected, busy: number > 7 },
            Body::Other(15, data),
        ] {
            let pdu = Pdu { to, from, body };
            prop_assert_eq!(whole(Pdu::parse, &pdu.encode()), Some(pdu));
        }
    }

    #[test]
    fn noise_never_panics(noise in vec(any::<u8>(), 0..24)) {
        if let Some(pdu) = whole(Pdu::parse, &noise) {
            prop_assert_eq!(pdu.encode().len(), noise.len());
        }
        let parameters = Parameters::from_general_bytes(&[b"Ffm", &noise[..]].concat()).unwrap();
        prop_assert!((DEFAULT_MIU..=LARGEST_MIU).contains(&parameters.miu()));
    }
}
