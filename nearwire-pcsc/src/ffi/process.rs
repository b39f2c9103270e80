//! The one service of a process, and the guard around every call.

use std::ffi::c_long;
use std::panic::{self, AssertUnwindSafe};
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};
use std::sync::{Arc, OnceLock};

use crate::code::{Code, Result};
use crate::service::Service;
use crate::settings::{self, Settings};

struct Process {
    id: u32,
    service: OnceLock<Arc<Service>>,
}

/// Never freed. A forked child has its parent's locks without the threads that hold them, and
/// closing its copy of a reader would take that from the parent. So it starts afresh.
static CURRENT: AtomicPtr<Process> = AtomicPtr::new(ptr::null_mut());

fn current() -> &'static Process {
    let id = std::process::id();
    loop {
        let known = CURRENT.load(Ordering::Acquire);
        // SAFETY: it is null or was leaked below.
        if let Some(process) = unsafe { known.as_ref() }.filter(|process| process.id == id) {
            return process;
        }
        let fresh = Box::into_raw(Box::new(Process { id, service: OnceLock::new() }));
        // If another thread came first, its value is taken in the next round.
        let _ = CURRENT.compare_exchange(known, fresh, Ordering::AcqRel, Ordering::Acquire);
    }
}

fn start() -> Arc<Service> {
    settings::start_logging();
    // The hook is this library's own, even in a Rust program. The usual one prints.
    panic::set_hook(Box::new(|panic| log::error!("{panic}")));
    // A bundled libusb is this library's alone, so the program's own goes on listing devices.
    if cfg!(feature = "vendored") {
        nearwire::transport::skip_libusb_discovery();
    }
    super::fork::part_children_from_readers();
    let settings = Settings::from_environment().inspect_err(|error| log::error!("{error}"));
    Arc::new(Service::new(settings.ok()))
}

/// Runs a call and gives its return code. No panic gets past this.
pub fn call(body: impl FnOnce(&Arc<Service>) -> Result<()>) -> c_long {
    let result =
        panic::catch_unwind(AssertUnwindSafe(|| body(current().service.get_or_init(start))));
    result.unwrap_or(Err(Code::InternalError)).map_or_else(Code::to_c, |()| 0)
}
