//! Every fault, at every command of a job, on every family.

use nearwire::sim::SimModel;
use nearwire::transport::Fault;
use nearwire::{ErrorKind, OpenOptions};

use crate::rig::{Operation, Rig, models, with_faults};
use crate::support::pace;

#[test]
fn no_fault_at_any_point_gives_a_wrong_answer_or_lasts() {
    let job = [
        Operation::Reopen,
        Operation::Connect,
        Operation::Apdu(100),
        Operation::Reset,
        Operation::ReadValue,
    ];
    for (&model, &fault, classic) in models().iter().flat_map(|model| {
        Fault::ALL.iter().flat_map(move |fault| [(model, fault, false), (model, fault, true)])
    }) {
        for point in 0.. {
            let mut rig = Rig::new(model, point as u64);
            rig.present(classic);
            rig.faults.inject_after(point, fault);
            job.into_iter().for_each(|operation| drop(rig.run(operation)));
            if rig.faults.injected() == 0 {
                assert!(point > 5, "the job has more commands than that");
                break;
            }
            rig.assert_works(&format!("{fault} at command {point}"));
        }
    }
}

#[test]
fn reading_a_uid_outlasts_every_fault_of_the_link() {
    let needs_a_person = [Fault::Unplug, Fault::CardChange];
    for model in ["acr122u", "acr1251u", "acr1252u"] {
        for &fault in Fault::ALL.iter().filter(|fault| !needs_a_person.contains(fault)) {
            for point in 0..3 {
                let faults = with_faults(pace::sim(&format!("{model}+felica")), 7);
                faults.inject_after(point, fault);
                let uid = OpenOptions::new()
                    .open_transport(faults.clone())
                    .and_then(|mut it| it.card()?.uid());
                let uid =
                    uid.unwrap_or_else(|error| panic!("{model}, {fault} at {point}: {error}"));
                assert_eq!((&uid.to_string()[..], faults.injected()), ("01010601CB095703", 1));
            }
        }
    }
}

#[test]
fn endless_time_extensions_end_in_an_error_and_an_abort() {
    let mut rig = Rig::new(SimModel::Acr1252u, 0);
    rig.present(false);
    rig.run(Operation::Connect).unwrap();
    rig.faults.inject(Fault::EndlessExtensions);
    let error = rig.run(Operation::Apdu(8)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Timeout);
    assert!(error.to_string().contains("more time"), "{error}");
    rig.run(Operation::Apdu(8)).unwrap();
    assert!(rig.sim.take_commands().iter().any(|command| command.name() == "Abort"));
}
