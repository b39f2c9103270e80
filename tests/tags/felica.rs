//! The services of a FeliCa Standard, and the memory configuration of a Lite-S.

use nearwire::dump::{CardImage, Format, Service};
use nearwire::sim::SimCard;

use crate::rig::{Rig, message};
use crate::support::Desk;

fn service(system: Option<u16>, code: u16, blocks: usize) -> Service {
    let mut service = Service::default();
    (service.system, service.code) = (system, code);
    service.blocks.set(0, &(0..16 * blocks).map(|at| at as u8).collect::<Vec<_>>());
    service
}

#[test]
fn a_dump_holds_the_public_services_of_every_system_and_names_the_others() {
    let mut image = "felica".parse::<SimCard>().unwrap().image();
    image.services.extend([service(Some(0x0003), 0x090F, 20), service(Some(0xFE00), 0x000B, 2)]);
    let public = image.services.clone();
    image.services.push(service(Some(0x0003), 0x1008, 1));
    for model in ["acr122u", "acr1251u", "acr1252u", "acr1552u"] {
        let mut rig = Rig::with(model, SimCard::from_image(&image).unwrap());
        let dump = rig.tag().dump(drop).unwrap();
        assert_eq!((&dump.services, &dump.memory), (&public, &image.memory), "{model}");
        let warnings = rig.card.take_warnings();
        assert!(matches!(&warnings[..], [only] if only.contains("1008")), "{warnings:?}");

        let saved = CardImage::parse(&dump.encode(Format::Json).unwrap().0).unwrap().0;
        let mut again = Rig::with(model, SimCard::from_image(&saved).unwrap());
        assert_eq!(again.tag().dump(drop).unwrap(), dump, "{model}");
        assert_eq!(again.tag().restore(&dump, drop).unwrap().skipped.len(), public.len());
    }
}

#[test]
fn the_command_counts_a_service_and_says_where_it_has_no_place() {
    let desk = Desk::new("acr1252u", "felica");
    let dumped = desk.json("dump all.json");
    assert_eq!((&dumped["size"], &dumped["warnings"]), (&(95 * 16).into(), &serde_json::json!([])));
    assert_eq!(desk.json("decode dump all.json")["services"][0]["service"], "0109");
    assert!(desk.json("dump part.bin")["warnings"][0].as_str().unwrap().contains("other services"));
}

#[test]
fn a_lite_s_that_shows_its_configuration_only_after_a_power_cycle_is_formatted_and_locked() {
    let mut blank = "felica-lite-s".parse::<SimCard>().unwrap().image();
    blank.memory.set(0, &[0; 16]);
    blank.system_blocks.set(16 * 8 + 3, &[0]);
    for model in ["acr122u", "acr1251u", "acr1252u", "acr1552u"] {
        let mut rig = Rig::with(model, SimCard::from_image(&blank).unwrap());
        rig.tag().format_and_write_ndef(&message(20, 1), |_| ()).unwrap();
        rig.tag().lock_ndef_permanently().unwrap();
        assert_eq!(rig.image().system_blocks.get(128..132), Some(&[0x00, 0xC0, 0x00, 0x01][..]));
        assert_eq!(rig.tag().read_ndef().unwrap(), message(20, 1), "{model}");
    }
}
