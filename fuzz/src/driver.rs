//! The driver against a reader that says anything.

use std::sync::{Arc, LazyLock};

use nearwire::OpenOptions;
use nearwire::ccid::Descriptor;
use nearwire::fuzzing::{Input, shown};
use nearwire::transport::{Description, Transport};

use crate::jobs::Job;
use crate::liar::Liar;
use crate::{bench, clock};

/// The input is a reader, a card, a piece with changes to the reader's description, a piece with
/// the numbers of up to three jobs, and the script of a [`Liar`].
pub fn run(input: &[u8], jobs: &[Job]) {
    LazyLock::force(&bench::CARDS);
    clock::skipping(|| {
        let mut input = Input(input);
        let sim = bench::set_up(&mut input);
        let description = changed(sim.description().clone(), input.piece());
        let numbers = input.piece();
        let liar = Arc::new(Liar::new(sim, description, input));
        let Some(mut reader) = shown(OpenOptions::new().open_transport(liar)) else { return };
        for &number in numbers.iter().take(3) {
            shown(jobs[usize::from(number) % jobs.len()](&mut reader));
        }
    });
}

/// `changes` is pairs of a place and a value. The first 54 places are the class descriptor's.
fn changed(mut description: Description, changes: &[u8]) -> Description {
    for &[place, value] in changes.as_chunks().0 {
        let interface = &mut description.interfaces[0];
        match place % 64 {
            54 => interface.packet_size = usize::from(value) * 8,
            55 => interface.has_notices = value % 2 == 1,
            56 => interface.name = None,
            57 => description.vendor_id = value.into(),
            58 => description.product_id = description.product_id & 0xFF00 | u16::from(value),
            59.. => description.release = description.release & 0xFF00 | u16::from(value),
            place => {
                let mut bytes = interface.descriptor.encode();
                bytes[usize::from(place)] = value;
                if let Ok(descriptor) = Descriptor::parse(&bytes) {
                    interface.descriptor = descriptor;
                }
            }
        }
    }
    description
}
