//! `generate`: man pages and shell completions, from the argument parser.

use std::path::{Path, PathBuf};
use std::{fs, io};

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;
use nearwire::Result;
use serde_json::json;

use crate::cli::Cli;
use crate::context::Context;
use crate::output::{cannot, usage};
use crate::paths;

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Print the completion script for a shell
    Completions {
        /// The shell that is to load it
        shell: ShellArg,
    },
    /// Write a man page for each command
    Man {
        /// The folder to write to, such as ~/.local/share/man/man1
        #[arg(value_name = "DIR", value_parser = paths::output())]
        folder: PathBuf,
    },
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub enum ShellArg {
    Bash,
    Zsh,
    Fish,
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        let mut command = Cli::command().disable_help_subcommand(true);
        match self {
            Self::Completions { shell } => {
                let shell = match shell {
                    ShellArg::Bash => Shell::Bash,
                    ShellArg::Zsh => Shell::Zsh,
                    ShellArg::Fish => Shell::Fish,
                };
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut command, "nearwire", &mut script);
                let script = String::from_utf8_lossy(&script);
                context.emit(json!({ "script": script }), script.trim_end())
            }
            Self::Man { folder } => {
                command.build();
                write_pages(context, &folder, &pages(&command))
            }
        }
    }
}

fn pages(command: &clap::Command) -> Vec<Man> {
    let source = concat!("nearwire ", env!("CARGO_PKG_VERSION"));
    // roff leaves out an empty argument, and the source would be taken for the date.
    let page = Man::new(command.clone()).date(" ").source(source).manual("User Commands");
    [page].into_iter().chain(command.get_subcommands().flat_map(pages)).collect()
}

fn write_pages(context: &Context, folder: &Path, pages: &[Man]) -> Result<()> {
    let files: Vec<_> = pages.iter().map(|page| folder.join(page.get_filename())).collect();
    if let Some(path) = files.iter().find(|path| !context.options.force && path.exists()) {
        return Err(usage(format!("{path:?} exists; add --force to replace the pages")));
    }
    fs::create_dir_all(folder)
        .map_err(|error| usage(format!("cannot make the folder {folder:?}: {error}")))?;
    for (page, path) in pages.iter().zip(&files) {
        write_page(page, path).map_err(|error| cannot(format_args!("write {path:?}"), error))?;
    }
    let files: Vec<_> = files.iter().map(|path| path.to_string_lossy()).collect();
    context.emit(json!({ "files": files }), format_args!("wrote {} pages", files.len()))
}

/// Not through `NewFile`, whose files only their owner can read.
fn write_page(page: &Man, path: &Path) -> io::Result<()> {
    let mut text = Vec::new();
    page.render(&mut text)?;
    fs::write(path, String::from_utf8_lossy(&text).replace("\n.SH EXTRA\n", "\n.SH NOTES\n"))
}
