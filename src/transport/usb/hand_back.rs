//! Gives an interface back to the kernel driver that it was taken from.

use std::time::Duration;

use super::ffi::Handle;
use super::pipes::Pipes;
use crate::error::Result;
use crate::wait::Deadline;
use crate::wire::ccid::{Command, Header, Message, Voltage};

/// An ACR122 gives up on its chip after 5 s, and answers then.
const REPLY_TIMEOUT: Duration = Duration::from_secs(6);
const SEND_TIMEOUT: Duration = Duration::from_secs(2);
/// The PN532's GetFirmwareVersion, as an ACR122 takes it.
const ASK_THE_CHIP: [u8; 7] = [0xFF, 0x00, 0x00, 0x00, 0x02, 0xD4, 0x02];

/// Releases the interface, and hands it back if it was borrowed and the reader answers.
///
/// The kernel runs the driver's probe in our process. That of pn533_usb waits for the reader
/// without a limit, and not even SIGKILL ends the wait.
pub fn release(handle: &Handle, pipes: &Pipes) {
    let driver = pipes.state().claim.borrowed_from.take();
    let answers = driver.as_ref().map(|_| would_pass_the_probe(pipes));
    // An error means that the reader, and so the claim, has gone.
    if let (Ok(()), Some(driver)) = (pipes.state().release(), driver) {
        if !matches!(answers, Some(Ok(true))) {
            log::warn!(
                "kernel driver {driver} would hang on a reader that does not answer, so it gets \
                 this one back only when you plug it in again"
            );
        } else if let Err(error) = handle.attach_kernel_driver(pipes.number()) {
            log::debug!("kernel driver {driver} did not take the reader back: {error}");
        }
    }
}

/// Sends what the probe starts with. An earlier answer proves nothing: the reader may have hung since.
fn would_pass_the_probe(pipes: &Pipes) -> Result<bool> {
    Ok(answers(pipes, &Command::PowerOn(Voltage::Automatic), 0xF0)?
        && answers(pipes, &Command::xfr(ASK_THE_CHIP.to_vec()), 0xF1)?)
}

fn answers(pipes: &Pipes, command: &Command, seq: u8) -> Result<bool> {
    let deadline = Deadline::after(REPLY_TIMEOUT);
    let mut buffer = [0; 1024];
    // Until an old reply has been read, some readers take no command.
    while pipes.receive(&mut buffer, Duration::ZERO)?.is_some() && !deadline.has_passed() {}
    pipes.send(&command.encode(0, seq), SEND_TIMEOUT)?;
    while !deadline.has_passed() {
        let len = pipes.receive(&mut buffer, deadline.remaining())?.unwrap_or(0);
        // Cut to its length, since some readers pad their replies.
        if let Ok((_, header)) = Header::parse(&buffer[..len])
            && let Some(Ok(reply)) =
                header.message_len().and_then(|len| buffer.get(..len)).map(Message::parse)
            && reply.seq == seq
            && !reply.is_time_extension()
        {
            return Ok(true);
        }
    }
    Ok(false)
}
