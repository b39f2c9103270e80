//! From a selector to an open reader. The one place that names every transport.

mod options;
mod selector;
mod usb;

pub use options::OpenOptions;
pub(crate) use options::{RESCAN_INTERVAL, may_pass};
pub use selector::Selector;
pub(crate) use usb::{FindError, attached};

use crate::error::Result;
use crate::reader::{Model, Profile, Reader, SlotKind};
use crate::transport::Description;

/// A reader as it can be seen without opening it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReaderInfo {
    /// The command set that it would be driven with.
    pub model: Model,
    /// The product's name, for people.
    pub name: String,
    /// Its slots.
    pub slots: Vec<SlotKind>,
    /// Its selector, USB ids and descriptors.
    pub description: Description,
}

impl ReaderInfo {
    pub(crate) fn of(description: Description) -> Self {
        let Profile { model, name, slots, .. } = Profile::of(&description, None);
        Self { model, name, slots, description }
    }
}

/// The attached USB readers, by port. With no USB at all the list is empty.
pub fn list() -> Vec<ReaderInfo> {
    attached().into_iter().map(|reader| ReaderInfo::of(reader.description)).collect()
}

/// Opens the reader that a [`Selector`] names, such as `usb:1-4.2` or `sim:acr122u+ntag213`.
///
/// [`OpenOptions`] can also wait for it, choose a slot, or record a trace.
pub fn open(selector: &str) -> Result<Reader> {
    OpenOptions::new().open(&selector.parse()?)
}

/// Opens the reader that `NEARWIRE_READER` names, or else the first in [`list`].
pub fn open_first() -> Result<Reader> {
    let named = std::env::var("NEARWIRE_READER").ok().filter(|selector| !selector.is_empty());
    let first =
        || usb::reachable_first(attached()).into_iter().next().map(|it| it.description.selector);
    match named.or_else(first) {
        Some(selector) => open(&selector),
        None => OpenOptions::new().open(&Selector::default()),
    }
}
