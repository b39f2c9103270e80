//! The simulator against a host that says anything.

use std::sync::LazyLock;
use std::time::Duration;

use nearwire::ccid::Message;
use nearwire::fuzzing::{Input, shown};
use nearwire::transport::{Recovery, Transport};

use crate::{bench, clock};

/// The input is a reader, a card, and pairs of a message type and a piece with its data. The low
/// numbers, which are no message types, stand for whatever else can happen to a reader.
pub fn ccid(input: &[u8]) {
    LazyLock::force(&bench::CARDS);
    clock::skipping(|| {
        let mut input = Input(input);
        let sim = bench::set_up(&mut input);
        let (mut interface, mut slot, mut parameters, mut absent) = (0, 0, [0; 3], None);
        let mut buffer = [0; 1024];
        while !input.is_empty() {
            let (code, data) = (input.byte(), input.piece());
            let mut fields = Input(data);
            let outcome = match code {
                0 => sim.send(interface, data, Duration::ZERO),
                1 => {
                    (interface, slot) = (usize::from(fields.byte() % 3), fields.byte());
                    parameters = [(); 3].map(|()| fields.byte());
                    continue;
                }
                2 => {
                    let abort = Recovery::Abort { slot, seq: 0 };
                    let steps = [abort, Recovery::ClearHalt, Recovery::Reopen, Recovery::Reset];
                    sim.recover(interface, fields.pick(&steps))
                }
                3 => {
                    std::mem::replace(&mut absent, sim.remove()).map_or(Ok(()), |it| sim.place(it))
                }
                4 => {
                    clock::advance(Duration::from_millis(100) * fields.byte().into());
                    Ok(())
                }
                _ => {
                    let mut message = Message::new(code, parameters, data);
                    message.slot = slot;
                    sim.send(interface, &message.encode(), Duration::ZERO)
                }
            };
            shown(outcome);
            while let Ok(Some(_)) = sim.receive(interface, &mut buffer, Duration::ZERO) {}
            while let Ok(Some(_)) = sim.notice(interface, Duration::ZERO) {}
        }
        sim.card().inspect(|card| drop(card.image()));
    });
}
