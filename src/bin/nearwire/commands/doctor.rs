//! `doctor`.

use nearwire::{Error, Finding, Result};
use serde_json::json;

use crate::context::Context;
use crate::output;

/// Fails as a command that used the reader would.
pub fn run(context: &Context) -> Result<()> {
    let findings = nearwire::diagnose(context.selector()?, &context.open_options()?);
    if context.canceller().is_cancelled() {
        return Err(output::cancelled());
    }
    for Finding { check, selector, ok, advice, causes, .. } in &findings {
        let verdict = match (ok, causes) {
            (true, _) => "ok  ",
            (false, None) => "note",
            (false, Some(_)) => "FAIL",
        };
        let about = selector.as_ref().map(|selector| format!("{selector} ")).unwrap_or_default();
        context.emit(
            json!({ "check": check, "ok": ok, "advice": advice, "selector": selector }),
            format_args!("{verdict}  {about}{check}: {advice}"),
        )?;
    }
    match findings.iter().find_map(|finding| Some((finding.check, finding.causes?))) {
        Some((check, kind)) => {
            Err(Error::new(kind, format!("the {check} check failed; follow its advice")))
        }
        None => Ok(()),
    }
}
