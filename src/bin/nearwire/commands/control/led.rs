//! `led`.

use std::time::Duration;

use nearwire::Result;
use nearwire::acs::{Blink, Leds, SettingValue};
use serde_json::json;

use super::Switch;
use crate::context::Context;
use crate::output::usage;

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Colour {
    Red,
    Green,
    Both,
    Off,
}

impl From<Colour> for Leds {
    fn from(colour: Colour) -> Self {
        let red = matches!(colour, Colour::Red | Colour::Both);
        Self { red, green: matches!(colour, Colour::Green | Colour::Both) }
    }
}

#[derive(Debug, clap::Args)]
pub struct Args {
    /// What to light, or to blink. With no arguments, the state is shown
    colour: Option<Colour>,

    /// Switch the red LED alone
    #[arg(long, value_name = "STATE", conflicts_with = "colour")]
    #[arg(num_args = 0..=1, default_missing_value = "on")]
    red: Option<Switch>,

    /// Switch the green LED alone
    #[arg(long, value_name = "STATE", conflicts_with = "colour")]
    #[arg(num_args = 0..=1, default_missing_value = "on")]
    green: Option<Switch>,

    /// Blink this many times, then go back to the earlier state
    #[arg(long, value_name = "N", requires = "colour", value_parser = clap::value_parser!(u8).range(1..))]
    blink: Option<u8>,

    /// Stay lit this many milliseconds, in steps of 100
    #[arg(long, value_name = "N", requires = "blink", default_value_t = 500)]
    on_ms: u64,

    /// Stay dark this many milliseconds, in steps of 100
    #[arg(long, value_name = "N", requires = "blink", default_value_t = 500)]
    off_ms: u64,

    /// Light the other LED in place of the dark
    #[arg(long, requires = "blink")]
    alternate: bool,

    /// Beep with each blink
    #[arg(long, requires = "blink")]
    beep: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let blink = self.pattern()?;
        let mut reader = context.reader()?;
        let Leds { red, green } = match (blink, self.colour.map(Leds::from), self.red, self.green) {
            (Some(pattern), ..) => reader.blink(&pattern)?,
            (_, Some(leds), ..) => reader.set_leds(Some(leds.red), Some(leds.green))?,
            (.., None, None) => reader.leds()?,
            (.., red, green) => {
                reader.set_leds(red.map(Switch::is_on), green.map(Switch::is_on))?
            }
        };
        let text =
            format_args!("red {}, green {}", SettingValue::from(red), SettingValue::from(green));
        context.emit(json!({ "red": red, "green": green }), text)
    }

    fn pattern(&self) -> Result<Option<Blink>> {
        let (Some(repeat), Some(colour)) = (self.blink, self.colour) else {
            return Ok(None);
        };
        let mut pattern = Blink::new(colour.into(), repeat);
        pattern.phases = [self.on_ms, self.off_ms].map(Duration::from_millis);
        pattern.beep = [self.beep, false];
        if self.alternate {
            if !matches!(colour, Colour::Red | Colour::Green) {
                return Err(usage("--alternate needs the colour to start with: red or green"));
            }
            pattern.leds = Colour::Both.into();
        }
        Ok(Some(pattern))
    }
}
