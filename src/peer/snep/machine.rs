//! One end of a SNEP connection without I/O: fragments go in, messages and fragments come out.
//!
//! Client and server differ only in the codes with which they ask for the rest of a message.

use std::collections::VecDeque;

use crate::wire::peer::snep::{Code, Header};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Client,
    Server,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    Message(Code, Vec<u8>),
    /// It announced this many bytes, and has been turned down.
    TooLarge(usize),
    /// A server has already said so to the client.
    Unreadable,
}

#[derive(Debug)]
pub struct SnepMachine {
    side: Side,
    miu: usize,
    ready: VecDeque<Vec<u8>>,
    /// The later fragments, which wait for the other side's word.
    held: Vec<u8>,
    partial: Option<(Header, Vec<u8>)>,
}

impl SnepMachine {
    pub fn new(side: Side, miu: usize) -> Self {
        Self { side, miu, ready: VecDeque::new(), held: Vec::new(), partial: None }
    }

    /// `body` has at most `u32::MAX` bytes.
    pub fn send(&mut self, code: Code, body: &[u8]) {
        let mut first = [&Header::new(code, body.len() as u32).encode(), body].concat();
        self.held = first.split_off(self.miu.min(first.len()));
        self.ready.push_back(first);
    }

    pub fn poll_fragment(&mut self) -> Option<Vec<u8>> {
        self.ready.pop_front()
    }

    /// Whether the rest of a message waits for the other side's word.
    pub fn is_holding(&self) -> bool {
        !self.held.is_empty()
    }

    /// Whether half a message is under way, in either direction.
    pub fn is_midway(&self) -> bool {
        self.partial.is_some() || self.is_holding()
    }

    /// `limit` is the longest message that this side takes.
    pub fn handle(&mut self, fragment: &[u8], limit: usize) -> Option<Event> {
        if let Some((header, mut body)) = self.partial.take() {
            // Fragments that bring nothing could go on for ever.
            if fragment.is_empty() {
                return self.complain(Code::BadRequest);
            }
            body.extend(fragment);
            return self.collect(header, body);
        }
        let Ok((body, header)) = Header::parse(fragment) else {
            return self.complain(Code::BadRequest);
        };
        if !header.is_supported() {
            return self.complain(Code::UnsupportedVersion);
        }
        let held = std::mem::take(&mut self.held);
        let (go_on, stop) = match (self.side, header.code) {
            (Side::Client, Code::Continue) | (Side::Server, Code::GoOn) if !held.is_empty() => {
                self.ready.extend(held.chunks(self.miu).map(<[u8]>::to_vec));
                return None;
            }
            (Side::Server, Code::Stop) => return None,
            (Side::Server, _) if !held.is_empty() => return self.complain(Code::BadRequest),
            (Side::Client, _) => (Code::GoOn, Code::Stop),
            (Side::Server, _) => (Code::Continue, Code::Reject),
        };
        let length = header.length as usize;
        // A GET has four bytes in front of its message.
        let size = length.saturating_sub(if header.code == Code::Get { 4 } else { 0 });
        let is_fragmented = body.len() < length;
        if size > limit {
            if is_fragmented || self.side == Side::Server {
                self.send(stop, &[]);
            }
            return Some(Event::TooLarge(size));
        }
        if is_fragmented {
            self.send(go_on, &[]);
        }
        self.collect(header, body.to_vec())
    }

    fn collect(&mut self, header: Header, body: Vec<u8>) -> Option<Event> {
        match body.len().cmp(&(header.length as usize)) {
            std::cmp::Ordering::Less => {
                self.partial = Some((header, body));
                None
            }
            std::cmp::Ordering::Equal => Some(Event::Message(header.code, body)),
            std::cmp::Ordering::Greater => self.complain(Code::BadRequest),
        }
    }

