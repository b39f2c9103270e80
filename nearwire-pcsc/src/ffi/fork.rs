//! A forked child must not keep its parent's turn, connections and claim alive.

use std::sync::atomic::{AtomicBool, Ordering};

use nearwire::internal::{forget_inherited_descriptors, inherited_descriptors};

/// The handler is never taken back, which is safe because the library is never unloaded.
pub fn part_children_from_readers() {
    // A child inherits the handler along with this flag.
    static IS_INSTALLED: AtomicBool = AtomicBool::new(false);
    // SAFETY: the handler makes only calls that are allowed between fork and exec.
    if !IS_INSTALLED.swap(true, Ordering::AcqRel)
        && unsafe { libc::pthread_atfork(None, None, Some(in_child)) } != 0
    {
        log::warn!("there is no memory for a fork handler; a child will keep readers busy");
    }
}

/// The numbers stay taken, so that nothing left of the parent can reach a file of the child's.
extern "C" fn in_child() {
    // SAFETY: the descriptors belong to the parent's readers, which the child never uses or closes.
    unsafe {
        let errno = *libc::__errno_location();
        let null = libc::open(c"/dev/null".as_ptr(), libc::O_RDONLY | libc::O_CLOEXEC);
        for descriptor in inherited_descriptors().filter(|&it| it != null) {
            if libc::dup3(null, descriptor, libc::O_CLOEXEC) < 0 {
                libc::close(descriptor);
            }
        }
        libc::close(null);
        *libc::__errno_location() = errno;
    }
    forget_inherited_descriptors();
}
