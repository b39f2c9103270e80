//! Masking and explaining, with no capture file in the way.

use std::time::Duration;

use super::Input;
use super::laws::tell;
use crate::internal::conceal;
use crate::trace::{
    Address, Event, Explainer, Identity, Masker, Record, Secrets, Transfer, summarize,
};
use crate::wire::ccid::{Message, code};

const ADDRESS: Address = Address { bus: 1, device: 2 };

/// The input is pairs of a message type and a piece with its data. Types 0 and 1 stand for a reply
/// and a command that bring their own header, or none.
pub fn explain(input: &[u8]) {
    let (mut masker, mut explainer) = (Masker::new(Secrets::Masked), Explainer::default());
    explainer.introduce(ADDRESS, &Identity::default());
    let mut input = Input(input);
    while !input.is_empty() {
        let (code, data) = (input.byte(), input.piece());
        let message = Transfer::plain(&Message::new(code, [0; 3], data).encode());
        let event = match code {
            0 => Event::Reply(Transfer::plain(data)),
            1 => Event::Command(Transfer::plain(data)),
            code::NOTIFY_SLOT_CHANGE => Event::Notice { bytes: data.to_vec(), after_looks: None },
            0x80.. => Event::Reply(message),
            _ => {
                tell(conceal(data));
                tell(summarize(message.clone()));
                Event::Command(message)
            }
        };
        let mut record =
            Record { packet: None, time: Duration::ZERO, address: ADDRESS, interface: 0, event };
        masker.apply(&mut record);
        explainer.explain(&record).into_iter().for_each(tell);
    }
}
