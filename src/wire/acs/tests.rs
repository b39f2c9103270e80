use proptest::collection::vec;
use proptest::prelude::*;

use super::session::*;
use super::*;
use crate::testing::{hex, seeded};
use crate::wire::codec::{Command, whole};
use crate::wire::laws::{bytes, pinned, round_trip, survives};

fn parameters() -> impl Strategy<Value = Vec<(Parameter, Vec<u8>)>> {
    vec((any::<u8>().prop_map(Parameter::from), bytes(4)), 0..4)
}

fn session_objects() -> impl Strategy<Value = SessionObject> {
    use SessionObject as Object;
    let bare = [Object::Version, Object::Start, Object::End, Object::FieldOff, Object::FieldOn];
    prop_oneof![
        proptest::sample::select([&bare[..], &[Object::Receive]].concat()),
        any::<u32>().prop_map(Object::Timer),
        bytes(4)
            .prop_map(|names| Object::GetParameters(names.into_iter().map(Into::into).collect())),
        parameters().prop_map(Object::SetParameters),
        Just(Object::Framing(Framing::NO_SEND_CRC | Framing::NO_PROLOGUE)),
        any::<u8>().prop_map(Object::SendBits),
        any::<u8>().prop_map(Object::ReceiveBits),
        bytes(40).prop_map(Object::Transmit),
        bytes(40).prop_map(Object::Transceive),
        any::<(u8, u8)>().prop_map(|(to, layer)| Object::Switch(to.into(), layer.into())),
        bytes(9).prop_map(|value| Object::Other(0x5F20, value)),
    ]
}

