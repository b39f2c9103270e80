//! Cards with keys: key files, the links of taps, and secure messaging.

use super::input::Input;
use super::laws::{front, show, shown};
use crate::keys::{KeyFile, TapTemplate, TapVerifier};
use crate::wire::secure::cipher::{BlockCipher, join, rotated};
use crate::wire::secure::{Handshake, Message, Scheme, SecretKey, SecureSession, ultralight_c};
use crate::wire::tag::desfire::{FileMode, Request};

const KEY: &[u8; 16] = b"0123456789abcdef";
const RANDOM: &[u8; 16] = b"a random number.";

/// The input is a key file; a template and a link, on a line each; or what a card says.
pub fn keys(input: &[u8]) {
    if let Some(file) = shown(KeyFile::parse(input)) {
        assert_eq!(KeyFile::parse(&file.to_bytes()).unwrap().to_bytes(), file.to_bytes());
    }
    let key = SecretKey::new(KEY).unwrap();
    tap(&String::from_utf8_lossy(input), &key);
    secure_messaging(Input(input), &key);
    let mut replies = Input(input);
    shown(ultralight_c::authenticate(&key, RANDOM, |_| Ok(replies.piece().to_vec())));
}

fn tap(text: &str, key: &SecretKey) {
    let (template, link) = text.split_once('\n').unwrap_or((text, text));
    let Some(template) = shown(template.parse::<TapTemplate>()) else { return };
    shown(template.check_writable());
    if let Some(verifier) = shown(TapVerifier::new(template, key, key)) {
        show(shown(verifier.claimed_uid(link)));
        assert!(shown(verifier.verify_partial(link)).is_none(), "{link} passes without the key");
    }
}

/// The pieces are requests and their replies, in turn.
fn secure_messaging(mut input: Input, key: &SecretKey) {
    let scheme = input.pick(&[Scheme::Legacy, Scheme::Iso, Scheme::Aes, Scheme::Ev2]);
    let mode = input.pick(&[FileMode::Plain, FileMode::Mac, FileMode::Full]);
    let mut handshake = input;
    if let Some((answered, _)) =
        shown(Handshake::new(scheme, key, None).answer(handshake.piece(), RANDOM))
    {
        assert!(shown(answered.finish(handshake.piece())).is_none(), "a proof without the key");
    }
    let mut session = honest_session(scheme, key);
    while !input.is_empty() {
        let (code, parameters, reply) = (input.byte(), input.piece(), input.piece());
        shown(session.confirm_key_change(reply));
        if let Some(request) = front(|bytes| Request::parse(code, bytes))(parameters) {
            let message = Message::new(&request, mode);
            session.protect(&message);
            shown(session.open(&message, input.byte(), reply));
        }
    }
}

fn honest_session(scheme: Scheme, key: &SecretKey) -> SecureSession {
    let (cipher, len) = match scheme {
        Scheme::Legacy | Scheme::Iso => {
            (BlockCipher::new(crate::keys::Cipher::Des, KEY).unwrap(), 8)
        }
        _ => (BlockCipher::aes(KEY), 16),
    };
    let (answered, answer) =
        Handshake::new(scheme, key, None).answer(&[7; 16][..len], RANDOM).unwrap();
    let ours = rotated(&RANDOM[..len]);
    let (mut iv, proof) = match scheme {
        Scheme::Legacy => (cipher.zero_iv(), ours),
        Scheme::Ev2 => (cipher.zero_iv(), join(&[&[0; 4], &ours, &[0; 12]])),
        _ => (join(&[&answer[len..]]), ours),
    };
    answered.finish(&cipher.encrypt(&mut iv, &proof)).unwrap()
}
