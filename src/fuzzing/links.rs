//! What carries commands: CCID, USB descriptors, serial frames and USB/IP.

use super::laws::{front, round_trip, show, shown, tell};
use crate::wire::ccid::{Command, Descriptor, Header, Message, Notice, Reply};
use crate::wire::serial::{Frame, Mode, Scan};
use crate::wire::usb::UsbDevice;
use crate::wire::{usb_descriptors, usbip};

/// The input is one message, descriptor or stream.
pub fn links(input: &[u8]) {
    ccid(input);
    serial(input, Frame::scan_from_host);
    serial(input, Frame::scan_from_reader);
    show(Mode::asked_by(input));
    for active in [None, Some(1), Some(2)] {
        show(UsbDevice::parse(input, active));
    }
    show(front(usbip::Opening::parse)(input));
    show(front(usbip::BusId::parse)(input));
    show(front(usbip::Request::parse)(input));
    show(front(usbip::client::Offer::parse)(input));
    show(front(usbip::client::Answer::parse)(input));
    show((usb_descriptors::text_of(input), usb_descriptors::interface_name(input, 0)));
}

fn ccid(input: &[u8]) {
    if let Some(header) = round_trip(input, front(Header::parse), |it| it.encode()) {
        show(header.message_len());
    }
    round_trip(input, |bytes| shown(Message::parse(bytes)), Message::encode);
    if let Some(message) = round_trip(input, front(Message::take), Message::encode) {
        tell(&message);
        let (slot, seq) = (message.slot, message.seq);
        let command = Command::from(message.clone());
        assert_eq!(Command::from(command.to_message(slot, seq)), command);
        let reply = Reply::from(message.clone());
        assert_eq!(reply.to_message(slot, seq), message);
        show((command.reply_code(), reply.summary(), reply.chain(), reply.is_mute()));
    }
    if let Some(notice) = round_trip(input, |bytes| shown(Notice::parse(bytes)), Notice::encode) {
        tell(notice);
    }
    let parse = |bytes: &[u8]| shown(Descriptor::parse(bytes));
    if let Some(descriptor) = round_trip(input, parse, Descriptor::encode) {
        show((descriptor.slots(), descriptor.level(), descriptor.max_payload_len()));
    }
}

/// A scan must move on, and never past the end.
fn serial(mut stream: &[u8], scan: fn(&[u8]) -> Scan) {
    loop {
        let taken = match scan(stream) {
            Scan::Incomplete => return,
            Scan::Noise => 1,
            Scan::Flawed(_, taken) => taken,
            Scan::Frame(frame, taken) => {
                assert_eq!(frame.encode(), stream[..taken]);
                taken
            }
        };
        assert!(taken > 0);
        stream = &stream[taken..];
    }
}
