//! The only unsafe code of the library: libusb's asynchronous transfers, and file descriptors.
//!
//! rusb has only synchronous transfers. In libusb 1.0.25 and 1.0.26 those can read freed memory
//! when two threads use one context, so none is used.

#![allow(unsafe_code)]

use std::ffi::{CStr, c_int, c_void};
use std::fmt;
use std::fs::File;
use std::io;
use std::ops::Deref;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nix::libc;
use rusb::constants::*;
use rusb::{Context, DeviceHandle, TransferType, UsbContext, ffi};
use zeroize::Zeroize;

use super::pump::Pump;
use crate::transport::lending::LockFile;

/// The kernel ends a cancelled transfer at once, so this only bounds what should not happen.
const CANCEL_TIMEOUT: Duration = Duration::from_secs(30);

/// A libusb handle with the device node that it works on.
#[derive(Debug)]
pub struct Handle {
    // Fields drop in order, and libusb must be done before the file closes.
    usb: DeviceHandle<Context>,
    node: LockFile,
    timeval: Timeval,
    pub pump: Pump,
}

impl Handle {
    pub fn wrap(context: &Context, node: File) -> rusb::Result<Self> {
        // SAFETY: `node` stays open for as long as the handle lives.
        let usb = unsafe { context.open_device_with_fd(node.as_raw_fd()) }?;
        let node = LockFile::new(node);
        Ok(Self { usb, node, timeval: Timeval::of(context), pump: Pump::default() })
    }

    pub fn node(&self) -> &LockFile {
        &self.node
    }

    /// Returns when `end` has come or the time is up, and fails if libusb cannot wait.
    pub fn wait(&self, end: &End, timeout: Duration) -> rusb::Result<()> {
        self.wait_until(|| end.has_come(), timeout)
    }

    /// `is_done` is asked whenever a transfer ends, and after a [`wake`](Self::wake).
    pub fn wait_until(&self, is_done: impl Fn() -> bool, timeout: Duration) -> rusb::Result<()> {
        let collect = |time| self.timeval.handle_events(self.usb.context(), time);
        self.pump.run(timeout, is_done, collect)
    }

    pub fn wake(&self) {
        self.usb.context().interrupt_handle_events();
    }
}

/// A context that lists no devices, while the process's others do. `None` unless libusb is a
/// shared library from 1.0.27 on.
pub fn context_without_discovery() -> Option<rusb::Result<Context>> {
    /// `struct libusb_init_option`.
    #[repr(C)]
    struct InitOption(c_int, *const c_void);
    type Init =
        unsafe extern "C" fn(*mut *mut ffi::libusb_context, *const InitOption, c_int) -> c_int;

    // SAFETY: the name is a C string.
    let find = |name: &CStr| unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) };
    // Ours may be a bundled copy, beside the program's own libusb.
    let is_ours = ptr::eq(find(c"libusb_init").cast_const(), ffi::libusb_init as *const c_void);
    let address = NonNull::new(find(c"libusb_init_context")).filter(|_| is_ours)?;
    let option = InitOption(LIBUSB_OPTION_NO_DEVICE_DISCOVERY as c_int, ptr::null());
    let mut raw = ptr::null_mut();
    // SAFETY: `Init` is that function's type, and it gives a live context if it succeeds.
    Some(unsafe {
        match std::mem::transmute::<NonNull<c_void>, Init>(address)(&mut raw, &option, 1) {
            0 => Ok(Context::from_raw(raw)),
            LIBUSB_ERROR_NO_MEM => Err(rusb::Error::NoMem),
            _ => Err(rusb::Error::Other),
        }
    })
}

/// The `struct timeval` that libusb was built with. On a 32-bit system that need not be Rust's:
/// Debian 12 has the narrow one, and Debian 13 and musl have the wide one.
#[derive(Debug, Clone, Copy)]
enum Timeval {
    Narrow,
    Wide,
}

