use super::ev1::Ev1;
use super::ev2::{Ev2, LABELS, Transaction};
use super::tap::{DATA_LABEL, MAC_LABEL, TapVerifier, session_key};
use super::*;
use crate::testing::vectors::{Exchange, Plain, Vector};
use crate::wire::codec::whole;
use crate::wire::tag::desfire::{Cipher, FileMode, Request};

fn random(vector: &Vector) -> [u8; 16] {
    let given = vector.bytes("rnda");
    std::array::from_fn(|at| given.get(at).copied().unwrap_or(0))
}

/// Runs the handshake, or takes up the session that the vector starts in.
fn session(vector: &Vector) -> SecureSession {
    let ((id, counter), scheme) = (vector.transaction(), vector.session_scheme());
    let transaction = Transaction { id, counter };
    let given =
        SecureSession::Ev2(Ev2 { cipher: vector.aes("enc"), mac: vector.aes("mac"), transaction });
    let [first, second] = &vector.handshake[..] else {
        return if scheme == Scheme::Ev2 {
            given
        } else {
            SecureSession::Ev1(Ev1::new(vector.aes("session")))
        };
    };
    let handshake = Handshake::new(scheme, &vector.key("key"), vector.text("ctr").map(|_| &given));
    assert_eq!(handshake.request(first.sent[0]), (first.code, first.sent.clone()), "{}", vector.id);
    let (answered, answer) = handshake.answer(&first.reply, &random(vector)).unwrap();
    assert_eq!(*answer, second.sent, "{}", vector.id);
    match scheme {
        Scheme::Ev2 => assert_eq!(
            LABELS.map(|label| answered.ev2_key(label).to_vec()),
            ["=enc", "=mac"].map(|name| vector.bytes(name))
        ),
        _ => assert_eq!(*answered.session_key(), vector.bytes("=session"), "{}", vector.id),
    }
    answered.finish(&second.reply).unwrap()
}

fn message(wire: &Exchange, plain: &Plain, scheme: Scheme) -> Message {
    let parameters = [&plain.header[..], &plain.data[0]].concat();
    let request = whole(|input| Request::parse(wire.code, input), &parameters).unwrap();
    let mode = match (&request, plain.reply_mode) {
        (Request::Read { .. } | Request::Value(_), mode) => mode,
        _ => plain.command_mode.unwrap(),
    };
    assert!(scheme != Scheme::Ev2 || mode == plain.reply_mode);
    Message::new(&request, mode)
}

#[test]
fn the_driver_sends_and_accepts_every_published_session() {
    for vector in Vector::sessions() {
        let (id, mut session) = (vector.id, session(&vector));
        for (wire, plain) in &vector.commands {
            if let [new, old, version] = &plain.data[..] {
                let (new, old) = (SecretKey::new(new).unwrap(), SecretKey::new(old).ok());
                let (slot, version) = (plain.header[0], version.first().copied());
                let change = KeyChange { slot, new: &new, old: old.as_ref(), version };
                assert_eq!(*session.change_key(&change), wire.sent, "{id}");
                old.inspect(|_| session.confirm_key_change(&wire.reply).unwrap());
            } else {
                let message = message(wire, plain, vector.session_scheme());
                assert_eq!(*session.protect(&message), wire.sent, "{id}");
                let reply = session.open(&message, wire.status.unwrap(), &wire.reply);
                assert_eq!(*reply.unwrap(), plain.reply, "{id}");
            }
        }
    }
}

#[test]
fn a_protected_reply_with_any_byte_changed_gives_no_data() {
    let mut tried = 0;
    for vector in Vector::sessions() {
        let first = vector.commands.first().filter(|it| it.1.data.len() == 1);
        let Some((wire, plain)) = first.filter(|it| it.1.reply_mode != FileMode::Plain) else {
            continue;
        };
        for at in 0..wire.reply.len() {
            let (mut session, mut reply) = (session(&vector), wire.reply.clone());
            let message = message(wire, plain, vector.session_scheme());
            session.protect(&message);
            reply[at] ^= 0x10;
            assert!(session.open(&message, 0, &reply).is_err(), "{}, byte {at}", vector.id);
            tried += 1;
        }
    }
    assert!(tried > 300);
}

