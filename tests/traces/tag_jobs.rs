//! Whole jobs on tags: their traces hold no secret, and replay to the same result.

use crate::support::{Run, hex, nearwire};
use crate::{Scratch, holds};

const MODELS: [&str; 4] = ["acr122u", "acr1251u", "acr1252u", "acm1281s"];
const KEY_A: &str = "C1C2C3C4C5C6";
const KEY_B: &str = "D1D2D3D4D5D6";
const PASSWORD: &str = "E1E2E3E4";

#[track_caller]
fn succeeds(args: &[&[&str]]) -> Run {
    let run = nearwire(&args.concat());
    assert_eq!(run.status, 0, "{args:?}: {run:?}");
    run
}

/// A Classic 1K with these keys and access bits in every sector.
fn classic(scratch: &Scratch, access: &str) -> String {
    let blank = scratch.path("blank.mfd");
    succeeds(&[&["-r", "sim:acr122u+mifare-classic-1k", "--sim-save", &blank, "--force", "uid"]]);
    let mut memory = std::fs::read(blank).unwrap();
    for (number, sector) in (0..).zip(memory.chunks_mut(64)) {
        sector[16..48].fill(number);
        sector[48..].copy_from_slice(&hex(&[KEY_A, access, "69", KEY_B].concat()));
    }
    scratch.file("card.mfd", memory)
}

/// Dumps `card` and then its trace. Gives both dumps, and what the replay said.
fn dump_twice(
    scratch: &Scratch,
    reader: &str,
    recorded: &[&str],
    replayed: &[&str],
) -> ([Vec<u8>; 2], Run) {
    let [trace, live, again] = ["t", "live.mfd", "again.mfd"].map(|name| scratch.path(name));
    succeeds(&[&["-r", reader, "--trace", &trace, "--force", "dump", &live], recorded]);
    let run = succeeds(&[&["-r", &format!("replay:{trace}"), "--force", "dump", &again], replayed]);
    ([live, again].map(|path| std::fs::read(path).unwrap()), run)
}

#[test]
fn an_ndef_write_replays() {
    let scratch = Scratch::new();
    let trace = scratch.path("t");
    let replay = format!("replay:{trace}");
    let text = "long enough to pass the password pages of the smaller chips; ".repeat(5);
    for reader in MODELS.map(|model| format!("sim:{model}+ntag215")) {
        for secrets in [&[][..], &["--trace-secrets"]] {
            let write = ["--json", "ndef", "write", "--text", &text];
            let live = succeeds(&[&["-r", &reader, "--trace", &trace, "--force"], &write, secrets]);
            let replayed = succeeds(&[&["-r", &replay], &write]);
            assert_eq!((replayed.stdout, replayed.stderr), (live.stdout, live.stderr));
            let other = text.replacen("long", "LONG", 1);
            nearwire(&["-r", &replay, "ndef", "write", "--text", &other]).fails(1, "differs");
        }
    }
}

#[test]
fn a_masked_dump_of_a_factory_card_replays_exactly() {
    let scratch = Scratch::new();
    for model in MODELS {
        let ([live, again], run) =
            dump_twice(&scratch, &format!("sim:{model}+mifare-classic-1k"), &[], &[]);
        assert!(live.len() == 1024 && live == again, "{model}");
        assert!(
            !holds(&scratch.path("t"), "06 FFFFFFFFFFFF") && !run.stderr.contains("WARN"),
            "{run:?}"
        );
    }
}

#[test]
fn a_masked_dump_replays_exactly_for_whoever_has_the_keys() {
    let scratch = Scratch::new();
    let card = classic(&scratch, "787788");
    let keys = ["--key", KEY_A, "--key", KEY_B];
    for reader in MODELS.map(|model| format!("sim:{model}+{card}")) {
        let ([live, again], _) = dump_twice(&scratch, &reader, &keys, &keys);
        assert!(live == std::fs::read(&card).unwrap() && live == again, "{reader}");
        assert!(!holds(&scratch.path("t"), "C1C2C3") && !holds(&scratch.path("t"), "D1D2D3"));

        let others = ["--key", "010101010101", "--key", "020202020202"];
        let ([live, again], _) = dump_twice(&scratch, &reader, &keys, &others);
        assert_eq!(again[48..64], hex("010101010101 78778869 020202020202"));
        assert!(live.chunks(64).zip(again.chunks(64)).all(|(a, b)| a[..48] == b[..48]));
    }
}

#[test]
fn a_key_that_only_the_card_knew_needs_trace_secrets() {
    let scratch = Scratch::new();
    let reader = format!("sim:acr122u+{}", classic(&scratch, "FF0780"));
    let key = ["--key", KEY_A];
    let ([live, again], _) =
        dump_twice(&scratch, &reader, &[&key[..], &["--trace-secrets"]].concat(), &key);
    assert!(live == again && live[58..64] == hex(KEY_B));

    let ([live, again], run) = dump_twice(&scratch, &reader, &key, &key);
    assert!(
        !holds(&scratch.path("t"), "D1D2D3") && run.stderr.contains("made-up bytes"),
        "{run:?}"
    );
    assert!(
        live.chunks(64)
            .zip(again.chunks(64))
            .all(|(a, b)| a[..58] == b[..58] && a[58..] != b[58..])
    );
}

#[test]
fn no_job_leaves_a_secret_in_its_trace_or_log() {
    let scratch = Scratch::new();
    let (trace, saved) = (scratch.path("t"), scratch.path("saved.json"));
    let card = classic(&scratch, "787788");
    let job = |reader: String, args: &[&str], secrets: &[&str]| {
        let options = ["-r", &reader, "--trace", &trace, "--force", "--sim-save", &saved];
        let log = succeeds(&[&options, &["-vv"], args]).stderr.replace(' ', "");
        for secret in secrets {
            assert!(!holds(&trace, secret) && !log.contains(secret), "{reader} {args:?}: {secret}");
        }
    };
    for model in MODELS {
        let restore = ["restore", &card, "--permanent"];
        job(format!("sim:{model}+mifare-classic-1k"), &restore, &["C1C2C3", "D1D2D3"]);
    }
    // The other models cannot send a tag its password.
    for model in ["acr122u", "acr1252u"] {
        for tag in ["ntag213", "ntag216", "mifare-ultralight-ev1"] {
            let set =
                ["ntag", "password", "set", PASSWORD, "--pack", "F1F2", "--reads", "--permanent"];
            job(format!("sim:{model}+{tag}"), &set, &[PASSWORD, "F1F20000", "F1F29000"]);
            let read = ["read", "4", "--password", PASSWORD];
            job(format!("sim:{model}+{saved}"), &read, &[PASSWORD, "F1F29000"]);
        }
    }
}
