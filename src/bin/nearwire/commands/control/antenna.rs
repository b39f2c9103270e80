//! `antenna`.

use nearwire::Result;
use nearwire::acs::SettingValue;
use serde_json::json;

use super::Switch;
use crate::context::Context;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The new state of the field and of polling. Left out, an ACM1281S shows its state
    state: Option<Switch>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let mut reader = context.reader()?;
        let on = match self.state {
            Some(state) => reader.set_antenna(state.is_on()).map(|()| state.is_on())?,
            None => reader.antenna()?,
        };
        context.emit(json!({ "antenna": on }), format_args!("antenna {}", SettingValue::from(on)))
    }
}
