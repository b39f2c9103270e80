//! What stands in for sessions without the feature `keys`.

use super::{Bytes, Desfire};
use crate::error::Result;
use crate::wire::tag::desfire::{FileMode, Request};

#[derive(Debug, Default)]
pub struct Keys {}

impl Keys {
    pub fn leave_application(&mut self) {}

    pub fn session_key(&self) -> Option<u8> {
        None
    }

    pub fn is_legacy(&self) -> bool {
        false
    }

    pub fn named_mode(&self) -> Option<FileMode> {
        None
    }

    pub fn reader_id(&self) -> Option<[u8; 16]> {
        None
    }
}

impl Desfire<'_> {
    pub(super) fn exchange(
        &mut self,
        request: &Request,
        _: FileMode,
        _: Option<usize>,
    ) -> Result<Bytes> {
        self.exchange_plain(request)
    }

    pub(super) fn outside_session<T>(
        &mut self,
        job: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        job(self)
    }

    pub(super) fn offer_key(&mut self) -> Result<bool> {
        Ok(false)
    }

    pub(in crate::tag) fn has_key(&self) -> bool {
        false
    }

    pub(in crate::tag) fn prove_key(&mut self) -> Result<()> {
        Ok(())
    }
}
