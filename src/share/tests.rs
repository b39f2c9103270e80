//! Members with no doorkeeper, as when that thread has not been given the processor yet.

use std::sync::Arc;
use std::time::Duration;

use super::entries::{Connection, Use};
use super::member::Member;
use crate::sim::{SimModel, SimReader};
use crate::transport::lending::Lendable;
use crate::wait::{Canceller, Deadline};

fn take_baton(member: &mut Member) {
    member.threads.waiting = 1;
    member.settle();
    member.threads.waiting = 0;
    assert!(member.baton.is_some());
}

#[test]
fn the_first_member_knows_of_one_that_has_had_the_baton_before_it() {
    let folder = tempfile::tempdir().unwrap();
    let link: Arc<dyn Lendable> = Arc::new(SimReader::new(SimModel::Acr1252u));
    let [mut first, mut second] = [(); 2].map(|()| {
        let (path, deadline) = (folder.path().join("record"), Deadline::after(Duration::ZERO));
        Member::join(&path, Arc::clone(&link), 0, deadline, &Canceller::new()).unwrap()
    });
    take_baton(&mut second);
    second.change_use(None, Some(Use { slot: 0, connection: Connection::Shared, insertion: None }));
    second.pass_on();

    take_baton(&mut first);
    assert_eq!(first.strongest_other(0).map(|it| it.0), Some(Connection::Shared));
}
