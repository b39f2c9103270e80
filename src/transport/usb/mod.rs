//! Readers on USB: found through sysfs or their device nodes, driven through libusb.

pub(crate) mod access;
mod attached;
mod claim;
mod context;
mod ffi;
mod hand_back;
mod inquiry;
mod lending;
mod link;
mod listener;
mod pipes;
mod pump;
mod scan;
mod token;

pub(crate) use attached::{Attached, Condition, NODE_ROOT, SYSFS_ROOT};
pub use context::skip_libusb_discovery;
pub(crate) use lending::identity_of;
pub(crate) use link::UsbLink;
pub(crate) use scan::scan;
