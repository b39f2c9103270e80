//! What a program can build on in `pipe`: several readers, waits, cancelling, codes and `--no-files`.

use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::Arc;

use nearwire::sim::{SimReader, UsbIpServer};
use nearwire::transport::Transport;
use serde_json::{Value, json};

use crate::counter::{Counter, Running, sticker, uid, wait_until};
use crate::support::nearwire_with_input;

/// The next line that holds `words`.
fn next(pipe: &Running, words: &str) -> Value {
    serde_json::from_str(&pipe.until(words).pop().unwrap()).unwrap()
}

fn answer(pipe: &Running) -> Value {
    next(pipe, "\"status\"")
}

fn send(pipe: &mut Running, line: Value) {
    pipe.send(&line.to_string());
}

fn ask(pipe: &mut Running, line: Value) -> Value {
    send(pipe, line);
    answer(pipe)
}

fn serve(readers: &[&SimReader]) -> UsbIpServer {
    let readers = readers.iter().map(|&it| Arc::new(it.clone()) as Arc<dyn Transport>).collect();
    UsbIpServer::start(([127, 0, 0, 1], 0).into(), readers).unwrap()
}

#[test]
fn a_wait_for_a_card_holds_up_no_beep_and_keeps_later_card_requests_in_order() {
    let counter = Counter::new();
    let mut pipe = counter.start("pipe");
    send(&mut pipe, json!({ "id": 1, "args": ["ndef", "write", "--text", "a", "--wait", 600] }));
    send(&mut pipe, json!({ "id": 2, "args": ["ndef", "read"] }));
    let beep = ask(&mut pipe, json!({ "id": 3, "args": ["beep"] }));
    assert_eq!(
        (&beep["id"], &beep["status"], counter.sim.status().beeps),
        (&json!(3), &json!(0), 1)
    );

    counter.sim.place(sticker(1)).unwrap();
    let [write, read] = [(); 2].map(|()| answer(&pipe));
    assert_eq!((&write["id"], &write["status"]), (&json!(1), &json!(0)));
    assert_eq!(read["output"][0]["records"][0]["text"], "a");
}

#[test]
fn a_beep_that_cannot_be_told_by_its_id_keeps_its_place() {
    for id in ["", r#""id": 1,"#] {
        let lines =
            format!("{{{id} \"args\": [\"uid\", \"--wait\", 0.3]}}\n{{{id} \"args\": [\"beep\"]}}");
        let objects = nearwire_with_input(&["-r", "sim:acr122u", "pipe"], lines).objects();
        let statuses: Vec<_> = objects.iter().filter_map(|it| it["status"].as_u64()).collect();
        assert_eq!(statuses, [4, 0]);
    }
}

