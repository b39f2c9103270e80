//! The caller's memory. Every function here takes a null pointer, and trusts any other as far as
//! the length that comes with it.
//!
//! C leaves outputs uninitialised, so no reference to one is ever made.

use std::ffi::{CStr, c_char, c_void};
use std::slice;

use crate::code::{Code, Result};
use crate::values::{Dword, LONGEST_MESSAGE};

/// In place of a buffer's length, this asks for a buffer to be allocated.
const AUTOALLOCATE: Dword = Dword::MAX;

pub fn required<T>(pointer: *const T) -> Result<()> {
    if pointer.is_null() { Err(Code::InvalidParameter) } else { Ok(()) }
}

pub unsafe fn text<'a>(pointer: *const c_char) -> Option<&'a [u8]> {
    // SAFETY: C's strings end in a NUL.
    (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }.to_bytes())
}

/// The slice must be out of use before an answer is stored: programs pass one buffer for both.
pub unsafe fn message<'a>(pointer: *const u8, len: Dword) -> Result<&'a [u8]> {
    match len as usize {
        0 => Ok(&[]),
        len if len > LONGEST_MESSAGE => Err(Code::InsufficientBuffer),
        // SAFETY: the caller has `len` bytes there.
        len => required(pointer).map(|()| unsafe { slice::from_raw_parts(pointer, len) }),
    }
}

/// Stores an output that the caller may have declined.
pub unsafe fn store<T>(pointer: *mut T, value: T) {
    if !pointer.is_null() {
        // SAFETY: the caller has a `T` there.
        unsafe { pointer.write(value) }
    }
}

/// A place for bytes, and for their length.
pub struct Output {
    buffer: *mut u8,
    capacity: Dword,
    len: *mut Dword,
}

impl Output {
    /// `len` holds the capacity. Until it is filled, the output is empty.
    pub unsafe fn new(buffer: *mut u8, len: *mut Dword) -> Self {
        // SAFETY: the caller has a `Dword` there, and vouches for the buffer.
        // One that asks only for the length may not have set it. pcsc-lite reads it even so, to
        // refuse AUTOALLOCATE, and a volatile read takes whatever bits are there.
        unsafe { Self::of_size(buffer, if len.is_null() { 0 } else { len.read_volatile() }, len) }
    }

    pub unsafe fn of_size(buffer: *mut u8, capacity: Dword, len: *mut Dword) -> Self {
        // SAFETY: the caller has a `Dword` there.
        unsafe { store(len, 0) };
        Self { buffer, capacity, len }
    }

    /// Stores the length in any case, and the bytes if all of them fit.
    pub fn fill(self, bytes: &[u8]) -> Result<()> {
        // SAFETY: whoever made `self` vouched for both pointers, and the bytes fit.
        unsafe {
            store(self.len, bytes.len() as Dword);
            if bytes.len() as Dword > self.capacity {
                return Err(Code::InsufficientBuffer);
            } else if !bytes.is_empty() {
                required(self.buffer)?;
                self.buffer.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            }
        }
        Ok(())
    }

    /// Like [`fill`](Self::fill), for the calls that may be asked for the length alone, or to
    /// allocate.
    pub fn offer(self, bytes: &[u8]) -> Result<()> {
        if self.capacity == AUTOALLOCATE {
            required(self.buffer)?;
            // SAFETY: with AUTOALLOCATE the buffer is the place of a pointer.
            let buffer = unsafe {
                let buffer = libc::malloc(bytes.len().max(1)).cast::<u8>();
                self.buffer.cast::<*mut u8>().write_unaligned(buffer);
                buffer
            };
            return if buffer.is_null() {
                Err(Code::NoMemory)
            } else {
                Self { buffer, ..self }.fill(bytes)
            };
        } else if self.buffer.is_null() {
            // SAFETY: whoever made `self` vouched for it.
            unsafe { store(self.len, bytes.len() as Dword) };
            return Ok(());
        }
        self.fill(bytes)
    }
}

pub unsafe fn free(pointer: *const c_void) {
    // SAFETY: the caller got it from `offer`.
    unsafe { libc::free(pointer.cast_mut()) }
}
