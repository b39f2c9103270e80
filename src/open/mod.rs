//! From a selector to an open reader. The one place that names every transport.

mod info;
mod options;
mod selector;
mod usb;

pub use info::ReaderInfo;
pub use options::OpenOptions;
pub(crate) use options::{RESCAN_INTERVAL, may_pass};
pub use selector::Selector;
pub(crate) use usb::FindError;

use crate::error::Result;
use crate::reader::Reader;
use crate::transport::usb::Condition;

/// The attached USB readers, by port. With no USB at all the list is empty.
///
/// It claims no reader. One that is [stuck](ReaderInfo::stuck) delays it once, by 0.3 s, or by
/// 3 s if no reader is sound.
pub fn list() -> Vec<ReaderInfo> {
    usb::attached().into_iter().map(ReaderInfo::on_usb).collect()
}

/// Opens the reader that a [`Selector`] names, such as `usb:1-4.2` or `sim:acr122u+ntag213`.
///
/// [`OpenOptions`] can also wait for it, choose a slot, or record a trace.
pub fn open(selector: &str) -> Result<Reader> {
    OpenOptions::new().open(&selector.parse()?)
}

/// Opens the reader that `NEARWIRE_READER` names, or else the first in [`list`] that is not stuck.
pub fn open_first() -> Result<Reader> {
    let named = std::env::var("NEARWIRE_READER").ok().filter(|selector| !selector.is_empty());
    let first = || {
        let readers = usb::reachable_first(usb::attached()).into_iter();
        readers.min_by_key(|it| it.condition == Condition::Stuck).map(|it| it.description.selector)
    };
    match named.or_else(first) {
        Some(selector) => open(&selector),
        None => OpenOptions::new().open(&Selector::default()),
    }
}
