//! Recording a transport's traffic, and playing it back.

mod earlier;
mod problem;
mod recorder;
mod replay;
mod stand_ins;
mod track;

pub use recorder::Recorder;
pub use replay::Replay;

use super::{Description, Recovery};
use crate::trace::Identity;

fn identity_of(description: &Description) -> Identity {
    let Description { vendor_id, product_id, release, product, serial_number, interfaces, .. } =
        description.clone();
    Identity { vendor_id, product_id, release, product, serial_number, interfaces }
}

fn description_of(identity: Identity, selector: String) -> Description {
    let Identity { vendor_id, product_id, release, product, serial_number, interfaces } = identity;
    let bare = Description::new(selector, interfaces);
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
