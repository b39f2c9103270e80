use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::error::ErrorKind;
use crate::testing::{hex, seeded};
use crate::wire::codec::Command;
use crate::wire::laws::{pinned, round_trip, survives};
use crate::wire::peer::dep::{Attributes, Parameters};
use crate::wire::peer::{Mode, Speed};

const DONE: &str = "E1 00 00 00 02 90 00";

#[test]
fn mode_switches_match_the_manuals() {
    pinned(EnterMode::Reader, "E0 00 00 40 03 00 00 00", "E1 00 00 00 03 00 00 00");
    let initiator = EnterMode::Initiator(Mode::Active, Speed::Kbps424);
    pinned(initiator, "E0 00 00 40 03 08 01 03", "E1 00 00 00 03 08 01 03");
    let felica = EnterMode::Emulation(ImageKind::Felica);
    pinned(felica, "E0 00 00 40 03 03 00 00", "E1 00 00 00 03 03 01 01");
    // The speed comes first here, and last in the initiator's switch.
    let target = EnterTarget(Some((Speed::Kbps424, Mode::Passive)));
    pinned(target, "E0 00 00 51 02 03 02", "E1 00 00 00 02 03 02");
    let default = pinned(EnterTarget(None), "E0 00 00 51 00", "E1 00 00 00 02 01 02");
    assert_eq!(default, EnterTarget(None).setting());
}

#[test] // F070, as posted and with the zeros that its poster most likely left out.
fn ultralight_emulation_is_entered_as_on_a_real_reader() {
    let command = EnterMode::Emulation(ImageKind::Ultralight);
    for reply in ["E1 03 01 01 01", "E1 00 00 00 03 01 01 01"] {
        assert_eq!(pinned(command, "E0 00 00 40 03 01 00 00", reply), [1, 1, 1]);
    }
}

#[test] // acr1251u.p2p-set-initiator-timeout.1 and acr1251u.p2p-set-target-timeout.1
fn default_timeouts_match_the_manuals() {
    pinned(SetInitiatorTimeout::DEFAULT, "E0 00 00 41 02 00 64", "E1 00 00 00 02 00 64");
    pinned(SetTargetTimeout::DEFAULT, "E0 00 00 59 02 00 C8", "E1 00 00 00 02 00 C8");
    assert_eq!((SetInitiatorTimeout::UNIT * 0x64).as_millis(), 1000);
    assert_eq!((SetTargetTimeout::UNIT * 0xC8).as_millis(), 20);
}

#[test] // The request and its failure are those of a public C# program for these readers.
fn the_attribute_request_matches_a_program_in_the_field() {
    let nfcid3 = [0x01, 0xFE, 3, 4, 5, 6, 7, 8, 9, 10];
    let attributes = Attributes::new(nfcid3, &hex("46666D 010111 03020013 040196"));
    let command = AtrRequest { mode: Mode::Active, speed: Speed::Kbps106, attributes };
    let request = "E0 00 00 42 1F 11 01 01 01FE030405060708090A 00 00 00 32 0D \
                   46666D 010111 03020013 040196";
    assert_eq!(pinned(command, request, "E1 00 00 00 02 63 00"), None);
}

#[test]
fn initiator_requests_match_the_manuals() {
    let symm = DepExchange { pfb: 1, data: vec![0, 0] };
    let answer = pinned(symm, "E0 00 00 43 05 11 01 02 00 00", "E1 00 00 00 05 D5 07 01 00 00");
    assert_eq!(answer, Some(hex("D5 07 01 00 00")));
    pinned(DslRequest { did: 0 }, "E0 00 00 44 02 11 00", DONE);
    pinned(RlsRequest { did: 5 }, "E0 00 00 45 02 11 05", DONE);
    let faster = PslRequest(Parameters { did: 0, brs: 0x12, fsl: 3 });
    assert_eq!(pinned(faster, "E0 00 00 46 04 11 00 12 03", "E1 00 00 00 01 00"), Some(vec![0]));
}

#[test]
fn target_responses_match_the_manuals() {
    pinned(AtrResponse(b"Ffm".to_vec()), "E0 00 00 52 03 46 66 6D", DONE);
    pinned(DepResponse { pfb: 2, data: vec![0, 0] }, "E0 00 00 53 03 02 00 00", DONE);
    pinned(DslResponse, "E0 00 00 54 00", DONE);
    pinned(RlsResponse, "E0 00 00 55 00", DONE);
    pinned(PslResponse { brs: 0x12, fsl: 3 }, "E0 00 00 56 02 12 03", DONE);
    pinned(WupResponse, "E0 00 00 57 00", DONE);
}

