//! What T=0 and T=1 share.

/// What a protocol wants next.
#[derive(Debug, PartialEq, Eq)]
pub enum Step<T> {
    Send(T),
    Done(Vec<u8>),
}

/// How often a card may ask for more time during one command: enough for any key generation.
pub const MOST_STALLS: usize = 10_000;
