//! `run`.

use std::io::Read;
use std::path::PathBuf;

use nearwire::script::{self, Step};
use nearwire::{Error, ErrorKind, Result, internal, text};

use super::console::Console;
use crate::context::Context;
use crate::output::{self, usage};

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
        let steps = self.load()?;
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
                Some(complaint) => return Err(Error::new(ErrorKind::Refused, complaint)),
                None => {}
            }
        }
        if misses > 0 {
            let problem = format!("{misses} of {} answers were not as expected", steps.len());
            return Err(Error::new(ErrorKind::Refused, problem));
        }
        Ok(())
    }

    fn load(&self) -> Result<Vec<Step>> {
        if self.script.as_os_str() != "-" {
            let text = zeroize::Zeroizing::new(internal::read_text_file(&self.script)?);
            return script::parse(&text)
                .map_err(|error| usage(format!("{:?}: {error}", self.script)));
        }
        let mut bytes = zeroize::Zeroizing::new(Vec::new());
        let input =
            std::io::stdin().take(internal::MAX_FILE_SIZE as u64 + 1).read_to_end(&mut bytes);
        match input.map_err(|error| usage(format!("cannot read the script: {error}")))? {
            ..=internal::MAX_FILE_SIZE => script::parse(&text::decode(&bytes)?),
            _ => Err(usage("the script is over the limit of 16 MiB")),
        }
    }
}
