//! `run`.

use std::path::PathBuf;

use nearwire::{Result, script};

use super::console::Console;
use crate::context::Context;
use crate::{output, paths};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The script, or - for standard input. All of it is checked before anything is sent
    script: PathBuf,

    /// Go on after an answer that is not the one expected; the exit status is still 1
    #[arg(long)]
    keep_going: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let (steps, warnings) =
            paths::load_text(&self.script, context.options.encoding, script::parse_with_warnings)?;
        warnings.iter().for_each(|warning| output::warn_about(&self.script, warning));
        if steps.is_empty() {
            output::warn("the script holds no commands");
        }
        let mut console = Console::open(context, true)?;
        let mut misses = 0;
        for step in &steps {
            match console.perform(step)? {
                Some(complaint) if self.keep_going => {
                    output::note(complaint);
                    misses += 1;
                }
                Some(complaint) => return Err(output::refused(complaint)),
                None => {}
            }
        }
        if misses > 0 {
            let problem = format!("{misses} of {} answers were not as expected", steps.len());
            return Err(output::refused(problem));
        }
        Ok(())
    }
}
