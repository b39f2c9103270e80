//! `pcsc`: runs a program on the library of the crate `nearwire-pcsc`.

use std::env;
use std::ffi::{OsStr, OsString};
use std::os::unix::process::CommandExt;
use std::path::{self, Path, PathBuf};
use std::process::Command;

use nearwire::dump::Existing;
use nearwire::trace::TraceFile;
use nearwire::{Error, ErrorKind, Result, internal};

use crate::context::Context;
use crate::output::usage;

const LIBRARY_VARIABLE: &str = "NEARWIRE_PCSC_LIBRARY";
/// From version 2.1 on, the system's own library hands its calls to the one that this names.
const DELEGATE_VARIABLE: &str = "LIBPCSCLITE_DELEGATE";
/// The name that programs ask the loader for.
const SONAME: &str = "libpcsclite.so.1";
/// From the command's own folder: where it is installed, and where Cargo builds it.
const PLACES: [&str; 2] = ["../lib/nearwire/libpcsclite.so.1", "libpcsclite.so"];

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  nearwire -r sim:acr122u+ntag213 pcsc -- pcsc_scan -c")]
pub struct Args {
    /// The program, and its arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "PROGRAM")]
    program: Vec<OsString>,
}

impl Args {
    /// The program takes this process's place, so its exit status and signals need no passing on.
    pub fn run(self, context: &Context) -> Result<()> {
        if context.options.sim_save.is_some() {
            return Err(usage(
                "the simulator runs inside the program, where --sim-save cannot reach",
            ));
        }
        // A slip in the selector would otherwise only show as an empty list of readers.
        context.selector()?;
        let (name, arguments) = self.program.split_first().expect("clap requires a program");
        let mut program = Command::new(name);
        program.args(arguments);
        load_into(&mut program, &find_library()?)?;
        pass_options(&mut program, context)?;
        let error = program.exec();
        Err(usage(format!(
            "cannot run {name:?}: {error}; check its name, and that it is installed"
        )))
    }
}

fn find_library() -> Result<PathBuf> {
    if let Some(named) = env::var_os(LIBRARY_VARIABLE).filter(|path| !path.is_empty()) {
        let found = absolute(named.as_ref()).ok().filter(|path| path.is_file());
        return found.ok_or_else(|| usage(format!("{LIBRARY_VARIABLE} names no file: {named:?}")));
    }
    let command = env::current_exe().unwrap_or_default();
    let places = PLACES.map(|place| command.with_file_name(place));
    places.iter().find(|path| path.is_file()).cloned().ok_or_else(|| {
        let problem = format!(
            "nearwire's PC/SC library is missing. Install the Debian package, or build it with \
             `cargo build --release -p nearwire-pcsc` and copy target/release/libpcsclite.so to \
             {:?}. {LIBRARY_VARIABLE} names another place",
            places[0]
        );
        Error::new(ErrorKind::Unsupported, problem)
    })
}

/// A file under another name than the loader looks for has to be loaded beforehand.
fn load_into(program: &mut Command, library: &Path) -> Result<()> {
    let (variable, entry, separators) = match library.parent() {
        Some(folder) if library.ends_with(SONAME) => {
            program.env(DELEGATE_VARIABLE, library);
            ("LD_LIBRARY_PATH", folder, [':', ';'])
        }
        _ => {
            // The system's library would take a preloaded delegate for itself, and fail.
            program.env_remove(DELEGATE_VARIABLE);
            ("LD_PRELOAD", library, [':', ' '])
        }
    };
    if entry.to_string_lossy().contains(separators) {
        let problem =
            format!("{variable} cannot hold {entry:?}; move the library to a plainer path");
        return Err(usage(problem));
    }
    let earlier = env::var_os(variable).filter(|earlier| !earlier.is_empty());
    let entries: Vec<_> = [entry.as_os_str()].into_iter().chain(earlier.as_deref()).collect();
    program.env(variable, entries.join(OsStr::new(":")));
    Ok(())
}

fn pass_options(program: &mut Command, context: &Context) -> Result<()> {
    let options = &context.options;
    let log = ["info", "debug", "trace"].into_iter().take(options.verbose.into()).next_back();
    let texts = [
        ("NEARWIRE_READER", options.reader.clone()),
        ("NEARWIRE_MODEL", options.model.map(|model| model.id().to_owned())),
        ("NEARWIRE_TIMEOUT", options.timeout.map(|time| time.as_secs_f64().to_string())),
        ("NEARWIRE_WAIT", options.wait.map(|time| time.as_secs_f64().to_string())),
        ("NEARWIRE_EXCLUSIVE", options.exclusive.then(|| "1".to_owned())),
        ("NEARWIRE_TRACE_SECRETS", options.trace_secrets.then(|| "1".to_owned())),
        ("NEARWIRE_LOG", log.map(str::to_owned)),
    ];
    program.envs(texts.into_iter().filter_map(|(name, value)| Some((name, value?))));
    if let Some(path) = &options.trace {
        // The library cannot report a failure, and replaces only an empty file. A pipe is left
        // alone, since closing it would end whatever reads it.
        if path.metadata().map_or(true, |found| found.is_file() || found.is_dir()) {
            TraceFile::create(path, context.secrets(), context.existing())?;
            internal::write_file(path, &[], Existing::Replace)?;
        }
        program.env("NEARWIRE_TRACE", absolute(path)?);
    }
    Ok(())
}

/// The program may change its folder.
fn absolute(path: &Path) -> Result<PathBuf> {
    path::absolute(path).map_err(|error| usage(format!("cannot find {path:?}: {error}")))
}
