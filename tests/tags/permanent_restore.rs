//! What a permanent restore says before its first write.

use nearwire::dump::CardImage;
use nearwire::sim::SimCard;

use crate::rig::{Rig, patched};
use crate::support::Desk;

#[test]
fn another_uid_and_what_is_skipped_are_said_before_the_locks() {
    let desk = Desk::new("acr122u", "ntag215");
    let run = desk.run_json("restore other-uid-locked.bin --permanent");
    let places =
        ["04112233445566", "pages 131-132", "setting lock bits"].map(|it| run.stderr.find(it));
    assert!(places[0].is_some() && places.is_sorted(), "{}", run.stderr);
    assert!(run.object()["warnings"][0].as_str().unwrap().contains("UIDs differ"));
    desk.json("dump own.json");
    assert!(!desk.run("restore own.json --permanent").stderr.contains("differ"));
}

/// Restores `image` less one byte onto a new card, and onto one that leaves at the first write.
fn skips_the_lock(model: &str, name: &str, mut image: CardImage, lacking: usize) -> CardImage {
    image.memory.forget(lacking..lacking + 1);
    image.memory.set(lacking + 16, b"x");
    image.uid[1] ^= 1;
    let mut said = Vec::new();
    let mut rig = Rig::with(model, name.parse::<SimCard>().unwrap().leave_after_writes(0));
    let announce = |what: &str| said.push(what.to_owned());
    rig.tag().restore_permanently_announcing(&image, drop, announce).unwrap_err();
    assert!(said.iter().any(|it| it.contains("would lock")), "{name}: {said:?}");
    assert_eq!(rig.card.take_warnings().len(), 1, "{name}");

    let mut rig = Rig::new(model, name);
    let restored = rig.tag().restore_permanently(&image, drop).unwrap();
    assert!(restored.skipped.iter().any(|it| it.reason.contains("would lock")), "{name}");
    rig.image()
}

#[test]
fn no_family_locks_what_the_dump_lacks() {
    for (model, name, (lock, bytes), lacking) in [
        ("acr122u", "ntag213", (10, "0004"), 40),
        ("acr122u", "topaz-96", (112, "11"), 32),
        ("acr1252u", "mifare-mini", (118, "078F0F"), 64),
    ] {
        let after = skips_the_lock(model, name, patched(name, &[(lock, bytes)]).image(), lacking);
        let (new, lock) = (patched(name, &[]).image(), lock..lock + bytes.len() / 2);
        assert_eq!(after.memory.get(lock.clone()), new.memory.get(lock), "{name}");
    }
    let mut image = patched("icode-sli", &[]).image();
    image.vicinity.as_mut().unwrap().locked = vec![2, 3];
    assert_eq!(skips_the_lock("acr1552u", "icode-sli", image, 8).vicinity.unwrap().locked, [3]);
}
