use super::super::store::Store;
use super::Desfire;
use super::channel::{Channel, Expected, Messaging};
use super::handshake::{Challenge, Dice};
use crate::sim::SimCard;
use crate::testing::recordings::{Recording, wrapped_answer};
use crate::testing::vectors::Vector;
use crate::wire::secure::Scheme;
use crate::wire::secure::cipher::xor;
use crate::wire::tag::desfire::{Cipher, FileMode};

/// Runs the handshake, or takes up the session that the vector starts in.
fn channel(vector: &Vector) -> Channel {
    let ((transaction, counter), scheme) = (vector.transaction(), vector.session_scheme());
    let [first, second] = &vector.handshake[..] else {
        let (cipher, messaging) = match scheme {
            Scheme::Ev2 => {
                (vector.aes("enc"), Messaging::Ev2 { mac: vector.aes("mac"), transaction, counter })
            }
            _ => (vector.aes("session"), Messaging::Ev1 { iv: vec![0; 16].into() }),
        };
        return Channel { key: 0, cipher, messaging };
    };
    let cipher = match (scheme, vector.bytes("key").len()) {
        (Scheme::Aes | Scheme::Ev2, _) => Cipher::Aes,
        (_, 24) => Cipher::ThreeKeyDes,
        _ => Cipher::Des,
    };
    let key = vector.key("key").for_cipher(cipher).unwrap();
    let mut dice = Dice::default();
    dice.loaded = vector.bytes("rndb");
    let mut challenge =
        Challenge::new(first.code, first.sent[0], cipher, key.as_bytes(), &mut dice);
    assert_eq!(challenge.sent, first.reply, "{}", vector.id);
    challenge.transaction = (transaction, counter);
    let (proof, channel) = challenge.check(&second.sent).unwrap();
    assert_eq!(proof, second.reply, "{}", vector.id);
    channel
}

#[test]
fn the_card_accepts_and_answers_every_published_session() {
    for vector in Vector::sessions() {
        let (id, mut channel) = (vector.id, channel(&vector));
        for (wire, plain) in &vector.commands {
            let (data, second_crc) = match &plain.data[..] {
                [new, old, version] if old.is_empty() => ([&new[..], version].concat(), Vec::new()),
                [new, old, version] => ([&xor(new, old)[..], version].concat(), channel.crc(new)),
                data => (data[0].clone(), Vec::new()),
            };
            let expected =
                Expected { data_len: data.len(), has_second_crc: !second_crc.is_empty() };
            let mode = plain.command_mode.unwrap_or(FileMode::Full);
            let received = channel.receive(wire.code, &wire.sent, mode, expected);
            assert_eq!(
                *received.unwrap(),
                [&plain.header[..], &data, &second_crc].concat(),
                "{id}"
            );
            if plain.command_mode.is_some() || expected.has_second_crc {
                let reply =
                    channel.send(wire.status.unwrap(), &plain.reply, plain.reply_mode, false);
                assert_eq!(reply, wire.reply, "{id}");
            }
        }
    }
}

fn wrapped(frame: &[u8]) -> Vec<u8> {
    match frame {
        [code] => vec![0x90, *code, 0, 0, 0],
        _ => [&[0x90, frame[0], 0, 0, frame.len() as u8 - 1], &frame[1..], &[0]].concat(),
    }
}

#[test]
fn the_card_answers_as_real_ones_did() {
    let (mut count, mut differences) = (0, Vec::new());
    for Recording { name, chip, activations } in Recording::all() {
        let product = if chip == "ev1" { "desfire-blank" } else { "desfire-ev3" };
        let mut store = Store::new(product.parse::<SimCard>().unwrap().image());
        store.image.chip_state.card_key_settings = (chip == "ev3-aes").then_some([0x0F, 0x81]);
        for commands in activations {
            let mut card = Desfire::new(&store.image);
            for command in commands {
                card.dice.loaded = command.bytes("drawn").unwrap_or_default();
                for (sent, answered) in &command.frames {
                    let (apdu, real) = match command.is_iso() {
                        true => (sent.clone(), answered.clone()),
                        false => (wrapped(sent), wrapped_answer(answered)),
                    };
                    let ours = card.answer(&mut store, &apdu);
                    count += usize::from(command.is_recorded());
                    if ours != real {
                        differences.push(format!("{name}: {apdu:02X?}: {ours:02X?}"));
                    }
                }
            }
        }
    }
    println!("{} of {count} exchanges differ", differences.len());
    assert!(differences.is_empty() && count > 400, "of {count}: {differences:#?}");
}
