//! Dumping a card with files, and restoring its message.

use super::Type4;
use super::files::Opened;
use crate::dump::{Application, CardFile, CardImage, Memory};
use crate::error::ErrorKind::{Malformed, Refused, Unsupported};
use crate::error::{Result, invalid};
use crate::reader::acs::PiccData;
use crate::tag::driver::{Driver, OnProgress};
use crate::tag::problem::{unless_declined, unless_refused};
use crate::tag::restore::wrong_image;
use crate::tag::{Restored, Skipped};
use crate::wire::kind::CardKind;
use crate::wire::tag::type4::APPLICATION;

impl Type4<'_> {
    pub(super) fn read_all(&mut self, progress: OnProgress) -> Result<CardImage> {
        self.require_tag()?;
        let identity = self.identify()?;
        let kind = match identity.kind {
            kind @ (CardKind::Desfire | CardKind::Iso14443_4b) => kind,
            _ => CardKind::Iso14443_4a,
        };
        let mut image = CardImage::new(kind, self.card.uid()?.as_bytes());
        image.ats = self.card.ats()?;
        if kind == CardKind::Desfire || self.desfire().has_key() {
            image.version = identity.version;
            image.applications = self.desfire().read_all(progress)?;
        }
        if image.applications.iter().all(|application| application.name != APPLICATION)
            && let Some(ndef) = self.ndef_application()?
        {
            merge(&mut image.applications, ndef);
        }
        if kind == CardKind::Iso14443_4b
            && let Some(PiccData::TypeB { atqb }) = unless_declined(self.card.picc_data())?
        {
            image.atqb = Some(atqb);
        }
        Ok(image)
    }

    /// The container and the NDEF file, as the commands of ISO 7816-4 show them.
    fn ndef_application(&mut self) -> Result<Option<Application>> {
        let opened = match self.open_without_key() {
            Err(error) if matches!(error.kind(), Refused | Unsupported) => return Ok(None),
            opened => opened?,
        };
        let (size, most) = (opened.container.reachable_size(), opened.most_read());
        let mut data = match self.read(0..size, most) {
            // A phone claims the largest size there is, and sends no bytes past its message.
            Err(error) if matches!(error.kind(), Refused | Malformed) => None,
            data => Some(data?),
        };
        // Some tags show no more than the message.
        if data.is_none()
            && let Some(info) = unless_refused(self.info(&opened))?
        {
            let end = size.min(opened.container.length_len().saturating_add(info.length));
            data = unless_refused(self.read(0..end, most))?;
        }
        let mut content = Memory::unknown(size);
        content.set(0, &data.unwrap_or_default());
        let Opened { name, container, container_bytes } = opened;
        Ok(Some(Application::ndef(name, &container_bytes, container.file, content)))
    }

    pub(super) fn restore_message(
        &mut self,
        image: &CardImage,
        progress: OnProgress,
    ) -> Result<Restored> {
        self.require_tag()?;
        if !image.memory.is_empty() {
            return Err(wrong_image(image, self.card.kind()));
        }
        let lacking =
            "the dump holds no NDEF message, which is all that a card with files takes from one";
        let found = image.applications.iter().find_map(Application::ndef_file);
        let (source, message) = found
            .and_then(|(file, message)| Some((file, message.ok()?)))
            .ok_or_else(|| invalid(lacking))?;
        let written = self.store(&message, progress)?;
        let mut skipped = Vec::new();
        for application in &image.applications {
            for file in application.files.iter().filter(|file| !std::ptr::eq(*file, source)) {
                skipped.push(Skipped::new(name(application, file), "not the NDEF message"));
            }
        }
        Ok(Restored { written, unchanged: message.len() - written, skipped })
    }
}

/// A DESFire lists its NDEF application under a number, where it is known by its content.
fn merge(applications: &mut Vec<Application>, ndef: Application) {
    let is_same = |native: &CardFile, iso: &CardFile| {
        native.content.slice(0..iso.content.len()) == iso.content
    };
    let has_all = |listed: &&mut Application| {
        ndef.files.iter().all(|iso| listed.files.iter().any(|file| is_same(file, iso)))
    };
    let Some(listed) = applications.iter_mut().find(has_all) else {
        return applications.push(ndef);
    };
    for iso in &ndef.files {
        if let Some(file) = listed.files.iter_mut().find(|file| is_same(file, iso)) {
            file.iso_id = iso.iso_id;
        }
    }
    listed.name = ndef.name;
}

fn name(application: &Application, file: &CardFile) -> String {
    match (application.id, file.number) {
        (Some(id), Some(number)) => format!("file {number} of application {id:06X}"),
        _ => format!("file {:04X}", file.iso_id.unwrap_or(0)),
    }
}
