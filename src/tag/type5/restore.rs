//! Restoring an ISO 15693 tag, whose locks are no part of its memory.

use super::Type5;
use crate::dump::CardImage;
use crate::error::Result;
use crate::tag::blocks::Blocks;
use crate::tag::driver::OnProgress;
use crate::tag::restore::{self, LOCKS_UNKNOWN, NEEDS_PERMANENT, Plan};
use crate::tag::scope::Scope;
use crate::tag::writing::{self, Phase, UNFINISHED};
use crate::tag::{Restored, Skipped};

impl Type5<'_> {
    pub(super) fn restore_with_locks(
        &mut self,
        image: &CardImage,
        mut scope: Scope,
        progress: OnProgress,
    ) -> Result<Restored> {
        let info = self.chip()?.info;
        let Plan { steps, mut restored } = restore::plan(self, image, &scope)?;
        let locks = self.plan_locks(image, &scope, &mut restored.skipped)?;
        let numbers = |dsfid: Option<u8>, afi: Option<u8>| [dsfid, afi].map(|it| it.unwrap_or(0));
        let own = info.map_or([0; 2], |it| numbers(it.dsfid, it.afi));
        if image
            .vicinity
            .as_ref()
            .is_some_and(|it| ![own, [0; 2]].contains(&numbers(it.dsfid, it.afi)))
        {
            restored.skipped.push(Skipped::new("the DSFID and AFI", "not supported"));
        }
        restore::announce(self, &steps, &restored, scope.again())?;
        if let (Scope::Permanent(announce), count @ 1..) = (scope, locks.len()) {
            announce(&format!(
                "setting the locks of {count} blocks, which can never be written again"
            ));
        }
        writing::carry_out(self, &[Phase::new(steps, UNFINISHED)], progress)?;
        for (done, block) in locks.into_iter().enumerate() {
            self.lock_block(block).map_err(|error| {
                writing::cut_short(error, format_args!("the data and {done} locks"), UNFINISHED)
            })?;
        }
        Ok(restored)
    }

    /// The blocks to lock. The image's other locks are added to `skipped`, unless the tag has them.
    fn plan_locks(
        &mut self,
        image: &CardImage,
        scope: &Scope,
        skipped: &mut Vec<Skipped>,
    ) -> Result<Vec<usize>> {
        let (usable, geometry) = (self.chip()?.usable(), self.geometry());
        let mut reasons = Vec::new();
        for &block in image.vicinity.iter().flat_map(|it| &it.locked) {
            let reason = if image.block_len() != usable.block_len || block >= usable.blocks {
                Some(("this tag has no such block to lock", None))
            } else if self.is_locked(block)? == Some(true) {
                continue;
            } else if self.link.needs_extension {
                Some(("this chip locks only whole sectors", None))
            } else if !image.vouches_for(geometry.bytes(block..block + 1)) {
                Some((LOCKS_UNKNOWN, None))
            } else {
                (!scope.is_permanent()).then_some(("a lock cannot be undone", NEEDS_PERMANENT))
            };
            reasons.push((block, reason));
        }
        for run in reasons.chunk_by(|one, next| (one.0 + 1, one.1) == *next) {
            let (first, reason) = run[0];
            let part = format!("the lock of {}", restore::part(geometry, first..first + run.len()));
            skipped.extend(
                reason.map(|(reason, hint)| Skipped { hint, ..Skipped::new(part, reason) }),
            );
        }
        Ok(reasons.into_iter().filter(|it| it.1.is_none()).map(|it| it.0).collect())
    }
}