    fn complain(&mut self, code: Code) -> Option<Event> {
        if self.side == Side::Server {
            self.send(code, &[]);
        }
        Some(Event::Unreadable)
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{hex, seeded};

    /// Carries fragments both ways until none is left, and gives the events at each end.
    fn carry(client: &mut SnepMachine, server: &mut SnepMachine, limit: usize) -> [Vec<Event>; 2] {
        let (mut at_client, mut at_server) = (Vec::new(), Vec::new());
        loop {
            if let Some(fragment) = client.poll_fragment() {
                assert!(fragment.len() <= client.miu);
                at_server.extend(server.handle(&fragment, limit));
            } else if let Some(fragment) = server.poll_fragment() {
                assert!(fragment.len() <= server.miu);
                at_client.extend(client.handle(&fragment, limit));
            } else {
                return [at_client, at_server];
            }
        }
    }

    fn pair(miu: usize) -> (SnepMachine, SnepMachine) {
        (SnepMachine::new(Side::Client, miu), SnepMachine::new(Side::Server, miu))
    }

    #[test]
    fn an_empty_fragment_ends_a_message_as_unreadable() {
        let (client, server) = pair(128);
        for (mut side, first) in [(client, "10 81 00000040 D1"), (server, "10 02 00000040 D1")] {
            assert_eq!(side.handle(&hex(first), 64), None);
            assert_eq!(side.handle(&[], 64), Some(Event::Unreadable));
            assert!(!side.is_midway());
        }
    }

    #[test]
    fn a_request_in_the_middle_of_a_response_is_a_bad_one() {
        let mut server = pair(128).1;
        server.send(Code::Success, &[0; 200]);
        server.poll_fragment();
        assert_eq!(server.handle(&hex("10 01 00000004 00000400"), 64), Some(Event::Unreadable));
        assert_eq!(server.poll_fragment(), Some(hex("10 C2 00000000")));
        assert!(!server.is_midway());
    }

    #[test]
    fn a_server_answers_first_fragments_as_the_specification_says() {
        for (fragment, answer) in [
            ("10 02 00000040 D1", "10 80 00000000"),
            ("10 02 FFFFFFFF D1", "10 FF 00000000"),
            ("20 02 00000000", "10 E1 00000000"),
            ("10 02 00", "10 C2 00000000"),
            ("10 02 00000001 D1 D1", "10 C2 00000000"),
        ] {
            let mut server = pair(128).1;
            server.handle(&hex(fragment), 64);
            assert_eq!(server.poll_fragment(), Some(hex(answer)), "after {fragment}");
        }
    }

    #[test]
    fn the_rest_of_a_rejected_message_is_never_sent() {
        let (mut client, mut server) = pair(128);
        client.send(Code::Put, &[0; 501]);
        let [at_client, at_server] = carry(&mut client, &mut server, 500);
        assert_eq!(at_client, [Event::Message(Code::Reject, vec![])]);
        assert_eq!(at_server, [Event::TooLarge(501)]);
        server.send(Code::Success, &[0; 501]);
        assert_eq!(carry(&mut client, &mut server, 500), [vec![Event::TooLarge(501)], vec![]]);
        assert!(!client.is_midway() && !server.is_midway());
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn messages_of_any_size_cross_in_both_directions(body in vec(any::<u8>(), 0..700), miu in 128..300usize) {
            let (mut client, mut server) = pair(miu);
            client.send(Code::Put, &body);
            let put = vec![Event::Message(Code::Put, body.clone())];
            prop_assert_eq!(carry(&mut client, &mut server, body.len()), [vec![], put]);
            server.send(Code::Success, &body);
            let success = vec![Event::Message(Code::Success, body.clone())];
            prop_assert_eq!(carry(&mut client, &mut server, body.len()), [success, vec![]]);
        }

        #[test]
        fn noise_never_panics_or_passes_the_limit(fragments in vec(vec(prop_oneof![Just(0), Just(0x10), any::<u8>()], 0..12), 0..12)) {
            let (mut client, mut server) = pair(128);
            for fragment in fragments {
                for end in [&mut client, &mut server] {
                    if let Some(Event::Message(_, body)) = end.handle(&fragment, 16) {
                        prop_assert!(body.len() <= 20);
                    }
                }
            }
        }
    }
}
