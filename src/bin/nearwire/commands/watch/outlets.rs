//! Where the events of `watch` go: standard output, the virtual keyboard and the program.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;

use nearwire::Result;

use super::exec::Runner;
use super::report::{CSV_HEADER, Report};
use crate::keyboard::Keyboard;
use crate::output;
use crate::sheet::csv_row;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Style {
    Text,
    Json,
    Csv,
}

pub struct Outlets {
    pub style: Style,
    pub keyboard: Option<Keyboard>,
    pub runner: Option<Runner>,
}

impl Outlets {
    pub fn print_header(&self) -> Result<()> {
        match self.style == Style::Csv && !continues_a_file() {
            true => output::line(csv_row(CSV_HEADER)),
            false => Ok(()),
        }
    }

    pub fn deliver(&mut self, mut report: Report) -> Result<()> {
        let printed = match self.style {
            Style::Text => output::line(&report),
            Style::Json => output::json(&report.json()),
            Style::Csv => output::line(csv_row(report.cells())),
        };
        if let Some(runner) = self.runner.as_ref().filter(|_| report.is_about_card) {
            runner.queue(report.json(), report.tapped.take());
        }
        if let Some((keyboard, uid)) = self.keyboard.as_mut().zip(report.arrived_uid()) {
            keyboard.type_line(uid)?;
        }
        printed
    }
}

/// As with `>> log.csv`, where the header is there already.
fn continues_a_file() -> bool {
    let file = io::stdout().as_fd().try_clone_to_owned().and_then(|it| File::from(it).metadata());
    file.is_ok_and(|file| file.is_file() && file.len() > 0)
}
