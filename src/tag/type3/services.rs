//! Finding and reading the public services of a FeliCa Standard, in all its systems.

use super::Felica;
use crate::dump::{CardImage, Memory, Service};
use crate::error::{ErrorKind, Result};
use crate::tag::problem::unless_declined;
use crate::wire::apdu::StatusWord;
use crate::wire::tag::type3::{
    BLOCK_LEN, Node, Polling, READ_SERVICE, RequestSystemCode, SearchServiceCode, WRITE_SERVICE,
    is_public, service_number,
};

/// Several times what the largest card holds. They end the dump of a card that never says no.
const MOST_NODES: u16 = 2048;
const MOST_BLOCKS: usize = 8192;
/// The number of a system has four bits.
const MOST_SYSTEMS: usize = 16;

impl Felica<'_> {
    /// Adds all but the NDEF service to `image`, whose system has this `idm`.
    pub(super) fn read_services(&mut self, idm: [u8; 8], image: &mut CardImage) -> Result<()> {
        let codes = unless_declined(self.call_on_blocks(&RequestSystemCode { idm }))?;
        if codes.is_none() {
            self.card.warn("the card does not list its systems, so the dump may lack some");
        }
        let mut room = MOST_BLOCKS;
        self.read_system(idm, None, image, &mut room)?;
        for system in codes.unwrap_or_default().into_iter().take(MOST_SYSTEMS) {
            if Some(system) == image.system_code {
                continue;
            }
            let polled = unless_declined(self.call_on_blocks(&Polling { system }))?;
            match polled.map(|polled| polled.idm).filter(|other| other[1..] == idm[1..]) {
                Some(other) if other == idm => {}
                Some(other) => self.read_system(other, Some(system), image, &mut room)?,
                None => self
                    .card
                    .warn(format_args!("system {system:04X} does not answer, and is left out")),
            }
        }
        Ok(())
    }

    fn read_system(
        &mut self,
        idm: [u8; 8],
        system: Option<u16>,
        image: &mut CardImage,
        room: &mut usize,
    ) -> Result<()> {
        let name = system
            .or(image.system_code)
            .map_or("the card".into(), |code| format!("system {code:04X}"));
        let (mut public, mut private): (Vec<_>, Vec<_>) =
            self.list_services(idm, &name)?.into_iter().partition(|&code| is_public(code));
        private.retain(|&code| public.iter().all(|&it| service_number(it) != service_number(code)));
        if !private.is_empty() {
            let codes: Vec<_> = private.iter().map(|code| format!("{code:04X}")).collect();
            let codes = codes.join(", ");
            self.card.warn(format_args!(
                "these services of {name} need a key, and are left out: {codes}"
            ));
        }
        if system.is_none() && !image.memory.is_empty() {
            public.retain(|code| ![READ_SERVICE, WRITE_SERVICE].contains(code));
        }
        for code in public {
            let mut service = Service { system, code, blocks: Memory::default() };
            if !self.read_to_end(idm, &mut service, room)? {
                let count = service.blocks.len() / BLOCK_LEN;
                self.card.warn(format_args!("{service} could not be read from block {count} on"));
            }
            image.services.extend((!service.blocks.is_empty()).then_some(service));
        }
        Ok(())
    }

    fn list_services(&mut self, idm: [u8; 8], system: &str) -> Result<Vec<u16>> {
        let mut codes = Vec::new();
        for index in 0..MOST_NODES {
            match unless_declined(self.call_on_blocks(&SearchServiceCode { idm, index }))? {
                Some(Some(Node::Service(code))) if !codes.contains(&code) => codes.push(code),
                Some(Some(_)) => {}
                Some(None) => return Ok(codes),
                None => break,
            }
        }
        self.card.warn(format_args!(
            "{system} does not list all its services, so the dump may lack some"
        ));
        Ok(codes)
    }

    /// Whether it was the card that ended the service, by refusing the block after its last.
    fn read_to_end(
        &mut self,
        idm: [u8; 8],
        service: &mut Service,
        room: &mut usize,
    ) -> Result<bool> {
        for block in 0..*room {
            let answer = self.check(idm, service.code, block..block + 1, 1);
            let is_end = answer.as_ref().is_err_and(|error| {
                error.kind() == ErrorKind::Refused && StatusWord::of_error(error).is_none()
            });
            let Some(data) = unless_declined(answer)? else { return Ok(is_end && block > 0) };
            service.blocks.set(BLOCK_LEN * block, &data);
            *room -= 1;
        }
        Ok(false)
    }
}
