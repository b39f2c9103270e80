//! A reader that refuses the session which raw frames need.

use nearwire::sim::{Defective, SimReader};
use nearwire::tag::Tag;
use nearwire::{ErrorKind, OpenOptions};

#[test]
fn a_refused_session_is_not_blamed_on_the_password() {
    let sim: SimReader = "acr1252u+ntag213".parse().unwrap();
    let reader = Defective::new(sim).with_replies(|command, mut reply| {
        if command.data.starts_with(&[0xFF, 0xC2]) {
            reply.data = vec![0x63, 0x00];
        }
        vec![reply.encode()]
    });
    let mut card = OpenOptions::new().open_transport(reader).unwrap().card().unwrap();
    let error = Tag::new(&mut card).type2().unwrap().authenticate(&[0xFF; 4]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
    assert!(!error.to_string().contains("password"), "{error}");
}
