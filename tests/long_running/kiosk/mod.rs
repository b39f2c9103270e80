//! `pipe` and `watch`.

mod hooks;
mod one_card;
mod requests;
mod streams;

use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::counter::{Counter, sticker, uid, wait_until};
use crate::support::nearwire;

#[test]
fn a_pipe_answers_every_line_and_goes_on() {
    let counter = Counter::new();
    let mut pipe = counter.start("pipe");
    pipe.until("reader-added");
    let mut ask = |line: &str| {
        pipe.send(line);
        serde_json::from_str::<Value>(&pipe.until("\"status\"").pop().unwrap()).unwrap()
    };
    for (line, id, status) in [
        ("uid", json!(null), 2),
        ("[1]", json!(null), 2),
        (r#"{"id": "a"}"#, json!("a"), 2),
        (r#"{"id": [2], "args": ["no-such"]}"#, json!([2]), 2),
        (r#"{"id": 3, "args": ["watch"]}"#, json!(3), 2),
        (r#"{"id": 4, "args": ["ndef", "write", "--file", "-"]}"#, json!(4), 2),
        (r#"{"id": 5, "args": ["uid"]}"#, json!(5), 4),
        (&"x".repeat(2 << 20), json!(null), 2),
    ] {
        let answer = ask(line);
        assert_eq!((&answer["id"], &answer["status"]), (&id, &json!(status)), "{answer}");
        assert!(answer["error"].is_string(), "{answer}");
    }
    counter.sim.place(sticker(1)).unwrap();
    let answer = ask(r#"{"id": 6, "args": ["uid", "--wait", 30]}"#);
    assert_eq!(answer, json!({ "id": 6, "status": 0, "output": [{ "uid": uid(1) }] }));
    assert_eq!(ask(r#"{"args": ["beep"]}"#)["status"], 0);
    assert_eq!((counter.sim.status().beeps, pipe.finish()), (1, Some(0)));
}

#[test]
fn a_tap_is_answered_by_the_programs_status() {
    // The manual's LED and buzzer command: the LEDs that blink and their first state, then the time.
    for (program, wanted) in [
        ("true", &["E0 04 01 00 01 01", "E0 04 03 00 01 00"][..]),
        ("false", &["D0 04 08 00 01 01"]),
    ] {
        let run = nearwire(&[
            "-vv",
            "-r",
            "sim:acr122u+ntag213",
            "watch",
            "--count",
            "1",
            "--feedback",
            "--exec",
            program,
        ]);
        let sent = run.says("card-inserted").stderr.lines().filter(|line| line.contains(" bytes "));
        let patterns: Vec<_> =
            sent.filter_map(|line| Some(line.split_once("FF 00 40 ")?.1)).collect();
        assert_eq!(patterns, wanted);
    }
}

#[test]
fn a_card_that_comes_straight_back_is_passed_over() {
    let counter = Counter::new();
    counter.write("tap.sh", "#!/bin/sh\necho $NEARWIRE_EVENT $NEARWIRE_UID >>taps\n");
    let executable = std::fs::Permissions::from_mode(0o755);
    std::fs::set_permissions(counter.folder.path().join("tap.sh"), executable).unwrap();
    let watch = counter.start("watch --hold-off 600 --exec ./tap.sh --count 3");
    counter.sim.place(sticker(1)).unwrap();
    watch.until("card-inserted");
    counter.sim.remove();
    watch.until("card-removed");

    counter.sim.take_commands();
    counter.sim.place(sticker(1)).unwrap();
    wait_until(|| {
        counter.sim.take_commands().iter().any(|sent| sent.data.starts_with(&[0xFF, 0xCA]))
    });
    counter.sim.place(sticker(2)).unwrap();
    assert_eq!((watch.until(&uid(2)).len(), watch.finish()), (1, Some(0)));
    let [one, two] = [1, 2].map(uid);
    assert_eq!(
        counter.read("taps"),
        format!("card-inserted {one}\ncard-removed {one}\ncard-inserted {two}\n")
    );
}