fn reply_objects() -> impl Strategy<Value = ReplyObject> {
    prop_oneof![
        any::<[u8; 3]>().prop_map(ReplyObject::Version),
        bytes(33).prop_map(ReplyObject::Atr),
        any::<u8>().prop_map(ReplyObject::ReceivedBits),
        any::<(u8, u8)>().prop_map(|(flags, position)| ReplyObject::ReceiveStatus(ReceiveStatus {
            flags,
            position
        })),
        bytes(300).prop_map(ReplyObject::Data),
        parameters().prop_map(ReplyObject::Parameters),
        bytes(2).prop_map(|value| ReplyObject::Other(0x8F, value)),
    ]
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn storage_commands_round_trip([block, slot]: [u8; 2], flag: bool, key: [u8; 6], value: i32,
                                   data in bytes(240)) {
        for item in [DataItem::Uid, DataItem::Ats, DataItem::PiccData] {
            round_trip(GetData { item, length: slot }, data.clone());
        }
        round_trip(LoadKey { stored: flag, slot, key: Key::new(key) }, ());
        for key_type in [KeyType::A, KeyType::B] {
            round_trip(Authenticate { block, key_type, slot, legacy: flag }, ());
        }
        round_trip(ReadBinary { block, length: data.len() as u8 }, data.clone());
        round_trip(UpdateBinary { block, data }, ());
        use ValueChange::*;
        for change in [Store(value), Increment(value as u32), Decrement(value as u32), CopyTo(slot)] {
            round_trip(ChangeValue { block, change }, ());
        }
        round_trip(ReadValue { block, le: slot }, value);
    }

    #[test]
    fn picc_data_round_trips(atqb: [u8; 12], parts in 1..=3usize) {
        let uid = atqb[..parts * 3 + 1].to_vec();
        let type_a = PiccData::TypeA { atqa: [atqb[10], 0], uid, sak: atqb[11] };
        for data in [type_a, PiccData::TypeB { atqb }] {
            prop_assert_eq!(PiccData::decode(&data.encode()).unwrap(), data);
        }
    }

    #[test]
    fn escapes_round_trip([a, b, c, d]: [u8; 4], count: u16, serial in bytes(30),
                          text in "[!-~]{3,30}") {
        for register in Register::ALL {
            round_trip(GetRegister(register), a);
            round_trip(SetRegister(register, a), b);
        }
        round_trip(GetFirmware, Firmware::new(text));
        round_trip(GetSerialNumber, serial);
        round_trip(GetPiccType, PiccStatus { picc_type: a.into(), state: b });
        round_trip(GetTagTypesExt, [a, b]);
        round_trip(SetTagTypesExt([a, b]), [c, d]);
        let [max_send, send, max_receive, receive] = [a, b, c, d].map(Into::into);
        let both = AutoPps { max_send, send, max_receive, receive, per_direction: true };
        let one = AutoPps { max_receive: max_send, receive: send, per_direction: false, ..both };
        round_trip(GetAutoPps, both);
        round_trip(SetAutoPps { max_send, max_receive: Some(max_receive) }, both);
        round_trip(SetAutoPps { max_send, max_receive: None }, one);
        for command in [CounterCommand::Get, CounterCommand::Set(count), CounterCommand::Update] {
            round_trip(command, count);
        }
    }

    #[test]
    fn acr122_commands_round_trip(request: [u8; 5], payload in bytes(255), text in "[!-~]{3,30}") {
        let [control, first, second, repeat, buzzer] = request;
        let wire = [0xFF, 0x00, 0x40, control, 0x04, first, second, repeat, buzzer];
        let command = whole(LedBuzzer::parse, &wire).unwrap();
        prop_assert_eq!(command.encode(), wire);
        round_trip(command, Leds::from_bits(first));
        round_trip(Acr122Firmware, Firmware::new(text));
        round_trip(GetParameter, control);
        round_trip(SetParameter(control), control);
        round_trip(SetDetectionBeep(control), 0);
        round_trip(SetTimeout(control), 0);
        round_trip(DirectTransmit(payload.clone()), payload.clone());
        round_trip(FetchReply(first), payload);
    }

    #[test]
    fn session_commands_round_trip(function: u8, objects in vec(session_objects(), 0..5),
                                   object: u8, word: u16, results in vec(reply_objects(), 0..4)) {
        let status = SessionStatus { object, outcome: Outcome::from_word(word) };
        let reply = SessionReply { status, objects: results };
        round_trip(SessionCommand { function: function.into(), objects }, reply);
    }

    #[test]
    fn noise_never_panics(noise in bytes(40)) {
        let session = SessionCommand { function: Function::Exchange, objects: vec![] };
        survives(&session, &hex("C0 03 00 90 00 FF 6D"), &noise);
        survives(&GetData::all(DataItem::Uid), &[], &noise);
        survives(&ChangeValue { block: 1, change: ValueChange::CopyTo(2) }, &[], &noise);
        survives(&UpdateBinary { block: 1, data: vec![] }, &[], &noise);
        survives(&GetFirmware, &hex("E1 00 00 00"), &noise);
        survives(&GetAutoPps, &hex("E1 00 00 00 04"), &noise);
        survives(&GetRegister(Register::Leds), &hex("E1 00 00 00 01"), &noise);
        survives(&CounterCommand::Set(1), &hex("E1 00 00 00 04"), &noise);
        survives(&LedBuzzer::QUERY, &[0x90], &noise);
        survives(&GetParameter, &[0x90], &noise);
        survives(&DirectTransmit(vec![]), &[], &noise);
        if let Ok(frame) = felica_frame(&noise) {
            prop_assert_eq!(frame.len(), usize::from(frame[0]));
        }
    }
}

#[test]
fn a_short_le_is_the_acr122t_manuals_own_example() {
    // acr122t.get-uid.1 and acr122t.get-ats.2. The driver always asks for the whole value.
    let uid = GetData { item: DataItem::Uid, length: 4 };
    assert_eq!(pinned(uid, "FF CA 00 00 04", "01 02 03 04 90 00"), [1, 2, 3, 4]);
    let ats = GetData { item: DataItem::Ats, length: 4 };
    assert_eq!(pinned(ats, "FF CA 01 00 04", "06 75 77 81 90 00"), hex("06 75 77 81"));
}

