//! Starting programs, timing them and weighing them.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};
use std::{fs, thread};

use crate::Result;
use crate::job::shows;

const PATIENCE: Duration = Duration::from_secs(60);
const KIB_PER_MIB: f64 = 1024.0;

pub fn command(program: impl AsRef<OsStr>, arguments: &[&str]) -> Command {
    let mut command = Command::new(program);
    command.args(arguments);
    command
}

pub fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

/// Runs a program to its end, and gives what it printed.
pub fn finish(mut command: Command) -> Result<String> {
    let output = command.output()?;
    let [printed, complaint] =
        [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
    if !output.status.success() {
        return Err(format!("{command:?} failed, {}: {printed}{complaint}", output.status).into());
    }
    Ok(printed.into_owned())
}

/// Like [`finish`], with the milliseconds from start to exit.
pub fn time(command: Command) -> Result<(String, f64)> {
    let start = Instant::now();
    Ok((finish(command)?, milliseconds(start.elapsed())))
}

/// Like [`finish`], with the peak resident size in MiB.
pub fn weigh(inner: Command) -> Result<(String, f64)> {
    let mut outer = command("time", &["-f", "%M", "-o", "peak"]);
    outer.arg(inner.get_program()).args(inner.get_args());
    outer.envs(inner.get_envs().filter_map(|(name, value)| Some((name, value?))));
    let printed = finish(outer)?;
    Ok((printed, fs::read_to_string("peak")?.trim().parse::<f64>()? / KIB_PER_MIB))
}

/// Looks less often as time passes, so that it neither overshoots by much nor hogs the processor.
pub fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> Result<T> {
    let start = Instant::now();
    while start.elapsed() < PATIENCE {
        if let Some(found) = look() {
            return Ok(found);
        }
        thread::sleep(start.elapsed() / 20 + Duration::from_micros(200));
    }
    Err(format!("gave up waiting for {what}").into())
}

/// A program that runs until this is dropped.
pub struct Running {
    child: Child,
    lines: Receiver<(Instant, String)>,
}

impl Running {
    pub fn start(mut command: Command) -> Result<Self> {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let output = BufReader::new(child.stdout.take().ok_or("no pipe")?);
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            output
                .lines()
                .map_while(Result::ok)
                .try_for_each(|it| sender.send((Instant::now(), it)))
        });
        Ok(Self { child, lines })
    }

    /// Returns as soon as a client could connect.
    pub fn pcscd() -> Result<Self> {
        let _ = fs::remove_dir_all("/run/pcscd");
        let daemon = Self::start(command("pcscd", &["--foreground"]))?;
        wait_for("pcscd", || Path::new("/run/pcscd/pcscd.comm").exists().then_some(()))?;
        Ok(daemon)
    }

    /// When the next line with these words came.
    pub fn prints(&self, words: &str) -> Result<Instant> {
        loop {
            match self.lines.recv_timeout(PATIENCE) {
                Ok((time, line)) if shows(&line, words) => return Ok(time),
                Ok(_) => {}
                Err(error) => return Err(format!("no line with {words}: {error}").into()),
            }
        }
    }

    /// Sends a line, and gives the next that comes.
    pub fn answers(&self, request: &str) -> Result<String> {
        self.child.stdin.as_ref().ok_or("no pipe")?.write_all(format!("{request}\n").as_bytes())?;
        Ok(self.lines.recv_timeout(PATIENCE)?.1)
    }

    /// The peak resident size so far, in MiB.
    pub fn peak(&self) -> Result<f64> {
        // The kernel's running count lags by some pages a thread; `smaps_rollup` is exact.
        Ok(self.size("status", "VmHWM:")?.max(self.size("smaps_rollup", "Rss:")?))
    }

    /// What is resident and not a file's pages, in MiB.
    pub fn own_memory(&self) -> Result<f64> {
        self.size("smaps_rollup", "Anonymous:")
    }

    fn size(&self, file: &str, label: &str) -> Result<f64> {
        let text = fs::read_to_string(format!("/proc/{}/{file}", self.child.id()))?;
        let mut words = text.split_whitespace().skip_while(|&word| word != label);
        Ok(words.nth(1).ok_or("the program has ended")?.parse::<f64>()? / KIB_PER_MIB)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
