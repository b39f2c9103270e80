//! What every ATR must allow, and its test on a list of real ones, which `wire` may not open.

use crate::wire::atr::Atr;

#[test]
fn the_list_of_pcsc_tools_decodes() {
    let Ok(list) = std::fs::read("/usr/share/pcsc/smartcard_list.txt") else {
        // The test harness would swallow `eprintln!`.
        let note = b"skipped: pcsc-tools is not installed\n";
        return std::io::Write::write_all(&mut std::io::stderr(), note).unwrap();
    };
    let list = String::from_utf8_lossy(&list);
    // Lines with wildcards are patterns, and are not hex.
    let lines = list.lines().filter(|line| line.starts_with('3'));
    let all: Vec<_> = lines.filter_map(|line| crate::wire::hex::decode(line).ok()).collect();
    let atrs: Vec<_> = all.iter().filter_map(|bytes| Atr::parse(bytes).ok()).collect();
    atrs.iter().for_each(use_in_every_way);
    let regular = atrs.iter().filter(|atr| atr.irregularities().is_empty()).count();
    eprintln!("{} ATRs: {} parse, {regular} are regular", all.len(), atrs.len());
    assert!(all.len() > 1000 && atrs.len() * 1000 > all.len() * 995);
    assert!(regular * 100 > all.len() * 95 && regular < atrs.len());
}

pub fn use_in_every_way(atr: &Atr) {
    assert!(atr.historical().len() <= 15 && !atr.protocols().is_empty());
    assert!((1..=254).contains(&atr.information_field_size()));
    let _ = (atr.kind(), atr.card_name(), atr.specific_mode(), atr.voltage_classes());
}
