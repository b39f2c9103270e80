//! A reader that says anything: a simulated one, whose replies a script changes.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::Duration;

use nearwire::ccid::Message;
use nearwire::fuzzing::Input;
use nearwire::sim::SimReader;
use nearwire::transport::{Description, Recovery, Transport};
use nearwire::{Error, ErrorKind, Result};

use crate::clock;

/// More than any job needs with a card that claims the largest size we accept.
const MOST_COMMANDS: usize = 100_000;
/// The steps in which the simulated reader's own waits pass.
const WAIT_STEP: Duration = Duration::from_millis(50);

/// What happens to one reply. In a script each is a byte, followed by a piece.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lie {
    /// Nothing, nor to as many more as the piece's first byte says.
    Truth,
    /// The piece is its data.
    Data,
    /// The piece is its status, error and chain bytes, and its data.
    StatusAndData,
    /// The piece is an offset, and bytes that overwrite its data from there.
    Patch,
    /// The piece is the whole transfer, but for the sequence number.
    Transfer,
    /// The piece is a transfer that comes before it.
    Before,
    /// The piece is a notice that comes with it.
    Notice,
    Lost,
    Stall,
    MoreTime,
    CardLeaves,
    /// The script goes back by as many lies as the piece's first byte says, and one, for ever.
    Repeat,
    /// The piece is its status, error and chain bytes, and it keeps coming until a reset.
    Flood,
}

impl Lie {
    const ALL: [Self; 13] = [
        Self::Truth,
        Self::Data,
        Self::StatusAndData,
        Self::Patch,
        Self::Transfer,
        Self::Before,
        Self::Notice,
        Self::Lost,
        Self::Stall,
        Self::MoreTime,
        Self::CardLeaves,
        Self::Repeat,
        Self::Flood,
    ];
}

#[derive(Debug, Default)]
struct State {
    script: Vec<(Lie, Vec<u8>)>,
    next: usize,
    truths: u8,
    commands: usize,
    /// `None` is a stall.
    transfers: VecDeque<Option<Vec<u8>>>,
    flood: Option<Vec<u8>>,
    notices: VecDeque<Vec<u8>>,
    buffer: Vec<u8>,
}

#[derive(Debug)]
pub struct Liar {
    sim: SimReader,
    description: Description,
    state: Mutex<State>,
}

impl Liar {
    pub fn new(sim: SimReader, description: Description, mut input: Input) -> Self {
        let lie = || (!input.is_empty()).then(|| (input.pick(&Lie::ALL), input.piece().to_vec()));
        let script = std::iter::from_fn(lie).collect();
        let state = State { script, buffer: vec![0; 4096], ..State::default() };
        Self { sim, description, state: Mutex::new(state) }
    }

    /// One with no script. Unlike the bare simulator, it skips its waits.
    pub fn honest(sim: SimReader) -> Self {
        Self::new(sim.clone(), sim.description().clone(), Input(&[]))
    }
}

/// Asks until there is an answer, while the time passes.
fn wait<T>(mut time: Duration, mut ask: impl FnMut() -> Result<Option<T>>) -> Result<Option<T>> {
    loop {
        let answer = ask()?;
        if answer.is_some() || time.is_zero() {
            return Ok(answer);
        }
        clock::advance(time.min(WAIT_STEP));
        time = time.saturating_sub(WAIT_STEP);
    }
}

impl State {
    fn next_lie(&mut self) -> (Lie, Vec<u8>) {
        if let Some(fewer) = self.truths.checked_sub(1) {
            self.truths = fewer;
            return (Lie::Truth, Vec::new());
        }
        if let Some((Lie::Repeat, piece)) = self.script.get(self.next) {
            self.next = self.next.saturating_sub(1 + usize::from(Input(piece).byte()));
        }
        self.next += 1;
        self.script.get(self.next - 1).cloned().unwrap_or((Lie::Truth, Vec::new()))
    }

    fn retell(&mut self, mut reply: Message, sim: &SimReader) {
        let (lie, mut piece) = self.next_lie();
        let mut fields = Input(&piece);
        match lie {
            Lie::Truth => self.truths = fields.byte(),
            Lie::Data => reply.data = piece,
            Lie::StatusAndData => {
                reply.parameters = [(); 3].map(|()| fields.byte());
                reply.data = fields.0.to_vec();
            }
            Lie::Patch => {
                let old = reply.data.iter_mut().skip(fields.byte().into());
                old.zip(fields.0).for_each(|(old, new)| *old = *new);
            }
            Lie::Transfer | Lie::Before => {
                // The driver starts from an arbitrary number, which a script cannot know.
                piece.iter_mut().skip(6).take(1).for_each(|it| *it = it.wrapping_add(reply.seq));
                self.transfers.push_back(Some(piece));
            }
            Lie::Notice => self.notices.push_back(piece),
            Lie::Stall => self.transfers.push_back(None),
            Lie::MoreTime => {
                let mut plea = reply.clone();
                (plea.parameters, plea.data) = ([0x80, fields.byte(), 0], Vec::new());
                self.transfers.push_back(Some(plea.encode()));
            }
            Lie::Flood => {
                reply.parameters = [(); 3].map(|()| fields.byte());
                self.flood = Some(reply.encode());
            }
            Lie::CardLeaves => drop(sim.remove()),
            Lie::Lost | Lie::Repeat => {}
        }
        if !matches!(lie, Lie::Transfer | Lie::Lost) {
            self.transfers.push_back(Some(reply.encode()));
        }
    }
}

impl Transport for Liar {
    fn description(&self) -> &Description {
        &self.description
    }

    fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
        let mut state = self.state.lock().unwrap();
        state.commands += 1;
        assert!(state.commands < MOST_COMMANDS, "the driver does not stop: {message:02X?}");
        // What a round trip takes on USB.
        clock::advance(Duration::from_millis(2));
        self.sim.send(interface, message, timeout)
    }

    fn receive(&self, interface: usize, out: &mut [u8], time: Duration) -> Result<Option<usize>> {
        let state = &mut *self.state.lock().unwrap();
        if let Some(flood) = state.flood.clone().filter(|_| state.transfers.is_empty()) {
            clock::advance(WAIT_STEP);
            state.transfers.push_back(Some(flood));
        }
        let transfer = wait(time, || {
            if state.transfers.is_empty()
                && let Some(len) = self.sim.receive(interface, &mut state.buffer, Duration::ZERO)?
                && let Ok(reply) = Message::parse(&state.buffer[..len])
            {
                state.retell(reply, &self.sim);
            }
            Ok(state.transfers.pop_front())
        })?;
        let Some(transfer) = transfer else { return Ok(None) };
        let transfer = transfer.ok_or_else(|| Error::new(ErrorKind::Io, "the pipe stalled"))?;
        let (now, later) = transfer.split_at(transfer.len().min(out.len()));
        out[..now.len()].copy_from_slice(now);
        if !later.is_empty() {
            state.transfers.push_front(Some(later.to_vec()));
        }
        Ok(Some(now.len()))
    }

    fn notice(&self, interface: usize, time: Duration) -> Result<Option<Vec<u8>>> {
        let scripted = self.state.lock().unwrap().notices.pop_front();
        scripted.map_or_else(
            || wait(time, || self.sim.notice(interface, Duration::ZERO)),
            |notice| Ok(Some(notice)),
        )
    }

    fn recover(&self, interface: usize, step: Recovery) -> Result<()> {
        self.state.lock().unwrap().flood.take_if(|_| step == Recovery::Reset);
        self.sim.recover(interface, step)
    }
}