#[test]
fn firmware_versions_are_found_in_every_spelling() {
    for (text, version) in [
        ("ACR122U102", Some(102)),
        ("ACR122T201", Some(201)),
        ("ACR1251U_V204.0", Some(204)),
        ("ACR1252U_V107", Some(107)),
        ("ACM1252U-Y3_V208.00", Some(208)),
        ("ACR122U", None),
    ] {
        assert_eq!(Firmware::new(text).version(), version, "{text}");
    }
}

#[test]
fn short_long_and_foreign_replies_show_their_bytes() {
    let read = ReadBinary { block: 4, length: 4 };
    let polling = GetRegister(Register::Polling);
    let errors = [
        ("01 02 90 00", read.parse_response(&hex("01 02 90 00")).err()),
        ("01 02 03 04 05 90 00", read.parse_response(&hex("01 02 03 04 05 90 00")).err()),
        ("01 02 03 04", read.parse_response(&hex("01 02 03 04")).err()),
        ("E1 00 00 00 01", polling.parse_response(&hex("E1 00 00 00 01")).err()),
        ("E1 00 00 00 01 8F 00", polling.parse_response(&hex("E1 00 00 00 01 8F 00")).err()),
        ("D5 33 90 00", polling.parse_response(&hex("D5 33 90 00")).err()),
        ("90 00", Acr122Firmware.parse_response(&hex("90 00")).err()),
        ("31 55 20 20", Acr122Firmware.parse_response(&hex("31 55 20 20")).err()),
    ];
    for (reply, error) in errors {
        let error = error.expect(reply);
        assert_eq!(error.kind(), ErrorKind::Malformed, "{reply}");
        assert!(error.to_string().contains(&format!("[{reply}]")), "{error}");
    }
}

#[test]
fn an_escape_is_refused_bare_or_wrapped() {
    for reply in ["63 00", "E1 00 00 00 02 63 00"] {
        let error = GetRegister(Register::Polling).parse_response(&hex(reply)).unwrap_err();
        assert_eq!(StatusWord::of_error(&error), Some(StatusWord::FAILED), "{reply}");
    }
}

#[test]
fn nested_objects_are_not_descended_into() {
    let nested = (0..5000).fold(Vec::new(), |inner, _| tlv::encode(0xFF6D, &inner));
    let reply = [&hex("C0 03 00 90 00")[..], &nested, &[0x90, 0x00]].concat();
    let command = SessionCommand { function: Function::Manage, objects: vec![] };
    assert_eq!(command.parse_response(&reply).unwrap().objects.len(), 1);
}

#[test]
fn every_session_status_has_its_kind() {
    let command = SessionCommand { function: Function::Manage, objects: vec![] };
    let kind = |word: &str| {
        let reply = command.parse_response(&hex(&format!("C0 03 01 {word} 90 00"))).unwrap();
        assert!(!matches!(reply.status.outcome, Outcome::Other(_)), "{word}");
        reply.check().err().map(|error| error.kind())
    };
    assert_eq!(["9000", "6282"].map(kind), [None; 2]);
    assert_eq!(kind("6401"), Some(ErrorKind::NoResponse));
    assert_eq!(kind("6A81"), Some(ErrorKind::Unsupported));
    let refusals = ["6300", "6301", "6700", "6A80", "6400", "6F00"];
    assert_eq!(refusals.map(kind), [Some(ErrorKind::Refused); 6]);
}

#[test]
fn keys_stay_out_of_debug_output() {
    let load = LoadKey { stored: false, slot: 0, key: Key::new([0xA7; 6]) };
    let update = UpdateBinary { block: 3, data: vec![0xA7; 16] };
    let text = format!("{load:?} {update:?} {:?}", SessionObject::Transceive(vec![0xA7; 5]));
    assert!(!text.contains("167") && !text.contains("A7"), "{text}");
}
