//! What the members of a group write into its record.

use std::fmt;
use std::time::Duration;

use nix::time::ClockId;

use crate::text_rules::text::Printable;
use crate::wire::atr::Atr;
use crate::wire::saved::saved;
use crate::wire::uid::Uid;

/// A member's place in the group, which a later process may get again.
pub type MemberNumber = u16;

/// The time since the machine started, which all processes agree on.
pub fn clock() -> Duration {
    ClockId::CLOCK_MONOTONIC.now().map_or(Duration::ZERO, Duration::from)
}

/// What one member says about itself.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Row {
    /// Tells this member from all others, also from earlier ones with its number.
    pub token: u64,
    pub pid: u32,
    pub name: String,
    pub ticket: Option<Ticket>,
    pub uses: Vec<Use>,
}
saved!(Row { token, pid, name, ticket, uses });

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (pid {})", Printable(&self.name), self.pid)
    }
}

/// A place in the queue for the baton.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ticket {
    /// Otherwise the member only waits for cards, and any other member can do that for it.
    pub has_work: bool,
    pub drawn_at: Duration,
}
saved!(Ticket { has_work, drawn_at });

/// How a process is connected to a card. While one is, no other resets the card unasked.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Connection {
    /// Others may use the card too.
    Shared,
    /// Others are refused the card.
    Exclusive,
}
saved!(Connection as bool, |&it| it == Self::Exclusive, |is_exclusive| Some(if is_exclusive {
    Self::Exclusive
} else {
    Self::Shared
}));

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Use {
    pub slot: u8,
    pub connection: Connection,
    /// The connection ends when this card leaves. With `None` it goes on to the next card.
    pub insertion: Option<u64>,
}
saved!(Use { slot, connection, insertion });

/// What passes from one holder of the interface to the next. Only the holder writes it.
#[derive(Debug, Clone, Default)]
pub struct Baton {
    /// If a process finds this set once it has the lock, the holder has died.
    pub holder: Option<MemberNumber>,
    /// Whom the last holder has chosen.
    pub heir: Option<MemberNumber>,
    pub released_at: Duration,
    /// Whether a thread of the holder is waiting for cards, so that the news is up to date.
    pub is_listening: bool,
    pub listened_at: Duration,
    /// `None` from a turn's first command to its end, and so after a death in mid-turn.
    pub state: Option<DriverState>,
    /// Those that came after `state` was saved. An empty one says that some may be missing.
    pub notices: Vec<Vec<u8>>,
    /// The kernel driver that the last member to leave gives the interface back to.
    pub displaced_driver: Option<String>,
}
saved!(Baton {
    holder,
    heir,
    released_at,
    is_listening,
    listened_at,
    state,
    notices,
    displaced_driver
});

#[derive(Debug, Clone, Default)]
pub struct DriverState {
    /// The token of the member that saved it; `None` in a new group.
    pub author: Option<u64>,
    pub saved_at: Duration,
    pub bytes: Vec<u8>,
}
saved!(DriverState { author, saved_at, bytes });

/// What every member may know of a slot without having the turn.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct News {
    /// Whoever listens for cards looks at this slot too.
    pub is_followed: bool,
    /// How many cards have come. The journal has the latest of them.
    pub arrivals: u64,
    pub present: Option<Arrival>,
}
saved!(News { is_followed, arrivals, present });

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Arrival {
    pub insertion: u64,
    pub atr: Atr,
    pub uid: Option<Uid>,
}
saved!(Arrival { insertion, atr, uid });