impl Timeval {
    fn of(context: &Context) -> Self {
        // A wide libusb refuses a million microseconds. A narrow one reads only the zeros.
        // SAFETY: this is large enough for either.
        let is_wide = cfg!(target_pointer_width = "64")
            || unsafe { handle_events(context, &[0_i64, 1_000_000]) } == LIBUSB_ERROR_INVALID_PARAM;
        if is_wide { Self::Wide } else { Self::Narrow }
    }

    fn handle_events(self, context: &Context, time: Duration) -> rusb::Result<()> {
        let seconds = i32::try_from(time.as_secs()).unwrap_or(i32::MAX);
        let fields = [seconds, time.subsec_micros().cast_signed()];
        // SAFETY: `self` is the layout that libusb reads.
        let status = unsafe {
            match self {
                Self::Narrow => handle_events(context, &fields),
                Self::Wide => handle_events(context, &fields.map(i64::from)),
            }
        };
        match status {
            0.. | LIBUSB_ERROR_INTERRUPTED => Ok(()),
            LIBUSB_ERROR_INVALID_PARAM => Err(rusb::Error::InvalidParam),
            LIBUSB_ERROR_NO_MEM => Err(rusb::Error::NoMem),
            _ => Err(rusb::Error::Io),
        }
    }
}

/// `timeval` must be at least as large as libusb's.
unsafe fn handle_events<T>(context: &Context, timeval: &[T; 2]) -> c_int {
    let timeval = timeval.as_ptr().cast();
    // SAFETY: the context is alive, and libusb only reads the time.
    unsafe {
        ffi::libusb_handle_events_timeout_completed(context.as_raw(), timeval, ptr::null_mut())
    }
}

impl Deref for Handle {
    type Target = DeviceHandle<Context>;

    fn deref(&self) -> &Self::Target {
        &self.usb
    }
}

/// The end of one transfer, which any thread may wait for.
#[derive(Debug, Clone, Default)]
pub struct End(Arc<AtomicBool>);

impl End {
    pub fn has_come(&self) -> bool {
        self.0.load(Ordering::Acquire)
    }
}

extern "system" fn announce_end(transfer: *mut ffi::libusb_transfer) {
    // SAFETY: this takes back the count that `submit` gave libusb, which calls once. The owner may
    // free the transfer as soon as the flag is set, and neither we nor libusb touch it after that.
    let end = unsafe { Arc::from_raw((*transfer).user_data.cast::<AtomicBool>()) };
    end.store(true, Ordering::Release);
}

/// How a transfer ended, and the data that it moved even so.
pub type Outcome<'a> = (rusb::Result<()>, &'a [u8]);

/// A transfer that has been submitted. Dropping it cancels it.
pub struct Transfer {
    raw: NonNull<ffi::libusb_transfer>,
    /// The kernel's until the end has come.
    buffer: Vec<u8>,
    end: End,
    handle: Arc<Handle>,
}

// SAFETY: libusb lets any thread cancel and free a transfer.
unsafe impl Send for Transfer {}

impl Transfer {
    /// Sends or fills `buffer`. That of a control transfer starts with the setup packet.
    pub fn submit(
        handle: &Arc<Handle>,
        kind: TransferType,
        endpoint: u8,
        buffer: Vec<u8>,
    ) -> rusb::Result<Self> {
        let length = buffer.len().try_into().map_err(|_| rusb::Error::InvalidParam)?;
        // SAFETY: this only allocates.
        let raw = NonNull::new(unsafe { ffi::libusb_alloc_transfer(0) });
        let raw = raw.ok_or(rusb::Error::NoMem)?;
        let mut transfer = Self { raw, buffer, end: End::default(), handle: Arc::clone(handle) };
        let raw = raw.as_ptr();
        // SAFETY: `raw` is zeroed, which means no timeout and no flags, and is ours alone until it
        // is submitted. `Drop` keeps the buffer and the handle for as long as libusb has it.
        let status = unsafe {
            (*raw).dev_handle = handle.as_raw();
            (*raw).endpoint = endpoint;
            (*raw).transfer_type = match kind {
                TransferType::Control => LIBUSB_TRANSFER_TYPE_CONTROL,
                TransferType::Interrupt => LIBUSB_TRANSFER_TYPE_INTERRUPT,
                _ => LIBUSB_TRANSFER_TYPE_BULK,
            };
            (*raw).buffer = transfer.buffer.as_mut_ptr();
            (*raw).length = length;
            (*raw).callback = announce_end;
            (*raw).user_data = Arc::into_raw(Arc::clone(&transfer.end.0)).cast_mut().cast();
            ffi::libusb_submit_transfer(raw)
        };
        if status == LIBUSB_SUCCESS {
            return Ok(transfer);
        }
        announce_end(raw); // libusb never will.
        Err(if status == LIBUSB_ERROR_NO_DEVICE { rusb::Error::NoDevice } else { rusb::Error::Io })
    }

