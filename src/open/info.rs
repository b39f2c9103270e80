//! What a list of readers holds.

use crate::reader::{Model, Profile, SlotKind};
use crate::transport::Description;
use crate::transport::usb::{Attached, Condition};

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
    /// The kernel is still waiting for it, to configure it or to start a driver. It cannot be
    /// opened for now, and its strings and slots may be missing here.
    pub stuck: bool,
}

impl ReaderInfo {
    pub(crate) fn of(description: Description) -> Self {
        let Profile { model, name, slots, .. } = Profile::of(&description, None);
        Self { model, name, slots, description, stuck: false }
    }

    pub(crate) fn on_usb(reader: Attached) -> Self {
        Self { stuck: reader.condition == Condition::Stuck, ..Self::of(reader.description) }
    }
}