#[test]
fn silence_is_understood_in_every_form() {
    for reply in ["E1 00 00 00 02 63 00", "E1 00 00 00 00", DONE, "63 00", ""] {
        assert_eq!(pinned(GetReceived, "E0 00 00 58 00", reply), None, "{reply}");
    }
}

#[test]
fn a_failure_is_a_refusal_even_where_two_bytes_are_due() {
    assert_eq!(DslResponse.parse_response(&failure()).unwrap_err().kind(), ErrorKind::Refused);
    for reply in ["E1 00 00 00 02 63 00", "E1 00 01 00 02 63 00", "E1 02 63 00", "63 00"] {
        let refusal = EnterTarget(None).parse_response(&hex(reply)).unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::Refused, "{reply}");
    }
    let refusal = EnterMode::Reader.parse_response(&failure()).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Refused);
}

#[test] // F071, acm1252u-y3.emu-read.1 and acm1252u-y3.emu-set-uid.1
fn emulation_commands_match_the_manual_and_a_real_reader() {
    let tlv = "03 0C D1 01 08 54 05 64 65 2D 44 45 68 69 FE";
    let write = WriteImage { image: ImageKind::Ultralight, offset: 0, data: hex(tlv) };
    let request = format!("E0 00 00 60 13 01 01 00 0F {tlv}");
    assert_eq!(pinned(write.clone(), &request, "E1 00 00 00 03 0F 90 00"), write.receipt());
    let read = ReadImage { image: ImageKind::Ultralight, offset: 0, length: 4 };
    let container = pinned(read, "E0 00 00 60 04 00 01 00 04", "E1 00 00 00 04 E1 10 06 00");
    assert_eq!(container, hex("E1 10 06 00"));
    pinned(SetUid::DEFAULT, "E0 00 00 61 07 04 96 50 01 F4 02 80", DONE);
    let idm = SetIdm([1, 2, 3, 4, 5, 6]);
    pinned(idm, "E0 00 00 64 06 010203040506", "E1 00 00 00 06 010203040506");
    pinned(SetWriteLock(ImageKind::Felica.lock_bit()), "E0 00 00 65 01 02", "E1 00 00 00 01 02");
}

fn lawful<C>(command: C, response: C::Response, noise: &[u8])
where
    C: Command<Response: PartialEq + std::fmt::Debug> + PartialEq + std::fmt::Debug,
{
    survives(&command, &command.encode_response(&response), noise);
    round_trip(command, response);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn commands_round_trip_and_survive_noise(
        mode in select(&[Mode::Active, Mode::Passive][..]),
        speed in select(&Speed::ALL[..]),
        image in select(&ImageKind::ALL[..]),
        id: [u8; 10],
        data in vec(any::<u8>(), 3..48),
        noise in vec(any::<u8>(), 0..12),
    ) {
        let [a, b, c, uid @ ..] = id;
        let [_, idm @ ..] = uid;
        let (heard, noise) = (Some(data.clone()), &noise[..]);
        for switch in [EnterMode::Reader, EnterMode::Initiator(mode, speed), EnterMode::Emulation(image)] {
            lawful(switch, switch.data(), noise);
        }
        let target = EnterTarget(Some((speed, mode)));
        lawful(target, target.setting(), noise);
        lawful(SetInitiatorTimeout(a.into()), [0, a], noise);
        lawful(SetTargetTimeout(a.into()), [0, a], noise);
        lawful(AtrRequest { mode, speed, attributes: Attributes::new(id, &data) }, heard.clone(), noise);
        lawful(DepExchange { pfb: a, data: data.clone() }, None, noise);
        lawful(DslRequest { did: a }, (), noise);
        lawful(RlsRequest { did: a }, (), noise);
        lawful(PslRequest(Parameters { did: a, brs: b, fsl: c }), Some(vec![a]), noise);
        lawful(GetReceived, heard, noise);
        lawful(AtrResponse(data.clone()), (), noise);
        lawful(DepResponse { pfb: a, data: data.clone() }, (), noise);
        lawful(DslResponse, (), noise);
        lawful(RlsResponse, (), noise);
        lawful(PslResponse { brs: b, fsl: c }, (), noise);
        lawful(WupResponse, (), noise);
        lawful(ReadImage { image, offset: a, length: data.len() as u8 }, data.clone(), noise);
        lawful(WriteImage { image, offset: a, data }, [a, b, c], noise);
        lawful(SetUid(uid), (), noise);
        lawful(SetIdm(idm), idm, noise);
        lawful(SetWriteLock(a), [a], noise);
    }
}
