//! The symbols of `winscard.h`.
//!
//! Every function relies on what that header demands of its caller: a pointer is null, or leads to
//! as much memory as its length says.

#![allow(unsafe_code, non_snake_case, non_upper_case_globals)]

mod fork;
mod memory;
mod process;

use std::cell::Cell;
use std::ffi::{c_char, c_long, c_void};
use std::time::Duration;

use memory::{Output, required, store};
use process::call;

use crate::code::{self, Code};
use crate::service::Entry;
use crate::values::{
    Access, ContextId, Disposition, Dword, HandleId, LONGEST_ATR, Protocols, State,
};

const HIGHEST_SCOPE: Dword = 3;
const GROUPS: &[u8] = b"SCard$DefaultReaders\0\0";

/// `SCARD_IO_REQUEST`.
#[repr(C)]
pub struct Pci {
    protocol: Dword,
    size: Dword,
}

/// `SCARD_READERSTATE`. Programs set only `name` and `current_state`, so it is used field by field.
#[repr(C)]
pub struct ReaderState {
    name: *const c_char,
    user_data: *mut c_void,
    current_state: Dword,
    event_state: Dword,
    atr_len: Dword,
    atr: [u8; LONGEST_ATR],
}

const fn pci(protocol: Protocols) -> Pci {
    Pci { protocol: protocol.bits(), size: size_of::<Pci>() as Dword }
}

#[unsafe(no_mangle)]
pub static g_rgSCardT0Pci: Pci = pci(Protocols::T0);
#[unsafe(no_mangle)]
pub static g_rgSCardT1Pci: Pci = pci(Protocols::T1);
#[unsafe(no_mangle)]
pub static g_rgSCardRawPci: Pci = pci(Protocols::RAW);

