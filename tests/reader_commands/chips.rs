//! The PN532, the transparent session, and raw frames over both.

use std::time::Duration;

use nearwire::ErrorKind::{
    Cancelled, CardRemoved, InvalidInput, Malformed, NoResponse, Refused, Unsupported,
};
use nearwire::acs::pn532::{InJumpForDep, Modulation, PollType, SamMode, Target, TgInitAsTarget};
use nearwire::acs::session::{Layer, Parameter, Protocol, SessionObject};
use nearwire::acs::{BitRate, FrameOptions, RawFrames};

use crate::cards::card_on;
use crate::overlay::Overlay;
use crate::support::hex;

const RAW_MODELS: [&str; 3] = ["acr122u", "acr122u-v1", "acr1252u"];

fn without_crc(last_bits: u8) -> FrameOptions {
    let mut options = FrameOptions::default();
    (options.send_crc, options.receive_crc, options.last_bits) = (false, false, last_bits);
    options
}

#[test]
fn a_poll_is_bounded_and_the_firmware_gets_its_chip_back() {
    let overlay = Overlay::new("acr122u");
    let mut reader = overlay.open();
    let mut chip = reader.pn532().unwrap();
    assert_eq!(chip.command(&hex("D4 4A 01 00")).unwrap(), hex("D5 4B 00"));
    assert_eq!(chip.list_passive_targets(Modulation::TypeB, 1, None).unwrap(), []);
    drop(chip);
    let expected = [
        "on",
        "FF 00 51 7F 00",
        "FF 00 00 00 06 D4 32 05 00 01 02",
        "FF 00 00 00 04 D4 4A 01 00",
        "FF 00 00 00 05 D4 4A 01 03 00",
        "FF 00 51 FF 00",
    ];
    assert_eq!(overlay.log(), expected);
}

#[test]
fn all_is_put_back_after_a_cancellation() {
    let overlay = Overlay::new("acr122u+ntag213");
    let mut reader = overlay.open();
    let (mut card, canceller) = (reader.card().unwrap(), reader.canceller());
    let mut chip = reader.pn532().unwrap();
    chip.write_registers(&[(0x6302, 0x00), (0x6303, 0x00)]).unwrap();
    chip.set_parameters(0).unwrap();
    chip.set_timeouts(Duration::ZERO, Duration::ZERO).unwrap();
    chip.set_field(false).unwrap();
    canceller.cancel();
    assert_eq!(chip.firmware_version().unwrap_err().kind(), Cancelled);
    drop(chip);
    assert!(overlay.sim.status().polling && overlay.sim.status().field_on);
    canceller.reset();
    assert_eq!(card.read_binary(3, 4).unwrap(), hex("E1 10 12 00"));

    let overlay = Overlay::new("acr1252u");
    let mut reader = overlay.open();
    let canceller = reader.canceller();
    let session = reader.session().unwrap();
    assert!(overlay.sim.status().in_session);
    canceller.cancel();
    drop(session);
    assert!(!overlay.sim.status().in_session);
}

#[test]
fn polling_is_restored_even_if_the_chip_is_stuck() {
    let overlay = Overlay::new("acr122u");
    overlay.answer("FF 00 00 00 03 D4 12 14", "63 00");
    let mut reader = overlay.open();
    let mut chip = reader.pn532().unwrap();
    chip.set_parameters(0).unwrap();
    assert_eq!(chip.close().unwrap_err().kind(), Refused);
    assert!(overlay.sim.status().polling);
}

#[test]
fn every_initiator_command_runs_on_both_generations() {
    for model in &RAW_MODELS[..2] {
        let mut reader = Overlay::new(&format!("{model}+iso14443-4a")).open();
        let mut chip = reader.pn532().unwrap();
        assert_eq!(chip.diagnose(0, b"echo").unwrap(), b"\0echo");
        chip.sam_configuration(SamMode::Normal, None).unwrap();
        chip.set_exchange_retries(0).unwrap();
        chip.set_analog(0x0C, &[0xFF, 0x04, 0x85]).unwrap();
        chip.set_field(false).unwrap();
        let found = chip.auto_poll(1, 1, &[PollType::IsoDepA, PollType::Mifare]).unwrap();
        let listed = found[0].card().unwrap();
        assert!(matches!(listed.target, Target::TypeA { ats: Some(_), .. }), "{model}");
        chip.change_speed(1, BitRate::Kbps212, BitRate::Kbps212).unwrap();
        assert_eq!(chip.general_status().unwrap().targets[0].number, 1);
        chip.deselect(1).unwrap();
        chip.select(1).unwrap();
        assert_eq!(chip.data_exchange(1, &hex("80 D4 02 00 00 00 00")).unwrap().len(), 514);
        chip.release(0).unwrap();
        assert_eq!(chip.jump_for_dep(&InJumpForDep::passive(BitRate::Kbps424)).unwrap(), None);
        chip.power_down(0xFF).unwrap();
    }
}

