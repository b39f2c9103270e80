//! The manuals leave open what stands in front of a frame in a reply, and how silence is reported.

use std::time::Duration;

use nearwire::Result;
use nearwire::peer::Role;
use nearwire::sim::SimReader;
use nearwire::transport::{Description, Transport};

use crate::{LONG, each, facing, in_role, message_of, on_link, together};

/// Turns a frame, from `D4` or `D5` on, into the data of a reply.
type Form = fn(&[u8]) -> Vec<u8>;

#[derive(Debug, Clone)]
struct OtherFirmware(SimReader, Form);

impl Transport for OtherFirmware {
    fn description(&self) -> &Description {
        self.0.description()
    }

    fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
        self.0.send(interface, message, timeout)
    }

    fn receive(
        &self,
        interface: usize,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> Result<Option<usize>> {
        let received = self.0.receive(interface, buffer, timeout)?;
        let data = match buffer[..received.unwrap_or(0)].get(10..) {
            Some([0xE1, 0, 0, 0, _, frame @ ..]) if matches!(frame, [0xD4 | 0xD5, ..]) => {
                self.1(frame)
            }
            Some([0xE1, 0, 0, 0, 2, 0x63, 0x00]) => Vec::new(),
            _ => return Ok(received),
        };
        buffer[1..5].copy_from_slice(&(5 + data.len() as u32).to_le_bytes());
        buffer[14] = data.len() as u8;
        buffer[15..][..data.len()].copy_from_slice(&data);
        Ok(Some(15 + data.len()))
    }

    fn notice(&self, interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
        self.0.notice(interface, timeout)
    }
}

fn counted(bytes: &[u8]) -> Vec<u8> {
    [&[bytes.len() as u8 + 1], bytes].concat()
}

#[test]
fn a_message_crosses_whatever_the_firmware_keeps_of_a_frame() {
    let forms: [Form; 4] = [
        counted,
        |frame| [vec![0xF0], counted(frame)].concat(),
        |frame| frame[2..].to_vec(),
        |frame| counted(&frame[2..]),
    ];
    each(forms, |form| {
        let (left, right) = facing("acr1251u", "acr1252u");
        let (left, right) = (OtherFirmware(left, form), OtherFirmware(right, form));
        let [initiator, target] = [Role::Initiator, Role::Target].map(in_role);
        let ((), received) = together(
            || on_link(&left, &initiator, |link| link.snep_send(&message_of(2000)).unwrap()),
            || on_link(&right, &target, |link| link.snep_receive(2000, LONG).unwrap()),
        );
        assert_eq!(received, Some(message_of(2000)));
    });
}
