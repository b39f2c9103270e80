//! Recording a transport's traffic, and playing it back.

mod earlier;
mod problem;
mod recorder;
mod replay;
mod stand_ins;
mod track;

pub use recorder::Recorder;
pub use replay::Replay;

use super::{Description, Interface, Recovery};
use crate::trace::{Identity, InterfaceIdentity};

fn identity_of(description: &Description) -> Identity {
    let Description { vendor_id, product_id, release, product, serial_number, interfaces, .. } =
        description.clone();
    let interface =
        |Interface { descriptor, name, has_notices, packet_size, data_rates, .. }| {
            InterfaceIdentity { descriptor, name, has_notices, packet_size, data_rates }
        };
    let interfaces = interfaces.into_iter().map(interface).collect();
    Identity { vendor_id, product_id, release, product, serial_number, interfaces }
}

fn description_of(identity: Identity, selector: String) -> Description {
    let Identity { vendor_id, product_id, release, product, serial_number, interfaces } = identity;
    let interface =
        |InterfaceIdentity { descriptor, name, has_notices, packet_size, data_rates }| Interface {
            descriptor,
            name,
            has_notices,
            packet_size,
            data_rates,
        };
    let bare = Description::new(selector, interfaces.into_iter().map(interface).collect());
    Description { vendor_id, product_id, release, product, serial_number, ..bare }
}

/// Stored in files: a name never changes.
fn step_name(step: Recovery) -> &'static str {
    match step {
        Recovery::Abort { .. } => "abort request",
        Recovery::ClearHalt => "clear halt",
        Recovery::Reopen => "reopen",
        Recovery::Reset => "reset",
    }
}
