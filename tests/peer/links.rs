use std::time::Duration;

use nearwire::ndef::{Message, Record};
use nearwire::peer::{Link, PeerOptions, Role, SNEP_LIMIT, SnepRequest};
use nearwire::{Error, ErrorKind};

use crate::{
    FAMILIES, LONG, assert_reads_cards, each, facing, in_role, message_of, on_link, open, pattern,
    together,
};

const SERVICE: &str = "urn:nfc:xsn:example.com:test";

fn pairs() -> impl Iterator<Item = (&'static str, &'static str)> {
    FAMILIES.into_iter().flat_map(|left| FAMILIES.map(|right| (left, right)))
}

/// Runs `client` as the initiator and `server` as the target.
fn linked<A: Send, B>(
    client: impl FnOnce(&mut Link) -> A + Send,
    server: impl FnOnce(&mut Link) -> B,
) -> (A, B) {
    let (left, right) = facing("acr1251u", "acr1252u");
    together(
        || on_link(&left, &in_role(Role::Initiator), client),
        || on_link(&right, &in_role(Role::Target), server),
    )
}

#[track_caller]
fn assert_says(error: &Error, kind: ErrorKind, words: &str) {
    assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}");
}

#[test]
fn every_family_sends_to_every_family_in_both_roles() {
    let messages = [Message::from(Record::uri("https://example.com")), message_of(10_000)];
    each(pairs(), |(initiator, target)| {
        let (left, right) = facing(initiator, target);
        let send = |link: &mut Link| messages.iter().for_each(|it| link.snep_send(it).unwrap());
        let receive = |link: &mut Link| {
            for message in &messages {
                assert_eq!(link.snep_receive(SNEP_LIMIT, LONG).unwrap().as_ref(), Some(message));
            }
        };
        together(
            || on_link(&left, &in_role(Role::Initiator), |link| (send(link), receive(link))),
            || on_link(&right, &in_role(Role::Target), |link| (receive(link), send(link))),
        );
        [left, right].iter().for_each(assert_reads_cards);
    });
}

#[test]
fn two_readers_settle_their_roles_by_themselves() {
    let (options, message) = (PeerOptions::default(), message_of(300));
    each(pairs(), |(sender, receiver)| {
        let (left, right) = facing(sender, receiver);
        let (left_role, (right_role, received)) = together(
            || {
                on_link(&left, &options, |link| {
                    link.snep_send(&message).map(|()| link.role()).unwrap()
                })
            },
            || {
                on_link(&right, &options, |link| {
                    (link.role(), link.snep_receive(300, LONG).unwrap())
                })
            },
        );
        assert_ne!(left_role, right_role);
        assert_eq!(received.as_ref(), Some(&message));
    });
}

#[test]
fn large_units_are_chained() {
    each(pairs(), |(initiator, target)| {
        let (left, right) = facing(initiator, target);
        let [mut first, mut second] = [Role::Initiator, Role::Target].map(in_role);
        (first.miu, first.window, second.miu, second.window) = (2175, 1, 2175, 15);
        let ask = |link: &mut Link| link.snep_get(SERVICE, &message_of(5000), 6000).unwrap();
        let answer = |link: &mut Link| {
            link.snep_serve(SERVICE, 5000, LONG, |_| Some(message_of(6000))).unwrap()
        };
        let outcome = together(|| on_link(&left, &first, ask), || on_link(&right, &second, answer));
        assert_eq!(outcome, (message_of(6000), Some(SnepRequest::Get(message_of(5000)))));
    });
}

#[test]
fn a_message_over_the_limit_is_refused_with_both_sizes_and_the_link_goes_on() {
    for size in [101, 1001] {
        let (sent, received) = linked(
            |link| [size, size - 1].map(|size| link.snep_send(&message_of(size))),
            |link| [(); 2].map(|()| link.snep_receive(size - 1, LONG)),
        );
        let ([Err(sender), Ok(())], [Err(receiver), Ok(Some(_))]) = (&sent, &received) else {
            panic!("{sent:?} {received:?}");
        };
        assert_says(sender, ErrorKind::Refused, &format!("{size} bytes: the message is too large"));
        assert_says(
            receiver,
            ErrorKind::Refused,
            &format!("{size} bytes, and the limit is {}", size - 1),
        );
    }
}

#[test]
fn a_get_that_cannot_be_answered_says_why() {
    let (refusals, ()) = linked(
        |link| {
            let ask = |(service, size)| link.snep_get(service, &message_of(size), 10).unwrap_err();
            let refusals =
                [(SERVICE, 3), (SERVICE, 11), ("urn:nfc:sn:snep", 3), ("nobody", 3)].map(ask);
            link.snep_send(&Message::default()).map(|()| refusals).unwrap()
        },
        |link| {
            let echo =
                |request: &Message| Some(request.clone()).filter(|it| it.as_bytes().len() > 3);
            (0..2).for_each(|_| {
                assert!(link.snep_serve(SERVICE, 100, LONG, echo).unwrap().is_some())
            });
            assert_eq!(link.snep_receive(100, LONG).unwrap(), Some(Message::default()));
        },
    );
    let reasons =
        ["nothing that matches", "over the size limit", "this kind of request", "no such service"];
    for (refusal, reason) in refusals.iter().zip(reasons) {
        assert_says(refusal, ErrorKind::Refused, reason);
    }
}

