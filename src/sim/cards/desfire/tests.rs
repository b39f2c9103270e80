use super::channel::{Channel, Expected, Messaging};
use super::handshake::{Challenge, Dice};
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