#[test]
fn a_long_message_to_an_initiator_goes_in_pieces() {
    let overlay = Overlay::new("acr122u");
    overlay.answer(&format!("FF 00 00 00 FE D4 94 {}", "07".repeat(252)), "D5 95 00 90 00");
    overlay.answer("FF 00 00 00 03 D4 8E 07", "D5 8F 00 90 00");
    overlay.answer("FF 00 00 00 02 D4 88", "D5 89 00 30 04 90 00");
    overlay.answer("FF 00 00 00 03 D4 90 0A", "D5 91 29 90 00");
    overlay.answer("FF 00 00 00 02 D4 86", "D5 87 40 01 90 00");
    let mut reader = overlay.open();
    let mut chip = reader.pn532().unwrap();
    overlay.take();
    chip.target_send(&[7; 253]).unwrap();
    let codes: Vec<_> =
        overlay.take().iter().filter_map(|sent| sent.data.get(6).copied()).collect();
    assert_eq!(codes, [0x94, 0x8E]);
    assert_eq!(chip.target_receive_frame().unwrap(), [0x30, 0x04]);
    assert_eq!(chip.target_send_frame(&[0x0A]).unwrap_err().kind(), CardRemoved);
    assert_eq!(chip.target_receive().unwrap_err().kind(), Malformed, "a chain without end");
}

#[test]
fn chip_arguments_out_of_range_are_refused_before_they_are_sent() {
    let overlay = Overlay::new("acr122u");
    let mut reader = overlay.open();
    overlay.refused(reader.session(), Unsupported, "ACR122U has no transparent session");
    let mut chip = reader.pn532().unwrap();
    overlay.take();
    overlay.refused(chip.set_retries(0, 0, 0xFF), InvalidInput, "0 to 254");
    overlay.refused(chip.auto_poll(0xFF, 1, &[PollType::Mifare]), InvalidInput, "1 to 254");
    overlay.refused(
        chip.command(&hex("D4 60 14 02 20 10")),
        InvalidInput,
        "150 to 4800, not 12000",
    );
    overlay.refused(chip.command(&hex("D4 12 54")), InvalidInput, "flag 40");
    overlay.refused(chip.command(&hex("4A 01")), InvalidInput, "starts with D4");
    overlay.refused(chip.communicate_thru(&[0; 254]), InvalidInput, "2 to 255, not 256");
    overlay.refused(chip.list_passive_targets(Modulation::TypeA, 3, None), InvalidInput, "1 to 2");
    overlay.refused(chip.select_by_uid(&[1; 5]), InvalidInput, "4, 7 or 10");
    overlay.refused(chip.read_registers(&[]), InvalidInput, "1 to 126");
    overlay.refused(chip.set_timeouts(Duration::MAX, Duration::ZERO), InvalidInput, "0 to 3276 ms");
    overlay.refused(chip.change_speed(1, BitRate::Kbps848, BitRate::Kbps106), InvalidInput, "424");
    let mut identity = TgInitAsTarget::default();
    identity.general_bytes = vec![0; 48];
    overlay.refused(chip.init_as_target(&identity), InvalidInput, "0 to 47");
}

#[test]
fn a_stale_chip_reply_is_shown_and_not_believed() {
    let overlay = Overlay::new("acr122u");
    overlay.answer("FF 00 00 00 02 D4 02", "D5 33 90 00");
    let error = overlay.open().pn532().unwrap().command(&[0xD4, 0x02]).unwrap_err();
    assert!(error.kind() == Malformed && error.to_string().contains("[D5 33]"), "{error}");
}

#[test]
fn every_session_object_runs() {
    let overlay = Overlay::new("acr1252u+ntag213");
    let mut reader = overlay.open();
    overlay.refused(reader.pn532(), Unsupported, "ACR1252U has no PN532");
    let mut session = reader.session().unwrap();
    assert_ne!(session.version().unwrap(), [0; 3]);
    session.set_parameter(Parameter::FrameWaitingTime, &[8]).unwrap();
    assert_eq!(session.parameter(Parameter::FrameWaitingTime).unwrap(), [8]);
    session.cycle_field().unwrap();
    assert_eq!(session.switch_protocol(Protocol::TypeA, Layer::Selected).unwrap(), None);
    use SessionObject::{Other, Receive, ReceiveBits, SendBits, Timer, Transmit};
    let reply = session.exchange([ReceiveBits(0), Transmit(vec![0x30, 3]), Receive, Timer(20_000)]);
    assert_eq!(reply.unwrap().data().unwrap()[..4], hex("E1 10 12 00"));
    assert_eq!(session.manage([Other(0x85, vec![])]).unwrap_err().kind(), Unsupported);
    overlay.take();
    overlay.refused(session.exchange([SendBits(8)]), InvalidInput, "0 to 7");
    overlay.refused(session.set_parameter(Parameter::Pcb, &[1, 2]), InvalidInput, "takes 1 byte");
    overlay.refused(
        session.transceive(&[0; 250], Duration::from_secs(1)),
        InvalidInput,
        "1 to 255",
    );
}

