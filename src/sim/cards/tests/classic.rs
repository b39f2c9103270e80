use super::{SimCard, play, selected};

const FACTORY: &[u8; 6] = &[0xFF; 6];
const KEY_A: &[u8; 6] = &[0xA0; 6];
const KEY_B: &[u8; 6] = &[0xB0; 6];
const DATA: &str = "00112233 44556677 8899AABB CCDDEEFF";

fn open(card: &mut SimCard, command: u8, block: u8, key: &[u8; 6]) {
    assert!(card.select() && card.authenticate(command, block, key));
}

/// A 4K card whose sector ending at `trailer` has our keys and these access bytes.
fn with_access(trailer: u8, access: &str) -> SimCard {
    let mut card = selected("mifare-classic-4k");
    open(&mut card, 0x60, trailer, FACTORY);
    play(
        &mut card,
        &format!("A0 {trailer:02X} > ack\n A0A0A0A0A0A0 {access} 69 B0B0B0B0B0B0 > ack"),
    );
    card
}

#[test]
fn a_new_card_hides_key_a_and_protects_block_0() {
    let mut card = selected("mifare-classic-1k").with_uid(&[0x01, 0xA0, 0x62, 0xBD]).unwrap();
    open(&mut card, 0x60, 0, FACTORY);
    play(
        &mut card,
        "30 00 > 01A062BD 7E 08 0400 0000000000000000
        30 03 > 000000000000 FF078069 FFFFFFFFFFFF
        A0 00 > nak
        30 03 > silence",
    );
}

#[test]
fn after_a_wrong_key_or_sector_only_a_new_selection_helps() {
    let mut card = selected("mifare-classic-1k");
    assert!(!card.authenticate(0x60, 4, KEY_A));
    assert!(!card.authenticate(0x60, 4, FACTORY));
    open(&mut card, 0x60, 4, FACTORY);
    play(&mut card, "30 08 > nak\n 30 04 > silence\n select\n 30 04 > nak\n select");
    assert!(!card.authenticate(0x60, 64, FACTORY));
}

#[test]
fn a_readable_key_b_authenticates_but_grants_nothing() {
    let mut card = selected("mifare-mini");
    open(&mut card, 0x61, 4, FACTORY);
    play(&mut card, "30 04 > nak");
}

#[test]
fn access_bits_decide_who_writes() {
    let mut card = with_access(7, "78 77 88");
    open(&mut card, 0x60, 4, KEY_A);
    play(&mut card, "30 07 > 000000000000 78778869 000000000000\n A0 04 > nak");
    open(&mut card, 0x61, 4, KEY_B);
    play(&mut card, &format!("A0 04 > ack\n {DATA} > ack\n 30 04 > {DATA}"));

    let mut card = with_access(7, "07 8F 0F");
    for block in ["04", "07"] {
        open(&mut card, 0x61, 4, KEY_B);
        play(&mut card, &format!("A0 {block} > nak"));
    }
}

#[test]
fn large_sectors_group_their_blocks_by_five() {
    // Only group 1 is read-only: C2 has bit 1 set.
    let mut card = with_access(0x8F, "DF 07 82");
    for (block, reply) in [(0x84, "ack"), (0x85, "nak"), (0x89, "nak"), (0x8A, "ack")] {
        open(&mut card, 0x60, block, KEY_A);
        play(&mut card, &format!("A0 {block:02X} > {reply}"));
    }
}

#[test]
fn inconsistent_access_bits_ruin_the_sector() {
    let mut card = with_access(7, "FF 07 81");
    for command in ["30 04", "30 07", "A0 07"] {
        open(&mut card, 0x60, 4, KEY_A);
        play(&mut card, &format!("{command} > nak"));
    }
}

#[test]
fn values_change_only_on_transfer() {
    let mut card = selected("mifare-classic-1k");
    open(&mut card, 0x60, 5, FACTORY);
    play(
        &mut card,
        "A0 05 > ack
        01000000 FEFFFFFF 01000000 05FA05FA > ack
        C0 05 > ack
        03000000 > silence
        30 05 > 01000000 FEFFFFFF 01000000 05FA05FA
        B0 06 > ack
        30 06 > FEFFFFFF 01000000 FEFFFFFF 05FA05FA
        C1 04 > nak # not a value block",
    );
}

#[test]
fn unknown_keys_and_blocks_are_not_zeros() {
    let mut image = selected("mifare-classic-1k").image();
    image.memory.forget(16..32);
    image.memory.forget(112..118);
    let mut card = SimCard::from_image(&image).unwrap();
    assert!(card.select() && !card.authenticate(0x60, 4, &[0; 6]));
    open(&mut card, 0x60, 0, FACTORY);
    play(&mut card, "30 01 > nak");
}

#[test]
fn a_plus_shows_itself_by_answering_rats() {
    assert_eq!(selected("mifare-plus-2k").rats().unwrap()[5..9], [0xC1, 0x05, 0x2F, 0x2F]);
    assert_eq!(selected("mifare-classic-1k").rats(), None);
}
