//! The thread that answers a member's bell. It sleeps until another process wants something.

use std::fs::File;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use super::bell::{self, Bell, Ring};
use super::member::Member;
use super::seat::Seat;

/// The kernel may close a dying process's bell before it ends its locks.
const FIRST_LOOK_AT_THE_DYING: Duration = Duration::from_millis(2);
const LAST_LOOK_AT_THE_DYING: Duration = Duration::from_secs(1);

pub fn run(seat: &Seat, bell: &Arc<Bell>, has_company: bool) {
    let (mut watches, mut dying_pause) = (Vec::new(), None);
    let mut timeout = has_company.then_some(Duration::ZERO);
    let mut has_company_changed = has_company;
    loop {
        has_company_changed |= sleep(bell, &watches, timeout) || dying_pause.is_some();
        let was_rung = bell.answer();
        has_company_changed |= was_rung(Ring::Company);
        let survey = |member: &mut Member| {
            if has_company_changed {
                member.company = member.record.members();
                watches = watch_company(member);
                let longer = |pause: Duration| (pause * 2).min(LAST_LOOK_AT_THE_DYING);
                dying_pause = (watches.len() < member.company.len())
                    .then(|| dying_pause.map_or(FIRST_LOOK_AT_THE_DYING, longer));
            }
        };
        let has_news = has_company_changed || was_rung(Ring::News);
        let Some(due) = seat.answer_bell(survey, has_news) else { return };
        if std::mem::take(&mut has_company_changed) {
            seat.report_company();
        }
        timeout = due.into_iter().chain(dying_pause).min();
    }
}

fn watch_company(member: &Member) -> Vec<File> {
    member.company.iter().filter_map(|&other| bell::watch(&member.record.bell_of(other))).collect()
}

/// Whether a member has ended.
fn sleep(bell: &Bell, watches: &[File], timeout: Option<Duration>) -> bool {
    let ends = watches.iter().map(|watch| PollFd::new(watch.as_fd(), PollFlags::empty()));
    let mut all: Vec<_> =
        [PollFd::new(bell.0.as_fd(), PollFlags::POLLIN)].into_iter().chain(ends).collect();
    let millis =
        timeout.map(|time| u16::try_from(time.as_micros().div_ceil(1000)).unwrap_or(u16::MAX));
    // A signal only makes for one look more.
    let _ = poll(&mut all, PollTimeout::from(millis));
    all[1..].iter().any(|end| end.any() != Some(false))
}
