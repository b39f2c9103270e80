use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::testing::{hex, seeded};
use crate::wire::codec::whole;
use crate::wire::peer::Speed;

/// A phone's attribute request, with its length (F045).
const PHONE: &str = "1E D4 00 3D8B57E2146AC09F7125 00 00 00 32 46666D 010110 03020001 040196";

fn target_attributes() -> Attributes {
    Attributes { to: Some(14), ..Attributes::new([7; 10], b"Ffm") }
}

fn activated(pp: u8, did: u8) -> TargetMachine {
    let mut target = TargetMachine::new(target_attributes());
    let request = Request::Attributes(Attributes { pp, did, ..Attributes::new([1; 10], &[]) });
    assert!(matches!(target.handle(request), Ok(TargetStep::Respond(Response::Attributes(_)))));
    target
}

/// What the target answers to the frame, where it echoes each message.
fn echo(target: &mut TargetMachine, frame: &[u8], seen: &mut Vec<Vec<u8>>) -> Option<Vec<u8>> {
    match target.handle(whole(Request::parse, frame).unwrap()).unwrap() {
        TargetStep::Respond(response) => Some(response.encode()),
        TargetStep::Message(message) => {
            seen.push(message.clone());
            Some(target.answer(&message).encode())
        }
        TargetStep::Ignore => None,
    }
}

fn expect_dialogue(target: &mut TargetMachine, lines: &[(&str, &str)]) {
    for (request, response) in lines {
        let answer = echo(target, &hex(request), &mut Vec::new()).unwrap_or_default();
        assert_eq!(answer, hex(response), "after {request}");
    }
}

#[test]
fn reads_a_phones_attribute_request_in_every_form() {
    let counted = hex(PHONE);
    let bare = &counted[3..];
    let forms = [
        [&[0xF0], &counted[..]].concat(),
        counted.clone(),
        counted[1..].to_vec(),
        on_air(bare, false),
        bare.to_vec(),
    ];
    for form in forms {
        let Some(Request::Attributes(phone)) = Envelope::default().request(&form, false) else {
            panic!("{form:02X?} was not understood");
        };
        assert_eq!(phone.nfcid3[..], hex("3D8B57E2146AC09F7125"));
        assert_eq!((phone.frame_limit(), phone.general_bytes.len()), (254, 13));
        assert_eq!(on_air(&Request::Attributes(phone).encode(), false), counted);
    }
}

#[test]
fn the_attributes_settle_whether_a_bare_packet_opens_with_its_length() {
    let symm = Pdu { data: vec![0, 0], ..Pdu::new(PduKind::Information { more: false }, 3) };
    let attributes = target_attributes().encode();
    let mut envelope = Envelope::default();
    assert_eq!(envelope.attribute_response(&attributes), Some(target_attributes()));
    assert_eq!(envelope.exchange_response(&hex("03 00 00")), Some(symm.clone()));
    assert_eq!(envelope.attribute_response(&on_air(&attributes, false)), Some(target_attributes()));
    assert_eq!(envelope.exchange_response(&hex("04 03 00 00")), Some(symm));
}

#[test]
fn parameter_selection_names_one_speed_for_both_directions() {
    let request = Request::Parameters(Parameters::new(Speed::Kbps424, &target_attributes()));
    assert_eq!(request.encode(), hex("D4 04 00 12 03"));
}

#[test]
fn a_target_repeats_sleeps_wakes_and_is_released() {
    let mut target = activated(0x30, 0);
    expect_dialogue(
        &mut target,
        &[
            ("D4 04 00 12 03", "D5 05 00"),
            ("D4 06 00 AA", "D5 07 00 AA"),
            ("D4 06 50", "D5 07 00 AA"),
            ("D4 06 80", "D5 07 80"),
            ("D4 04 00 12 03", ""),
            ("D4 06 03 BB", ""),
            ("D4 06 11 BB", "D5 07 41"),
            ("D4 06 02 CC", "D5 07 02 BB CC"),
            ("D4 08", "D5 09"),
            ("D4 06 03 DD", ""),
            ("D4 02 07070707070707070707 00", "D5 03 00"),
            ("D4 06 00 DD", "D5 07 00 DD"),
            ("D4 0A", "D5 0B"),
        ],
    );
    assert_eq!(target.state(), TargetState::Released);
}

#[test]
fn a_target_answers_only_to_its_device_identifier() {
    let lines = [("D4 06 04 06 AA", ""), ("D4 06 04 05 AA", "D5 07 04 05 AA")];
    expect_dialogue(&mut activated(0x30, 5), &lines);
}