#[test]
fn a_cancelled_request_says_so_and_the_pipe_goes_on() {
    let counter = Counter::new();
    let mut pipe = counter.start("pipe --wait 600");
    send(&mut pipe, json!({ "id": "waiting", "args": ["uid"] }));
    send(&mut pipe, json!({ "id": [1, 2], "args": ["ndef", "write", "--text", "never"] }));
    send(&mut pipe, json!({ "cancel": "unknown" }));
    for (cancel, id) in
        [(r#"{"cancel": [1, 2]}"#, json!([1, 2])), (r#"{"cancel": "waiting"}"#, json!("waiting"))]
    {
        pipe.send(cancel);
        let ended = answer(&pipe);
        assert_eq!((&ended["id"], &ended["code"]), (&id, &json!("cancelled")));
    }
    counter.sim.place(sticker(1)).unwrap();
    assert_eq!(ask(&mut pipe, json!({ "args": ["uid"] }))["output"][0]["uid"], uid(1));
    assert_eq!((counter.sim.card().unwrap().writes(), pipe.finish()), (0, Some(0)));
}

#[test]
fn each_reader_has_its_own_requests_also_after_a_replug() {
    let readers: [SimReader; 2] = ["acr122u", "acr1252u"].map(|it| it.parse().unwrap());
    let server = serve(&[&readers[0], &readers[1]]);
    let [first, second] = ["1-1", "1-2"].map(|it| format!("usbip:{}/{it}", server.address()));
    readers[1].place(sticker(2)).unwrap();
    let counter = Counter::new();
    let mut pipe = counter.start(&format!("pipe --all -r usbip:{}", server.address()));
    assert_eq!(next(&pipe, "card-inserted")["selector"], second);

    send(&mut pipe, json!({ "id": 1, "selector": first, "args": ["uid", "--wait", 600] }));
    let on_second = json!({ "id": 2, "selector": second, "args": ["uid"] });
    assert_eq!(ask(&mut pipe, on_second.clone())["output"][0]["uid"], uid(2));
    assert_eq!(
        ask(&mut pipe, json!({ "selector": "usb:9-9", "args": ["uid"] }))["code"],
        "no-reader"
    );
    readers[0].place(sticker(1)).unwrap();
    assert_eq!(answer(&pipe)["output"][0]["uid"], uid(1));
    assert_eq!(ask(&mut pipe, json!({ "args": ["uid"] }))["code"], "invalid-input");

    assert_eq!(ask(&mut pipe, json!({ "args": ["list"] }))["output"][1]["selector"], second);

    readers[1].unplug();
    pipe.until("reader-removed");
    readers[1].plug_in();
    pipe.until("card-inserted");
    assert_eq!(ask(&mut pipe, on_second)["output"][0]["uid"], uid(2));
}

#[test]
fn a_tap_binds_a_request_to_a_card_that_has_no_uid() {
    let reader: SimReader = "ccid+contact".parse().unwrap();
    let (server, counter) = (serve(&[&reader]), Counter::new());
    let mut pipe = counter.start(&format!("pipe -r usbip:{}", server.address()));
    let challenge = |tap: &Value| json!({ "tap": tap["tap"], "args": ["apdu", "0084000008"] });
    let first = next(&pipe, "card-inserted");
    assert_eq!(ask(&mut pipe, challenge(&first))["output"][0]["sw"], "9000");

    reader.place("contact".parse().unwrap()).unwrap();
    let second = next(&pipe, "card-inserted");
    reader.take_commands();
    assert_eq!(ask(&mut pipe, challenge(&first))["code"], "card-removed");
    assert_eq!(reader.take_commands(), []);
    assert_eq!(ask(&mut pipe, challenge(&second))["output"][0]["sw"], "9000");
}

#[test]
fn a_card_that_comes_straight_back_is_no_event() {
    let counter = Counter::new();
    let mut pipe = counter.start("pipe --hold-off 600");
    counter.sim.place(sticker(1)).unwrap();
    pipe.until("card-inserted");
    counter.sim.remove();
    pipe.until("card-removed");
    send(&mut pipe, json!({ "args": ["uid", "--wait", 600] }));
    counter.sim.place(sticker(1)).unwrap();
    assert_eq!(pipe.until("\"status\"").len(), 1);
    counter.sim.place(sticker(2)).unwrap();
    assert_eq!(pipe.until(&uid(2)).len(), 1);
}

fn answers(setup: &[&str], requests: &[Value]) -> Vec<Value> {
    let lines: Vec<_> = requests.iter().map(|args| json!({ "args": args }).to_string()).collect();
    let mut objects = nearwire_with_input(setup, lines.join("\n")).objects();
    objects.retain(|object| object.get("event").is_none());
    objects
}

#[test]
fn a_failure_has_its_code_and_the_cards_status_word() {
    let requests = [
        json!(["no-such"]),
        json!(["apdu", "00A4040002AAAA", "--expect", "9000"]),
        json!(["desfire", "read", "ABCDEF", "1"]),
        json!(["uid", "--card", uid(9)]),
    ];
    let found = answers(&["-r", "sim:acr1252u+desfire", "pipe"], &requests);
    let found: Vec<_> = found.iter().map(|it| json!([it["code"], it["sw"]])).collect();
    let expected = json!([
        ["invalid-input", null],
        ["refused", "6A82"],
        ["refused", "91A0"],
        ["no-card", null]
    ]);
    assert_eq!(json!(found), expected);
}

#[test]
fn with_no_files_a_request_reads_and_writes_none() {
    let counter = Counter::new();
    counter.write("secret", "FF CA 00 00 00");
    let [secret, new] =
        ["secret", "new"].map(|it| counter.folder.path().join(it).display().to_string());
    let requests = [
        json!(["dump", new]),
        json!(["ndef", "read", "--output", secret, "--force"]),
        json!(["ndef", "write", "--file", secret, "--mime", "text/plain"]),
        json!(["run", secret]),
        json!(["read", "4", "--key-file", secret]),
        json!(["decode", "descriptor", secret]),
        json!(["generate", "man", new]),
    ];
    for answer in answers(&["-r", "sim:acr122u+ntag213", "pipe", "--no-files"], &requests) {
        assert!(answer["error"].as_str().unwrap().contains("--no-files"), "{answer}");
    }
    assert_eq!(std::fs::read_dir(&counter.folder).unwrap().count(), 1);
    let plain = [json!(["ndef", "write", "--text", secret])];
    assert_eq!(
        answers(&["-r", "sim:acr122u+ntag213", "pipe", "--no-files"], &plain)[0]["status"],
        0
    );
}

#[test]
fn a_pipe_whose_program_has_died_does_not_go_on_waiting() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nearwire"));
    command.args(["-r", "sim:acr122u", "pipe"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let (mut requests, mut answers) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    for args in [json!(["uid", "--wait", 600]), json!(["beep"])] {
        writeln!(requests, "{}", json!({ "id": args[0], "args": args })).unwrap();
    }
    let mut lines = std::io::BufRead::lines(std::io::BufReader::new(&mut answers));
    assert!(lines.any(|line| line.unwrap().contains("\"status\":0")));
    drop((requests, answers));
    wait_until(|| child.try_wait().unwrap().is_some());
}
