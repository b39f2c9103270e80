use std::time::Duration;

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;

use super::*;
use crate::error::ErrorKind;
use crate::testing::{hex, seeded};
use crate::wire::laws::{bytes, pinned, round_trip, survives};

fn replies() -> impl Strategy<Value = Reply> {
    (any::<u8>(), bytes(40)).prop_map(|(status, data)| Reply { status: Status(status), data })
}

/// Up to two targets of one modulation.
fn listings() -> impl Strategy<Value = (Modulation, Vec<Target>)> {
    let uid = prop_oneof![vec(any::<u8>(), 4), vec(any::<u8>(), 7), vec(any::<u8>(), 10)];
    let type_a = (any::<([u8; 2], u8)>(), uid, bytes(8)).prop_map(|((atqa, sak), uid, body)| {
        let ats = (sak & 0x20 != 0).then(|| [vec![body.len() as u8 + 1], body].concat());
        Target::TypeA { atqa, sak, uid, ats }
    });
    let felica = any::<([u8; 8], [u8; 8], Option<[u8; 2]>)>()
        .prop_map(|(idm, pmm, system_code)| Target::Felica { idm, pmm, system_code });
    let type_b =
        (any::<[u8; 12]>(), bytes(4)).prop_map(|(atqb, attrib)| Target::TypeB { atqb, attrib });
    let jewel = any::<([u8; 2], [u8; 4])>().prop_map(|(atqa, id)| Target::Jewel { atqa, id });
    prop_oneof![
        (Just(Modulation::TypeA), vec(type_a, 0..=2)),
        (Just(Modulation::Felica424), vec(felica, 0..=2)),
        (Just(Modulation::TypeB), vec(type_b, 0..=2)),
        (Just(Modulation::Jewel), vec(jewel, 0..=1)),
    ]
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn control_commands_round_trip([a, b, c, d]: [u8; 4], on: bool, data in bytes(40),
                                   writes in vec(any::<(u16, u8)>(), 1..9), irq: Option<u8>) {
        round_trip(Diagnose { test: a, data: data.clone() }, data.clone());
        round_trip(GetFirmwareVersion, ChipVersion { ic: a, version: b, revision: c, support: d });
        let target = ActiveTarget { number: a, receive: b.into(), send: c.into(), modulation: d };
        let status = GeneralStatus {
            last_error: Status(a).error(),
            external_field: on,
            targets: vec![target; usize::from(b % 3)],
            sam: c,
        };
        round_trip(GetGeneralStatus, status);
        let (addresses, values) = writes.iter().copied().unzip();
        round_trip(ReadRegister(addresses), values);
        round_trip(WriteRegister(writes), ());
        round_trip(SetParameters(a), ());
        round_trip(SamConfiguration { mode: a.into(), timeout: Some(b), irq }, ());
        round_trip(PowerDown { wake_on: a, irq }, Status(b));
        round_trip(RfConfiguration::Field { on, avoid_collision: irq.is_some() }, ());
        round_trip(RfConfiguration::Timeouts { atr: a, exchange: b }, ());
        round_trip(RfConfiguration::ExchangeRetries(a), ());
        round_trip(RfConfiguration::Retries { atr: a, psl: b, passive: c }, ());
        round_trip(RfConfiguration::Other { item: a.max(6), data }, ());
    }

    #[test]
    fn discovery_round_trips((modulation, targets) in listings(), initiator_data in bytes(12),
                             [rounds, period]: [u8; 2], types in vec(any::<u8>(), 1..16)) {
        let listed: Vec<_> =
            (1..).zip(targets).map(|(number, target)| Listed { number, target }).collect();
        let poll_type = PollType::from(u8::from(modulation));
        let polled: Vec<_> =
            listed.iter().map(|listed| Polled { poll_type, data: listed.encode() }).collect();
        prop_assert_eq!(&polled.iter().filter_map(Polled::card).collect::<Vec<_>>(), &listed);
        round_trip(InListPassiveTarget { max_targets: 2, modulation, initiator_data }, listed);
        let types = types.into_iter().map(PollType::from).collect();
        round_trip(InAutoPoll { rounds, period, types }, polled);
    }

    #[test]
    fn initiator_commands_round_trip([a, b, c]: [u8; 3], more: bool, data in bytes(48),
                                     reply in replies(), nfcid3 in option::of(any::<[u8; 10]>())) {
        round_trip(InDataExchange { target: a & 0x0F, more, data: data.clone() }, reply.clone());
        round_trip(InCommunicateThru(data.clone()), reply);
        round_trip(InDeselect(a), Status(b));
        round_trip(InRelease(a), Status(b));
        round_trip(InSelect(a), Status(b));
        round_trip(InPsl { target: a, send: b.into(), receive: c.into() }, Status(b));
        let start = if more { InJumpForDep::active } else { InJumpForDep::passive };
        let jump = InJumpForDep { nfcid3, general_bytes: data.clone(), ..start((a % 3).into()) };
        let peer = nfcid3.map(|nfcid3| {
            DepTarget { number: 1, nfcid3, did: 0, bs: a, br: b, to: c, pp: a, general_bytes: data }
        });
        round_trip(jump, peer.ok_or(ChipError::Timeout.into()));
        round_trip(AnyCommand { code: a, parameters: vec![b] }, vec![0xD5, a.wrapping_add(1), c]);
    }

    #[test]
    fn target_commands_round_trip([mode, sak]: [u8; 2], idm: [u8; 8], nfcid3: [u8; 10],
                                  data in bytes(47), historical in bytes(48), reply in replies()) {
        let general_bytes = data.clone();
        let start =
            TgInitAsTarget { mode, sak, idm, nfcid3, general_bytes, historical, ..Default::default() };
        round_trip(start, Activation { mode, first_command: data.clone() });
        round_trip(TgGetData, reply.clone());
        round_trip(TgGetInitiatorCommand, reply);
        round_trip(TgSetData(data.clone()), Status(sak));
        round_trip(TgSetMetaData(data.clone()), Status(sak));
        round_trip(TgResponseToInitiator(data), Status(sak));
        let (receive, send) = ((sak >> 4).into(), (sak & 0x0F).into());
        round_trip(TgGetTargetStatus, TargetStatus { state: mode, receive, send });
    }

    #[test]
    fn noise_never_panics(noise in bytes(40), modulation in 0..6u8) {
        let list = InListPassiveTarget::any(modulation.into());
        survives(&list, &hex("D5 4B 01 01 00 04 28 04"), &noise);
        let poll = InAutoPoll { rounds: 1, period: 1, types: vec![] };
        survives(&poll, &hex("D5 61 01 10"), &noise);
        survives(&GetGeneralStatus, &hex("D5 05 00 00 01"), &noise);
        survives(&ReadRegister(vec![1]), &hex("D5 07"), &noise);
        survives(&RfConfiguration::field(true), &hex("D5 33"), &noise);
        survives(&InJumpForDep::passive(BitRate::Kbps106), &hex("D5 57 00"), &noise);
        survives(&TgInitAsTarget::default(), &hex("D5 8D"), &noise);
        survives(&InDataExchange::new(1, []), &hex("D5 41"), &noise);
    }
}