#[test]
fn a_session_that_will_not_start_is_ended_and_tried_once_more() {
    let overlay = Overlay::new("acr1252u");
    let (start, end) = ("FF C2 00 00 02 81 00", "FF C2 00 00 02 82 00");
    overlay.answer(start, "C0 03 01 63 00 90 00");
    overlay.answer(end, "C0 03 00 90 00 90 00");
    assert_eq!(overlay.open().session().unwrap_err().kind(), Refused);
    assert_eq!(overlay.log(), [start, end, start, end]);
}

#[test]
fn raw_frames_behave_alike_on_both_chips() {
    for model in RAW_MODELS {
        let (overlay, mut card) = card_on(&format!("{model}+ntag215"));
        let mut frames = card.raw_frames().unwrap();
        assert_eq!(frames.transceive(&hex("A2 04 01020304")).unwrap(), [0x0A], "{model}");
        assert_eq!(frames.transceive(&hex("3A 04 3F")).unwrap().len(), 240, "{model}");
        assert_eq!(frames.transceive(&hex("30 F0")).unwrap_err().kind(), Refused, "{model}");
        assert_eq!(frames.transceive(&hex("30 04")).unwrap_err().kind(), NoResponse, "{model}");
        frames.reselect().unwrap();
        assert_eq!(frames.transceive(&hex("30 04")).unwrap()[..4], [1, 2, 3, 4], "{model}");
        frames.transceive(&[0x1A; RawFrames::MAX_LEN]).unwrap_err();
        drop(frames);
        assert!(!overlay.sim.status().in_session);
        assert_eq!(card.read_binary(4, 4).unwrap(), [1, 2, 3, 4], "{model}");
    }
}

#[test]
fn a_card_can_be_selected_by_hand_and_the_reader_recovers() {
    for model in RAW_MODELS {
        let (_, mut card) = card_on(&format!("{model}+mifare-classic-1k"));
        let uid = card.uid().unwrap();
        let mut frames = card.raw_frames().unwrap();
        assert_eq!(
            frames.transceive_with(&[0x52], &without_crc(7)).unwrap(),
            [0x04, 0x00],
            "{model}"
        );
        let answer = frames.transceive_with(&[0x93, 0x20], &without_crc(8)).unwrap();
        assert_eq!(&answer[..4], uid.as_bytes(), "{model}");
        assert_eq!(
            frames.transceive(&[&[0x93, 0x70], &answer[..]].concat()).unwrap(),
            [0x08],
            "{model}"
        );
        drop(frames);
        card.authenticate(0, nearwire::acs::KeyType::A, &[0xFF; 6]).unwrap();
    }
}

#[test]
fn apdus_work_after_raw_iso_dep_blocks() {
    for reader in ["acr122u+iso14443-4a", "acr1252u+iso14443-4a", "acr1252u+iso14443-4b"] {
        let (_, mut card) = card_on(reader);
        let block = card.raw_frames().unwrap().transceive(&hex("02 00 84 00 00 08")).unwrap();
        assert_eq!(block[1..9], card.transmit(&hex("00 84 00 00 08")).unwrap().data, "{reader}");
    }
}

#[test]
fn a_raw_frame_costs_no_more_than_it_must() {
    let version = |reader| {
        let (overlay, mut card) = card_on(reader);
        drop(card.raw_frames().unwrap());
        card.raw_frames().unwrap().transceive(&[0x60]).unwrap();
        overlay.log()
    };
    assert_eq!(version("acr122u+ntag213"), ["FF 00 00 00 03 D4 42 60"]);
    let in_a_session = [
        "FF C2 00 00 04 81 00 84 00",
        "FF C2 00 02 04 8F 02 00 03",
        "FF C2 00 01 0A 5F 46 04 50 C3 00 00 95 01 60",
        "FF C2 00 00 02 82 00",
    ];
    assert_eq!(version("acr1252u+ntag213"), in_a_session);
}

#[test]
fn a_damaged_frame_is_not_handed_over() {
    let (overlay, mut card) = card_on("acr1252u+ntag213");
    let request = "FF C2 00 01 0A 5F 46 04 50 C3 00 00 95 01 60";
    overlay.answer(request, "C0 03 00 90 00 92 01 00 96 02 04 00 97 02 11 22 90 00");
    assert_eq!(card.raw_frames().unwrap().transceive(&[0x60]).unwrap_err().kind(), Refused);
}
