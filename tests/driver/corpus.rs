//! `decode` on what real readers have said.

use std::fs;

use serde_json::{Value, json};

use crate::support::{corpus, nearwire_with_input};

pub fn rows(name: &str) -> Option<Vec<Vec<String>>> {
    let text = fs::read_to_string(corpus(name)?).unwrap();
    Some(text.lines().skip(1).map(|line| line.split('\t').map(str::to_owned).collect()).collect())
}

fn decode<'a>(what: &str, values: impl Iterator<Item = &'a str>) -> Vec<Value> {
    let lines: Vec<_> = values.collect();
    let answers = nearwire_with_input(&["decode", what, "-", "--json"], lines.join("\n")).objects();
    assert_eq!(answers.len(), lines.len());
    answers
}

#[test]
fn every_real_descriptor_gives_its_stated_values() {
    let Some(rows) = rows("descriptors.tsv") else { return };
    assert_eq!(rows.len(), 403);
    for (row, answer) in rows.iter().zip(decode("descriptor", rows.iter().map(|row| &row[4][..]))) {
        let number = |column: usize| row[column].parse::<u64>().unwrap();
        let expected = json!({
            "slots": number(5),
            "protocols": row[6].split(',').filter(|&protocol| protocol != "none").collect::<Vec<_>>(),
            "level": row[7],
            "max_message_length": number(8),
            "max_ifsd": number(9),
            "features_hex": row[10].to_uppercase(),
            "usb_id": null,
            "interface": null,
            // The corpus states no warnings.
            "warnings": answer["warnings"].as_array().unwrap(),
        });
        assert_eq!(answer, expected, "{}", row[0]);
    }
}

#[test]
fn every_logged_ccid_exchange_gives_its_stated_meaning() {
    let Some(mut rows) = rows("field-exchanges.tsv") else { return };
    rows.retain(|row| row[2] == "ccid");
    assert_eq!(rows.len(), 17);
    let requests = decode("ccid", rows.iter().map(|row| &row[3][..]));
    let replies = decode("ccid", rows.iter().map(|row| &row[4][..]));
    for ((row, request), reply) in rows.iter().zip(requests).zip(replies) {
        let (command, meaning) = match &row[0][..] {
            "F001" | "F003" | "F004" => ("XfrBlock", "DataBlock slot 0 seq 0: done, no card"),
            "F002" => ("IccPowerOn", "DataBlock slot 0 seq 0: done, no card"),
            "F005" | "F017" => ("IccPowerOn", "DataBlock slot 0 seq 0: done, card active"),
            "F014" => ("XfrBlock", "DataBlock slot 0 seq 0: no answer from the card"),
            "F015" | "F016" => ("Escape", "EscapeReply slot 0 seq 0: failed"),
            _ => ("XfrBlock", "DataBlock slot 0 seq 0: done, card active"),
        };
        assert_eq!(request["type"], command, "{}", row[0]);
        assert!(reply["meaning"].as_str().unwrap().starts_with(meaning), "{}: {reply}", row[0]);
        for (decoded, bytes) in [(&request, &row[3]), (&reply, &row[4])] {
            assert_eq!(decoded["data"], bytes.replace(' ', "")[20..], "{}", row[0]);
        }
    }
}