#[test]
fn target_mode_matches_the_acr122s_log() {
    // F048, F049
    assert_eq!(pinned(TgGetData, "D4 86", "D5 87 25"), Reply::failed(ChipError::DepState));
    let status = pinned(TgGetTargetStatus, "D4 8A", "D5 8B 00 22");
    assert_eq!(
        status,
        TargetStatus { state: 0, receive: BitRate::Kbps424, send: BitRate::Kbps424 }
    );
}

#[test]
fn two_iso_dep_cards_without_ats_are_told_apart() {
    let reply = hex("D5 4B 02 01 00 04 28 04 11 22 33 44 02 00 04 20 04 55 66 77 88");
    let found = InListPassiveTarget::any(Modulation::TypeA).parse_response(&reply).unwrap();
    let ids: Vec<_> = found.iter().map(|listed| listed.target.id()).collect();
    assert_eq!(ids, [hex("11 22 33 44"), hex("55 66 77 88")]);
}

#[test]
fn long_uids_get_cascade_tags() {
    assert_eq!(cascaded(&hex("01 02 03 04")), hex("01 02 03 04"));
    assert_eq!(cascaded(&hex("01020304050607")), hex("88 010203 04050607"));
    assert_eq!(cascaded(&hex("0102030405060708090A")), hex("88 010203 88 040506 0708090A"));
}

#[test]
fn every_listed_error_code_has_a_name() {
    let listed = "01 02 03 04 05 06 07 08 09 0A 0B 0D 0E 10 12 13 14 23 25 26 27 29 2A 2B 2C 2D 2E";
    for code in hex(listed) {
        let error = Status(code | 0xC0).check("InDataExchange").unwrap_err();
        assert!(!matches!(ChipError::of(&error).unwrap(), ChipError::Other(_)), "{code:02X}");
        assert!(error.to_string().contains(&format!("status {code:02X}")), "{error}");
    }
    assert!(Status(0xC0).check("InDataExchange").is_ok());
}

#[test]
fn a_reply_to_another_command_is_shown() {
    let error = GetFirmwareVersion.parse_response(&hex("D5 4B 00")).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Malformed);
    assert!(error.to_string().contains("[D5 4B 00]"), "{error}");
}

#[test]
fn timeouts_round_up() {
    let codes = [0, 51, 52, 3276, 3277].map(|millis| timeout_code(Duration::from_millis(millis)));
    assert_eq!(codes, [Some(1), Some(0x0A), Some(0x0B), Some(0x10), None]);
}