#[test]
fn an_initiator_grants_time_and_gives_up_on_silence() {
    let mut initiator = InitiatorMachine::new(254);
    initiator.start(b"x");
    let more_time = whole(Pdu::parse, &hex("90 05")).unwrap();
    assert_eq!(initiator.handle(Some(more_time.clone())), Ok(InitiatorStep::Send(more_time)));
    for _ in 0..2 {
        assert_eq!(
            initiator.handle(None),
            Ok(InitiatorStep::Send(Pdu::new(PduKind::Attention, 0)))
        );
    }
    assert_eq!(initiator.handle(None), Err(DepError::Silent));
}

#[test]
fn an_initiator_refuses_answers_out_of_order() {
    for answer in ["01 AA", "40", "50", "80"] {
        let mut initiator = InitiatorMachine::new(254);
        initiator.start(b"x");
        let outcome = initiator.handle(whole(Pdu::parse, &hex(answer)));
        assert!(matches!(outcome, Err(DepError::Protocol(_))), "{answer}");
    }
}

#[test]
fn an_endless_chain_is_cut_off() {
    let mut target = activated(0x30, 0);
    let piece = |number| Pdu {
        data: vec![0; 250],
        ..Pdu::new(PduKind::Information { more: true }, number)
    };
    let mut numbers = (0..4).cycle().take(300);
    let failure = numbers.find_map(|number| target.handle(Request::Exchange(piece(number))).err());
    assert_eq!(failure, Some(DepError::TooLong));
}

fn any_pdu() -> impl Strategy<Value = Pdu> {
    (select(&PduKind::ALL[..]), 0..4u8, any::<(Option<u8>, Option<u8>, Vec<u8>)>())
        .prop_map(|(kind, number, (did, nad, data))| Pdu { kind, number, did, nad, data })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn frames_round_trip(pdu in any_pdu(), nfcid3: [u8; 10], did: u8, general in vec(any::<u8>(), 0..48)) {
        let attributes = Attributes { did, ..Attributes::new(nfcid3, &general) };
        for request in [
            Request::Attributes(attributes.clone()),
            Request::WakeUp { nfcid3, did },
            Request::Parameters(Parameters { did, brs: nfcid3[0], fsl: nfcid3[1] }),
            Request::Exchange(pdu.clone()),
            Request::Deselect { did: pdu.did },
            Request::Release { did: pdu.did },
        ] {
            let frame = on_air(&request.encode(), did % 2 == 0);
            prop_assert_eq!(Envelope::default().request(&frame, true), Some(request));
        }
        for response in [
            Response::Attributes(Attributes { to: Some(did), ..attributes }),
            Response::WakeUp { did },
            Response::Parameters { did },
            Response::Deselect { did: pdu.did },
            Response::Release { did: pdu.did },
            Response::Exchange(pdu),
        ] {
            prop_assert_eq!(whole(Response::parse, &response.encode()), Some(response));
        }
    }

    #[test]
    fn noise_never_panics(frames in vec((0..12u8, vec(any::<u8>(), 0..20)), 0..20), pdus in vec(any_pdu(), 0..20)) {
        let (mut target, mut envelope) = (activated(0x00, 0), Envelope::default());
        for (code, noise) in frames {
            envelope.attribute_response(&noise);
            envelope.exchange_response(&[&[0xD5, code], &noise[..]].concat());
            if let Some(request) = envelope.request(&[&[0xD4, code], &noise[..]].concat(), true) {
                prop_assert!(target.handle(request).is_ok());
            }
        }
        let mut initiator = InitiatorMachine::new(64);
        initiator.start(&[0; 100]);
        for pdu in pdus {
            let _ = initiator.handle(Some(pdu));
        }
    }

    /// Every `period`-th frame is lost, be it a request, a response or a call for attention.
    #[test]
    fn messages_cross_a_lossy_air_exactly_once(
        messages in vec(vec(any::<u8>(), 0..700), 1..5), limit in 0..4u8, period in 7..40usize,
    ) {
        let mut target = activated(limit << 4, 0);
        let frame_limit = [64, 128, 192, 254][usize::from(limit)];
        let mut initiator = InitiatorMachine::new(frame_limit);
        let (mut seen, mut count) = (Vec::new(), 0);
        let mut carry = |frame: Vec<u8>| {
            assert!(frame.len() <= frame_limit);
            count += 1;
            (count % period != 0).then_some(frame)
        };
        for message in &messages {
            let mut step = InitiatorStep::Send(initiator.start(message));
            while let InitiatorStep::Send(pdu) = step {
                let answer = carry(Request::Exchange(pdu).encode())
                    .and_then(|frame| echo(&mut target, &frame, &mut seen))
                    .and_then(&mut carry);
                let pdu = answer.and_then(|frame| Envelope::default().exchange_response(&frame));
                step = initiator.handle(pdu).unwrap();
            }
            prop_assert_eq!(step, InitiatorStep::Done(message.clone()));
        }
        prop_assert_eq!(seen, messages);
    }
}
