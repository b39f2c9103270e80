//! Captures from Windows. None of a real reader is at hand, so tshark vouches for the layout.

use std::process::Command;

use nearwire::trace::{self, Direction, Secrets};

use crate::Scratch;
use crate::support::{hex, skip};

const DEVICE: &str = "12 01 0002 00 00 00 40 2F07 0022 1402 00 00 00 01";
const CONFIGURATION: &str = "09 02 5D00 01 01 00 80 64  09 04 00 00 03 0B 00 00 00 \
    36210001000702000000a00f0000a00f000000002a000090d0030000000100000000000000000000400002000f010000000000000001 \
    07 05 81 03 0800 32  07 05 02 02 4000 00  07 05 82 02 4000 00";
const MESSAGES: [&str; 3] = ["65000000000001000000", "81000000000001000000", "5003"];

/// `stage` is that of a control transfer's data: 3, or 1 before USBPcap 1.5.
fn capture(stage: u8) -> Vec<u8> {
    let mut file = hex("D4C3B2A1 0200 0400 00000000 00000000 FFFF0000 F9000000");
    let mut add = |id: u64, info: u8, endpoint: u8, kind: &[u8], status: u32, data: &str| {
        let data = hex(data);
        let packet = [
            &(26 + kind.len() as u16).to_le_bytes()[..],
            &id.to_le_bytes(),
            &status.to_le_bytes(),
            &[if kind[0] == 2 { 8 } else { 9 }, 0, info, 1, 0, 5, 0, endpoint, kind[0]],
            &(data.len() as u32).to_le_bytes(),
            &kind[1..],
            &data,
        ]
        .concat();
        let len = (packet.len() as u32).to_le_bytes();
        file.extend([&[0; 8][..], &len, &len, &packet].concat());
    };
    for (setup, answer) in [("8006000100001200", DEVICE), ("8006000200005D00", CONFIGURATION)] {
        add(7, 0, 0x80, &[2, 0], 0, setup);
        add(7, 1, 0x80, &[2, stage], 0, answer);
    }
    // Only the descriptors tell that this is no command.
    add(8, 0, 0x04, &[3], 0, "65000000000009000000");
    add(9, 0, 0x02, &[3], 0, MESSAGES[0]);
    add(9, 1, 0x02, &[3], 0, "");
    add(10, 0, 0x82, &[3], 0, "");
    add(10, 1, 0x82, &[3], 0, MESSAGES[1]);
    add(11, 1, 0x81, &[1], 0, MESSAGES[2]);
    // A request that is no transfer, a cancelled read, and a stall.
    add(12, 1, 0x82, &[0xFE], 0, "");
    add(13, 1, 0x82, &[3], 0xC001_0000, "");
    add(14, 1, 0x82, &[3], 0xC000_0004, "");
    file
}

#[test]
fn reads_the_captures_of_old_and_new_versions() {
    use Direction::{Command, Link, Notice, Reply};
    for stage in [1, 3] {
        let file = capture(stage);
        let entries = trace::explain(&file[..], Secrets::Masked).unwrap().map(Result::unwrap);
        let (directions, data): (Vec<_>, Vec<_>) =
            entries.map(|it| (it.direction, it.data)).unzip();
        assert_eq!(directions, [Command, Reply, Notice, Link]);
        assert_eq!(data[..3], MESSAGES);
    }
}

#[test]
fn tshark_finds_the_same_messages() {
    if Command::new("tshark").arg("-v").output().is_err() {
        return skip("tshark is not installed");
    }
    let scratch = Scratch::new();
    let file = scratch.file("windows.pcap", capture(3));
    let entries = trace::explain_file(&file, Secrets::Masked).unwrap().map(Result::unwrap);
    // tshark dissects no notices.
    let ours = entries.take(2).map(|it| format!("{}\t0x{}\n", it.packet.unwrap(), &it.data[..2]));
    let theirs = Command::new("tshark")
        .args(["-r", &file, "-Y", "usbccid.bMessageType && usb.endpoint_address != 4"])
        .args(["-T", "fields", "-e", "frame.number", "-e", "usbccid.bMessageType"])
        .output()
        .unwrap();
    assert_eq!(String::from_utf8_lossy(&theirs.stdout), ours.collect::<String>());
}