/// The text lasts until the thread's next call of this.
#[unsafe(no_mangle)]
extern "C" fn pcsc_stringify_error(code: c_long) -> *const c_char {
    const ROOM: usize = 64;
    thread_local!(static TEXT: Cell<[u8; ROOM]> = const { Cell::new([0; ROOM]) });
    let mut text = [0; ROOM];
    text[..ROOM - 1].iter_mut().zip(code::describe(code).bytes()).for_each(|(to, from)| *to = from);
    TEXT.set(text);
    TEXT.with(|text| text.as_ptr().cast_const().cast())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn SCardEstablishContext(
    scope: Dword,
    _: *const c_void,
    _: *const c_void,
    context: *mut ContextId,
) -> c_long {
    call(|service| unsafe {
        required(context)?;
        store(context, ContextId(0));
        if scope > HIGHEST_SCOPE {
            return Err(Code::InvalidValue);
        }
        store(context, service.establish_context());
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn SCardReleaseContext(context: ContextId) -> c_long {
    call(|service| service.release_context(context))
}

#[unsafe(no_mangle)]
extern "C" fn SCardIsValidContext(context: ContextId) -> c_long {
    call(|service| service.check_context(context))
}

#[unsafe(no_mangle)]
extern "C" fn SCardCancel(context: ContextId) -> c_long {
    call(|service| service.cancel(context))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn SCardListReaders(
    context: ContextId,
    _groups: *const c_char,
    names: *mut u8,
    len: *mut Dword,
) -> c_long {
    call(|service| unsafe {
        required(len)?;
        let readers = service.list_readers(context)?;
        if readers.is_empty() {
            // pcscd counts the NUL that would end the list.
            store(len, 1);
            return Err(Code::NoReadersAvailable);
        }
        Output::new(names, len).offer((readers.join("\0") + "\0\0").as_bytes())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn SCardListReaderGroups(
    context: ContextId,
    groups: *mut u8,
    len: *mut Dword,
) -> c_long {
    call(|service| unsafe {
        service.check_context(context)?;
        required(len)?;
        Output::new(groups, len).offer(GROUPS)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn SCardFreeMemory(context: ContextId, memory: *const c_void) -> c_long {
    call(|service| service.check_context(context).map(|()| unsafe { memory::free(memory) }))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn SCardConnect(
    context: ContextId,
    reader: *const c_char,
    mode: Dword,
    protocols: Dword,
    handle: *mut HandleId,
    protocol: *mut Dword,
) -> c_long {
    call(|service| unsafe {
        required(handle).and(required(protocol))?;
        store(handle, HandleId(0));
        let name = memory::text(reader).ok_or(Code::UnknownReader)?;
        service.check_context(context)?;
        let (new, active) = service.connect(context, name, Access::parse(mode, protocols)?)?;
        store(handle, new);
        store(protocol, active.bits());
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn SCardReconnect(
    handle: HandleId,
    mode: Dword,
    protocols: Dword,
    first: Dword,
    protocol: *mut Dword,
) -> c_long {
    call(|service| unsafe {
        required(protocol)?;
        service.check_handle(handle)?;
        let first = Disposition::parse(first)?;
        store(protocol, service.reconnect(handle, Access::parse(mode, protocols)?, first)?.bits());
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn SCardDisconnect(handle: HandleId, disposition: Dword) -> c_long {
    call(|service| {
        service.check_handle(handle)?;
        service.disconnect(handle, Disposition::parse(disposition)?)
    })
}

#[unsafe(no_mangle)]
extern "C" fn SCardBeginTransaction(handle: HandleId) -> c_long {
    call(|service| service.begin_transaction(handle))
}

#[unsafe(no_mangle)]
extern "C" fn SCardEndTransaction(handle: HandleId, disposition: Dword) -> c_long {
    call(|service| {
        service.check_handle(handle)?;
        service.end_transaction(handle, Disposition::parse(disposition)?)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn SCardStatus(
    handle: HandleId,
    name: *mut u8,
    name_len: *mut Dword,
    state: *mut Dword,
    protocol: *mut Dword,
    atr: *mut u8,
    atr_len: *mut Dword,
) -> c_long {
    call(|service| unsafe {
        let (name, atr) = (Output::new(name, name_len), Output::new(atr, atr_len));
        store(state, 0);
        store(protocol, 0);
        let status = service.status(handle)?;
        store(state, status.state);
        store(protocol, status.protocol.bits());
        name.offer((status.name + "\0").as_bytes()).and(atr.offer(&status.atr))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn SCardGetStatusChange(
    context: ContextId,
    milliseconds: Dword,
    states: *mut ReaderState,
    count: Dword,
) -> c_long {
    call(|service| unsafe {
        if count == 0 {
            return Ok(());
        }
        required(states)?;
        let states = (0..count as usize).map(|index| states.add(index));
        let entry = |state: *mut ReaderState| {
            let name = memory::text((*state).name).ok_or(Code::InvalidValue)?.to_vec();
            Ok(Entry { name, believed: State::from_c((*state).current_state), found: None })
        };
        let mut entries = states.clone().map(entry).collect::<Result<Vec<_>, Code>>()?;
        let is_endless = milliseconds == Dword::MAX || milliseconds == 0xFFFF_FFFF;
        let timeout = (!is_endless).then(|| Duration::from_millis(milliseconds as _));
        let result = service.wait_for_change(context, timeout, &mut entries);
        for (state, (found, atr)) in states.zip(entries.into_iter().map_while(|it| it.found)) {
            let len = atr.len().min(LONGEST_ATR);
            ((*state).event_state, (*state).atr_len) = (found.to_c(), len as Dword);
            (&raw mut (*state).atr).cast::<u8>().copy_from_nonoverlapping(atr.as_ptr(), len);
        }
        result
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn SCardTransmit(
    handle: HandleId,
    pci: *const Pci,
    command: *const u8,
    command_len: Dword,
    _answer_pci: *mut Pci,
    answer: *mut u8,
    answer_len: *mut Dword,
) -> c_long {
    call(|service| unsafe {
        required(pci).and(required(command)).and(required(answer)).and(required(answer_len))?;
        let output = Output::new(answer, answer_len);
        service.check_handle(handle)?;
        let protocol = Protocols::from_bits_retain((*pci).protocol);
        output.fill(&service.transmit(handle, protocol, memory::message(command, command_len)?)?)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn SCardControl(
    handle: HandleId,
    code: Dword,
    command: *const u8,
    command_len: Dword,
    answer: *mut u8,
    capacity: Dword,
    answer_len: *mut Dword,
) -> c_long {
    call(|service| unsafe {
        let output = Output::of_size(answer, capacity, answer_len);
        service.check_handle(handle)?;
        output.fill(&service.control(handle, code, memory::message(command, command_len)?)?)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn SCardGetAttrib(
    handle: HandleId,
    attribute: Dword,
    value: *mut u8,
    len: *mut Dword,
) -> c_long {
    call(|service| unsafe {
        required(len)?;
        let found = service.attribute(handle, attribute)?;
        Output::new(value, len).offer(&found)
    })
}

#[unsafe(no_mangle)]
extern "C" fn SCardSetAttrib(handle: HandleId, _: Dword, value: *const u8, len: Dword) -> c_long {
    call(|service| match value.is_null() || len == 0 {
        true => Err(Code::InvalidParameter),
        false => service.set_attribute(handle),
    })
}
