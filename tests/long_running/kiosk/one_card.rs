//! `--card`.

use nearwire::sim::SimCard;
use serde_json::{Value, json};

use crate::counter::{Counter, sticker, uid};
use crate::support::{Desk, nearwire, nearwire_with_input};

const OWN: &str = "044E57685A6180";

#[test]
fn another_card_is_sent_only_what_finds_its_uid() {
    let desk = Desk::new("acr122u", "ntag213");
    desk.write("script", "FF D6 00 04 04 01020304");
    let commands = |line: &str| {
        let run = desk.run(&format!("{line} --trace trace"));
        let entries = nearwire(&["--json", "decode", "trace", &desk.path("trace")]).objects();
        (run.status, entries.iter().filter(|entry| entry["direction"] == "command").count())
    };
    let (_, for_a_uid) = commands("uid");
    for line in [
        "uid",
        "card",
        "apdu FFD600040401020304",
        "run script",
        "raw A20401020304",
        "pn532 D44001A20401020304",
        "beep",
        "conform",
        "doctor",
        "write 4 01020304",
        "ndef write --text a",
        "ndef write --text a --batch --count 1",
        "ntag password set 01020304 --permanent",
        "dump out.json",
        "watch --ndef",
    ] {
        assert_eq!(commands(&format!("{line} --card {}", uid(1))), (4, for_a_uid), "{line}");
    }
}

#[test]
fn the_card_is_named_in_any_form_of_hex() {
    let desk = Desk::new("acr1252u", "ntag213");
    assert_eq!(desk.json("uid --card 04:4e:57:68:5a:61:80")["uid"], OWN);
    desk.json(&format!("write 8 CAFEF00D --card {OWN}"));
    assert_eq!(desk.bytes(32, 4), "CAFEF00D");
    assert_eq!(desk.run("uid --card 044E").status, 2);
    assert_eq!(nearwire(&["-r", "sim:tpdu+contact", "card", "--card", OWN]).status, 4);
}

#[test]
fn a_uid_that_a_desfire_makes_up_draws_a_warning_in_a_link() {
    let counter = Counter::new();
    let card = "desfire".parse::<SimCard>().unwrap().with_uid(&[0x80, 1, 2, 3]).unwrap();
    counter.sim.place(card).unwrap();
    let write = counter.start("ndef write --uri https://example.com/{uid}");
    write.until("changes at each tap");
    assert_eq!(write.finish(), Some(0));
}

#[test]
fn a_request_is_not_run_on_the_next_card() {
    let counter = Counter::new();
    counter.sim.place(sticker(1)).unwrap();
    let mut pipe = counter.start("pipe");
    let mut status = |args: Value| {
        pipe.send(&json!({ "args": args }).to_string());
        let answer = pipe.until("\"status\"").pop().unwrap();
        serde_json::from_str::<Value>(&answer).unwrap()["status"].clone()
    };
    assert_eq!(status(json!(["ndef", "read", "--card", uid(1)])), 0);
    counter.sim.place(sticker(2)).unwrap();
    assert_eq!(status(json!(["ndef", "write", "--text", "1", "--card", uid(1)])), 4);
    assert_eq!(status(json!(["apdu", "FFD600040401020304", "--card", uid(1)])), 4);
    assert_eq!(counter.sim.card().unwrap().writes(), 0);
    assert_eq!(status(json!(["ndef", "write", "--text", "1", "--card", uid(2)])), 0);
}

#[test]
fn the_card_of_a_pipe_holds_for_its_requests_and_its_events() {
    let args = ["-r", "sim:acr122u+ntag213", "pipe", "--ndef", "--card", &uid(1)];
    let lines = nearwire_with_input(&args, r#"{"args": ["ndef", "read"]}"#).objects();
    assert_eq!((&lines[1]["uid"], lines[1].get("message")), (&json!(OWN), None));
    assert_eq!(lines[2]["status"], 4);
}
