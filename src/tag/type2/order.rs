//! The order of the writes that cannot be undone, and what each of them does.

use super::Type2;
use super::link::Secret;
use super::memory::{PAGES, auth0};
use crate::dump::Memory;
use crate::wire::tag::type2::{Chip, Config, PageRole};

/// What a set of writes will do to the protection of the tag.
#[derive(Debug, Default)]
pub struct ProtectionChange {
    /// The password or key that they set.
    pub secret: Option<Secret>,
    /// AUTH0 has to wait for the lock bits, since nothing could be written after it.
    auth0_shuts_out: bool,
    /// They set CFGLCK, after which the next power cycle freezes AUTH0.
    freezes: bool,
}

impl Type2<'_> {
    pub(super) fn protection_change_of(&mut self, wanted: &Memory) -> ProtectionChange {
        let Some(chip) = self.known_layout().map(|layout| layout.chip) else {
            return ProtectionChange::default();
        };
        let Some(first) = chip.protection_page() else { return ProtectionChange::default() };
        let secret = wanted
            .get(PAGES.bytes(chip.secret_pages()))
            .and_then(|pages| Secret::in_pages(chip, pages));
        let can_reopen =
            self.link.frames().is_ok() && (secret.is_some() || self.link.secret.is_some());
        let protects = wanted
            .get(PAGES.bytes(first..first + 1))
            .is_some_and(|page| auth0(chip, page) < chip.pages);
        let freezes = wanted
            .get(PAGES.bytes(first + 1..first + 2))
            .is_some_and(|page| sets_cfglck(chip, page));
        // The lock bits of an Ultralight C can freeze AUTH0 itself.
        let auth0_shuts_out = protects && !can_reopen && chip.key_config_page().is_none();
        ProtectionChange { secret, auth0_shuts_out, freezes }
    }

    /// The secret goes before the protection that relies on it, and whatever locks goes last.
    pub(super) fn stage_of(&self, page: usize) -> usize {
        let chip = self.known_layout().map_or(Chip::SMALLEST, |layout| layout.chip);
        let is_auth0 = chip.protection_page() == Some(page);
        match chip.role(page) {
            PageRole::User => 0,
            PageRole::Container => 1,
            PageRole::Config if is_auth0 && self.protection_change.auth0_shuts_out => 8,
            PageRole::Config if is_auth0 => 4,
            PageRole::Config if self.protection_change.freezes => 7,
            PageRole::Config => 3,
            PageRole::DynamicLock => 5,
            PageRole::StaticLock => 6,
            _ => 2,
        }
    }
}

fn sets_cfglck(chip: Chip, page: &[u8]) -> bool {
    chip.key_config_page().is_none() && Config::with_access(page[0]).is_locked()
}

/// What writing `data` to `page` does, where that is more than its role says.
pub fn effect(chip: Chip, page: usize, data: &[u8]) -> Option<String> {
    let secret = if chip.config_page().is_some() { "password" } else { "key" };
    let is_auth0 = chip.protection_page() == Some(page);
    Some(match chip.role(page) {
        PageRole::StaticLock | PageRole::DynamicLock => {
            "setting lock bits, whose pages can never be written again".into()
        }
        PageRole::Container => {
            "setting bits of the capability container, which can never be cleared".into()
        }
        PageRole::Password | PageRole::Key => {
            format!("replacing the {secret}, which cannot be read back")
        }
        PageRole::Config if is_auth0 && auth0(chip, data) < chip.pages => {
            format!(
                "setting AUTH0, after which the pages from {} on need the {secret}",
                auth0(chip, data)
            )
        }
        PageRole::Config if is_auth0 => return None,
        PageRole::Config => {
            let limits =
                chip.config_page().is_some() && Config::with_access(data[0]).attempt_limit() > 0;
            let steps = [
                limits.then_some(
                    "setting AUTHLIM, after which wrong passwords shut the tag for good",
                ),
                sets_cfglck(chip, data)
                    .then_some("setting CFGLCK, which freezes the configuration for good"),
            ];
            return steps
                .into_iter()
                .flatten()
                .map(String::from)
                .reduce(|one, other| format!("{one}, and {other}"));
        }
        _ => return None,
    })
}