    pub fn end(&self) -> End {
        self.end.clone()
    }

    /// `None` until its end.
    pub fn outcome(&self) -> Option<Outcome<'_>> {
        if !self.end.has_come() {
            return None;
        }
        // SAFETY: libusb has finished with the transfer.
        let raw = unsafe { self.raw.as_ref() };
        let status = match raw.status {
            LIBUSB_TRANSFER_COMPLETED => Ok(()),
            LIBUSB_TRANSFER_CANCELLED => Err(rusb::Error::Timeout),
            LIBUSB_TRANSFER_STALL => Err(rusb::Error::Pipe),
            LIBUSB_TRANSFER_NO_DEVICE => Err(rusb::Error::NoDevice),
            LIBUSB_TRANSFER_OVERFLOW => Err(rusb::Error::Overflow),
            _ => Err(rusb::Error::Io),
        };
        let start = if raw.transfer_type == LIBUSB_TRANSFER_TYPE_CONTROL { 8 } else { 0 };
        let moved = usize::try_from(raw.actual_length).unwrap_or(0);
        Some((status, self.buffer.get(start..start + moved).unwrap_or_default()))
    }

    /// Waits for the outcome. After `timeout` it cancels the transfer, which gives `Timeout`.
    /// It fails if the outcome cannot be had.
    pub fn finish(&self, timeout: Duration) -> rusb::Result<Outcome<'_>> {
        self.handle.wait(&self.end, timeout)?;
        self.cancel()?;
        self.outcome().ok_or(rusb::Error::Timeout)
    }

    /// The buffer of a transfer that has ended, for the next one. It is empty before the end.
    pub fn into_buffer(mut self) -> Vec<u8> {
        if self.end.has_come() { std::mem::take(&mut self.buffer) } else { Vec::new() }
    }

    pub fn cancel(&self) -> rusb::Result<()> {
        if self.end.has_come() {
            return Ok(());
        }
        // SAFETY: the transfer is allocated, and libusb refuses one that has ended meanwhile.
        unsafe { ffi::libusb_cancel_transfer(self.raw.as_ptr()) };
        self.handle.wait(&self.end, CANCEL_TIMEOUT)
    }
}

/// Leaves out the buffer, which libusb may be writing.
impl fmt::Debug for Transfer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transfer").field("end", &self.end).finish_non_exhaustive()
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        let _ = self.cancel();
        if !self.end.has_come() {
            // The kernel may still write to it, so a leak is the only safe way out.
            return std::mem::forget((std::mem::take(&mut self.buffer), Arc::clone(&self.handle)));
        }
        // SAFETY: libusb has finished with the transfer, and the handle is still open.
        let endpoint = unsafe {
            let endpoint = self.raw.as_ref().endpoint;
            ffi::libusb_free_transfer(self.raw.as_ptr());
            endpoint
        };
        if endpoint & LIBUSB_ENDPOINT_DIR_MASK == LIBUSB_ENDPOINT_OUT {
            self.buffer.as_mut_slice().zeroize(); // A command may hold a key.
        }
    }
}

/// A copy of inherited descriptor `number`, which itself stays open.
pub fn duplicate(number: u16) -> io::Result<File> {
    // SAFETY: the number is not -1 and is only given to the kernel to copy, which refuses a closed one.
    let inherited = unsafe { BorrowedFd::borrow_raw(number.into()) };
    inherited.try_clone_to_owned().map(File::from)
}