#[test]
fn a_card_that_does_not_prove_the_key_opens_no_session() {
    for vector in Vector::sessions().iter().filter(|it| !it.handshake.is_empty()) {
        let handshake = Handshake::new(vector.session_scheme(), &vector.key("key"), None);
        let (answered, _) = handshake.answer(&vector.handshake[0].reply, &[0x77; 16]).unwrap();
        assert!(answered.finish(&vector.handshake[1].reply).is_err(), "{}", vector.id);
    }
}

#[test]
fn ultralight_c() {
    let vectors = Vector::of_schemes(&["ultralight-c"]);
    assert_eq!(vectors.len(), 2);
    for vector in vectors {
        let mut frames = vector.handshake.iter();
        let outcome = ultralight_c::authenticate(&vector.key("key"), &random(&vector), |sent| {
            let frame = frames.next().unwrap();
            assert_eq!(sent, [&[frame.code], &frame.sent[..]].concat());
            Ok([&[frame.status.unwrap()], &frame.reply[..]].concat())
        });
        assert!(outcome.is_ok() && frames.next().is_none());
        assert_eq!(*ultralight_c::key_pages(&vector.bytes("key")), vector.bytes("=pages"));
    }
}

#[test]
fn taps() {
    let vectors = Vector::of_schemes(&["sdm"]);
    assert_eq!(vectors.len(), 7);
    for vector in vectors {
        let uid = vector.bytes("=uid").try_into().unwrap();
        let counter = vector.text("=ctr").unwrap().parse().unwrap();
        let Some(mac) = vector.text("=mac") else {
            let key = |label| session_key(&vector.aes("file_key"), label, uid, counter).to_vec();
            assert_eq!(
                [key(DATA_LABEL), key(MAC_LABEL)],
                ["=enc_key", "=mac_key"].map(|it| vector.bytes(it))
            );
            continue;
        };
        let template = match (vector.text("picc"), vector.text("enc")) {
            (None, _) => "x:{uid}x{counter}&cmac={mac}",
            (_, None) => "x:{picc}&cmac={mac}",
            _ => "x:{picc}&enc={start}{data}&cmac={mac}",
        };
        let fields = [
            ("{picc}", "picc"),
            ("{uid}", "uid"),
            ("{counter}", "ctr_text"),
            ("{data}", "enc"),
            ("{start}", ""),
        ];
        let fill =
            |link: String, (mark, name)| link.replace(mark, vector.text(name).unwrap_or_default());
        let link = fields.into_iter().fold(template.replace("{mac}", mac), fill);
        let meta =
            vector.key(if vector.text("meta_key").is_some() { "meta_key" } else { "file_key" });
        let verifier =
            TapVerifier::new(template.parse().unwrap(), &meta, &vector.key("file_key")).unwrap();
        let tap = verifier.verify(&link).unwrap();
        assert_eq!((tap.uid, tap.counter), (uid, counter), "{}", vector.id);
        assert_eq!(tap.data.unwrap_or_default(), vector.bytes("=data"));
        for at in 0..link.len() {
            let other = if link.as_bytes()[at] == b'1' { "2" } else { "1" };
            assert!(verifier.verify(&[&link[..at], other, &link[at + 1..]].concat()).is_err());
        }
    }
}

#[test]
fn diversified_keys() {
    let vectors = Vector::of_schemes(&["an10922"]);
    assert_eq!(vectors.len(), 3);
    for vector in vectors {
        let cipher = if vector.text("type") == Some("aes") { Cipher::Aes } else { Cipher::Des };
        let key = vector.key("key").diversified(cipher, &vector.bytes("input")).unwrap();
        assert_eq!(key, vector.key("=key"), "{}", vector.id);
    }
}

#[test]
fn signatures() {
    let vectors = Vector::of_schemes(&["signature"]);
    assert_eq!(vectors.len(), 11);
    for vector in vectors {
        let (mut uid, signed) = (vector.bytes("uid"), vector.bytes("signature"));
        assert!(signature::signer(&uid, &signed).unwrap().is_some(), "{}", vector.id);
        uid[3] ^= 1;
        assert_eq!(signature::signer(&uid, &signed).unwrap(), None);
    }
    for fill in [0x00, 0xFF] {
        assert_eq!(signature::signer(&[0; 7], &[fill; 56]).unwrap(), None);
    }
}