#[test]
fn a_put_that_is_not_ndef_is_a_bad_request() {
    let (answer, refusal) = linked(
        |link| {
            let connection = link.connect("urn:nfc:sn:snep").unwrap();
            link.send(connection, &[0x10, 0x02, 0, 0, 0, 2, 0xD1, 0x01]).unwrap();
            link.receive(connection, LONG).unwrap()
        },
        |link| link.snep_receive(100, LONG).unwrap_err(),
    );
    assert_eq!(answer.unwrap(), [0x10, 0xC2, 0, 0, 0, 0]);
    assert!(refusal.to_string().starts_with("the peer's message: "), "{refusal}");
}

#[test]
fn a_client_that_keeps_talking_does_not_hold_a_server_past_its_timeout() {
    let (stop, unknown_request) = ([0x10, 0x7F, 0, 0, 0, 0], [0x10, 0x33, 0, 0, 0, 0]);
    for chatter in [stop, unknown_request] {
        let ((), unheard) = linked(
            |link| {
                let connection = link.connect("urn:nfc:sn:snep").unwrap();
                (0..3).for_each(|_| link.send(connection, &chatter).unwrap());
                link.send(connection, &[0x10, 0x02, 0, 0, 0, 3, 0xD0, 0, 0]).unwrap();
                let signal = link.bind("client").unwrap();
                let server = link.look_up(SERVICE).unwrap().unwrap();
                link.idle(Duration::from_millis(300)).unwrap();
                link.send_datagram(signal, server, b"all sent").unwrap();
                while link.receive(connection, LONG).unwrap().unwrap()[1] != 0x81 {}
            },
            |link| {
                let signal = link.bind(SERVICE).unwrap();
                link.listen("urn:nfc:sn:snep").unwrap();
                link.receive_datagram(signal, LONG).unwrap().unwrap();
                assert_eq!(link.snep_receive(100, Duration::ZERO).unwrap(), None);
                link.snep_receive(100, LONG).unwrap()
            },
        );
        assert_eq!(unheard.unwrap().as_bytes(), [0xD0, 0, 0]);
    }
}

#[test]
fn a_connection_carries_units_until_it_is_closed() {
    let ((), (units, end)) = linked(
        |link| {
            let connection = link.connect(SERVICE).unwrap();
            assert_eq!(link.send_limit(connection).unwrap(), 240);
            let too_long = link.send(connection, &pattern(241)).unwrap_err();
            assert_says(
                &too_long,
                ErrorKind::InvalidInput,
                "241 bytes, and the peer takes at most 240",
            );
            (221..241).for_each(|size| link.send(connection, &pattern(size)).unwrap());
            link.disconnect(connection).unwrap();
        },
        |link| {
            let service = link.listen(SERVICE).unwrap();
            let connection = link.accept(service, LONG).unwrap().unwrap();
            let units: Vec<_> =
                (0..20).map(|_| link.receive(connection, LONG).unwrap().unwrap()).collect();
            (units, link.receive(connection, LONG).unwrap_err())
        },
    );
    assert!(units.into_iter().eq((221..241).map(pattern)));
    assert_says(&end, ErrorKind::Refused, "closed");
}

#[test]
fn datagrams_go_to_a_service_found_by_name_and_back() {
    let (answer, ()) = linked(
        |link| {
            let own = link.bind("client").unwrap();
            assert_eq!(link.look_up("nobody").unwrap(), None);
            let server = link.look_up(SERVICE).unwrap().unwrap();
            link.send_datagram(own, server, b"ping").unwrap();
            link.receive_datagram(own, LONG).unwrap().unwrap()
        },
        |link| {
            let own = link.bind(SERVICE).unwrap();
            let datagram = link.receive_datagram(own, LONG).unwrap().unwrap();
            link.send_datagram(own, datagram.from, &[&datagram.data[..], b" pong"].concat())
                .unwrap();
        },
    );
    assert_eq!(answer.data, b"ping pong");
}

#[test]
fn a_peer_without_llcp_is_named() {
    let (left, right) = facing("acr1251u", "acr1252u");
    let (refusal, ()) = together(
        || open(&left).wait_for_peer(&in_role(Role::Initiator), LONG).map(drop).unwrap_err(),
        || open(&right).dep_target(&PeerOptions::default(), &[], LONG).map(drop).unwrap(),
    );
    assert_says(&refusal, ErrorKind::Unsupported, "not LLCP");
    [left, right].iter().for_each(assert_reads_cards);
}

#[test]
fn options_out_of_range_are_refused_before_anything_is_sent() {
    let (sim, mut reader) = crate::support::simulated("acr1252u");
    let changes: [fn(&mut PeerOptions); 3] =
        [|it| it.miu = 127, |it| it.window = 0, |it| it.link_timeout = Duration::from_secs(3)];
    let before = sim.command_count();
    for change in changes {
        let mut options = PeerOptions::default();
        change(&mut options);
        assert_says(
            &reader.wait_for_peer(&options, LONG).unwrap_err(),
            ErrorKind::InvalidInput,
            "must be",
        );
    }
    assert_eq!(sim.command_count(), before);
}
