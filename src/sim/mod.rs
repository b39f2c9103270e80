//! Simulated readers and cards, for testing programs without hardware.
//!
//! A [`SimReader`] is a [`Transport`](crate::transport::Transport) that behaves as the manuals and
//! the logs of real readers say, odd habits included. [`SimCard`]s are placed and removed from code.
//! It answers at once, unless it is put on a [`SimClock`].

mod answer;
mod bell;
mod cards;
mod clock;
mod contact;
mod defects;
mod device;
mod firmware;
mod habit;
mod iccd;
mod model;
mod pad;
mod peer;
mod pn532;
#[cfg(feature = "serial")]
mod pty;
mod radio;
mod reader;
mod usbip;
mod vpcd;

pub use cards::SimCard;
pub use clock::{SimClock, SimClockGuard};
pub use defects::Defective;
pub use habit::SimHabit;
pub(crate) use iccd::TokenLink;
pub use model::SimModel;
#[cfg(feature = "serial")]
pub use pty::{PtyServer, SerialFault};
pub use reader::{SimReader, SimStatus, SimTotals};
pub use usbip::UsbIpServer;
