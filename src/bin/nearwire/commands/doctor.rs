//! `doctor`.

use nearwire::{Error, Finding, Result};
use serde_json::json;

use crate::context::Context;
use crate::{hints, keyboard, output};

/// Fails as a command that used the reader would.
pub fn run(context: &Context) -> Result<()> {
    context.check_card()?;
    let findings = nearwire::diagnose(context.selector()?, &context.open_options()?);
    if context.canceller().is_cancelled() {
        return Err(output::cancelled());
    }
    for Finding { check, selector, ok, advice, causes, remedy, .. } in &findings {
        let advice = hints::add(advice, remedy.map(nearwire::internal::Hint::Remedy));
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
    // Only `watch --type` needs it, so its lack is no failure.
    let problem = keyboard::check_access().err();
    let advice = problem
        .as_ref()
        .map_or("`watch --type` can make its keyboard".to_owned(), Error::to_string);
    let json = json!({ "check": "uinput", "ok": true, "available": problem.is_none(), "advice": advice, "selector": null });
    context.emit(
        json,
        format_args!("{}  uinput: {advice}", if problem.is_none() { "ok  " } else { "note" }),
    )?;
    match findings.iter().find_map(|finding| Some((finding.check, finding.causes?))) {
        Some((check, kind)) => {
            Err(Error::new(kind, format!("the {check} check failed; follow its advice")))
        }
        None => Ok(()),
    }
}
