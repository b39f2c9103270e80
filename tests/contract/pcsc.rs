//! `pcsc` hands a program its library and the options. The lab runs the library itself.

use std::fs;
use std::path::Path;

use assert_cmd::Command;

use crate::support::Run;

fn run(library: &Path, options: &str, program: &[&str]) -> Run {
    let output = Command::new(env!("CARGO_BIN_EXE_nearwire"))
        .args(options.split_whitespace())
        .args(["pcsc", "--"])
        .args(program)
        .env("NEARWIRE_PCSC_LIBRARY", library)
        .env("LD_LIBRARY_PATH", "/earlier")
        .env("LIBPCSCLITE_DELEGATE", "/inherited")
        .env_remove("LD_PRELOAD")
        .current_dir(library.parent().unwrap())
        .timeout(std::time::Duration::from_secs(60))
        .output()
        .unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    Run { status: output.status.code().unwrap(), stdout, stderr }
}

#[test]
fn the_program_gets_the_library_and_the_options_and_has_the_last_word() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path().canonicalize().unwrap();
    let library = folder.join("libpcsclite.so.1");
    fs::write(&library, "").unwrap();
    let script = "echo $LD_LIBRARY_PATH $NEARWIRE_READER $NEARWIRE_TRACE $NEARWIRE_LOG $1; exit 7";
    let ran =
        run(&library, "-v -r sim:acr122u --trace t.pcapng", &["sh", "-c", script, "sh", "-r"]);
    let folder = folder.display();
    assert_eq!(ran.stdout, format!("{folder}:/earlier sim:acr122u {folder}/t.pcapng info -r\n"));
    assert_eq!(ran.status, 7);
}

#[test]
fn the_library_is_a_delegate_or_preloaded_but_never_both() {
    let folder = tempfile::tempdir().unwrap();
    let script = "echo preload=${LD_PRELOAD-unset} delegate=${LIBPCSCLITE_DELEGATE-unset}";
    let [installed, built] =
        ["libpcsclite.so.1", "libpcsclite.so"].map(|it| folder.path().join(it));
    for (library, expected) in [
        (&installed, format!("preload=unset delegate={}\n", installed.display())),
        (&built, format!("preload={} delegate=unset\n", built.display())),
    ] {
        fs::write(library, "").unwrap();
        assert_eq!(run(library, "", &["sh", "-c", script]).stdout, expected);
    }
}

#[test]
fn a_slip_is_named_before_the_program_runs() {
    let folder = tempfile::tempdir().unwrap();
    let [library, missing] = ["libpcsclite.so.1", "missing"].map(|name| folder.path().join(name));
    fs::write(&library, "").unwrap();
    fs::write(folder.path().join("kept"), "mine").unwrap();
    for (library, options, program, problem) in [
        (&missing, "", "true", "names no file"),
        (&library, "", "no-such-program", "check its name"),
        (&library, "-r sim:no-such-model", "true", "no-such-model"),
        (&library, "--trace kept", "true", "--force"),
    ] {
        let ran = run(library, options, &[program]);
        assert!(ran.status == 2 && ran.stderr.contains(problem), "{options} {program}: {ran:?}");
    }
    assert_eq!(fs::read(folder.path().join("kept")).unwrap(), b"mine");
}
