//! `pn532`.

use nearwire::acs::pn532::Pn532;
use nearwire::{Result, hex};

use crate::context::Context;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A command from D4 on, such as D402. Several are sent in turn if each is one argument
    #[arg(required = true, value_name = "HEX")]
    commands: Vec<String>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let mut commands: Vec<_> =
            self.commands.iter().map(|it| hex::decode(it)).collect::<Result<_>>()?;
        let starts_alike = |command: &Vec<u8>| command.len() > 1 && command[0] == commands[0][0];
        if !commands.iter().all(starts_alike) {
            commands = vec![commands.concat()];
        }
        commands.iter().try_for_each(|command| Pn532::check_command(command))?;

        let mut reader = context.reader()?;
        let mut chip = reader.pn532()?;
        commands.iter().try_for_each(|command| context.emit_data(&chip.command(command)?))?;
        chip.close()
    }
}
