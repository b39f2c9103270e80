//! Several openings of one simulated reader, which share it as processes do.
//! The lab has real processes, and so the kills and stops.

mod cards;
mod taps;
mod turns;

use std::time::Duration;

use nearwire::sim::SimReader;
use nearwire::{Card, OpenOptions, Reader, Result, Selector};

/// Only a failing test waits this long.
const LONG: Duration = Duration::from_secs(60);
const POWER_ON: u8 = 0x62;
const POWER_OFF: u8 = 0x63;

struct Desk {
    selector: Selector,
    sim: SimReader,
}

impl Desk {
    fn new(model_and_card: &str) -> Self {
        let selector: Selector = format!("sim:{model_and_card}").parse().unwrap();
        Self { sim: selector.simulator().unwrap().clone(), selector }
    }

    fn open(&self) -> Reader {
        self.open_with(OpenOptions::new().share(LONG))
    }

    fn open_with(&self, options: OpenOptions) -> Reader {
        options.open(&self.selector).unwrap()
    }

    /// The power-ons and power-offs since the last call.
    fn power_commands(&self) -> Vec<u8> {
        let codes = self.sim.take_commands().into_iter().map(|command| command.code);
        codes.filter(|code| [POWER_ON, POWER_OFF].contains(code)).collect()
    }
}

/// Has the card hold `count` bytes ready. A reset, or any other command, makes it forget them.
fn leave_bytes(card: &mut Card, count: u8) -> Result<()> {
    card.transmit_raw(&[0x80, 0xD8, 0x00, count]).map(|answer| assert_eq!(answer, [0x61, count]))
}

fn finds_bytes(card: &mut Card, count: u8) -> Result<bool> {
    let expected: Vec<_> = (0..count).chain([0x90, 0x00]).collect();
    Ok(card.transmit_raw(&[0x00, 0xC0, 0x00, 0x00, count])? == expected)
}
