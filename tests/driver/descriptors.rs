//! Every real descriptor, on a simulated reader that works as it says.

use nearwire::ccid::{Descriptor, Level};
use nearwire::{Card, ErrorKind, OpenOptions, Reader, Selector, Slot};

use crate::corpus::rows;
use crate::support::{hex, nearwire};

const ACS: &str = "072f";

/// The applet gives the data back.
fn echo(card: &mut Card, len: usize) -> nearwire::Result<()> {
    let data: Vec<u8> = (1..=251).cycle().take(len).collect();
    let apdu = match u8::try_from(len) {
        Ok(len) => [&[0x80, 0xD2, 0, 0, len], &data[..], &[0]].concat(),
        Err(_) => {
            [&[0x80, 0xD2, 0, 0, 0], &(len as u16).to_be_bytes()[..], &data, &[0, 0]].concat()
        }
    };
    let response = card.transmit(&apdu)?;
    assert!(response.status.is_ok() && response.data == data, "{len} bytes: {response:?}");
    Ok(())
}

fn open(selector: &str) -> Reader {
    OpenOptions::new().open(&selector.parse::<Selector>().unwrap()).unwrap()
}

#[test]
fn every_real_descriptor_carries_a_short_and_a_long_apdu_in_each_slot() {
    let Some(rows) = rows("descriptors.tsv") else { return };
    let (mut slots, mut failures) = (0, Vec::new());
    for row in &rows {
        let [name, vendor, product, _, bytes] = &row[..5] else { unreachable!() };
        let descriptor = Descriptor::parse(&hex(bytes)).unwrap();
        // ACS's ids would have the driver speak to firmware that this reader lacks.
        let ids = if vendor == ACS { String::new() } else { format!("{vendor}:{product}:") };
        // The one reader that chains less than it declares.
        let cannot_chain = ids == "0d46:3010:";
        let longest = match descriptor.level() {
            Level::ShortApdu => (descriptor.max_message_length as usize - 16).min(255),
            _ if cannot_chain => 255,
            _ => 1000,
        };
        for (protocol, card) in [(0, "contact-t0"), (1, "contact")] {
            if descriptor.protocols != 0 && !descriptor.supports_protocol(protocol) {
                continue;
            }
            let reader = open(&format!("sim:ccid:{ids}{bytes}+{card}"));
            assert_eq!(reader.slots().len(), descriptor.slots());
            for slot in 0..descriptor.slots() {
                let outcome =
                    reader.slot(Slot::Index(slot)).unwrap().card().and_then(|mut card| {
                        [3, longest].into_iter().try_for_each(|len| echo(&mut card, len))
                    });
                failures.extend(
                    outcome.err().map(|error| format!("{name}, {card}, slot {slot}: {error}")),
                );
                slots += 1;
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(slots > rows.len());
}

#[test]
fn the_udev_rule_names_every_real_reader_of_a_vendors_class() {
    let Some(rows) = rows("descriptors.tsv") else { return };
    let rule = include_str!("../../udev/70-nearwire.rules");
    for row in rows.iter().filter(|row| row[3] == "ff") {
        let names = |line: &str| {
            line.contains(&format!("Vendor}}==\"{}\"", row[1])) && line.contains(&row[2])
        };
        assert!(rule.lines().any(names), "{}", row[0]);
    }
}

#[test]
fn a_wrong_descriptor_or_id_in_a_selector_is_wrong_input() {
    for text in
        ["ccid:", "ccid:3621", "ccid:zz", "ccid:1234:3621", "ccid:1:2:3:4", "ccid:12345:1:36"]
    {
        let error = format!("sim:{text}").parse::<Selector>().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput, "{text}");
    }
}

#[test]
fn tokens_of_both_versions_carry_apdus_and_survive_a_reset() {
    for selector in ["sim:iccd-a+contact-t0", "sim:iccd-b+contact"] {
        let mut card = open(selector).card().unwrap();
        for len in [1, 255, 1000] {
            echo(&mut card, len).unwrap();
            card.reset().unwrap();
        }
        assert_eq!(card.transmit(&hex("80 D4 01 00 00")).unwrap().data.len(), 256);
        assert!(card.is_present().unwrap());
    }
    assert_eq!(open("sim:iccd-b").card().unwrap_err().kind(), ErrorKind::NoCard);
}

#[test]
fn a_tokens_trace_replays_and_conform_does_not_take_it() {
    let folder = tempfile::tempdir().unwrap();
    let trace = folder.path().join("token.pcapng").display().to_string();
    for selector in ["sim:iccd-a+contact-t0", "sim:iccd-b+contact"] {
        let apdu = ["apdu", "80D2000002ABCD00", "--json"];
        let live = nearwire(&[&["-r", selector, "--force", "--trace", &trace], &apdu[..]].concat())
            .object();
        assert_eq!(live["data"], "ABCD");
        assert_eq!(
            nearwire(&[&["-r", &format!("replay:{trace}")], &apdu[..]].concat()).object(),
            live
        );
        nearwire(&["-r", selector, "conform"]).fails(1, "ICCD");
    }
}
